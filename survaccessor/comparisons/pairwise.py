"""A rank test for every pair of groups, with p-values adjusted for their number."""

import numpy as np
import scipy

from survaccessor.comparisons.guards import check_groups
from survaccessor.comparisons.logrank import warn_of_nothing_to_compare
from survaccessor.comparisons.panels import Panels
from survaccessor.comparisons.scores import score
from survaccessor.comparisons.weightings import Weighting
from survaccessor.core.arrays import Floats
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.core.wording import plural
from survaccessor.counting.counts import Counts
from survaccessor.counting.risk_sets import RiskSets

ADJUSTMENTS = ("holm", "bonferroni", "bh", "none")
MOST_GROUPS = 200


def pairwise_logrank(counts: Counts, weightings: list[Weighting], adjust: str) -> Result:
    check_groups(counts.groups, "pairwise_logrank()", MOST_GROUPS)
    level = counts.groups.level
    group, reference = np.tril_indices(counts.groups.each_level.size, -1)
    tests = np.empty((len(weightings), 3, len(group)))
    for pair in with_progress(range(len(group)), "pairwise tests"):
        members = np.flatnonzero((level == group[pair]) | (level == reference[pair]))
        sets = RiskSets(counts.take(members))
        panels = Panels(sets, per_stratum=False)
        for test, weighting in zip(tests, weightings, strict=True):
            test[:, pair] = np.ravel(score(sets, panels, weighting.weigh(sets.pooled)).chi_square())
    if undefined := int((tests[:, 1] == 0).any(axis=0).sum()):
        warn_of_nothing_to_compare(f" for {plural(undefined, 'pair')}")

    results = []
    for (statistic, df, p_value), weighting in zip(tests, weightings, strict=True):
        columns = {
            "group": group,
            "reference": reference,
            "statistic": statistic,
            "df": df.astype(np.int64),
            "p_value": p_value,
            "p_adjusted": adjusted(p_value, adjust),
        }
        results.append(Result.ungrouped(columns).after(test=weighting.name))
    return Result.interleave(results)


def adjusted(p_values: Floats, method: str) -> Floats:
    """A test that is NaN stays so, and does not count among the tests."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    rising = p_values[order]
    if method == "bonferroni":
        rising = rising * len(order)
    elif method == "holm":
        rising = np.maximum.accumulate(rising * np.arange(len(order), 0, -1))
    elif method == "bh" and len(order):
        rising = scipy.stats.false_discovery_control(rising)
    result = p_values.copy()
    result[order] = np.minimum(rising, 1)
    return result
