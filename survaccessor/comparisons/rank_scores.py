"""The core of every rank test: weights, observed and expected events, and their covariance."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from survaccessor.comparisons.stratum_sums import (
    StratumSums,
    add_outer_products,
    connected_components,
    from_off_diagonal,
    restricted,
)
from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.limits import check_memory
from survaccessor.core.progress import with_progress
from survaccessor.core.rows import Clusters
from survaccessor.counting.counts import Counts
from survaccessor.counting.keys import number_keys
from survaccessor.counting.risk_sets import RiskSets
from survaccessor.estimators.product_limit import survival_steps

# Residuals that cancel to this share of their terms are rounding error.
_ROUNDING = 1e-12
_NEGLIGIBLE_EIGENVALUE = 1e-11  # of a correlation matrix


@dataclass(frozen=True)
class Weighting:
    name: str  # as the result shows it
    weigh: Callable[[Counts], Floats]  # a weight per cell of the pooled counts


def _with_one_more(pooled: Counts) -> Floats:
    """Peto's n + 1. With sampling weights, one more subject has the risk set's mean weight."""
    members, cells = pooled.members, len(pooled.time_index)
    if members is None or not pooled.sampling:
        return pooled.n_risk + 1.0
    net_exits = np.bincount(members.exit_cell, members.frequencies, cells)
    if pooled.n_enter is not None:
        net_exits -= np.bincount(members.entry_cell, members.frequencies, cells)
    subjects = pooled.segments.add_from_end(net_exits)
    return pooled.divisor * (1 + 1 / np.where(subjects > 0, subjects, np.inf))


def _peto(pooled: Counts) -> Floats:
    """The Peto-Peto weights: the product of 1 - d/(n + 1)."""
    return pooled.segments.cumprod(1 - pooled.n_event / _with_one_more(pooled))


def fleming_harrington_weights(rho: float, gamma: float, pooled: Counts) -> Floats:
    """The G(rho, gamma) weights: S(t-)^rho (1 - S(t-))^gamma."""
    before = pooled.segments.previous(survival_steps(pooled), 1)
    weights: Floats = before**rho * (1 - before) ** gamma
    return weights


NAMED_WEIGHTS: dict[str, Callable[[Counts], Floats]] = {
    "logrank": lambda pooled: np.broadcast_to(1.0, len(pooled.time_index)),
    "gehan": lambda pooled: pooled.n_risk.astype(np.float64),
    "wilcoxon": lambda pooled: pooled.n_risk.astype(np.float64),
    "tarone-ware": lambda pooled: np.sqrt(pooled.n_risk),
    "peto": _peto,
    "modified-peto": lambda pooled: _peto(pooled) * pooled.n_risk / _with_one_more(pooled),
}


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
        check_memory(
            "A robust rank test",
            "Compare fewer groups.",
            8,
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
        observed = values[members.exit_cell] * members.event
        expected = cumulative[members.exit_cell]
        magnitude = observed + expected
        if self._pooled.n_enter is not None:
            expected -= cumulative[members.entry_cell]
        return observed - expected, magnitude


def _within(clusters: Clusters, comparison: Ints, n_comparisons: int) -> tuple[Clusters, Ints]:
    """The clusters split by comparison and sorted by it, and the comparison of each."""
    if clusters.index is None and n_comparisons == 1:
        return clusters, comparison
    index = np.arange(clusters.size) if clusters.index is None else clusters.index
    keys = np.multiply(comparison, clusters.size, dtype=np.int64) + index
    keys, index = number_keys(keys, n_comparisons * clusters.size)
    return Clusters(index, len(keys), clusters.weights), keys // clusters.size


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
        variance_factor = d * (n - d) / np.maximum(n - 1, 1) if counts.integer_weights else d
        weighted_fraction *= np.sqrt(variance_factor)
        sums.add_products(products, times, weighted_fraction, weighted_fraction)
    weighted = weights[sets.position]
    weighted *= counts.n_event
    observed = sums.by_level(counts.segments.sum(weighted))
    return Scores(observed, expected, from_off_diagonal(products))
