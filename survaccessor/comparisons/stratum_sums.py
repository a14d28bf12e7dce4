"""Sums over event times, by stratum or pooled, and their singular covariance matrices."""

import numpy as np
import scipy

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.counting.keys import starts_new_value
from survaccessor.counting.risk_sets import RiskSets


class StratumSums:
    """Accumulates score vectors and covariance matrices, one for each comparison.

    A comparison covers all levels of `by`. There is one per stratum with `per_stratum`, and
    otherwise a single one for all strata together.
    """

    def __init__(self, sets: RiskSets, per_stratum: bool) -> None:
        self._sets = sets
        self.size = len(sets.pooled.segments) if per_stratum else 1
        stratum = sets.counts.groups.stratum
        self.of_group: Ints = stratum if per_stratum else np.zeros_like(stratum)

    def vectors(self) -> Floats:
        """A vector of zeros for each comparison, with an item per level."""
        return np.zeros((self.size, self._sets.n_levels))

    def matrices(self) -> Floats:
        """A levels-by-levels matrix of zeros for each comparison."""
        return np.zeros((self.size, self._sets.n_levels, self._sets.n_levels))

    def by_level(self, per_group: Array) -> Array:
        """The totals, with a row per comparison and a column per level."""
        totals = self.vectors().astype(per_group.dtype)
        np.add.at(totals, (self.of_group, self._sets.counts.groups.level), per_group)
        return totals

    def at_times(self, vectors: Floats, times: Ints) -> Floats:
        """The vector of each time's comparison, in a shape that broadcasts to levels by times."""
        return (vectors if self.size == 1 else vectors[self._sets.pooled.segments.owner[times]]).T

    def add_sums(self, vectors: Floats, times: Ints, values: Floats) -> None:
        """Add `values` (levels by times) to `vectors`, summed over each comparison's times."""
        if self.size == 1:
            vectors[0] += values.sum(axis=1)
        elif len(times):
            comparisons, starts = _runs(self._sets.pooled.segments.owner[times])
            vectors[comparisons] += np.add.reduceat(values, starts, axis=1).T

    def add_products(self, matrices: Floats, times: Ints, left: Floats, right: Floats) -> None:
        """Add the outer products of `left` and `right`, summed over each comparison's times."""
        if self.size == 1:
            matrices[0] += left @ right.T
        elif len(times):
            add_outer_products(matrices, self._sets.pooled.segments.owner[times], left, right)


def add_outer_products(matrices: Floats, comparison: Ints, left: Floats, right: Floats) -> None:
    """Add each column's outer product to the matrix of its `comparison`, which must be sorted."""
    comparisons, starts = _runs(comparison)
    for level, row in enumerate(left):
        matrices[comparisons, level] += np.add.reduceat(row * right, starts, axis=1).T


def _runs(comparison: Ints) -> tuple[Ints, Ints]:
    starts = np.flatnonzero(starts_new_value(comparison))
    return comparison[starts], starts


def connected_components(links: Mask) -> Ints:
    """The strongly connected component of each level, from adjacency matrices."""
    comparisons, levels, _ = links.shape
    if (links | np.eye(levels, dtype=bool)).all():
        return np.repeat(np.arange(comparisons)[:, None], levels, axis=1)
    comparison, source, target = np.nonzero(links)
    edges = tuple((comparison * levels + end).astype(np.int32) for end in (source, target))
    graph = scipy.sparse.csr_matrix(
        (np.ones(len(comparison)), edges), shape=(comparisons * levels,) * 2
    )
    labels: Ints = scipy.sparse.csgraph.connected_components(graph, connection="strong")[1]
    return labels.reshape(comparisons, levels)


def from_off_diagonal(products: Floats) -> Floats:
    """The covariance matrices whose rows add to 0, from their negated off-diagonal entries.

    Summing each row to get the diagonal avoids cancellation.
    """
    diagonal = np.arange(products.shape[-1])
    covariance = -products
    covariance[:, diagonal, diagonal] = 0
    covariance[:, diagonal, diagonal] = 0 - covariance.sum(axis=2)
    return covariance


def restricted(matrices: Floats, free: Mask) -> Floats:
    """The matrices with identity rows and columns for the levels that are not `free`."""
    return np.where(free[:, :, None] & free[:, None, :], matrices, np.eye(free.shape[1]))
