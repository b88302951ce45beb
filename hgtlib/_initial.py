"""Initial states."""

import dataclasses
import math
from typing import NamedTuple

from . import _checks as checks
from ._model import Model, bounds_of
from ._types import TraitFunction


@dataclasses.dataclass(frozen=True)
class Gaussian:
    """Normally distributed traits, with variance ``eps * sd**2`` and total density ``mass``.

    ``simulate`` starts with ``mass * K`` individuals. With ``trait_bounds``, the distribution is
    conditioned on lying within them. In the Hamilton-Jacobi variable, this state is
    u = −(x − mean)² / (2 sd²).

    Examples
    --------
    >>> run = hgt.solve_pde(hgt.Model(), 0, initial=hgt.Gaussian(mean=0.3, sd=0.05, mass=2))
    >>> print(f"{run.rho.item():.3f} {run.mean_trait.item():.3f} {run.trait_sd.item():.3f}")
    2.000 0.300 0.050
    """

    mean: float = 0.0
    sd: float = 0.01
    mass: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "mean", checks.real("mean", self.mean))
        object.__setattr__(self, "sd", checks.real("sd", self.sd, 0))
        object.__setattr__(self, "mass", checks.real("mass", self.mass, 0))


@dataclasses.dataclass(frozen=True)
class HopfCole:
    """The density proportional to ``exp(u(x) / eps)``, with total density ``mass``.

    Unlike a density, this state keeps its tails at any ``eps``, and has a meaning at ``eps=0``.

    Examples
    --------
    >>> start = hgt.HopfCole(lambda x: -abs(x - 0.5))
    >>> run = hgt.solve_hj(hgt.Model(mutation_sd=1), 0, eps=0, initial=start)
    >>> round(run.dominant_trait.item(), 2)
    0.5
    """

    u: TraitFunction
    mass: float = 1.0

    def __post_init__(self) -> None:
        if not callable(self.u):
            raise TypeError(f"u must be a function of the trait, got {self.u!r}")
        object.__setattr__(self, "mass", checks.real("mass", self.mass, 0))


class Extent(NamedTuple):
    """Where an initial population lies, which is all that a default grid needs to know."""

    low: float
    high: float
    centre: float
    sd: float
    mass: float


def default_initial(model: Model) -> Gaussian:
    return Gaussian(0.0, model.mutation_sd, 1.0)


def gaussian_extent(initial: Gaussian, model: Model, eps: float) -> Extent:
    low, high = bounds_of(model)
    sd = initial.sd * math.sqrt(eps)
    centre = min(max(initial.mean, low), high)
    if abs(centre - initial.mean) > 3 * sd:
        raise ValueError(
            f"initial={initial} lies outside trait_bounds={model.trait_bounds}; "
            "give an initial state whose mean is within them"
        )
    reach = 7.5 * sd
    return Extent(max(centre - reach, low), min(centre + reach, high), centre, sd, initial.mass)
