"""Exact simulation in blocks of proposals that share one bound on the rates.

Under a fixed bound the proposals are a Poisson process, so a block lasts a gamma time. An event
that breaks the bound ends its block. That is a stopping time, so the law stays exact.
"""

import math
from typing import Any

import numpy as np

from .._jit import inline_kernel, kernel
from .._types import Floats
from ._ancestry import Ancestry
from ._census import Sheet, tally
from ._proposals import (
    BOUND_BROKEN,
    BOUND_MARGIN,
    FINISHED,
    Draws,
    OwnRates,
    Rates,
    run_proposals,
    transfer_band,
)
from ._random import fill_arrival_times, fill_normals, fill_uniforms, gamma, uniform
from ._tables import Table

PAUSED, NEEDS_ROOM, OFF_GRID = range(4, 7)
LARGEST_BLOCK = 4096
WORK_PER_CALL = 4_000_000  # a few hundredths of a second, so that Ctrl-C is prompt


@kernel
def _largest_own_rate(rates: Rates, traits: Floats, own: OwnRates | None) -> float:
    largest = 0.0
    if own is None:
        for i in range(traits.size):
            largest = max(largest, abs(traits[i]))
        return rates.birth + rates.death * largest * largest
    for i in range(traits.size):
        largest = max(largest, own.of[i].imag)
    return largest


@kernel
def _open_block(state: Any, rates: Rates, draws: Draws) -> None:
    n = state.n
    size = min(max(min(n // 2, 1024), n // 256, 8), LARGEST_BLOCK)
    slot_count = n + max(int(2.5 * math.sqrt(size)), min(size, n // 128))
    state.transfer_floor = state.own_bound + rates.crowding * slot_count
    bound = state.transfer_floor + transfer_band(rates, slot_count)

    # One draw serves twice: its whole part is the slot, and what remains is the level.
    slots, levels = draws.slots[:size], draws.levels[:size]
    fill_uniforms(draws.stream, levels)
    for k in range(size):
        position = levels[k] * slot_count
        slots[k] = np.int32(position)
        levels[k] = (position - np.floor(position)) * bound

    if rates.sigma > 0:
        spent = draws.steps[: state.steps_used]
        fill_normals(draws.stream, spent, rates.sigma)
        if rates.mutation_probability < 1:
            for k in range(spent.size):
                spent[k] *= uniform(draws.stream) < rates.mutation_probability

    state.block_end = state.time + gamma(draws.stream, size) / (bound * slot_count)
    state.block += 1
    state.since_scan += size
    state.size, state.slot_count = size, slot_count
    state.position = state.steps_used = state.is_timed = 0


@kernel
def time_block(state: Any, draws: Draws) -> None:
    if not state.is_timed:
        clock = draws.clock[: state.size]
        fill_arrival_times(draws.clock_key, state.block, state.time, state.block_end, clock)
        state.is_timed = 1


@kernel
def proposals_before(state: Any, draws: Draws, horizon: float, needs_times: bool) -> int:
    """Return how many of the block's proposals come no later than the horizon."""
    if math.isinf(state.block_end):  # every rate is zero
        return 0
    if horizon >= state.block_end and not needs_times:
        return state.size
    time_block(state, draws)
    stop = state.position
    while stop < state.size and draws.clock[stop] <= horizon:
        stop += 1
    return stop


@inline_kernel
def lacks_room(n: int, traits: Floats, ancestry: Ancestry | None) -> bool:
    if ancestry is not None and (
        max(ancestry.size[0], ancestry.size[1]) + LARGEST_BLOCK > ancestry.parent.shape[1]
    ):
        return True
    return n + LARGEST_BLOCK + 2 > traits.size


@kernel
def advance(
    states: np.ndarray,
    t_end: float,
    rates: Rates,
    draws: Draws,
    traits: Floats,
    own: OwnRates | None,
    alpha: Table | None,
    ancestry: Ancestry | None,
    sheet: Sheet,
) -> int:
    """Run until the end, until Python's help is needed, or for a moment. Return which."""
    state = states[0]
    work = 0
    while state.n > 0:
        if work > WORK_PER_CALL:
            return PAUSED
        if state.size == 0:
            if lacks_room(state.n, traits, ancestry):
                return NEEDS_ROOM
            if state.block == 0 or state.since_scan > 4 * state.n:
                state.own_bound = BOUND_MARGIN * _largest_own_rate(rates, traits[: state.n], own)
                state.since_scan = 0
            _open_block(state, rates, draws)
            work += state.size + 50

        has_output = state.row < sheet.times.size
        horizon = sheet.times[state.row] if has_output else t_end
        stop = proposals_before(state, draws, horizon, ancestry is not None)
        status = run_proposals(state, stop, rates, draws, traits, own, alpha, ancestry)
        if status == BOUND_BROKEN:
            time_block(state, draws)
            state.time, state.size = draws.clock[state.position - 1], 0
        elif status != FINISHED:
            return status
        elif stop == state.size:
            state.time, state.size = state.block_end, 0
        elif not has_output:
            break
        elif tally(sheet, state.row, traits[: state.n]):
            state.row += 1
            work += state.n // 2 + sheet.counts.shape[1]
        else:
            return OFF_GRID
    return FINISHED
