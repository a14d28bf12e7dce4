"""The sum over clusters of squared influence, at every time of a curve, from running sums.

A cluster's influence at time t is A + B(t) Y. B is the running sum of the gradient with respect to
the number at risk, Y is the cluster's weight at risk, and A collects the rest. A and Y change only
at the cluster's own entries and exits, so the variance sum(A^2) + 2B sum(AY) + B^2 sum(Y^2) needs
one step for each of those, and no matrix of clusters by times.
"""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.caching import cached_property
from survaccessor.core.clusters import Clusters
from survaccessor.core.segments import Segments
from survaccessor.counting.keys import sort_with_order, starts_new_value
from survaccessor.estimators.influence import Influence


@dataclass(frozen=True)
class Path:
    """One influence along the steps."""

    before: Floats  # A just before each step
    after: Floats
    running: Floats  # B at each cell
    with_risk: Floats  # the sum of AY at each cell


@dataclass(frozen=True)
class ClusterPaths:
    """The exits and entries of the rows, sorted by cluster, group and time."""

    groups: Segments  # of the cells
    parts: Segments  # of the steps: those of one cluster in one group
    order: Ints  # each step's place among all exits, followed by all entries
    cell: Ints
    leaving: Floats  # the weight that each step takes from Y; negative for an entry

    @classmethod
    def of(
        cls, groups: Segments, exit_cell: Ints, entry_cell: Ints | None, clusters: Clusters
    ) -> "ClusterPaths":
        cell, n_rows, n_cells = exit_cell, len(exit_cell), int(groups.offsets[-1])
        leaving = np.ones(n_rows) if clusters.weights is None else clusters.weights
        if clusters.index is None and entry_cell is None:
            return cls(groups, Segments.regular(n_rows, 1), np.arange(n_rows), cell, leaving)
        cluster = np.arange(n_rows) if clusters.index is None else clusters.index
        if entry_cell is not None:
            cell, cluster = np.append(cell, entry_cell), np.tile(cluster, 2)
            leaving = np.append(leaving, -leaving)
        keys = np.multiply(cluster, n_cells, dtype=np.int64) + cell
        keys, order = sort_with_order(keys, clusters.size * n_cells)
        cluster = keys // n_cells
        cell = keys - cluster * n_cells
        starts = starts_new_value(cluster)
        if len(groups) > 1:
            starts |= starts_new_value(groups.owner[cell])
        parts = Segments(np.append(np.flatnonzero(starts), len(cell)))
        return cls(groups, parts, order, cell, leaving[order])

    def follow(self, influence: Influence) -> Path:
        values = influence.at_exit
        if influence.at_entry is not None:
            values = np.append(values, influence.at_entry)
        change = values[self.order] * self.leaving
        after = self.parts.cumsum(change)
        before = after - change
        risk_before, risk_after = self._at_risk
        with_risk = self._still_to_go(before * risk_before - after * risk_after)
        return Path(before, after, influence.running, with_risk)

    def covariance(self, one: Path, other: Path) -> Floats:
        """The sum over clusters of the product of two influences, at each cell."""
        gained = self._per_cell(one.after * other.after - one.before * other.before)
        return (
            self.groups.accumulate(np.add, gained)
            + one.running * (other.with_risk + other.running * self._squared_risk)
            + other.running * one.with_risk
        )

    @cached_property
    def _at_risk(self) -> tuple[Floats, Floats]:
        """Y just before and after each step."""
        before = self.parts.cumsum_from_end(self.leaving)
        return before, before - self.leaving

    @cached_property
    def _squared_risk(self) -> Floats:
        before, after = self._at_risk
        return self._still_to_go(self.leaving * (before + after))

    def _per_cell(self, per_step: Floats) -> Floats:
        totals = np.bincount(self.cell, per_step, self.groups.offsets[-1])
        return totals.astype(np.float64, copy=False)

    def _still_to_go(self, lost: Floats) -> Floats:
        """A sum that ends at 0, from what each step takes away; so small risk sets keep digits."""
        return self.groups.following(self.groups.add_from_end(self._per_cell(lost)), 0)
