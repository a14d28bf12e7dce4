"""The Aalen-Johansen estimate of each cause's cumulative incidence."""

from collections.abc import Callable

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.confidence import Confidence
from survaccessor.core.limits import WIDE_ROW_BYTES, check_memory
from survaccessor.core.results import Result
from survaccessor.core.rows import Rows
from survaccessor.counting.count import count_causes
from survaccessor.counting.counts import Counts
from survaccessor.estimators.product_limit import (
    check_survival_curve,
    log_survival_gradient,
    survival_steps,
    variance_terms,
)
from survaccessor.estimators.robust_variance import Gradient, RobustVariance
from survaccessor.estimators.step_functions import StepLookup

_NEARLY_ONE = 1 - 1e-12


def cumulative_incidence(
    rows: Rows,
    counts: Counts,
    causes: Ints,
    confidence: Confidence,
    at: Floats | None,
    extend: bool,
) -> Result:
    """The cumulative incidence table of each cause; `counts` are those of all causes together."""
    fix = "Ask cuminc() for a few times with at=, round the times, or merge the rare causes."
    if at is not None:
        sizes = {"causes": len(causes), "groups": counts.groups.size, "times": len(at)}
        check_memory("cuminc()", fix, WIDE_ROW_BYTES, **sizes)
    elif len(causes) > 2:  # two are the fewest that compete: like km(), they grow with rows alone
        check_memory(
            "cuminc()", fix, 120, causes=len(causes), distinct_times=len(counts.time_index)
        )
    check_survival_curve(counts)
    survival, lookup = survival_steps(counts), None if at is None else StepLookup.of(counts, at)
    robust, results = RobustVariance.of(counts), []
    for cause, events in zip(causes.tolist(), count_causes(rows, causes), strict=True):
        incidence, std_error = _incidence(counts, survival, events, cause, robust)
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


def incidence_gradient(
    rows: Rows, counts: Counts, cause: int
) -> Callable[[float], tuple[Gradient, Gradient]]:
    """A function from a time to the gradient of each group's cumulative incidence then.

    The gradient is the sum of two: through the cause's own jumps, and through overall survival.
    """
    segments, n = counts.segments, counts.divisor
    (events,) = count_causes(rows, np.array([cause]))
    before = segments.previous(survival_steps(counts), 1)
    log_survival = log_survival_gradient(counts)

    def gradient(time: float) -> tuple[Gradient, Gradient]:
        per_event = before / n * (counts.time <= time)
        jump = per_event * events
        still_to_come = segments.following(segments.cumsum_from_end(jump), 0)
        return Gradient(-jump / n, per_event, cause), log_survival.times(still_to_come)

    return gradient


def _incidence(
    counts: Counts, survival: Floats, events: Floats, cause: int, robust: RobustVariance | None
) -> tuple[Floats, Floats]:
    """The cumulative incidence F = sum of S(t-) d_k/n, and its standard error."""
    before, n = counts.segments.previous(survival, 1), counts.divisor
    jump = before * events / n
    incidence = counts.segments.cumsum(jump)
    if robust is None:
        variance = _delta_variance(counts, survival, before, events, jump)
    else:
        # A cell moves F(t) by its own jump, and through log S by all that follows: F(t) - F.
        log_survival = log_survival_gradient(counts)
        variance = robust.of_curve(
            (1.0, Gradient(-jump / n, before / n, cause)),
            (incidence, log_survival),
            (-1.0, log_survival.times(incidence)),
        )
    certain = incidence > _NEARLY_ONE
    return np.where(certain, 1, incidence), np.where(certain, 0, np.sqrt(np.maximum(variance, 0)))


def _delta_variance(
    counts: Counts, survival: Floats, before: Floats, events: Floats, jump: Floats
) -> Floats:
    """The variance of F by the delta method; `before` is S(t-), and `jump` the increment of F."""
    cumsum, n = counts.segments.cumsum, counts.divisor

    def sum_before(terms: Floats) -> Floats:
        return counts.segments.previous(cumsum(terms), 0)

    # With F the curve and g Greenwood's terms: the sums of g, (F(t) - F)g and (F(t) - F)^2 g.
    greenwood_sum = sum_before(np.where(survival > 0, variance_terms(counts), 0))
    linear = sum_before(jump * greenwood_sum)
    squared = jump * (2 * linear + jump * greenwood_sum)
    binomial_term = jump * before * (n - events) / n**2
    return cumsum(
        squared + np.where(events > 0, binomial_term, 0) - 2 * jump * sum_before(jump / n)
    )
