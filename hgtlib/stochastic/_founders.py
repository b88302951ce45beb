"""The first individuals of a run."""

from typing import Any

import numpy as np

from .. import _checks as checks
from .._errors import NumericalError
from .._initial import Extent, Gaussian, HopfCole, default_initial, gaussian_extent
from .._limits import MAX_INDIVIDUALS
from .._model import Model, bounds_of
from .._types import Floats


def checked_initial(initial: Any, model: Model, K: int) -> tuple[Gaussian | Floats, Extent]:
    if initial is None:
        initial = default_initial(model)
    if isinstance(initial, Gaussian):
        return initial, gaussian_extent(initial, model, 1.0)
    if callable(initial) or isinstance(initial, HopfCole):
        raise TypeError(
            f"initial must be a Gaussian or an array of traits for simulate, got {initial!r}"
        )
    traits = checks.finite_vector("initial", initial)
    low, high = bounds_of(model)
    outside = traits[(traits < low) | (traits > high)]
    if outside.size:
        raise ValueError(
            f"initial holds the trait {outside[0]:g}, outside trait_bounds={model.trait_bounds}"
        )
    some = traits if traits.size else np.clip([0.0], low, high)
    centre = float(some[np.abs(some - some.mean()).argmin()])
    return traits, Extent(some.min(), some.max(), centre, some.std(), traits.size / K)


def draw_founders(
    initial: Gaussian | Floats, model: Model, K: int, rng: np.random.Generator
) -> Floats:
    count = round(initial.mass * K) if isinstance(initial, Gaussian) else initial.size
    if count > MAX_INDIVIDUALS:
        raise ValueError(
            f"K={K:g} starts {count:,} individuals, past the limit of {MAX_INDIVIDUALS:,} that "
            "can be followed one by one; use method='lattice'"
        )
    if not isinstance(initial, Gaussian):
        return initial
    return mutated(np.full(count, initial.mean), initial.sd, model, rng)


def mutated(traits: Floats, sd: float, model: Model, rng: np.random.Generator) -> Floats:
    """Add a normal step to each trait, drawn again until it lands within the bounds."""
    low, high = bounds_of(model)
    moved = traits + sd * rng.standard_normal(traits.size)
    outside = np.flatnonzero((moved < low) | (moved > high))
    while outside.size:
        moved[outside] = traits[outside] + sd * rng.standard_normal(outside.size)
        outside = outside[(moved[outside] < low) | (moved[outside] > high)]
    return moved


def check_population(n: int, time: float) -> None:
    if n > MAX_INDIVIDUALS:
        raise NumericalError(
            f"the population passed the limit of {MAX_INDIVIDUALS:,} individuals at t={time:.4g}; "
            "raise competition, lower K or t_end, or use method='lattice'"
        )
