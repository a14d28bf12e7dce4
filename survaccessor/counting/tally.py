"""Totals per (group, time, outcome), by the fastest way that the times allow."""

from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import BLOCK, Array, Floats, Ints, blocks
from survaccessor.core.segments import Segments
from survaccessor.core.tolerance import RELATIVE_TOLERANCE, starts_new_time
from survaccessor.counting.keys import (
    bits_for,
    count_keys,
    count_ordered_keys,
    is_dense,
    key_type,
    occupied_cells,
    run_totals,
)


@dataclass(frozen=True)
class Exits:
    """The rows to be counted: each has a time, an outcome, a group and a weight."""

    time: Array
    outcome: Ints
    n_outcomes: int
    group: Ints | None
    n_groups: int
    weights: Floats | None

    @property
    def outcome_bits(self) -> int:
        return bits_for(self.n_outcomes)


def sort_by_time(exits: Exits) -> Exits:
    if exits.time.dtype != np.float64:
        exits = replace(exits, time=exits.time.astype(np.float64))
    return sort_packed(exits) or sort_plainly(exits)


def sort_plainly(exits: Exits) -> Exits:
    order = np.argsort(exits.time)
    time = exits.time[order]
    time += 0.0  # -0.0 becomes 0.0
    group = None if exits.group is None else exits.group[order]
    weights = None if exits.weights is None else exits.weights[order]
    return replace(exits, time=time, outcome=exits.outcome[order], group=group, weights=weights)


def sort_packed(exits: Exits) -> Exits | None:
    """The rows sorted as one integer each (time, group, outcome), or None if these do not fit.

    The bits of a positive float sort as the float does. Real times use few of the possible
    exponents, so counting from the smallest time frees about seven bits, and loses none.
    """
    time, tag_bits = exits.time, exits.outcome_bits + bits_for(exits.n_groups)
    if exits.weights is not None or tag_bits > 15:
        return None
    least, most = time.min(), time.max()
    smallest = least if least > 0 else time.min(where=time > 0, initial=most or 1.0)
    zero = smallest.view(np.int64) - 1  # stands for the time 0
    if max(int(most.view(np.int64) - zero), 0).bit_length() + tag_bits > 64:
        return None

    packed = np.empty(len(time), dtype=np.int64)
    for block in blocks(len(time)):
        keys = np.maximum(time[block].view(np.int64), zero, out=packed[block])
        keys -= zero
        keys <<= tag_bits
        tags = exits.outcome[block]
        if exits.group is not None:
            tags = np.left_shift(exits.group[block], exits.outcome_bits, dtype=np.int16) | tags
        keys |= tags
    unsigned = packed.view(np.uint64)
    unsigned.sort()

    tags = packed.astype(np.int16) & ((1 << tag_bits) - 1)
    unsigned >>= np.uint64(tag_bits)
    packed[np.searchsorted(packed, 1) :] += zero
    outcome = tags & ((1 << exits.outcome_bits) - 1)
    group = None if exits.group is None else tags >> exits.outcome_bits
    return Exits(packed.view(np.float64), outcome, exits.n_outcomes, group, exits.n_groups, None)


@dataclass(frozen=True)
class Tally:
    grid: Floats  # sorted times, shared by all groups
    time_index: Ints  # each cell's index in the grid
    segments: Segments
    totals: Array  # a row per outcome, a column per cell


def tally(exits: Exits, tolerance: float = RELATIVE_TOLERANCE) -> Tally:
    """The sum of the (positive) weights, or the number of rows, in each cell that occurs."""
    return tally_whole_times(exits) or tally_sorted(sort_by_time(exits), tolerance)


def tally_whole_times(exits: Exits) -> Tally | None:
    """The tally without sorting, or None unless the times are integers in a modest range."""
    time, weights = exits.time, exits.weights
    if not is_whole(time[:64]) or not is_dense(last := time.max(), len(time)):
        return None
    grid = np.arange(int(last) + 1, dtype=np.float64)
    slots = exits.n_groups * len(grid) << exits.outcome_bits
    has_few_slots = is_dense(slots, len(time))
    # With few slots each block is counted at once; otherwise its keys are kept, to be sorted.
    kept = np.zeros(slots, np.int64 if weights is None else np.float64) if has_few_slots else None
    all_keys = np.empty(0 if has_few_slots else len(time), key_type(slots))
    for block in blocks(len(time), max(BLOCK, 2 * slots) if has_few_slots else BLOCK):
        if not is_whole(time[block]):
            return None
        keys = _keys(time[block].astype(all_keys.dtype), len(grid), exits, block)
        if kept is None:
            all_keys[block] = keys
        else:
            kept += np.bincount(keys, None if weights is None else weights[block], slots)
    if kept is None:
        cells, totals = count_keys(all_keys, slots, exits.n_outcomes, weights)
    else:
        cells, totals = occupied_cells(kept, exits.n_outcomes)
    return Tally(grid, *split_cells(cells, exits.n_groups, len(grid)), totals)


def tally_sorted(exits: Exits, tolerance: float = RELATIVE_TOLERANCE) -> Tally:
    """The tally of rows that are sorted by time."""
    starts = starts_new_time(exits.time, tolerance)
    grid = exits.time[starts]
    if exits.group is None:
        totals = run_totals(starts, exits.outcome, exits.n_outcomes, exits.weights)
        return Tally(grid, np.arange(len(grid)), Segments.regular(1, len(grid)), totals)
    slots = exits.n_groups * len(grid) << exits.outcome_bits
    time_index: Array = np.cumsum(starts, dtype=key_type(slots))
    time_index -= 1
    keys = _keys(time_index, len(grid), exits, slice(None))
    weights, group_type = exits.weights, np.min_scalar_type(exits.n_groups - 1)
    if is_dense(slots, len(keys)) or group_type.itemsize > 2:
        cells, totals = count_keys(keys, slots, exits.n_outcomes, weights)
    else:
        # The times are in order already, and NumPy sorts one or two bytes by counting.
        order = np.argsort(exits.group.astype(group_type), kind="stable")
        keys, weights = keys[order], None if weights is None else weights[order]
        cells, totals = count_ordered_keys(keys, exits.n_outcomes, weights)
    return Tally(grid, *split_cells(cells, exits.n_groups, len(grid)), totals)


def split_cells(cells: Ints, n_groups: int, n_times: int) -> tuple[Ints, Segments]:
    """Split sorted ``group * n_times + time_index`` into time indices and a segment per group."""
    bounds = np.arange(n_groups + 1, dtype=cells.dtype) * n_times
    segments = Segments(np.searchsorted(cells, bounds))
    time_index = cells.astype(np.intp, copy=False)
    if n_groups > 1:
        time_index -= segments.spread(bounds[:-1])
    return time_index, segments


def is_whole(time: Array) -> bool:
    return time.dtype.kind != "f" or bool((np.rint(time) == time).all())


def _keys(time_index: Array, n_times: int, exits: Exits, rows: slice) -> Array:
    """Turns `time_index` into ``(group * n_times + time_index) << outcome_bits | outcome``."""
    if exits.group is not None:
        time_index += np.multiply(
            exits.group[rows], n_times, dtype=time_index.dtype, casting="unsafe"
        )
    time_index <<= exits.outcome_bits
    time_index |= exits.outcome[rows]
    return time_index
