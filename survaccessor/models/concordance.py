"""Harrell's concordance, with its infinitesimal jackknife standard error.

An event is compared with each row of its stratum that is at risk then and does not fail then. With
the key 2k for an event at the k-th event time and 2k + 1 for a row censored before the next, that
is every row with a greater key. An entry is a censoring with a negative weight.
"""

from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.rows import Clusters, Rows
from survaccessor.core.segments import Segments
from survaccessor.core.tolerance import ranked
from survaccessor.counting.event_times import EventTimes, Spans
from survaccessor.counting.keys import sort_with_order, starts_new_value
from survaccessor.models.likelihood.inference import robust_covariance


def concordance(
    rows: Rows, times: EventTimes, order: Ints, spans: Spans, risk: Floats, per_stratum: bool
) -> tuple[Floats, Floats]:
    """C and its standard error, of all strata that have events together, or of each."""
    weights = np.ones(len(order)) if rows.weights is None else rows.weights[order]
    stratum = times.strata.owner[spans.last]
    distinct, rank = ranked(risk[order])
    rank = stratum * len(distinct) + rank
    # Each stratum has one more odd key, for the entries before its first event.
    keys, signed = 2 * (spans.last + stratum + 1) + ~rows.event[order], weights
    if spans.first is not None:
        keys = np.append(keys, 2 * (spans.first + stratum) + 1)
        signed, rank, stratum = np.append(weights, -weights), np.tile(rank, 2), np.tile(stratum, 2)
    agreeing, compared = _partners(keys, signed, rank, stratum)
    if spans.first is not None:
        agreeing, compared = (np.subtract(*np.split(each, 2)) for each in (agreeing, compared))
    ends = times.strata.offsets if per_stratum else [0, spans.n_times]
    models = Segments(np.searchsorted(spans.last, ends))
    pairs = models.sum(weights * compared)  # each is counted from both sides
    pairs[pairs < 1e-9 * models.sum(weights**2)] = np.nan
    estimate = models.sum(weights * agreeing) / pairs
    influence = (agreeing - models.spread(estimate) * compared) * models.spread(2 / pairs)
    variance = robust_covariance(influence[None], models, _clusters(rows).take(order))
    return estimate, np.sqrt(variance[:, 0, 0])


def _partners(keys: Ints, weights: Floats, rank: Ints, stratum: Ints) -> tuple[Floats, Floats]:
    """The weight of each item's concordant partners plus half the tied ones, and of all."""
    keys, by_key = sort_with_order(keys, int(keys.max()) + 1)
    weights = weights[by_key]
    compared = _comparable(stratum[by_key], keys, weights)
    rank, by_rank = sort_with_order(rank[by_key], int(rank.max()) + 1)
    keys, weights = keys[by_rank], weights[by_rank]
    agreeing = inversion_weights(keys, weights)
    if (rank[1:] == rank[:-1]).any():
        agreeing += _comparable(rank, keys, weights) / 2
    in_order = np.empty((2, len(keys)))
    in_order[0, by_key[by_rank]], in_order[1, by_key] = agreeing, compared
    return in_order[0], in_order[1]


def _comparable(block: Ints, keys: Ints, weights: Floats) -> Floats:
    """The weight of each item's partners within its block, for items sorted by block and key."""
    starts_block = starts_new_value(block)
    starts = np.flatnonzero(starts_block | starts_new_value(keys))
    runs = Segments(np.append(starts, len(keys)))
    blocks = Segments(np.append(np.flatnonzero(starts_block[starts]), len(starts)))
    total, is_event = runs.sum(weights), keys[starts] % 2 == 0
    later = blocks.following(blocks.cumsum_from_end(total), 0)
    return runs.spread(is_event * later + blocks.previous(blocks.cumsum(total * is_event), 0))


def _clusters(rows: Rows) -> Clusters:
    """Those of a robust variance, and otherwise the subjects."""
    if rows.clusters is not None:
        return rows.clusters
    each_row = Clusters(None, len(rows.time), None if rows.weights is None else rows.weights**0.5)
    if rows.subjects is None:
        return each_row
    return replace(each_row, index=rows.subjects.index, size=int(rows.subjects.index[-1]) + 1)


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
