"""Sums over pairs of grid points, Σ_j k(x_i − x_j) m_j, for transfer and for mutation.

Neither uses an FFT: its rounding noise would swamp the tails, and grow into a false rescue.
"""

from typing import NamedTuple

import numpy as np

from ._arrays import add_scaled, total
from ._errors import NumericalError
from ._grid import Grid
from ._jit import kernel
from ._model import Model
from ._types import Floats, Integers

KERNEL_REACH = 8.0  # the mutation kernel is cut at this many standard deviations
_NEGLIGIBLE = 1e-18
_TAPS_A_PASS = 4
_FEW_KINKS = 16


class PairKernel(NamedTuple):
    """A kernel on the offsets i − j, and the same as a constant plus ramps max(i − j − kink, 0).

    The Heaviside and ramp kernels have a few kinks, and so cost O(n) by running sums.
    """

    values: Floats
    kinks: Integers
    bends: Floats
    scratch: Floats


def pair_kernel(values: Floats) -> PairKernel:
    """Prepare the values of a kernel at the offsets −(n − 1), ..., n − 1."""
    n = values.size // 2 + 1
    bends = np.diff(values, 2, prepend=values[0])
    kinks = np.flatnonzero(np.abs(bends) > 1e-14 * np.abs(values).max())
    return PairKernel(values.copy(), kinks - (n - 1), bends[kinks], np.zeros(3 * n))


def offsets(n: int, spacing: float) -> Floats:
    return spacing * np.arange(1.0 - n, n)


def neighbour_correction(model: Model, spacing: float) -> float:
    """Return what neighbouring points must add to α(Δx) − α(−Δx) for fourth-order accuracy.

    This is the Euler-Maclaurin term of ∫ z τ(z) dz: 1/12 for the Heaviside kernel, and
    negligible for a kernel that the grid resolves.
    """
    if callable(model.transfer_shape) or (model.transfer_width or 0) > 2 * spacing:
        return 0.0
    cells = 40

    def first_moment(per_cell: int) -> float:
        k = np.linspace(0, cells, cells * per_cell + 1)
        return float(np.trapezoid(k * (model.alpha(k * spacing) - model.alpha(-k * spacing)), k))

    return first_moment(200) - first_moment(1) + 1 / 12


def check_kernel_resolved(sd: float, grid: Grid, advice: str = "") -> None:
    # At 1.5 standard deviations a cell, the sampled kernel's variance is 0.5% short.
    if sd and grid.spacing > 1.5 * sd * (1 + 1e-9):
        raise NumericalError(
            f"the grid is too coarse for the mutation kernel: its spacing is {grid.spacing:.3g} "
            f"and a mutation's sd is {sd:.3g}. Use n={np.ceil((grid.high - grid.low) / sd) + 1:.0f}"
            f" or more, or leave grid=None{advice}"
        )


def mutation_taps(sd_in_cells: float) -> Floats:
    """Return the probabilities of a mutation by −k, ..., k cells."""
    if sd_in_cells == 0:
        return np.ones(1)
    half = _TAPS_A_PASS * int(np.ceil(KERNEL_REACH * sd_in_cells / _TAPS_A_PASS - 1e-9))
    taps = np.exp(-0.5 * (np.arange(-half, half + 1) / sd_in_cells) ** 2)
    return taps / taps.sum()


def landing_chances(grid: Grid, bounds: tuple[float, float], taps: Floats) -> tuple[Floats, Floats]:
    """Return each cell's share within the bounds, and the chance that its mutant lands there."""
    half = taps.size // 2
    cells = np.arange(-half, grid.n + half)
    low, high = ((bound - grid.low) / grid.spacing for bound in bounds)
    shares = np.clip(cells + 0.5, low, high) - np.clip(cells - 0.5, low, high)
    return shares[half : half + grid.n], np.convolve(shares, taps, "valid")


@kernel
def convolve(taps: Floats, padded: Floats, out: Floats) -> None:
    """Convolve with symmetric taps; ``padded`` has ``taps.size // 2`` extra entries a side."""
    half = taps.size // 2
    middle, centre = padded[half:], taps[half]
    for i in range(out.size):
        out[i] = centre * middle[i]
    for k in range(0, half, _TAPS_A_PASS):
        left, right = padded[k:], padded[2 * half - k - 3 :]
        a, b, c, d = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
        for i in range(out.size):
            outer = a * (left[i] + right[i + 3]) + b * (left[i + 1] + right[i + 2])
            out[i] += outer + c * (left[i + 2] + right[i + 1]) + d * (left[i + 3] + right[i])


@kernel
def pair_sums(pairs: PairKernel, masses: Floats, out: Floats) -> float:
    """Fill ``out`` with the sums over j, and return the total mass."""
    n, mass, centre = masses.size, total(masses), pairs.values.size // 2
    if pairs.kinks.size > _FEW_KINKS:
        out[:] = 0.0
        for j in range(n):
            if abs(masses[j]) > _NEGLIGIBLE * mass:
                add_scaled(out, pairs.values[centre - j :], masses[j])
        return mass

    # ramps[m] = Σ_j max(m − j, 0) masses[j], which is 0 for m ≤ 0.
    ramps = pairs.scratch[centre:]
    below = area = 0.0
    for m in range(n):
        ramps[m] = area
        below += masses[m]
        area += below
    beyond = ramps[n:]
    for m in range(-pairs.kinks[0] if pairs.kinks.size else 0):
        beyond[m] = area + m * below
    out[:] = pairs.values[0] * mass
    for k in range(pairs.kinks.size):
        add_scaled(out, pairs.scratch[centre - pairs.kinks[k] :], pairs.bends[k])
    return mass


@kernel
def pair_cost(pairs: PairKernel) -> int:
    """Return roughly how many operations `pair_sums` spends on each point."""
    return pairs.kinks.size if pairs.kinks.size <= _FEW_KINKS else pairs.values.size // 4
