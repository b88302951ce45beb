"""Initial states of the deterministic solvers, in the variable u = ε ln f."""

import math
from typing import Any

import numpy as np

from .. import _checks as checks
from .._grid import Grid, cell_widths
from .._initial import Extent, Gaussian, HopfCole, default_initial, gaussian_extent
from .._model import Model, bounds_of
from .._types import Floats, TraitFunction
from .._window import probe_points

Initial = Gaussian | HopfCole | TraitFunction
_SUPPORT_DEPTH = 28.0  # in ln f, as deep as a Gaussian at 7.5 standard deviations
_SEARCH_REACH = 1000.0


def checked_initial(
    initial: Any, model: Model, eps: float, grid: Grid | None
) -> tuple[Initial, Extent]:
    if initial is None:
        initial = default_initial(model)
    if isinstance(initial, Gaussian):
        return initial, gaussian_extent(initial, model, eps)
    if not isinstance(initial, HopfCole):
        if not callable(initial):
            raise TypeError(
                f"initial must be a Gaussian, a HopfCole or a function of x, got {initial!r}"
            )
        if eps == 0:
            raise ValueError(
                "initial is a density, which has no meaning at eps=0; "
                "give a Gaussian, or wrap a function u(x) as HopfCole(u)"
            )
    return initial, _search_extent(initial, model, eps, grid)


def exponent(initial: Initial, x: Floats, eps: float) -> Floats:
    """Return u up to a constant, with −∞ where there is nobody."""
    if isinstance(initial, Gaussian):
        squares = (x - initial.mean) ** 2
        if initial.sd == 0:
            return np.where(np.arange(x.size) == squares.argmin(), 0.0, -np.inf)
        return -squares / (2 * initial.sd**2)
    if isinstance(initial, HopfCole):
        u = checks.evaluate("initial", initial.u, x)
        bad = np.isnan(u) | (u == np.inf)
        if bad.any():
            raise ValueError(f"initial has u = {u[bad][0]} at trait {x[bad][0]:.6g}")
        return u
    with np.errstate(divide="ignore"):
        return eps * np.log(checks.evaluate_within("initial (a density)", initial, x))


def initial_mass(initial: Initial, grid: Grid) -> float:
    if isinstance(initial, Gaussian | HopfCole):
        return initial.mass
    return float(cell_widths(grid) @ checks.evaluate("initial", initial, grid.points))


def _search_extent(initial: Initial, model: Model, eps: float, grid: Grid | None) -> Extent:
    bounds = bounds_of(model)
    if grid is None:
        x = probe_points(float(np.clip(0.0, *bounds)), _SEARCH_REACH, 2**17, bounds)
    else:
        x = np.unique(np.clip(grid.points, *bounds))
    u = exponent(initial, x, eps)
    if u.max() == -np.inf:
        if grid is None:
            raise ValueError("initial is zero at every trait tried; give a grid that covers it")
        return Extent(x[0], x[-1], x[0], 0.0, 0.0)
    support = np.flatnonzero(u >= u.max() - _SUPPORT_DEPTH * eps)
    low, high = x[support[0]], x[support[-1]]
    if grid is None and any(end in (low, high) and end not in bounds for end in (x[0], x[-1])):
        raise ValueError(
            f"initial has not decayed at {_SEARCH_REACH:g} from the origin; "
            "give a density that does, a grid, or trait_bounds"
        )
    shares = np.gradient(x) * np.exp((u - u.max()) / max(eps, 1e-300))
    mean = np.average(x, weights=shares)
    sd = math.sqrt(np.average((x - mean) ** 2, weights=shares))
    mass = initial.mass if isinstance(initial, HopfCole) else math.exp(u.max() / eps) * shares.sum()
    return Extent(low, high, x[u.argmax()], sd, mass)
