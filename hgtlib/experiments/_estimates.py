"""Confidence intervals for a probability, and for where a probability crosses a level."""

import dataclasses
import math

import numpy as np

from .._errors import NumericalError
from .._types import Floats

_Z = 1.959963984540054  # the normal quantile of a 95% interval


@dataclasses.dataclass(frozen=True)
class Estimate:
    """A ``value`` with its 95% interval from ``low`` to ``high``.

    ``runs`` is the number of runs behind it, and ``seed`` repeats them.

    Examples
    --------
    >>> print(hgt.extinction_probability(hgt.Model(), 1, K=100, replicates=20, seed=1))
    0 (95% interval 0 to 0.161)
    """

    value: float
    low: float
    high: float
    runs: int
    seed: int | None

    def __str__(self) -> str:
        return f"{self.value:.3g} (95% interval {self.low:.3g} to {self.high:.3g})"


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    centre = (successes + _Z**2 / 2) / (trials + _Z**2)
    half = _Z * math.sqrt(successes * (1 - successes / trials) + _Z**2 / 4) / (trials + _Z**2)
    return centre - half if successes else 0.0, centre + half if successes < trials else 1.0


class LogisticFit:
    """The likelihood of logit P(death) = logit(probability) + (x − crossing) / scale."""

    def __init__(self, x: Floats, died: Floats, probability: float) -> None:
        self._x, self._signs = x, np.where(died, 1.0, -1.0)
        self._offset = math.log(probability / (1 - probability))
        self._span = float(np.ptp(x))

    def profile(self, crossing: float) -> tuple[float, float]:
        """Return the least negative log-likelihood for this crossing, and the scale that has it."""
        from scipy.optimize import minimize_scalar

        def misfit(log_scale: float) -> float:
            logits = self._offset + (self._x - crossing) / math.exp(log_scale)
            return float(np.logaddexp(0, -self._signs * logits).sum())

        centre = math.log(self._span)
        best = minimize_scalar(misfit, bounds=(centre - 9, centre + 4), options={"xatol": 1e-3})
        return float(best.fun), math.exp(best.x)

    def best(self) -> tuple[float, float]:
        """Return the most likely crossing and scale."""
        from scipy.optimize import minimize_scalar

        bounds = self._x.min() - self._span / 2, self._x.max() + self._span / 2
        options = {"xatol": 1e-4 * self._span}
        crossing = minimize_scalar(lambda x: self.profile(x)[0], bounds=bounds, options=options).x
        return float(crossing), self.profile(crossing)[1]

    def interval(self, crossing: float) -> tuple[float, float]:
        """Return the profile-likelihood interval around the most likely crossing."""
        from scipy.optimize import brentq

        level = self.profile(crossing)[0] + _Z**2 / 2
        ends = []
        for far in (crossing - 5 * self._span, crossing + 5 * self._span):
            if self.profile(far)[0] <= level:
                raise NumericalError(
                    "extinction does not rise clearly enough with the transfer rate to locate "
                    "the crossing; raise replicates"
                )
            ends.append(brentq(lambda x: self.profile(x)[0] - level, crossing, far))
        return ends[0], ends[1]
