"""A panel is one comparison of all levels: a stratum, or all strata together."""

import numpy as np
import scipy

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.counting.keys import starts_new_value
from survaccessor.counting.risk_sets import RiskSets


class Panels:
    """Adds up what belongs to each panel."""

    def __init__(self, sets: RiskSets, per_stratum: bool) -> None:
        self._sets = sets
        self.size = len(sets.pooled.segments) if per_stratum else 1
        stratum = sets.counts.groups.stratum
        self.of_group: Ints = stratum if per_stratum else np.zeros_like(stratum)

    def vectors(self) -> Floats:
        return np.zeros((self.size, self._sets.n_levels))

    def matrices(self) -> Floats:
        return np.zeros((self.size, self._sets.n_levels, self._sets.n_levels))

    def by_level(self, per_group: Array) -> Array:
        """Totals with a line per panel and an item per level."""
        totals = self.vectors().astype(per_group.dtype)
        np.add.at(totals, (self.of_group, self._sets.counts.groups.level), per_group)
        return totals

    def at_times(self, vectors: Floats, times: Ints) -> Floats:
        """Each time's item of `vectors`, as lines (levels by times) or what broadcasts to them."""
        return (vectors if self.size == 1 else vectors[self._sets.pooled.segments.owner[times]]).T

    def add_sums(self, vectors: Floats, times: Ints, lines: Floats) -> None:
        """Add `lines` (levels by times) over the times of each panel."""
        if self.size == 1:
            vectors[0] += lines.sum(axis=1)
        elif len(times):
            panels, starts = self._runs(times)
            vectors[panels] += np.add.reduceat(lines, starts, axis=1).T

    def add_products(self, matrices: Floats, times: Ints, left: Floats, right: Floats) -> None:
        """Add the outer products of `left` and `right` over the times of each panel."""
        if self.size == 1:
            matrices[0] += left @ right.T
        elif len(times):
            panels, starts = self._runs(times)
            for level, line in enumerate(left):
                matrices[panels, level] += np.add.reduceat(line * right, starts, axis=1).T

    def _runs(self, times: Ints) -> tuple[Ints, Ints]:
        panel = self._sets.pooled.segments.owner[times]
        starts = np.flatnonzero(starts_new_value(panel))
        return panel[starts], starts


def linked_sets(links: Mask) -> Ints:
    """Number the sets of levels that all reach each other, from a matrix of links per panel."""
    panels, levels, _ = links.shape
    if (links | np.eye(levels, dtype=bool)).all():
        return np.repeat(np.arange(panels)[:, None], levels, axis=1)
    panel, source, target = np.nonzero(links)
    edges = tuple((panel * levels + end).astype(np.int32) for end in (source, target))
    graph = scipy.sparse.csr_matrix((np.ones(len(panel)), edges), shape=(panels * levels,) * 2)
    labels: Ints = scipy.sparse.csgraph.connected_components(graph, connection="strong")[1]
    return labels.reshape(panels, levels)


def from_off_diagonal(shared: Floats) -> Floats:
    """The covariance whose rows add to 0, from minus its off-diagonal; nothing cancels this way."""
    diagonal = np.arange(shared.shape[-1])
    covariance = -shared
    covariance[:, diagonal, diagonal] = 0
    covariance[:, diagonal, diagonal] = 0 - covariance.sum(axis=2)
    return covariance


def restricted(matrices: Floats, free: Mask) -> Floats:
    """The matrices with the identity in place of every level that is not `free`."""
    return np.where(free[:, :, None] & free[:, None, :], matrices, np.eye(free.shape[1]))
