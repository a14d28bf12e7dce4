"""The max-combo test: the largest of several weighted log-rank statistics."""

from functools import cache
from itertools import combinations

import numpy as np
import scipy

from survaccessor.comparisons.groups import check_groups
from survaccessor.comparisons.rank_scores import ScoreResiduals, Scores, Weighting, score
from survaccessor.comparisons.rank_tests import z_tests
from survaccessor.comparisons.stratum_sums import StratumSums
from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import two_sided_p
from survaccessor.core.limits import COMBINED_TESTS, check_memory, check_steps
from survaccessor.core.results import Result
from survaccessor.counting.counts import Counts
from survaccessor.counting.risk_sets import RiskSets
from survaccessor.errors import SurvivalDataError

DEFAULT_TESTS = ("fh(0,0)", "fh(1,0)", "fh(0,1)", "fh(1,1)")
_DIRECTIONS = 2**16
_NEGLIGIBLE_VARIANCE = 1e-12


def max_combo(counts: Counts, weightings: list[Weighting]) -> Result:
    """The z and p-value of each weighted test, and then those of the largest |z|."""
    check_groups(counts.groups, "max_combo()")
    if (size := counts.groups.each_level.size) > 2:
        raise SurvivalDataError(
            f"max_combo() compares two groups, but by= has {size:,}. Keep two of them with "
            "query(), or use logrank() with one test that is chosen beforehand."
        )
    tests, cells = len(weightings), len(counts.time_index)
    COMBINED_TESTS.check("max_combo()", tests=tests)
    fix, pairs = "Pass fewer tests in test=, or round the times.", tests * (tests + 1) // 2
    check_steps("max_combo()", fix, 5, pairs_of_tests=pairs, distinct_times=cells)
    check_memory("max_combo()", fix, 8, tests=tests, distinct_times=cells)
    sets = RiskSets(counts)
    sums = StratumSums(sets, per_stratum=False)
    weights = [weighting.weigh(sets.pooled) for weighting in weightings]
    scores = [score(sets, sums, each) for each in weights]
    if counts.clusters is None:
        covariance = _hypergeometric_covariance(sets, sums, weights, scores)
    else:
        covariance = _robust_covariance(sets, sums, weights)
    std_dev = np.sqrt(np.diag(covariance))
    z = np.where(std_dev > 0, [each.excess[0, 1] for each in scores] / std_dev, np.nan)

    largest = p_value = np.nan
    if len(defined := np.flatnonzero(std_dev > 0)):
        correlation = (covariance / np.outer(std_dev, std_dev))[np.ix_(defined, defined)]
        np.fill_diagonal(correlation, 1)
        largest = z[np.nanargmax(np.abs(z))]
        p_value = max_normal_p_value(abs(largest), correlation)
    names = [*(weighting.name for weighting in weightings), "max-combo"]
    return z_tests(names, np.append(z, largest), np.append(two_sided_p(z), p_value))


def _hypergeometric_covariance(
    sets: RiskSets, sums: StratumSums, weights: list[Floats], scores: list[Scores]
) -> Floats:
    """The covariance of the second group's scores under the weightings."""
    covariance = np.diag([each.covariance[0, 1, 1] for each in scores])
    for a, b in combinations(range(len(weights)), 2):
        # The covariance of two tests is the variance under their weights' geometric mean.
        between = score(sets, sums, np.sqrt(weights[a] * weights[b]))
        covariance[a, b] = covariance[b, a] = between.covariance[0, 1, 1]
    return covariance


def _robust_covariance(sets: RiskSets, sums: StratumSums, weights: list[Floats]) -> Floats:
    residuals = ScoreResiduals(sets, sums, np.array([[0.0, 1.0]]))
    fix = "Pass fewer tests in test=."
    check_memory("max_combo()", fix, 8, tests=len(weights), clusters=residuals.n_clusters)
    totals = np.empty((len(weights), residuals.n_clusters))
    for total, each in zip(totals, weights, strict=True):
        total[:] = residuals.totals(each)[0]
    return totals @ totals.T


def max_normal_p_value(size: float, correlation: Floats) -> float:
    """P(max |Z| > size) for correlated standard normals, whose correlation matrix may be singular.

    Along each direction from 0, the probability of exceeding `size` is a chi-squared tail.
    Averaging those needs no 1 - P, so a tiny p-value keeps its leading digits.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    kept = np.flatnonzero(eigenvalues > _NEGLIGIBLE_VARIANCE)[::-1]
    loadings = eigenvectors[:, kept] * np.sqrt(eigenvalues[kept])
    # LAPACK may return an eigenvector with either sign, and the answer must not depend on it.
    loadings *= np.where(loadings[0] < 0, -1, 1)
    max_projection = np.abs(loadings @ _directions(len(kept))).max(axis=0)
    probability = scipy.special.chdtrc(len(kept), (size / max_projection) ** 2).mean()
    single = two_sided_p(np.array([size]))[0]
    return float(np.clip(probability, single, min(1, len(correlation) * single)))


@cache
def _directions(dimensions: int) -> Floats:
    """Unit vectors spread evenly over the sphere, the same on every call."""
    fraction = (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
    # Half of a circle or a sphere will do, since -Z is as large as Z.
    if dimensions == 2:
        return np.stack([np.cos(np.pi * fraction), np.sin(np.pi * fraction)])
    if dimensions == 3:  # a spiral that turns by the golden angle
        angle, radius = np.arange(_DIRECTIONS) * np.pi * (3 - 5**0.5), np.sqrt(1 - fraction**2)
        return np.stack([radius * np.cos(angle), radius * np.sin(angle), fraction])
    cube = scipy.stats.qmc.Sobol(dimensions, scramble=False).random(_DIRECTIONS)
    normal = scipy.special.ndtri(cube + 0.5 / _DIRECTIONS).T
    directions: Floats = normal / np.linalg.norm(normal, axis=0)
    return directions
