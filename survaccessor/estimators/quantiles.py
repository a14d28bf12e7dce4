"""Quantiles of the Kaplan-Meier curve, and the summary of each group with its median."""

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.confidence import TRANSFORMS, Confidence, two_sided_p
from survaccessor.core.results import Columns, Result
from survaccessor.core.segments import pick
from survaccessor.counting.counts import Counts
from survaccessor.estimators.kaplan_meier import kaplan_meier, swap_outcomes
from survaccessor.estimators.product_limit import survival_steps
from survaccessor.estimators.step_functions import StepLookup

INTERPOLATIONS = ("midpoint", "lower")
# Above the rounding in a product of millions of factors, and below any one subject's share.
LEVEL_TOLERANCE = 1e-11


def time_of_level(
    counts: Counts, survival: Floats, group: Ints, level: Floats, midpoint: bool = True
) -> Floats:
    """The time at which each group's curve first reaches its `level`; NaN if it never does."""
    segments, negated = counts.segments, -survival
    reached, passed = (
        segments.search(negated, group, -level * (1 + slack))
        for slack in (LEVEL_TOLERANCE, -LEVEL_TOLERANCE)
    )
    stops = segments.stops[group]
    time = pick(counts.time, np.where(reached < stops, reached, -1))
    if not midpoint:
        return time
    # The two differ only where the curve lies on the level until a later event.
    return np.where(passed < stops, (time + counts.time.take(passed, mode="clip")) / 2, time)


def time_of_quantile(counts: Counts, survival: Floats, q: float, midpoint: bool = True) -> Floats:
    """Each group's q-quantile: the first time with S <= 1 - q."""
    size = len(counts.segments)
    return time_of_level(counts, survival, np.arange(size), np.full(size, 1 - q), midpoint)


def quantiles(
    counts: Counts,
    confidence: Confidence,
    probabilities: Floats,
    interpolation: str = "midpoint",
    null: float | None = None,
    curve: Columns | None = None,
) -> Result:
    """The quantiles, with the times at which the curve's confidence limits reach 1 - q."""
    curve = curve or kaplan_meier(counts, confidence).columns
    results = []
    for q in probabilities.tolist():
        columns = {"time": time_of_quantile(counts, curve["survival"], q, interpolation != "lower")}
        for limit in ("ci_lower", "ci_upper"):
            reached = counts.segments.first(curve[limit] <= (1 - q) * (1 + LEVEL_TOLERANCE))
            columns[limit] = pick(counts.time, reached)
        if null is not None:
            at_null = StepLookup.of(counts, np.array([null]))
            survival = at_null.estimate(curve["survival"], 1.0, curve["survival"], extend=False)
            std_error = at_null.value(curve["std_error"], 0.0)
            columns["p_value"] = _p_value(confidence, survival, std_error, 1 - q)
        results.append(Result.per_group(columns).after(q=q))
    return Result.interleave(results)


def _p_value(confidence: Confidence, survival: Floats, std_error: Floats, level: float) -> Floats:
    """The p-value of the Wald test of S = `level`, on the scale of the confidence interval."""
    transform = TRANSFORMS[confidence.type]
    distance = transform.forward(survival) - transform.forward(np.array([level]))
    return two_sided_p(
        np.where(std_error > 0, distance / (std_error * transform.derivative(survival)), np.nan)
    )


def summary(counts: Counts, confidence: Confidence) -> Result:
    follow_up = np.full(counts.groups.size, np.nan)
    if counts.recurrent:  # no survival curve, so no medians
        median = {name: follow_up.copy() for name in ("time", "ci_lower", "ci_upper")}
    else:
        median = quantiles(counts, confidence, np.array([0.5])).columns
        if (from_start := counts.without_entry()).n_enter is None:
            follow_up = time_of_quantile(from_start, survival_steps(swap_outcomes(from_start)), 0.5)
    return Result.per_group(
        {
            "n": counts.subjects,
            "n_event": counts.segments.sum(counts.n_event),
            "n_censor": counts.segments.sum(counts.n_censor),
            "person_time": counts.person_time,
            "median": median["time"],
            "ci_lower": median["ci_lower"],
            "ci_upper": median["ci_upper"],
            "median_follow_up": follow_up,
        }
    )
