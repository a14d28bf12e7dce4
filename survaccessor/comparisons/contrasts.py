"""Differences and ratios between groups, with Wald confidence intervals and tests."""

from collections.abc import Callable
from functools import partial

import numpy as np

from survaccessor.comparisons.groups import Pairs
from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.results import Columns, Result
from survaccessor.counting.counts import Counts
from survaccessor.counting.risk_sets import RiskSets
from survaccessor.errors import warn
from survaccessor.estimators.kaplan_meier import kaplan_meier
from survaccessor.estimators.product_limit import log_survival_gradient
from survaccessor.estimators.restricted_mean import rmst, rmst_gradient
from survaccessor.estimators.robust_variance import Gradient, RobustVariance
from survaccessor.models.adjusted import Adjusted


def wald_difference(difference: Floats, std_error: Floats, confidence: Confidence) -> Columns:
    """The standard error, Wald confidence interval and p-value of a difference."""
    z = np.where(std_error > 0, difference / std_error, np.nan)
    return confidence.of_normal(difference, std_error) | {"p_value": two_sided_p(z)}


def wald_ratio(ratio: Floats, log_std_error: Floats, confidence: Confidence) -> Columns:
    """The same columns for a ratio, from the standard error of its logarithm."""
    log_std_error = np.where(np.isfinite(np.log(ratio)), log_std_error, np.nan)
    z = np.where(log_std_error > 0, np.log(ratio) / log_std_error, np.nan)
    return confidence.of_ratio(ratio, log_std_error) | {"p_value": two_sided_p(z)}


def compare_survival(counts: Counts, pairs: Pairs, confidence: Confidence, at: Floats) -> Result:
    """The differences in Kaplan-Meier survival."""

    def gradient(time: float) -> Gradient:  # of log S(time)
        return log_survival_gradient(counts).times(1.0 * (counts.time <= time))

    curve = kaplan_meier(counts, confidence, at).columns
    own, other = pairs.sides(curve["survival"])
    own_se, other_se = pairs.sides(curve["std_error"])
    del curve  # as large as the result
    covariance = _covariance(counts, pairs, "at", counts.snap(at), gradient)
    std_error = _std_error(
        own_se, other_se, None if covariance is None else own * other * covariance
    )
    difference = own - other
    del own, other, own_se, other_se
    columns = {"time": at, "difference": difference}
    return pairs.result(columns | wald_difference(difference, std_error, confidence))


def compare_rmst(
    counts: Counts, pairs: Pairs, confidence: Confidence, taus: Floats | None
) -> Result:
    """The differences and ratios of restricted mean survival times."""
    means = rmst(counts, confidence, taus).columns
    own, other = pairs.sides(means["rmst"])
    own_se, other_se = pairs.sides(means["std_error"])
    taus = means["tau"][: own.shape[1]]
    covariance = _covariance(counts, pairs, "tau", taus, partial(rmst_gradient, counts))
    return _rmst_contrasts(pairs, confidence, taus, (own, other), (own_se, other_se), covariance)


def compare_adjusted_curves(curves: Adjusted, pairs: Pairs, confidence: Confidence) -> Result:
    """The differences in adjusted survival or incidence."""
    difference = np.subtract(*pairs.sides(curves.estimate))
    std_error = _std_error(*pairs.sides(np.sqrt(curves.variance)), curves.covariance[pairs.group])
    columns = {"time": curves.times, "difference": difference}
    return pairs.result(columns | wald_difference(difference, std_error, confidence))


def compare_adjusted_rmst(means: Adjusted, pairs: Pairs, confidence: Confidence) -> Result:
    """The differences and ratios of the areas under adjusted curves."""
    sides = pairs.sides(means.estimate), pairs.sides(np.sqrt(means.variance))
    return _rmst_contrasts(pairs, confidence, means.times, *sides, means.covariance[pairs.group])


def _rmst_contrasts(
    pairs: Pairs,
    confidence: Confidence,
    taus: Floats,
    means: tuple[Floats, Floats],
    std_errors: tuple[Floats, Floats],
    covariance: Floats | None,
) -> Result:
    (own, other), (own_se, other_se), n_taus = means, std_errors, len(taus)
    log_covariance = None if covariance is None else covariance / (own * other)
    difference = {"estimate": own - other}
    difference |= wald_difference(own - other, _std_error(own_se, other_se, covariance), confidence)
    ratio = {"estimate": own / other}
    ratio |= wald_ratio(
        own / other, _std_error(own_se / own, other_se / other, log_covariance), confidence
    )
    columns = {
        "tau": taus.repeat(2),
        "contrast": np.array(["difference", "ratio"] * n_taus, dtype=object),
    }
    for name in difference:
        columns[name] = np.dstack([difference[name], ratio[name]]).reshape(-1, 2 * n_taus)
    return pairs.result(columns)


