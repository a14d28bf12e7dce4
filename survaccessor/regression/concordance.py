"""Harrell's concordance, with its infinitesimal jackknife standard error.

An event is compared with each row of its stratum that is at risk then and does not fail then. With
the key 2k for an event at the k-th event time and 2k + 1 for a row censored before the next, that
is every row with a greater key. An entry is a censoring with a negative weight.
"""

from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.clusters import Clusters
from survaccessor.core.rows import Rows
from survaccessor.core.segments import Segments
from survaccessor.core.tolerance import ranked
from survaccessor.counting.keys import sort_with_order, starts_new_value
from survaccessor.regression.event_times import EventTimes
from survaccessor.regression.inversions import inversion_weights
from survaccessor.regression.sandwich import robust_covariance
from survaccessor.regression.spans import Spans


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
