"""The largest of several weighted rank tests, for hazards that may not be proportional."""

from functools import cache
from itertools import combinations

import numpy as np
import scipy

from survaccessor.comparisons.guards import check_groups
from survaccessor.comparisons.panels import Panels
from survaccessor.comparisons.scores import score
from survaccessor.comparisons.trend import z_tests
from survaccessor.comparisons.weightings import Weighting
from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import two_sided_p
from survaccessor.core.results import Result
from survaccessor.counting.counts import Counts
from survaccessor.counting.risk_sets import RiskSets
from survaccessor.errors import SurvivalDataError

DEFAULT_TESTS = ("fh(0,0)", "fh(1,0)", "fh(0,1)", "fh(1,1)")
_DIRECTIONS = 2**16
_NEGLIGIBLE_VARIANCE = 1e-12


def max_combo(counts: Counts, weightings: list[Weighting]) -> Result:
    check_groups(counts.groups, "max_combo()")
    if (size := counts.groups.each_level.size) > 2:
        raise SurvivalDataError(
            f"max_combo() compares two groups, but by= has {size:,}. Keep two of them with "
            "query(), or use logrank() with a list of tests."
        )
    sets = RiskSets(counts)
    panels = Panels(sets, per_stratum=False)
    weights = [weighting.weigh(sets.pooled) for weighting in weightings]
    scores = [score(sets, panels, each) for each in weights]
    deviation = np.sqrt([each.covariance[0, 1, 1] for each in scores])
    z = np.where(deviation > 0, [each.excess[0, 1] for each in scores] / deviation, np.nan)

    largest = p_value = np.nan
    if len(defined := np.flatnonzero(deviation > 0)):
        correlation = np.eye(len(weights))
        for a, b in combinations(defined, 2):
            # Two weightings covary as the variance of their geometric mean.
            shared = score(sets, panels, np.sqrt(weights[a] * weights[b])).covariance[0, 1, 1]
            correlation[a, b] = correlation[b, a] = shared / (deviation[a] * deviation[b])
        largest = z[np.nanargmax(np.abs(z))]
        p_value = chance_of_larger(abs(largest), correlation[np.ix_(defined, defined)])
    names = [*(weighting.name for weighting in weightings), "max-combo"]
    return z_tests(names, np.append(z, largest), np.append(two_sided_p(z), p_value))


def chance_of_larger(size: float, correlation: Floats) -> float:
    """P(max |Z| > size) for correlated standard normals, whose matrix may be singular.

    Along each direction from 0, the chance of passing `size` is a chi-squared tail. Averaging
    those needs no 1 - P, so a tiny p-value keeps its leading digits.
    """
    variances, axes = np.linalg.eigh(correlation)
    kept = np.flatnonzero(variances > _NEGLIGIBLE_VARIANCE)[::-1]
    loadings = axes[:, kept] * np.sqrt(variances[kept])
    # LAPACK may return an axis with either sign, and the answer must not depend on it.
    loadings *= np.where(loadings[0] < 0, -1, 1)
    reach = np.abs(loadings @ _directions(len(kept))).max(axis=0)
    chance = scipy.special.chdtrc(len(kept), (size / reach) ** 2).mean()
    single = two_sided_p(np.array([size]))[0]
    return float(np.clip(chance, single, min(1, len(correlation) * single)))


@cache
def _directions(dimensions: int) -> Floats:
    """Unit vectors spread evenly over the sphere, the same on every call."""
    share = (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
    # Half of a circle or a sphere will do, since -Z is as large as Z.
    if dimensions == 2:
        return np.stack([np.cos(np.pi * share), np.sin(np.pi * share)])
    if dimensions == 3:  # a spiral that turns by the golden angle
        angle, radius = np.arange(_DIRECTIONS) * np.pi * (3 - 5**0.5), np.sqrt(1 - share**2)
        return np.stack([radius * np.cos(angle), radius * np.sin(angle), share])
    cube = scipy.stats.qmc.Sobol(dimensions, scramble=False).random(_DIRECTIONS)
    normal = scipy.special.ndtri(cube + 0.5 / _DIRECTIONS).T
    directions: Floats = normal / np.linalg.norm(normal, axis=0)
    return directions