def compare_rates(counts: Counts, pairs: Pairs, confidence: Confidence) -> Result:
    """The ratios of events per person-time; unless robust, a log rate has variance 1/d."""
    events = counts.segments.sum(counts.n_event)
    ratio = np.divide(*pairs.sides(events / counts.person_time))
    if where := pairs.describe(~np.isfinite(np.log(ratio))):
        warn(
            f"The rate ratio of {where} is 0, infinite or NaN, and has no confidence interval "
            "or p-value: the group or its reference has no events, or no time at risk."
        )
    variance: Floats = 1 / events
    covariance: Floats = np.zeros(ratio.shape)
    if robust := RobustVariance.of(counts):
        gradient = _log_rate_gradient(counts, events)
        variance = robust.of_estimates(gradient)
        covariance = _with_reference(robust, pairs, gradient)[:, None]
    std_error = np.sqrt(np.maximum(np.add(*pairs.sides(variance)) - 2 * covariance, 0))
    return pairs.result({"rate_ratio": ratio} | wald_ratio(ratio, std_error, confidence))


def _log_rate_gradient(counts: Counts, events: Floats) -> Gradient:
    """The gradient of log(events) - log(person-time)."""
    spread = counts.segments.spread
    return Gradient(-counts.elapsed / spread(counts.person_time), spread(1 / events))


def _std_error(own: Floats, other: Floats, covariance: Floats | None) -> Floats:
    """The standard error of a difference, from those of its two sides."""
    if covariance is None:
        return np.hypot(own, other)
    return np.sqrt(np.maximum(own**2 + other**2 - 2 * covariance, 0))


def _covariance(
    counts: Counts,
    pairs: Pairs,
    keyword: str,
    values: Floats,
    gradient: Callable[[float], Gradient],
) -> Floats | None:
    """The covariance of each pair's estimates at each value; None if they share no cluster."""
    robust = RobustVariance.of(counts)
    if robust is None or not robust.spans_groups:
        return None
    robust.check_passes(keyword, len(values))
    return np.column_stack([_with_reference(robust, pairs, gradient(v)) for v in values.tolist()])


def _with_reference(robust: RobustVariance, pairs: Pairs, gradient: Gradient) -> Floats:
    """The covariance of the two estimates of each pair."""
    reference = np.full(pairs.groups.size, -1)
    reference[pairs.group] = pairs.reference
    return robust.covariance(gradient, reference)[pairs.group]


def odds_ratio(counts: Counts, confidence: Confidence, reference: int) -> Result:
    """With the variance of Robins, Breslow and Greenland (1986), and each pair's log-rank test."""
    sets = RiskSets(counts)
    sums = np.zeros((6, sets.n_levels))
    for block in sets:
        a = sets.events(block.times)
        b = block.at_risk - a
        c, d = a[reference], b[reference]
        n = a + b + c + d
        n[n == 0] = np.inf
        r, s, p = a * d / n, b * c / n, (a + d) / n
        survivors = (b + d) / np.maximum(n - 1, 1) if counts.integer_weights else 1
        variance = (a + c) * survivors * (a + b) * (c + d) / n**2
        sums += np.sum([r, s, p * r, p * s + (1 - p) * r, (1 - p) * s, variance], axis=2)
    pairs = Pairs.of(counts.groups.each_level, reference)
    r, s, first, mixed, last, variance = sums[:, pairs.group, None]
    if where := pairs.describe(~(r * s > 0)):
        warn(
            f"The odds ratio of {where} is 0, infinite or NaN, without a confidence interval: the "
            "group or its reference has no event while the other has a survivor. Merge it with "
            "another group, or choose another reference=."
        )
    std_error = np.sqrt((first / r**2 + mixed / (r * s) + last / s**2) / 2)
    p_value = two_sided_p(np.where(variance > 0, (r - s) / np.sqrt(variance), np.nan))
    columns = {"odds_ratio": r / s} | wald_ratio(r / s, std_error, confidence)
    return pairs.result(columns | {"p_value": p_value})
