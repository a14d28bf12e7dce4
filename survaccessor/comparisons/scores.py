"""Observed and expected events and their covariance: the core of every rank test."""

from dataclasses import dataclass

import numpy as np
import scipy

from survaccessor.comparisons.covariance import connected_components, from_off_diagonal, restricted
from survaccessor.comparisons.stratum_sums import StratumSums
from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.progress import with_progress
from survaccessor.counting.risk_sets import RiskSets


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
        variance = np.diagonal(self.covariance, axis1=1, axis2=2)
        sets = connected_components(self.covariance != 0).ravel()
        # Each connected component has one redundant level. Dropping the one of largest variance
        # leaves the best-conditioned system.
        order = np.lexsort((-variance.ravel(), sets))
        free = np.ones(variance.size, dtype=bool)
        free[order[np.unique(sets[order], return_index=True)[1]]] = False
        kept = free.reshape(variance.shape)
        excess = np.where(kept, self.excess, 0)
        solved = np.linalg.solve(restricted(self.covariance, kept), excess[..., None])[..., 0]
        df = kept.sum(axis=1)
        statistic = np.where(df > 0, np.maximum((excess * solved).sum(axis=1), 0), np.nan)
        return statistic, df, scipy.special.chdtrc(df, statistic)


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
