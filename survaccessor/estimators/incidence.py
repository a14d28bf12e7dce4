"""The Aalen-Johansen estimate of each cause's cumulative incidence."""

from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.core.rows import Rows
from survaccessor.counting.counts import Counts, count
from survaccessor.estimators.product_limit import survival_steps, variance_terms, warn_of_gaps
from survaccessor.estimators.steps import Lookup

_ALL = 1 - 1e-12


def cumulative_incidence(
    rows: Rows, counts: Counts, confidence: Confidence, at: Floats | None, extend: bool
) -> Result:
    """`counts` are those of all causes together."""
    assert rows.causes is not None
    warn_of_gaps(counts)
    survival, lookup = survival_steps(counts), None if at is None else Lookup.of(counts, at)
    results = []
    for cause in np.flatnonzero(np.bincount(rows.causes.codes[rows.event])):
        events = count(replace(rows, event=rows.causes.codes == cause)).n_event
        incidence, error = _incidence(counts, survival, events)
        if lookup is None:
            places, columns, totals = counts.segments, counts.columns() | {"n_event": events}, {}
        else:
            incidence, error = (
                lookup.estimate(v, 0.0, survival, extend) for v in (incidence, error)
            )
            places, columns = lookup.rows, lookup.columns()
            del columns["cum_event"]
            totals = {
                "cum_event": lookup.value(counts.segments.cumsum(events), 0),
                "cum_censor": columns.pop("cum_censor"),
            }
            for name, total in zip(("n_event", "n_censor"), totals.values(), strict=True):
                columns[name] = total - places.previous(total, 0)
        columns |= {"incidence": incidence} | confidence.of_probability(incidence, error) | totals
        results.append(Result(places, columns).after(cause=cause))
    return Result.interleave(results)


def _incidence(counts: Counts, survival: Floats, events: Floats) -> tuple[Floats, Floats]:
    """The curve and its delta-method error, whose sums over earlier times are built up in steps."""
    cumsum, n = counts.segments.cumsum, counts.divisor

    def sum_before(terms: Floats) -> Floats:
        return counts.segments.previous(cumsum(terms), 0)

    before = counts.segments.previous(survival, 1)
    jump = before * events / n
    # With F the curve and g Greenwood's terms: the sums of g, (F(t) - F)g and (F(t) - F)^2 g.
    plain = sum_before(np.where(survival > 0, variance_terms(counts), 0))
    linear = sum_before(jump * plain)
    squared = jump * (2 * linear + jump * plain)
    own = jump * before * (n - events) / n**2
    variance = cumsum(squared + np.where(events > 0, own, 0) - 2 * jump * sum_before(jump / n))
    incidence = cumsum(jump)
    certain = incidence > _ALL
    return np.where(certain, 1, incidence), np.where(certain, 0, np.sqrt(np.maximum(variance, 0)))
