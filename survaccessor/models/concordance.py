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
    rows: Rows,
    times: EventTimes,
    order: Ints,
    spans: Spans,
    risk: Floats,
    per_stratum: bool,
    time_weights: Floats | None = None,
) -> tuple[Floats, Floats]:
    """C and its standard error, of all strata that have events together, or of each.

    With `time_weights`, a pair counts with that of its event time. They are taken as known.
    """
    weights = np.ones(len(order)) if rows.weights is None else rows.weights[order]
    stratum = times.strata.owner[spans.last]
    distinct, rank = ranked(risk[order])
    rank = stratum * len(distinct) + rank
    # Each stratum has one more odd key, for the entries before its first event.
    keys, signed = 2 * (spans.last + stratum + 1) + ~rows.event[order], weights
    if spans.first is not None:
        keys = np.append(keys, 2 * (spans.first + stratum) + 1)
        signed, rank, stratum = np.append(weights, -weights), np.tile(rank, 2), np.tile(stratum, 2)
    as_event = None
    if time_weights is not None:
        as_event = np.zeros(int(keys.max()) + 1)
        as_event[2 * (np.arange(spans.n_times) + times.strata.owner + 1)] = time_weights
    agreeing, compared = _partners(keys, signed, rank, stratum, as_event)
    if spans.first is not None:
        agreeing, compared = (np.subtract(*np.split(each, 2)) for each in (agreeing, compared))
    ends = times.strata.offsets if per_stratum else [0, spans.n_times]
    models = Segments(np.searchsorted(spans.last, ends))
    pairs = models.sum(weights * compared)  # each is counted from both sides
    pairs[pairs < 1e-9 * models.sum(weights**2)] = np.nan
    estimate = models.sum(weights * agreeing) / pairs
    influence = (agreeing - models.spread(estimate) * compared) * models.spread(2 / pairs)
    variance = robust_covariance(influence[None], models, independent_units(rows).take(order))
    return estimate, np.sqrt(variance[:, 0, 0])


def _partners(
    keys: Ints, weights: Floats, rank: Ints, stratum: Ints, as_event: Floats | None
) -> tuple[Floats, Floats]:
    """The weight of each item's concordant partners plus half the tied ones, and of all."""
    keys, by_key = sort_with_order(keys, int(keys.max()) + 1)
    weights = weights[by_key]
    compared = _comparable(stratum[by_key], keys, weights, as_event)
    rank, by_rank = sort_with_order(rank[by_key], int(rank.max()) + 1)
    keys, weights = keys[by_rank], weights[by_rank]
    agreeing = inversion_weights(keys, weights, as_event)
    if (rank[1:] == rank[:-1]).any():
        agreeing += _comparable(rank, keys, weights, as_event) / 2
    in_order = np.empty((2, len(keys)))
    in_order[0, by_key[by_rank]], in_order[1, by_key] = agreeing, compared
    return in_order[0], in_order[1]


def _comparable(block: Ints, keys: Ints, weights: Floats, as_event: Floats | None) -> Floats:
    """The weight of each item's partners within its block, for items sorted by block and key."""
    starts_block = starts_new_value(block)
    runs = Segments.of_runs(starts_block | starts_new_value(keys))
    starts, total = runs.starts, runs.sum(weights)
    blocks = Segments.of_runs(starts_block[starts])
    factor = keys[starts] % 2 == 0 if as_event is None else as_event[keys[starts]]
    later = blocks.following(blocks.cumsum_from_end(total), 0)
    return runs.spread(factor * later + blocks.previous(blocks.cumsum(total * factor), 0))


def independent_units(rows: Rows) -> Clusters:
    """The clusters of a robust variance, and otherwise the subjects."""
    if rows.clusters is not None:
        return rows.clusters
    each_row = Clusters(None, len(rows.time), None if rows.weights is None else rows.weights**0.5)
    if rows.subjects is None:
        return each_row
    return replace(each_row, index=rows.subjects.index, size=int(rows.subjects.index[-1]) + 1)


def inversion_weights(keys: Ints, weights: Floats, as_event: Floats | None = None) -> Floats:
    """For each item, the total weight of its partners in inversions whose lesser key is even.

    An inversion is a pair in which the earlier item has the greater key. `as_event` has a factor
    for each key, by which the pairs count in which it is the lesser; it is 0 for odd keys.
    """
    totals = np.bincount(keys, weights).astype(np.float64, copy=False)
    present = np.flatnonzero(np.bincount(keys))
    bits = max(int(present[-1]).bit_length(), 1)
    # The passes also count pairs that differ in a higher bit. That excess depends on the keys
    # alone, so it is all that they find in the sorted keys, which have no inversions.
    totals[present] = _radix_passes(present, totals[present], bits, as_event)
    return _radix_passes(keys, weights, bits, as_event) - totals[keys]


def _radix_passes(keys: Ints, weights: Floats, bits: int, as_event: Floats | None) -> Floats:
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
        if as_event is None:
            factor = (items[:split] & (1 << index_bits)) == 0
        else:
            factor = as_event.take(items[:split] >> index_bits)
        np.cumsum(weights[split:], out=running[1 : size - split + 1])
        found[:split] += running.take(zeros - places[:split]) * factor
        np.cumsum(weights[:split] * factor, out=running[1 : split + 1])
        found[split:] += running[split] - running.take(ones - places[: size - split])
    in_order = np.empty(size)
    in_order[items & ((1 << index_bits) - 1)] = found
    return in_order
