"""Drive the compiled exact simulation, and serve what it asks of Python."""

import math

import numpy as np

from .._model import NAMED_SHAPES, Model, bounds_of, mutation_size
from .._progress import progress
from .._types import Floats
from . import _ancestry
from ._blocks import LARGEST_BLOCK, NEEDS_ROOM, OFF_GRID, advance
from ._census import Census, Outcome
from ._few_traits import MOST_TRAITS, advance_counts, channels_of
from ._founders import check_population
from ._proposals import (
    CUSTOM,
    FINISHED,
    LOOK_AHEAD,
    NEEDS_ALPHA,
    NEEDS_RATES,
    STATE,
    Draws,
    OwnRates,
    Rates,
)
from ._random import stream_from, uniform
from ._tables import TabulatedFunction

_SPARE_NODES = 200_000


class ExactSimulation:
    def __init__(
        self,
        model: Model,
        K: int,
        founders: Floats,
        rng: np.random.Generator,
        *,
        trace: bool = False,
    ) -> None:
        self._rates = _rates(model, K)
        self._draws = _draws(rng)
        self._states = np.zeros(1, STATE)
        self._state = self._states[0]
        self._state["n"] = founders.size
        self._state["steps_used"] = self._draws.steps.size
        self._state["partner"] = uniform(self._draws.stream)
        self._traits = founders
        self.ancestry = _ancestry.founders(founders) if trace else None

        self._birth = TabulatedFunction(
            model.birth_shape or np.ones_like, model.birth_rate, model.birth
        )
        self._death = TabulatedFunction(
            model.death_shape or np.square, model.death_rate, model.death
        )
        self._own_rates: np.ndarray | None = None
        if model.birth_shape is not None or model.death_shape is not None:
            births = model.birth(founders)
            self._own_rates = births + 1j * (births + model.death(founders))
        self._seen_rates = np.zeros((2, LOOK_AHEAD))
        self._alpha: TabulatedFunction | None = None
        if callable(model.transfer_shape):
            self._alpha = TabulatedFunction(model.transfer_shape, 1.0, model.alpha, ceiling=1.0)
        self._channels = channels_of(model, founders, stream_from(rng))
        self._make_room()

    @property
    def living(self) -> Floats:
        return self._traits[: self._state["n"]]

    def run(self, t_end: float, census: Census) -> Outcome:
        history = np.zeros((census.sheet.times.size, MOST_TRAITS))
        with progress("simulate", t_end) as report:
            while (status := self._advance(t_end, census, history)) != FINISHED:
                report(float(self._state["time"]))
                wanted, sigma = float(self._state["wanted"]), self._rates.sigma
                if status == NEEDS_RATES:
                    self._birth.learn(wanted, self._trait_range, sigma)
                    self._death.learn(wanted, self._trait_range, sigma)
                elif status == NEEDS_ALPHA and self._alpha is not None:
                    self._alpha.learn(wanted, self._gap_range, sigma)
                elif status == NEEDS_ROOM:
                    self._make_room()
                elif status == OFF_GRID:
                    census.make_room(self.living)
        if self._channels is not None:
            values = self._channels.values
            census.record_counts(values, history[:, : values.size])
        died = math.nan if self.living.size else float(self._state["time"])
        events = int(self._state["events"])
        return Outcome(census.grid, census.sheet.counts, census.sheet.statistics, died, events)

    def _advance(self, t_end: float, census: Census, history: Floats) -> int:
        run = self._states, t_end, self._rates, self._draws
        if self._channels is not None:
            times = census.sheet.times
            return advance_counts(*run, self._channels, self._traits, self.ancestry, times, history)
        own = None
        if self._own_rates is not None:
            own = OwnRates(self._birth.table, self._death.table, self._own_rates, self._seen_rates)
        alpha = None if self._alpha is None else self._alpha.table
        return advance(*run, self._traits, own, alpha, self.ancestry, census.sheet)

    def _trait_range(self) -> tuple[float, float]:
        return float(self.living.min()), float(self.living.max())

    def _gap_range(self) -> tuple[float, float]:
        widest = float(np.ptp(self.living))
        return -widest, widest

    def _make_room(self) -> None:
        n = self.living.size
        if n + LARGEST_BLOCK + 2 > self._traits.size:
            check_population(n, float(self._state["time"]))
            extra = n // 2 + 2 * LARGEST_BLOCK
            self._traits = np.pad(self.living, (0, extra))
            if self._own_rates is not None:
                self._own_rates = np.pad(self._own_rates[:n], (0, extra))
        if self.ancestry is not None:
            self.ancestry = _ancestry.with_room(self.ancestry, n, self._traits.size, _SPARE_NODES)


def _rates(model: Model, K: int) -> Rates:
    shape = model.transfer_shape
    return Rates(
        model.birth_rate,
        model.death_rate,
        model.competition / K,
        K / max(model.competition, 1e-200),
        model.transfer_rate,
        K * model.transfer_beta,
        model.transfer_mu,
        CUSTOM if callable(shape) else NAMED_SHAPES.index(shape),
        model.transfer_width or 0.0,
        mutation_size(model),
        model.mutation_probability,
        *bounds_of(model),
    )


def _draws(rng: np.random.Generator) -> Draws:
    return Draws(
        stream_from(rng),
        stream_from(rng),
        slots=np.zeros(LARGEST_BLOCK + LOOK_AHEAD, dtype=np.int32),
        levels=np.zeros(LARGEST_BLOCK),
        seen=np.zeros(LARGEST_BLOCK),
        gates=np.zeros(LARGEST_BLOCK, dtype=np.int32),
        signs=np.zeros(LARGEST_BLOCK, dtype=np.int32),
        steps=np.zeros(LARGEST_BLOCK),
        clock=np.zeros(LARGEST_BLOCK),
    )
