"""Pairwise log-rank tests, with p-values adjusted for multiple comparisons."""

import numpy as np

from survaccessor.comparisons.group_limits import check_groups
from survaccessor.comparisons.logrank import warn_of_nothing_to_compare
from survaccessor.comparisons.multiplicity import adjusted
from survaccessor.comparisons.scores import scores_of_tests
from survaccessor.comparisons.stratum_sums import StratumSums
from survaccessor.comparisons.weightings import Weighting
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.core.size_limits import PAIRWISE_GROUPS, PAIRWISE_TESTS, STEPS
from survaccessor.core.wording import plural
from survaccessor.counting.counts import Counts
from survaccessor.counting.risk_sets import RiskSets


def pairwise_logrank(counts: Counts, weightings: list[Weighting], adjust: str) -> Result:
    check_groups(counts.groups, "pairwise_logrank()", PAIRWISE_GROUPS)
    level = counts.groups.level
    group, reference = np.tril_indices(counts.groups.each_level.size, -1)
    PAIRWISE_TESTS.check("pairwise_logrank()", tests=len(weightings), pairs=len(group))
    STEPS.check(
        "pairwise_logrank()",
        tests=len(weightings),
        groups=counts.groups.each_level.size,
        distinct_times=len(counts.time_index),
    )
    tests = np.empty((len(weightings), 3, len(group)))
    for pair in with_progress(range(len(group)), "pairwise tests"):
        members = np.flatnonzero((level == group[pair]) | (level == reference[pair]))
        sets = RiskSets(counts.take(members))
        sums = StratumSums(sets, per_stratum=False)
        for test, scores in zip(tests, scores_of_tests(sets, sums, weightings), strict=True):
            test[:, pair] = np.ravel(scores.chi_square())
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
