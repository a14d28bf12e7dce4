"""The Aalen-Johansen estimate of each cause's cumulative incidence."""

from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.core.rows import Rows
from survaccessor.core.size_limits import INCIDENCE_ROWS
from survaccessor.counting.counts import Counts, count
from survaccessor.estimators.product_limit import survival_steps, variance_terms, warn_of_gaps
from survaccessor.estimators.step_functions import StepLookup

_NEARLY_ONE = 1 - 1e-12


def cumulative_incidence(
    rows: Rows, counts: Counts, confidence: Confidence, at: Floats | None, extend: bool
) -> Result:
    """The cumulative incidence table of each cause; `counts` are those of all causes together."""
    assert rows.causes is not None
    causes = np.flatnonzero(np.bincount(rows.causes.codes[rows.event]))
    if at is None:
        INCIDENCE_ROWS.check("cuminc()", causes=len(causes), distinct_times=len(counts.time_index))
    else:
        INCIDENCE_ROWS.check(
            "cuminc()", causes=len(causes), groups=counts.groups.size, times=len(at)
        )
    warn_of_gaps(counts)
    survival, lookup = survival_steps(counts), None if at is None else StepLookup.of(counts, at)
    results = []
    for cause in causes:
        events = count(replace(rows, event=rows.causes.codes == cause)).n_event
        incidence, std_error = _incidence(counts, survival, events)
        if lookup is None:
            segments, columns, totals = counts.segments, counts.columns() | {"n_event": events}, {}
        else:
            incidence, std_error = (
                lookup.estimate(v, 0.0, survival, extend) for v in (incidence, std_error)
            )
            segments, columns = lookup.rows, lookup.columns()
            del columns["cum_event"]
            totals = {
                "cum_event": lookup.value(counts.segments.cumsum(events), 0),
                "cum_censor": columns.pop("cum_censor"),
            }
            for name, total in zip(("n_event", "n_censor"), totals.values(), strict=True):
                columns[name] = total - segments.previous(total, 0)
        columns |= (
            {"incidence": incidence} | confidence.of_probability(incidence, std_error) | totals
        )
        results.append(Result(segments, columns).after(cause=cause))
    return Result.interleave(results)


def _incidence(counts: Counts, survival: Floats, events: Floats) -> tuple[Floats, Floats]:
    """The cumulative incidence F = sum of S(t-) d_k/n, and its delta-method standard error."""
    cumsum, n = counts.segments.cumsum, counts.divisor

    def sum_before(terms: Floats) -> Floats:
        return counts.segments.previous(cumsum(terms), 0)

    before = counts.segments.previous(survival, 1)
    jump = before * events / n
    # With F the curve and g Greenwood's terms: the sums of g, (F(t) - F)g and (F(t) - F)^2 g.
    greenwood_sum = sum_before(np.where(survival > 0, variance_terms(counts), 0))
    linear = sum_before(jump * greenwood_sum)
    squared = jump * (2 * linear + jump * greenwood_sum)
    binomial_term = jump * before * (n - events) / n**2
    variance = cumsum(
        squared + np.where(events > 0, binomial_term, 0) - 2 * jump * sum_before(jump / n)
    )
    incidence = cumsum(jump)
    certain = incidence > _NEARLY_ONE
    return np.where(certain, 1, incidence), np.where(certain, 0, np.sqrt(np.maximum(variance, 0)))
