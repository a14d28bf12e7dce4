"""Weighted counts of the inversions that each item of a sequence is in, in O(n log n)."""

import numpy as np

from survaccessor.core.arrays import Floats, Ints


def inversion_weights(keys: Ints, weights: Floats) -> Floats:
    """For each item, the total weight of its partners in inversions whose lesser key is even.

    An inversion is a pair in which the earlier item has the greater key.
    """
    totals = np.bincount(keys, weights).astype(np.float64, copy=False)
    present = np.flatnonzero(np.bincount(keys))
    bits = max(int(present[-1]).bit_length(), 1)
    # The passes also count pairs that differ in a higher bit. That excess depends on the keys
    # alone, so it is all that they find in the sorted keys, which have no inversions.
    totals[present] = _radix_passes(present, totals[present], bits)
    return _radix_passes(keys, weights, bits) - totals[keys]


def _radix_passes(keys: Ints, weights: Floats, bits: int) -> Floats:
    """From the highest bit down: count the ones before each zero, and move the zeros in front."""
    size = len(keys)
    index_bits, places = size.bit_length(), np.arange(size)
    items = np.left_shift(keys, index_bits, dtype=np.int64) | places
    found, running = np.zeros(size), np.zeros(size + 1)
    for bit in reversed(range(bits)):
        is_one = (items & (1 << (bit + index_bits))) != 0
        zeros, ones = np.flatnonzero(~is_one), np.flatnonzero(is_one)
        order, split = np.concatenate([zeros, ones]), len(zeros)
        items, weights, found = items.take(order), weights.take(order), found.take(order)
        is_even = (items[:split] & (1 << index_bits)) == 0
        np.cumsum(weights[split:], out=running[1 : size - split + 1])
        found[:split] += running.take(zeros - places[:split]) * is_even
        np.cumsum(weights[:split] * is_even, out=running[1 : split + 1])
        found[split:] += running[split] - running.take(ones - places[: size - split])
    in_order = np.empty(size)
    in_order[items & ((1 << index_bits) - 1)] = found
    return in_order
