"""Counting and numbering integer keys, in memory that grows with the keys and not their range."""

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask

FEW_RUNS = 8  # so many sorted runs are merged faster than they are sorted anew


def is_dense(size: int, length: int) -> bool:
    """Whether a slot for each of `size` possible keys is cheaper than sorting `length` keys."""
    return size <= 2 * length + 4096


def bits_for(size: int) -> int:
    return (size - 1).bit_length()


def key_type(size: int) -> type[np.int32] | type[np.int64]:
    """Half the bytes sort in half the time."""
    return np.int32 if size < 2**31 else np.int64


def starts_new_value(ordered: Array) -> Array:
    """A mask of the items of a sorted array that differ from the one before."""
    starts = np.ones(len(ordered), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=starts[1:])
    return starts


def sort_with_order(keys: Ints, size: int, in_few_runs: bool = False) -> tuple[Ints, Ints]:
    """The sorted keys, which lie in ``range(size)``, and the stable order that sorts them."""
    index_bits = len(keys).bit_length()
    if in_few_runs or size.bit_length() + index_bits > 63:
        order = np.argsort(keys, kind="stable")
        return keys[order], order
    # Sorting keys that carry their own index is several times faster than argsort.
    packed = np.left_shift(keys, index_bits, dtype=np.int64)
    packed |= np.arange(len(keys))
    packed.sort()
    order = packed & ((1 << index_bits) - 1)
    packed >>= index_bits
    return packed, order


def sort_times(times: Array) -> tuple[Floats, Ints]:
    """The sorted times, and the stable order that sorts them."""
    times = times.astype(np.float64, copy=False)
    # The leading bits of a positive float rank it, and leave room for its index. That puts nearly
    # all in their place, so the stable sort that follows has little to do.
    index_bits = len(times).bit_length()
    packed = (times + 0.0).view(np.int64)
    packed &= -1 << index_bits
    packed |= np.arange(len(times))
    packed.sort()
    packed &= (1 << index_bits) - 1
    nearly = times[packed]
    rest = np.argsort(nearly, kind="stable")
    return nearly[rest], packed[rest]


def number_keys(keys: Ints, size: int, in_few_runs: bool = False) -> tuple[Ints, Ints]:
    """The sorted distinct keys, and the position of each key among them."""
    if is_dense(size, len(keys)):
        occurs = np.zeros(size, dtype=bool)
        occurs[keys] = True
        distinct = np.flatnonzero(occurs)
        if len(distinct) == size:
            return distinct, keys
        slot = np.empty(size, dtype=np.intp)
        slot[distinct] = np.arange(len(distinct))
        return distinct, slot[keys]
    ordered, order = sort_with_order(keys, size, in_few_runs)
    starts = starts_new_value(ordered)
    position = np.empty(len(keys), dtype=np.intp)
    position[order] = np.cumsum(starts) - 1
    return ordered[starts], position


def count_keys(
    keys: Ints, size: int, n_outcomes: int, weights: Floats | None
) -> tuple[Ints, Array]:
    """The cells that occur, and a matrix of their totals with a row per outcome.

    The keys lie in ``range(size)``, have the form ``cell << outcome_bits | outcome``, and are
    overwritten.
    """
    if is_dense(size, len(keys)):
        return occupied_cells(np.bincount(keys, weights, size), n_outcomes)
    if weights is None:
        keys.sort()
    else:
        keys, order = sort_with_order(keys, size)
        weights = weights[order]
    return count_ordered_keys(keys, n_outcomes, weights)


def count_ordered_keys(keys: Ints, n_outcomes: int, weights: Floats | None) -> tuple[Ints, Array]:
    """As `count_keys`, for keys whose cells are in order already."""
    outcome = keys.astype(np.int8) & ((1 << bits_for(n_outcomes)) - 1)
    keys >>= bits_for(n_outcomes)
    starts = starts_new_value(keys)
    return keys[starts], run_totals(starts, outcome, n_outcomes, weights)


def run_totals(starts: Mask, outcome: Ints, n_outcomes: int, weights: Floats | None) -> Array:
    """The total of each outcome (rows) in each run of equal keys (columns)."""
    totals: Array = (outcome[starts] == np.arange(n_outcomes, dtype=np.int8)[:, None]).astype(
        np.int64 if weights is None else np.float64
    )
    if weights is not None:
        totals *= weights[starts]
    # Most runs are a single row, so only the later rows of the others need adding.
    later = np.flatnonzero(~starts)
    slot = np.multiply(outcome[later], totals.shape[1], dtype=np.intp)
    slot += later - np.arange(1, len(later) + 1)
    np.add.at(totals.reshape(-1), slot, 1 if weights is None else weights[later])
    return totals


def occupied_cells(totals: Array, n_outcomes: int) -> tuple[Ints, Array]:
    """The non-empty cells and their totals, from a total for every possible key."""
    by_outcome = totals.reshape(-1, 1 << bits_for(n_outcomes)).T[:n_outcomes]
    cells = np.flatnonzero(np.logical_or.reduce([row != 0 for row in by_outcome]))
    return cells, np.stack([row[cells] for row in by_outcome])
