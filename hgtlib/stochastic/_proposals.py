"""The innermost loop of exact simulation: accept or reject each proposal of a block.

A proposal is a slot and a level. If the slot holds an individual, the level picks its event:

    0 ... b | ... b + d + CN/K | nothing | transfer_floor ... transfer | nothing ... bound

Numba compiles a version for each combination of arguments that are None, so a run pays only for
the features that it uses.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import inline_kernel, kernel
from .._types import Floats, Index
from ._ancestry import Ancestry, note_birth, note_death, note_transfer
from ._prefetch import prefetch
from ._random import Stream, normal, uniform
from ._tables import Table, look_up

HEAVISIDE, RAMP, TANH, CUSTOM = range(4)
FINISHED, BOUND_BROKEN, NEEDS_RATES, NEEDS_ALPHA = range(4)
LOOK_AHEAD = 128
BOUND_MARGIN = 1.03

STATE = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("n", "events", "row", "since_scan"),
            *("block", "size", "position", "slot_count", "steps_used", "is_timed"),
        )
    ]
    + [
        (name, np.float64)
        for name in ("time", "block_end", "own_bound", "transfer_floor", "partner", "wanted")
    ]
)


class Rates(NamedTuple):
    birth: float
    death: float
    crowding: float  # C/K
    per_crowding: float
    transfer: float
    transfer_offset: float  # Kβ
    transfer_mu: float
    shape: int
    width: float
    sigma: float
    mutation_probability: float
    low: float
    high: float


class Draws(NamedTuple):
    stream: Stream
    clock_key: Stream
    slots: NDArray[np.int32]
    levels: Floats
    seen: Floats  # the trait in the slot when the proposal was foreseen; NaN for a transfer
    gates: NDArray[np.int32]  # the event happens if N is larger
    signs: NDArray[np.int32]  # 1 for a birth, −1 for a death
    steps: Floats  # mutations, of which each birth uses one
    clock: Floats


class OwnRates(NamedTuple):
    """For a model with its own shapes: their tables, and each individual's rates."""

    birth: Table
    death: Table
    of: NDArray[np.complex128]  # b + i(b + d), so that one move copies both
    seen: Floats  # the two rates of each foreseen proposal


@inline_kernel
def transfer_band(rates: Rates, n: int) -> float:
    """Return the rate at which an individual must propose a partner.

    Named kernels have α(z) + α(−z) = 1, so half as many proposals do, if each picks a direction.
    """
    rate = rates.transfer * n / (rates.transfer_offset + rates.transfer_mu * n)
    return rate if rates.shape == CUSTOM else rate / 2


@inline_kernel
def _named_alpha(rates: Rates, gap: float) -> float:
    if rates.shape == HEAVISIDE:
        return 1.0 if gap > 0 else 0.0
    if rates.shape == RAMP:
        return 0.5 + 0.5 * gap / rates.width  # beyond [0, 1] it decides as 0 or 1 would
    return 0.5 + 0.5 * math.tanh(gap / rates.width)


@inline_kernel
def _own_rates(rates: Rates, own: OwnRates | None, i: Index, x: float) -> tuple[float, float]:
    """Return b and b + d of the individual in slot i, whose trait is x."""
    if own is None:
        return rates.birth, rates.birth + rates.death * x * x
    pair = own.of[np.uint64(i)]
    return pair.real, pair.imag


@inline_kernel
def _copy(traits: Floats, own: OwnRates | None, source: Index, target: Index) -> None:
    traits[np.uint64(target)] = traits[np.uint64(source)]
    if own is not None:
        own.of[np.uint64(target)] = own.of[np.uint64(source)]


@inline_kernel
def _crowd_needed(rates: Rates, level: float, own_rate: float) -> float:
    """Return the N above which competition lifts the death rate past the level."""
    crowd = (level - own_rate) * rates.per_crowding
    crowd = crowd if crowd > 0 else 0.0
    return crowd if crowd < 2e9 else 2e9


@inline_kernel
def _transfer(
    state: Any,
    rates: Rates,
    draws: Draws,
    traits: Floats,
    own: OwnRates | None,
    alpha: Table | None,
    ancestry: Ancestry | None,
) -> int:
    k, n = state.position, state.n
    i, j = np.int64(draws.slots[k]), int(state.partner * n)
    chance = (draws.levels[k] - state.transfer_floor) / transfer_band(rates, n)
    if i >= n or chance >= 1:
        return FINISHED
    gap = traits[j] - traits[i]
    if alpha is None:
        receives, happens = chance < _named_alpha(rates, gap), gap != 0 or rates.shape != HEAVISIDE
    else:
        acceptance = look_up(alpha, gap)
        if math.isnan(acceptance):
            state.wanted = gap
            return NEEDS_ALPHA
        receives, happens = True, chance < acceptance
    if happens:
        donor = i + receives * (j - i)
        if ancestry is not None and i != j:
            note_transfer(ancestry, donor, i + j - donor, draws.clock[k], traits)
        _copy(traits, own, donor, i + j - donor)
        state.events += gap != 0
    state.partner = uniform(draws.stream)
    prefetch(traits, int(state.partner * n))
    return FINISHED


