"""The robust (infinitesimal jackknife) variance of any function of the counts.

An estimator supplies its `Gradient`. The variance is the sum over clusters of squared influence.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.caching import cached_property
from survaccessor.core.clusters import Clusters
from survaccessor.core.segments import pick
from survaccessor.core.size_limits import ROBUST_STEPS
from survaccessor.counting.counts import Counts
from survaccessor.counting.keys import number_keys
from survaccessor.counting.members import Members
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.estimators.cluster_paths import ClusterPaths
from survaccessor.estimators.influence import Gradient, Influence


@dataclass(frozen=True)
class RobustVariance:
    counts: Counts
    members: Members
    clusters: Clusters

    @classmethod
    def of(cls, counts: Counts) -> "RobustVariance | None":
        """None unless the counts ask for a robust variance."""
        if counts.members is None or counts.clusters is None:
            return None
        return cls(counts, counts.members, counts.clusters)

    def of_curve(self, *terms: tuple[Floats | float, Gradient]) -> Floats:
        """The variance at each cell of a curve that moves only at events.

        The curve's gradient at cell t is the sum, over the `terms` (factor, gradient), of
        ``factor[t]`` times the gradient in the cells up to t.
        """
        segments = self.counts.segments
        paths = [self._paths.follow(self._influence(gradient)) for _, gradient in terms]
        variance = np.zeros(segments.offsets[-1])
        for i, j in combinations_with_replacement(range(len(terms)), 2):
            factor = terms[i][0] * terms[j][0] * (1 if i == j else 2)
            variance += factor * self._paths.covariance(paths[i], paths[j])
        np.maximum(variance, 0, out=variance)
        if self._has_one_cluster.any():
            variance[segments.spread(self._has_one_cluster)] = np.nan
        # Between events only rounding would move it, and before the first it is 0.
        moves = self.counts.n_event > 0
        variance[segments.starts[~moves[segments.starts]]] = 0
        moves[segments.starts] = True
        held: Floats = variance[moves][np.cumsum(moves) - 1]
        return held

    def of_estimates(self, gradient: Gradient) -> Floats:
        """The variance of one estimate in each group."""
        variance = self._per_group(self._totals(gradient) ** 2)
        return np.where(self._has_one_cluster, np.nan, variance)

    def covariance(self, gradient: Gradient, other: Ints) -> Floats:
        """The covariance of each group's estimate with that of the group `other`, if not -1."""
        keys, size = self._parts[0], self.counts.groups.size
        partner_group = other[keys % size]
        wanted = keys // size * size + partner_group
        partner = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        partner[(keys[partner] != wanted) | (partner_group < 0)] = -1
        totals = self._totals(gradient)
        return self._per_group(totals * pick(totals, partner, 0))

    @cached_property
    def spans_groups(self) -> bool:
        """Whether any cluster has rows in several groups."""
        return bool((np.diff(self._parts[0] // self.counts.groups.size) == 0).any())

    def check_passes(self, keyword: str, values: int) -> None:
        """Raise if a pass over the rows for each value would take too long."""
        ROBUST_STEPS.check(f"A robust call with {keyword}=", values=values, rows=len(self._group))

    def _influence(self, gradient: Gradient) -> Influence:
        counts = self.counts
        return Influence.of(gradient, counts.segments, self.members, counts.n_enter is not None)

    def _totals(self, gradient: Gradient) -> Floats:
        return self._parts[1].totals(self._influence(gradient).total)

    def _per_group(self, per_part: Floats) -> Floats:
        size = self.counts.groups.size
        return np.bincount(self._parts[0] % size, per_part, size).astype(np.float64, copy=False)

    @cached_property
    def _paths(self) -> ClusterPaths:
        entries = None if self.counts.n_enter is None else self.members.entry_cell
        return ClusterPaths.of(self.counts.segments, self.members.exit_cell, entries, self.clusters)

    @cached_property
    def _group(self) -> Ints:
        """Each row's group."""
        if self.counts.groups.size == 1:
            return np.zeros(len(self.members.exit_cell), dtype=np.intp)
        return self.counts.segments.owner[self.members.exit_cell]

    @cached_property
    def _parts(self) -> tuple[Ints, Clusters]:
        """The clusters split by group, and each part's sorted key: cluster x groups + group."""
        clusters, size = self.clusters, self.counts.groups.size
        if clusters.index is None:
            return np.arange(len(self._group)) * size + self._group, clusters
        keys = np.multiply(clusters.index, size, dtype=np.int64) + self._group
        keys, part = number_keys(keys, clusters.size * size)
        return keys, Clusters(part, len(keys), clusters.weights)

    @cached_property
    def _has_one_cluster(self) -> Mask:
        """The groups whose variance would be 0 for want of a second cluster, with a warning."""
        index, counts = self.clusters.index, self.counts
        if index is None:
            return np.zeros(counts.groups.size, dtype=bool)
        some_cluster = np.empty(counts.groups.size, dtype=index.dtype)
        some_cluster[self._group] = index
        alone = counts.segments.any(counts.n_event > 0)
        alone[self._group[index != some_cluster[self._group]]] = False
        if alone.any():
            warn(
                f"There is only one cluster in {counts.groups.describe(alone)}, so the robust "
                "standard errors there are NaN. Pass a cluster= with several in each group, or "
                "merge groups."
            )
        return alone


def refuse_robust(counts: Counts, what: str, fix: str) -> None:
    """Raise if the counts ask for a robust variance, which `what` does not have."""
    if counts.clusters is not None:
        raise SurvivalDataError(
            f"{what} has no robust form, so it cannot take robust=True, cluster=, or an id= with "
            f"repeated events. {fix}"
        )
