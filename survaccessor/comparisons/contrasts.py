"""Differences and ratios between groups, with Wald confidence intervals and tests."""

import numpy as np

from survaccessor.comparisons.pairs import Pairs
from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.results import Columns, Result
from survaccessor.counting.counts import Counts
from survaccessor.errors import warn
from survaccessor.estimators.kaplan_meier import kaplan_meier
from survaccessor.estimators.restricted_mean import rmst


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
    """The differences in Kaplan-Meier survival, with the Greenwood variances added."""
    curve = kaplan_meier(counts, confidence, at).columns
    difference = np.subtract(*pairs.sides(curve["survival"]))
    std_error = np.hypot(*pairs.sides(curve["std_error"]))
    del curve  # as large as the result
    columns = {"time": at, "difference": difference}
    return pairs.result(columns | wald_difference(difference, std_error, confidence))


def compare_rmst(
    counts: Counts, pairs: Pairs, confidence: Confidence, taus: Floats | None
) -> Result:
    """The differences and ratios of restricted mean survival times."""
    means = rmst(counts, confidence, taus).columns
    own, other = pairs.sides(means["rmst"])
    own_se, other_se = pairs.sides(means["std_error"])
    difference = {"estimate": own - other}
    difference |= wald_difference(own - other, np.hypot(own_se, other_se), confidence)
    ratio = {"estimate": own / other}
    ratio |= wald_ratio(own / other, np.hypot(own_se / own, other_se / other), confidence)
    n_taus = own.shape[1]
    columns = {
        "tau": means["tau"][:n_taus].repeat(2),
        "contrast": np.array(["difference", "ratio"] * n_taus, dtype=object),
    }
    for name in difference:
        columns[name] = np.dstack([difference[name], ratio[name]]).reshape(-1, 2 * n_taus)
    return pairs.result(columns)


def compare_rates(counts: Counts, pairs: Pairs, confidence: Confidence) -> Result:
    """The ratios of events per person-time; the log ratio has variance 1/d1 + 1/d0."""
    events = counts.segments.sum(counts.n_event)
    ratio = np.divide(*pairs.sides(events / counts.person_time))
    if where := pairs.describe(~np.isfinite(np.log(ratio))):
        warn(
            f"The rate ratio of {where} is 0, infinite or NaN, and has no confidence interval "
            "or p-value: the group or its reference has no events, or no time at risk."
        )
    std_error = np.sqrt(np.add(*pairs.sides(1 / events)))
    return pairs.result({"rate_ratio": ratio} | wald_ratio(ratio, std_error, confidence))
