"""Differences and ratios between groups, with limits from their standard errors."""

import numpy as np

from survaccessor.comparisons.pairs import Pairs
from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.results import Columns, Result
from survaccessor.counting.counts import Counts
from survaccessor.errors import warn
from survaccessor.estimators.kaplan_meier import kaplan_meier
from survaccessor.estimators.restricted_mean import rmst


def wald_difference(difference: Floats, error: Floats, confidence: Confidence) -> Columns:
    z = np.where(error > 0, difference / error, np.nan)
    return confidence.of_normal(difference, error) | {"p_value": two_sided_p(z)}


def wald_ratio(ratio: Floats, log_error: Floats, confidence: Confidence) -> Columns:
    log_error = np.where(np.isfinite(np.log(ratio)), log_error, np.nan)
    z = np.where(log_error > 0, np.log(ratio) / log_error, np.nan)
    return confidence.of_ratio(ratio, log_error) | {"p_value": two_sided_p(z)}


def compare_survival(counts: Counts, pairs: Pairs, confidence: Confidence, at: Floats) -> Result:
    curve = kaplan_meier(counts, confidence, at).columns
    difference = np.subtract(*pairs.sides(curve["survival"]))
    error = np.hypot(*pairs.sides(curve["std_error"]))
    columns = {"time": at, "difference": difference}
    return pairs.result(columns | wald_difference(difference, error, confidence))


def compare_rmst(
    counts: Counts, pairs: Pairs, confidence: Confidence, taus: Floats | None
) -> Result:
    means = rmst(counts, confidence, taus).columns
    own, other = pairs.sides(means["rmst"])
    own_error, other_error = pairs.sides(means["std_error"])
    difference = {"estimate": own - other}
    difference |= wald_difference(own - other, np.hypot(own_error, other_error), confidence)
    ratio = {"estimate": own / other}
    ratio |= wald_ratio(own / other, np.hypot(own_error / own, other_error / other), confidence)
    n_taus = own.shape[1]
    columns = {
        "tau": means["tau"][:n_taus].repeat(2),
        "contrast": np.array(["difference", "ratio"] * n_taus, dtype=object),
    }
    for name in difference:
        columns[name] = np.dstack([difference[name], ratio[name]]).reshape(-1, 2 * n_taus)
    return pairs.result(columns)


def compare_rates(counts: Counts, pairs: Pairs, confidence: Confidence) -> Result:
    events = counts.segments.sum(counts.n_event)
    ratio = np.divide(*pairs.sides(events / counts.person_time))
    if where := pairs.describe(~np.isfinite(np.log(ratio))):
        warn(
            f"The rate ratio of {where} is 0, infinite or NaN, and has no limits or p-value: "
            "the group or its reference has no events, or no time at risk."
        )
    error = np.sqrt(np.add(*pairs.sides(1 / events)))
    return pairs.result({"rate_ratio": ratio} | wald_ratio(ratio, error, confidence))
