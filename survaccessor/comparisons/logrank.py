"""The log-rank test and its weighted variants, as in R's `survdiff`."""

import numpy as np

from survaccessor.comparisons.group_limits import check_groups, check_tests
from survaccessor.comparisons.multiplicity import adjusted
from survaccessor.comparisons.scores import scores_of_tests
from survaccessor.comparisons.stratum_sums import StratumSums
from survaccessor.comparisons.weightings import Weighting
from survaccessor.core.results import Result
from survaccessor.core.size_limits import RANK_TEST_GROUPS
from survaccessor.counting.counts import Counts
from survaccessor.counting.risk_sets import RiskSets
from survaccessor.errors import warn


def warn_of_nothing_to_compare(where: str = "") -> None:
    warn(
        f"The test is NaN{where}: its variance is 0, because there are no events, or the groups "
        "are never at risk together."
    )


def logrank(
    counts: Counts,
    weightings: list[Weighting],
    per_stratum: bool,
    higher: int | None = None,
    adjust: str | None = None,
) -> Result:
    """The chi-squared statistic, degrees of freedom and p-value of each weighted test.

    A test of two levels is one-sided if `higher` names the one with the higher hazard under the
    alternative.
    """
    check_groups(counts.groups, "A rank test", RANK_TEST_GROUPS, per_stratum=per_stratum)
    check_tests(counts, len(weightings), counts.groups.each_stratum.size if per_stratum else 1)
    sets = RiskSets(counts)
    sums = StratumSums(sets, per_stratum)
    if _has_ids(counts):
        subjects = (sets.pooled if per_stratum else _pooled_over_strata(sets.pooled)).subjects
    else:
        subjects = sums.by_level(counts.subjects).sum(axis=1)
    events = sums.by_level(counts.segments.sum(counts.n_event)).sum(axis=1)
    results, undefined = [], np.zeros(sums.size, dtype=bool)
    for weighting, scores in zip(weightings, scores_of_tests(sets, sums, weightings), strict=True):
        statistic, df, p_value = scores.chi_square()
        undefined |= df == 0
        if higher is not None:
            p_value = np.where(scores.excess[:, higher] > 0, p_value / 2, 1 - p_value / 2)
        columns = {
            "n": subjects,
            "n_event": events,
            "statistic": statistic,
            "df": df,
            "p_value": p_value,
        }
        if adjust is not None:
            columns["p_adjusted"] = adjusted(p_value, adjust)
        results.append(Result.per_group(columns).after(test=weighting.name))
    if undefined.any():
        strata = sets.pooled.groups
        warn_of_nothing_to_compare(f" in {strata.describe(undefined)}" if per_stratum else "")
    return Result.interleave(results)


def observed_expected(counts: Counts, weightings: list[Weighting]) -> Result:
    """Each group's observed and expected events and their variance, summed over the strata."""
    check_groups(counts.groups, "A rank test", RANK_TEST_GROUPS)
    check_tests(counts, len(weightings), counts.groups.each_level.size)
    sets = RiskSets(counts)
    sums = StratumSums(sets, per_stratum=False)
    subjects = (
        _pooled_over_strata(counts).subjects
        if _has_ids(counts)
        else sums.by_level(counts.subjects)[0]
    )
    results, is_robust = [], counts.clusters is not None
    for weighting, scores in zip(weightings, scores_of_tests(sets, sums, weightings), strict=True):
        expected, variance = scores.expected[0], np.diag(scores.covariance[0]).copy()
        squared = scores.excess[0] ** 2
        columns = {
            "n": subjects,
            "observed": scores.observed[0],
            "expected": expected,
            # A robust table has a column "variance" already, which says that it is robust.
            "robust_variance" if is_robust else "variance": variance,
            # This one takes E for the variance, which holds only for independent events.
            "chi2_expected": np.where((expected > 0) & (not is_robust), squared / expected, np.nan),
            "chi2_variance": np.where(variance > 0, squared / variance, np.nan),
        }
        results.append(Result.per_group(columns).after(test=weighting.name))
    return Result.interleave(results)


def _has_ids(counts: Counts) -> bool:
    """Whether a subject may be in several groups, so that their sizes do not add up."""
    return counts.members is not None and counts.members.subject is not None


def _pooled_over_strata(counts: Counts) -> Counts:
    return counts.pool(counts.groups.level, counts.groups.each_level)[0]
