"""Tarone's log-rank test for trend over ordered groups."""

import numpy as np

from survaccessor.comparisons.group_limits import check_tests
from survaccessor.comparisons.logrank import warn_of_nothing_to_compare
from survaccessor.comparisons.score_residuals import ScoreResiduals
from survaccessor.comparisons.scores import score
from survaccessor.comparisons.stratum_sums import StratumSums
from survaccessor.comparisons.weightings import Weighting
from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import two_sided_p
from survaccessor.core.results import Result
from survaccessor.core.wording import listing
from survaccessor.counting.counts import Counts
from survaccessor.counting.risk_sets import RiskSets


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
