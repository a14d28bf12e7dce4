"""The log-rank test and its weighted variants: of all groups, of pairs, and for trend."""

import numpy as np

from survaccessor.comparisons.groups import check_groups, check_tests
from survaccessor.comparisons.multiplicity import adjusted
from survaccessor.comparisons.rank_scores import (
    NAMED_WEIGHTS,
    ScoreResiduals,
    Weighting,
    score,
    scores_of_tests,
)
from survaccessor.comparisons.stratum_sums import StratumSums
from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import two_sided_p
from survaccessor.core.limits import PAIRWISE_GROUPS, PASS_STEPS, RANK_TEST_GROUPS, check_steps
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.core.wording import listing, plural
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


def trend_test(counts: Counts, weightings: list[Weighting], doses: Floats) -> Result:
    """The test for trend, z = s'U / sqrt(s'Vs), with `doses` as the scores s."""
    check_tests(counts, len(weightings))
    sets = RiskSets(counts)
    sums = StratumSums(sets, per_stratum=False)
    z = np.empty(len(weightings))
    centred = doses - doses.mean()
    spread = np.abs(centred).max()
    is_robust = counts.clusters is not None
    residuals = ScoreResiduals(sets, sums, centred[None] / spread) if is_robust else None
    for test, weighting in enumerate(weightings):
        weights = weighting.weigh(sets.pooled)
        scores = score(sets, sums, weights)
        # s'Vs as a sum of positive terms, so that it is exactly 0 where nothing links the scores.
        variance = -(scores.covariance[0] * np.subtract.outer(doses, doses) ** 2).sum() / 2
        if residuals is not None and variance > 0:
            variance = residuals.covariance(weights).item() * spread**2
        excess = centred @ scores.excess[0]
        z[test] = excess / np.sqrt(variance) if variance > 0 else np.nan
    return z_tests([weighting.name for weighting in weightings], z, two_sided_p(z))


def z_tests(names: list[str], z: Floats, p_value: Floats) -> Result:
    """A table of z statistics and p-values, with a warning for those that are NaN."""
    if undefined := [repr(name) for name, each in zip(names, z, strict=True) if np.isnan(each)]:
        warn_of_nothing_to_compare(f" for {listing(undefined)}")
    return Result.ungrouped({"test": np.array(names, dtype=object), "z": z, "p_value": p_value})


def pairwise_logrank(
    counts: Counts, weightings: list[Weighting], adjust: str, against: int | None
) -> Result:
    """Of every pair of levels, or only of each other level `against` one."""
    check_groups(counts.groups, "pairwise_logrank()", PAIRWISE_GROUPS)
    level = counts.groups.level
    group, reference = np.tril_indices(counts.groups.each_level.size, -1)
    if against is not None:
        group = np.delete(np.arange(counts.groups.each_level.size), against)
        reference = np.full(len(group), against)
    fix = "Pass fewer tests in test=, or compare fewer groups."
    check_steps("pairwise_logrank()", fix, PASS_STEPS, tests=len(weightings), pairs=len(group))
    check_steps(
        "pairwise_logrank()",
        fix,
        10,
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


def logrank_p_value(counts: Counts, higher: int | None = None) -> float:
    weighting = Weighting("logrank", NAMED_WEIGHTS["logrank"])
    return float(logrank(counts, [weighting], False, higher).columns["p_value"][0])


def against_reference(counts: Counts, reference: int, higher: list[int | None]) -> list[float]:
    """The log-rank p-value of each other level against the reference, on those two alone.

    For a one-sided test, `higher` says for each level which of its pair has the higher hazard.
    """
    level = counts.groups.level
    return [
        logrank_p_value(counts.take(np.flatnonzero(np.isin(level, [reference, other]))), side)
        for other, side in enumerate(higher)
        if other != reference
    ]
