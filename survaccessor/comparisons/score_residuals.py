"""The score residuals of a rank test, whose totals by cluster give its robust covariance."""

import numpy as np

from survaccessor.comparisons.stratum_sums import StratumSums, add_outer_products
from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.clusters import Clusters
from survaccessor.core.progress import with_progress
from survaccessor.core.size_limits import SCORE_RESIDUALS
from survaccessor.counting.keys import number_keys
from survaccessor.counting.risk_sets import RiskSets

# Residuals that cancel to this share of their terms are rounding error.
_ROUNDING = 1e-12


class ScoreResiduals:
    """The score residuals of a Cox model at 0, with Breslow's ties and weighted event times.

    A row's residual is the sum of w (x - m)(dN - d/n) over its times at risk, where x is a
    covariate, m its mean over the risk set, and dN the row's event. `covariates` has a row for
    each covariate, with its value at each level of `by`, from -1 to 1.
    """

    def __init__(self, sets: RiskSets, sums: StratumSums, covariates: Floats) -> None:
        counts, pooled = sets.counts, sets.pooled
        assert counts.members is not None
        assert counts.clusters is not None
        assert pooled.members is not None
        group = counts.segments.owner[counts.members.exit_cell]
        self._pooled, self._members, self._sums = pooled, pooled.members, sums
        self._level, self._comparison = counts.groups.level[group], sums.of_group[group]
        self._clusters, self._comparison_of_cluster = _within(
            counts.clusters, self._comparison, sums.size
        )
        self.n_clusters = self._clusters.size
        SCORE_RESIDUALS.check(
            "A robust rank test",
            groups=len(covariates),
            clusters_and_times=self.n_clusters + len(pooled.time_index),
        )
        self._covariates = covariates
        self._hazard = pooled.n_event / pooled.divisor
        self._means = np.zeros((len(covariates), len(pooled.time_index)))
        for block in sets:
            self._means[:, block.times] = covariates @ (block.at_risk / block.at_risk.sum(axis=0))

    def covariance(self, weights: Floats) -> Floats:
        """The robust covariance of the covariates' scores, a matrix for each comparison."""
        totals, size = self.totals(weights), len(self._covariates)
        if self._sums.size == 1:
            return (totals @ totals.T)[None]
        covariance = np.zeros((self._sums.size, size, size))
        add_outer_products(covariance, self._comparison_of_cluster, totals, totals)
        return covariance

    def totals(self, weights: Floats) -> Floats:
        """The weighted residuals of each covariate (rows), summed in each cluster (columns)."""
        martingale, magnitude = self._martingale_sums(weights)
        if self._clusters.weights is not None:
            magnitude *= self._clusters.weights
        noise = _ROUNDING**2 * np.bincount(self._comparison, magnitude**2, self._sums.size)
        totals = np.empty((len(self._covariates), self.n_clusters))
        for each in with_progress(range(len(totals)), "robust variance"):
            residuals = self._covariates[each, self._level] * martingale
            residuals -= self._martingale_sums(weights * self._means[each])[0]
            total = self._clusters.totals(residuals)
            variance = np.bincount(self._comparison_of_cluster, total**2, self._sums.size)
            totals[each] = total * (variance > noise)[self._comparison_of_cluster]
        return totals

    def _martingale_sums(self, values: Floats) -> tuple[Floats, Floats]:
        """Each row's sum of value x (dN - d/n) while at risk, and the size of its terms."""
        members = self._members
        cumulative = self._pooled.segments.accumulate(np.add, values * self._hazard)
        observed, expected = (
            values[members.exit_cell] * members.event,
            cumulative[members.exit_cell],
        )
        magnitude = observed + expected
        if self._pooled.n_enter is not None:
            expected -= cumulative[members.entry_cell]
        return observed - expected, magnitude


def _within(clusters: Clusters, comparison: Ints, n_comparisons: int) -> tuple[Clusters, Ints]:
    """The clusters split by comparison and sorted by it, and the comparison of each."""
    if clusters.index is None and n_comparisons == 1:
        return clusters, comparison
    index = np.arange(clusters.size) if clusters.index is None else clusters.index
    keys, index = number_keys(comparison * clusters.size + index, n_comparisons * clusters.size)
    return Clusters(index, len(keys), clusters.weights), keys // clusters.size