@kernel
def _birth_or_death(
    state: Any,
    rates: Rates,
    draws: Draws,
    traits: Floats,
    own: OwnRates | None,
    ancestry: Ancestry | None,
) -> int:
    k, n = state.position, state.n
    i, level = np.int64(draws.slots[k]), draws.levels[k]
    x = traits[i]
    birth_rate, own_rate = _own_rates(rates, own, i, x)
    if i >= n or _crowd_needed(rates, level, own_rate) >= n:
        return FINISHED
    if level >= birth_rate:
        if ancestry is not None:
            note_death(ancestry, i, n - 1)
        _copy(traits, own, n - 1, i)
        state.n, state.events = n - 1, state.events + 1
        return BOUND_BROKEN if n == 1 else FINISHED

    while not rates.low <= x + draws.steps[state.steps_used] <= rates.high:
        draws.steps[state.steps_used] = rates.sigma * normal(draws.stream)
    child = x + draws.steps[state.steps_used]
    _copy(traits, own, i, n)
    traits[n] = child
    if own is not None and child != x:
        child_birth = look_up(own.birth, child)
        own.of[n] = complex(child_birth, child_birth + look_up(own.death, child))
    _, child_rate = _own_rates(rates, own, n, child)
    if math.isnan(child_rate):
        state.wanted = child
        return NEEDS_RATES
    if ancestry is not None:
        note_birth(ancestry, i, n, draws.clock[k], x)
    state.n, state.events, state.steps_used = n + 1, state.events + 1, state.steps_used + 1
    if child_rate > state.own_bound:
        state.own_bound = BOUND_MARGIN * child_rate
        return BOUND_BROKEN
    return BOUND_BROKEN if state.n > state.slot_count else FINISHED


@kernel
def _foresee(
    state: Any, stop: int, rates: Rates, draws: Draws, traits: Floats, own: OwnRates | None
) -> None:
    """Decide some proposals ahead, in vector form, assuming that their slots will not change."""
    ahead = slice(state.position, stop)
    slots, levels, seen = draws.slots[ahead], draws.levels[ahead], draws.seen[ahead]
    gates, signs, transfer_floor = draws.gates[ahead], draws.signs[ahead], state.transfer_floor
    for k in range(slots.size):
        seen[k] = traits[np.uint32(slots[k])]
        if own is not None:
            own.seen[0, k], own.seen[1, k] = _own_rates(rates, own, slots[k], 0.0)
            if slots[k] >= state.n:  # the rates left in an empty slot may not be its trait's
                seen[k] = np.nan
    for k in range(slots.size):
        x, level = seen[k], levels[k]
        if own is None:
            birth_rate, own_rate = _own_rates(rates, own, 0, x)
        else:
            birth_rate, own_rate = own.seen[0, k], own.seen[1, k]
        gates[k] = max(slots[k], np.int32(_crowd_needed(rates, level, own_rate)))
        signs[k] = 1 if level < birth_rate else -1
        seen[k] = x if level < transfer_floor else np.nan


@inline_kernel
def _routine_events(
    state: Any,
    stop: int,
    safe: tuple[float, float],
    draws: Draws,
    traits: Floats,
    own: OwnRates | None,
) -> None:
    """Do what `_birth_or_death` would, up to the first proposal that needs any thought.

    Birth or death is a coin toss that no branch predictor can call, so neither branches: a child
    is always written past the end, and a survivor is replaced by itself.
    """
    k, n, used = np.uint64(state.position), state.n, np.uint64(state.steps_used)
    roomy = np.uint64(state.slot_count - 2)
    while k < np.uint64(stop) and np.uint64(n - 2) < roomy:  # so 2 ≤ n < slot_count
        prefetch(traits, draws.slots[k + np.uint64(LOOK_AHEAD)])
        i, step = np.int64(draws.slots[k]), draws.steps[used]
        x = traits[np.uint64(i)]
        if x != draws.seen[k] or abs(x + step - safe[0]) > safe[1]:
            break
        change = draws.signs[k] & ((draws.gates[k] - n) >> 63)  # the sign if gate < n, else 0
        if own is not None:
            if step * ((change + 1) >> 1) != 0:  # a mutant is born
                break
            _copy(traits, own, i, n)
        traits[np.uint64(n)] = x + step
        _copy(traits, own, i + ((n - 1 - i) & (change >> 1)), i)
        n += change
        used += np.uint64(change > 0)
        k += np.uint64(1)
    births = np.int64(used) - state.steps_used
    state.events += 2 * births - (n - state.n)
    state.position, state.n, state.steps_used = k, n, used


@kernel
def run_proposals(
    state: Any,
    stop: int,
    rates: Rates,
    draws: Draws,
    traits: Floats,
    own: OwnRates | None,
    alpha: Table | None,
    ancestry: Ancestry | None,
) -> int:
    """Play the block from ``state.position`` up to ``stop``, and say why it ended."""
    # A newborn well between these traits is within all bounds.
    low, high = max(rates.low, -1e6), min(rates.high, 1e6)
    if own is None and rates.death > 0:
        reach = math.sqrt(max(state.own_bound - rates.birth, 0.0) / rates.death)
        low, high = max(low, -reach), min(high, reach)
    safe = (low + high) / 2, (high - low) / 2 * (1 - 1e-12)

    foreseen = state.position
    while state.position < stop:
        if ancestry is None:
            if state.position >= foreseen:
                foreseen = min(state.position + LOOK_AHEAD, stop)
                _foresee(state, foreseen, rates, draws, traits, own)
            _routine_events(state, foreseen, safe, draws, traits, own)
            if state.position == foreseen:
                continue
        if draws.levels[state.position] >= state.transfer_floor:
            status = _transfer(state, rates, draws, traits, own, alpha, ancestry)
        else:
            status = _birth_or_death(state, rates, draws, traits, own, ancestry)
        if status != NEEDS_RATES and status != NEEDS_ALPHA:
            state.position += 1
        if status != FINISHED:
            return status
    return FINISHED
