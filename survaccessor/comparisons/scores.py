"""Observed and expected events and their covariance: the core of every rank test."""

from dataclasses import dataclass

import numpy as np
import scipy

from survaccessor.comparisons.panels import Panels, from_off_diagonal, linked_sets, restricted
from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.progress import with_progress
from survaccessor.counting.risk_sets import RiskSets


@dataclass(frozen=True)
class Scores:
    """A line per panel, an item per level."""

    observed: Floats
    expected: Floats
    covariance: Floats

    @property
    def excess(self) -> Floats:
        return self.observed - self.expected

    def chi_square(self) -> tuple[Floats, Ints, Floats]:
        """The statistic, its degrees of freedom and its p-value, for each panel."""
        variance = np.diagonal(self.covariance, axis1=1, axis2=2)
        sets = linked_sets(self.covariance != 0).ravel()
        # One level of each linked set is redundant; without its largest, the rest solve best.
        order = np.lexsort((-variance.ravel(), sets))
        free = np.ones(variance.size, dtype=bool)
        free[order[np.unique(sets[order], return_index=True)[1]]] = False
        kept = free.reshape(variance.shape)
        excess = np.where(kept, self.excess, 0)
        solved = np.linalg.solve(restricted(self.covariance, kept), excess[..., None])[..., 0]
        df = kept.sum(axis=1)
        statistic = np.where(df > 0, np.maximum((excess * solved).sum(axis=1), 0), np.nan)
        return statistic, df, scipy.special.chdtrc(df, statistic)


def score(sets: RiskSets, panels: Panels, weights: Floats) -> Scores:
    counts, pooled = sets.counts, sets.pooled
    expected, shared = panels.vectors(), panels.matrices()
    for block in with_progress(sets, "rank test"):
        times = block.times
        n, d = block.at_risk.sum(axis=0), pooled.n_event[times].astype(np.float64)
        share = block.at_risk * (weights[times] / n)
        panels.add_sums(expected, times, share * d)
        spread = d * (n - d) / np.maximum(n - 1, 1) if counts.whole else d
        share *= np.sqrt(spread)
        panels.add_products(shared, times, share, share)
    weighted = weights[sets.position]
    weighted *= counts.n_event
    observed = panels.by_level(counts.segments.sum(weighted))
    return Scores(observed, expected, from_off_diagonal(shared))
