"""Many Cox models of one numeric term, each on the rows that have it, fitted side by side.

The columns are put end to end, each with strata of its own. One pass of the ordinary partial
likelihood then serves a whole block of them.
"""

from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.rows import Rows
from survaccessor.core.segments import Segments
from survaccessor.counting.event_times import place_rows
from survaccessor.models.cox.partial_likelihood import partial_likelihood
from survaccessor.models.cox.rows import CoxRows, pick_rows

_BLOCK = 2**15  # values, which keeps the arrays of a pass in the cache
_MAX_STEPS = 25
_LONGEST_STEP = 2.0  # in standard deviations of the term
_LAST_STEP = 1e-9
_LEAST_INFORMATION = 1e-4  # for each event; far less than 1 means that outliers set the scale


@dataclass(frozen=True)
class OneTermFits:
    """An item for each column."""

    coefficient: Floats  # infinite if the likelihood has no maximum, NaN if it is flat
    std_error: Floats
    n: Floats
    n_event: Floats
    is_indicator: Mask  # whether its only values are 0 and 1
    n_ones: Floats  # of an indicator
    n_event_ones: Floats
    settled: Mask  # where it is False, only the general fit can give the estimate


def fit_each_column(rows: Rows, columns: Floats, ties: str) -> OneTermFits:
    """`columns` has a row of values for each model, finite or NaN. The variance is not robust."""
    size, known = len(columns), ~np.isnan(columns)
    weights = np.ones(len(rows.time)) if rows.weights is None else rows.weights
    ones = columns == 1
    fits = OneTermFits(
        coefficient=np.full(size, np.nan),
        std_error=np.full(size, np.nan),
        n=np.einsum("ij,j->i", known, weights),
        n_event=np.einsum("ij,j->i", known, weights * rows.event),
        is_indicator=(ones | (columns == 0) | ~known).all(axis=1),
        n_ones=np.einsum("ij,j->i", ones, weights),
        n_event_ones=np.einsum("ij,j->i", ones, weights * rows.event),
        settled=np.ones(size, bool),
    )
    if not (with_events := np.flatnonzero(fits.n_event)).size:
        return fits
    times, order, spans = place_rows(
        rows.time, rows.event, rows.entry, rows.stratum, rows.weights, rows.frequencies
    )
    model, no_terms = Segments.regular(1, spans.n_times), np.empty((0, len(order)))
    placed = CoxRows(
        times, model, spans, rows.event[order], pick_rows(rows.weights, order), no_terms
    )
    per_block = max(_BLOCK // len(order), 1)
    for start in range(0, len(with_events), per_block):
        block = with_events[start : start + per_block]
        with np.errstate(all="ignore"):  # a model that overflows is left unsettled
            found = _fit_block(_end_to_end(placed, columns[block].take(order, axis=1)), ties)
        fits.coefficient[block], fits.std_error[block], fits.settled[block] = found
    return fits


def _end_to_end(placed: CoxRows, columns: Floats) -> CoxRows:
    """A model for each column, of the rows that have a value. Each must have an event."""
    known = ~np.isnan(columns)
    column, row = np.nonzero(known)
    last, strata = placed.spans.last[row], placed.times.strata
    event, weights = placed.event[row], pick_rows(placed.weights, row)
    # The numbers of the event times stand for the times, so these are tied as in the whole frame.
    entry, stratum = pick_rows(placed.spans.first, row), column * len(strata) + strata.owner[last]
    times, order, spans = place_rows(last + 1, event, entry, stratum, weights, weights)
    first_strata = np.searchsorted(times.stratum_numbers, np.arange(len(columns) + 1) * len(strata))
    models, values = Segments(times.strata.offsets[first_strata]), columns[known][order]
    return CoxRows(times, models, spans, event[order], pick_rows(weights, order), values[None])


def _fit_block(data: CoxRows, ties: str) -> tuple[Floats, Floats, Mask]:
    """The coefficients, their standard errors, and which of them are settled."""
    [values] = data.values
    rises, falls = _events_have_most(data, values), _events_have_most(data, -values)
    limit = np.select([rises == falls, rises], [np.nan, np.inf], -np.inf)
    has_maximum = ~(rises | falls)

    strata = Segments(np.searchsorted(data.spans.last, data.times.strata.offsets))
    centred = values - strata.spread(strata.sum(values) / strata.lengths)
    scale = np.sqrt(data.model_rows.sum(centred**2) / data.model_rows.lengths)
    usable = has_maximum & (scale > 1e-100) & (scale < 1e100)
    standardised = centred * data.model_rows.spread(np.where(usable, 1 / scale, 0))
    point, information, converged = _maximise(
        replace(data, values=standardised[None]), ties, usable
    )
    converged &= information > _LEAST_INFORMATION * data.models.sum(data.times.weight)
    return (
        np.where(converged, point / scale, limit),
        np.where(converged, 1 / (np.sqrt(information) * scale), np.nan),
        converged | ~has_maximum,
    )


def _events_have_most(data: CoxRows, values: Floats) -> Mask:
    """Whether no row at risk has more than one that fails, so that the likelihood never falls."""
    failing: Ints = np.flatnonzero(data.event)
    firsts = np.searchsorted(data.spans.last[failing], np.arange(data.spans.n_times))
    least_failing = np.minimum.reduceat(values[failing], firsts)
    return ~data.model_rows.any(values > data.spans.minimum(least_failing))


def _maximise(data: CoxRows, ties: str, wanted: Mask) -> tuple[Floats, Floats, Mask]:
    """Newton's method for each score's root, with bisection where a step leaves its bracket."""
    point: Floats = np.zeros(len(wanted))
    information: Array = np.zeros(len(wanted))
    low, high = np.full(len(wanted), -np.inf), np.full(len(wanted), np.inf)
    active, converged = wanted.copy(), np.zeros_like(wanted)
    for _ in range(_MAX_STEPS):
        if not active.any():
            break
        found = partial_likelihood(data, point[:, None], ties)
        score, information = found.gradient[:, 0], found.information[:, 0, 0]
        step = np.clip(score / information, -_LONGEST_STEP, _LONGEST_STEP)
        active &= found.finite & (information > 0)
        converged |= active & (np.abs(step) < _LAST_STEP)
        active &= ~converged
        low, high = np.where(score > 0, point, low), np.where(score < 0, point, high)
        inside = (low < point + step) & (point + step < high)
        moved = np.where(inside, point + step, (low + high) / 2)
        point = np.select([active, converged], [moved, point], 0.0)
    return point, information, converged
