"""Observed and expected events and their covariance: the core of every rank test."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from survaccessor.comparisons.covariance import connected_components, from_off_diagonal, restricted
from survaccessor.comparisons.score_residuals import ScoreResiduals
from survaccessor.comparisons.stratum_sums import StratumSums
from survaccessor.comparisons.weightings import Weighting
from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.progress import with_progress
from survaccessor.counting.risk_sets import RiskSets

_NEGLIGIBLE_EIGENVALUE = 1e-11  # of a correlation matrix


@dataclass(frozen=True)
class Scores:
    """Observed and expected events (a row per comparison), and the covariance of O - E."""

    observed: Floats
    expected: Floats
    covariance: Floats

    @property
    def excess(self) -> Floats:
        return self.observed - self.expected

    def chi_square(self) -> tuple[Floats, Ints, Floats]:
        """The statistic U'V^-U with U = O - E, its degrees of freedom and its p-value."""
        statistic, df = self._quadratic_form()
        statistic = np.where(df > 0, np.maximum(statistic, 0), np.nan)
        return statistic, df, scipy.special.chdtrc(df, statistic)

    def _quadratic_form(self) -> tuple[Floats, Ints]:
        free = _free_levels(self.covariance)
        excess = np.where(free, self.excess, 0)
        solved = np.linalg.solve(restricted(self.covariance, free), excess[..., None])[..., 0]
        return (excess * solved).sum(axis=1), free.sum(axis=1)


@dataclass(frozen=True)
class RobustScores(Scores):
    """Scores with a robust covariance, which few clusters can leave with a lower rank."""

    free: Mask  # the levels that the hypergeometric covariance does not make redundant

    def _quadratic_form(self) -> tuple[Floats, Ints]:
        variance = np.diagonal(self.covariance, axis1=1, axis2=2)
        scale = np.where(self.free & (variance > 0), variance, np.inf) ** -0.5
        values, vectors = np.linalg.eigh(self.covariance * scale[:, :, None] * scale[:, None, :])
        kept = values > _NEGLIGIBLE_EIGENVALUE
        components = np.einsum("cl,clk->ck", self.excess * scale, vectors)
        return (components**2 / np.where(kept, values, np.inf)).sum(axis=1), kept.sum(axis=1)


def _free_levels(covariance: Floats) -> Mask:
    """All levels but one of each connected component, which is redundant."""
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    sets = connected_components(covariance != 0).ravel()
    # Dropping the level of largest variance leaves the best-conditioned system.
    order = np.lexsort((-variance.ravel(), sets))
    free = np.ones(variance.size, dtype=bool)
    free[order[np.unique(sets[order], return_index=True)[1]]] = False
    return free.reshape(variance.shape)


def scores_of_tests(
    sets: RiskSets, sums: StratumSums, weightings: list[Weighting]
) -> Iterator[Scores]:
    """The scores under each weighting, with the robust covariance if the counts have clusters."""
    is_robust = sets.counts.clusters is not None
    residuals = ScoreResiduals(sets, sums, np.eye(sets.n_levels)) if is_robust else None
    for weighting in weightings:
        weights = weighting.weigh(sets.pooled)
        scores = score(sets, sums, weights)
        if residuals is not None:
            covariance, free = residuals.covariance(weights), _free_levels(scores.covariance)
            scores = RobustScores(scores.observed, scores.expected, covariance, free)
        yield scores


def score(sets: RiskSets, sums: StratumSums, weights: Floats) -> Scores:
    """The weighted observed and expected events, with their hypergeometric covariance.

    E_k is the sum of w d n_k/n, and V_kl that of w^2 d(n-d)/(n-1) (n_k/n)(delta_kl - n_l/n).
    """
    counts, pooled = sets.counts, sets.pooled
    expected, products = sums.vectors(), sums.matrices()
    for block in with_progress(sets, "rank test"):
        times = block.times
        n, d = block.at_risk.sum(axis=0), pooled.n_event[times].astype(np.float64)
        weighted_fraction = block.at_risk * (weights[times] / n)
        sums.add_sums(expected, times, weighted_fraction * d)
        variance_factor = d * (n - d) / np.maximum(n - 1, 1) if counts.whole else d
        weighted_fraction *= np.sqrt(variance_factor)
        sums.add_products(products, times, weighted_fraction, weighted_fraction)
    weighted = weights[sets.position]
    weighted *= counts.n_event
    observed = sums.by_level(counts.segments.sum(weighted))
    return Scores(observed, expected, from_off_diagonal(products))
