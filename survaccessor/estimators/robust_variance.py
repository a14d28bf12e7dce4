"""The robust (infinitesimal jackknife) variance of any function of the counts.

An estimator supplies its `Gradient`. The variance is the sum over clusters of squared influence.
A row of weight w adds w to `n_risk` in the cells where it is at risk, and to `n_event` where it has
its event. By the chain rule, its influence is the sum of the gradient over just those places.

A cluster's influence at time t is A + B(t) Y. B is the running sum of the gradient with respect to
the number at risk, Y is the cluster's weight at risk, and A collects the rest. A and Y change only
at the cluster's own entries and exits, so the variance sum(A^2) + 2B sum(AY) + B^2 sum(Y^2) needs
one step for each of those, and no matrix of clusters by times.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.caching import cached_property
from survaccessor.core.limits import check_steps
from survaccessor.core.rows import Clusters
from survaccessor.core.segments import Segments, pick
from survaccessor.counting.counts import Counts, Members
from survaccessor.counting.keys import number_keys, sort_with_order, starts_new_value
from survaccessor.errors import SurvivalDataError, warn

_ROUNDING = 1e-9  # a standard error, relative to the terms that it is summed from


@dataclass(frozen=True)
class Gradient:
    """The derivatives of each group's estimate with respect to the counts in each of its cells."""

    n_risk: Floats
    n_event: Floats
    cause: int | None = None  # if `n_event` stands for the events of this cause only

    def times(self, factor: Floats | float) -> "Gradient":
        return Gradient(self.n_risk * factor, self.n_event * factor, self.cause)


@dataclass(frozen=True)
class Influence:
    """A row's influence through the cells up to c is ``running[c] - at_entry`` while at risk.

    Before its entry it is 0, and from its exit on it is ``at_exit - at_entry``.
    """

    running: Floats  # per cell
    at_exit: Floats  # per row
    at_entry: Floats | None  # per row; None without delayed entry

    @classmethod
    def of(
        cls, gradient: Gradient, segments: Segments, members: Members, has_entry: bool
    ) -> "Influence":
        running = segments.cumsum(gradient.n_risk)
        counted = members.event
        if gradient.cause is not None:
            counted = counted & (members.cause == gradient.cause)
        by_outcome = np.column_stack([running, running + gradient.n_event]).ravel()
        at_exit = by_outcome[2 * members.exit_cell + counted]
        return cls(running, at_exit, running[members.entry_cell] if has_entry else None)

    @property
    def total(self) -> Floats:
        """Each row's influence through all cells."""
        return self.at_exit if self.at_entry is None else self.at_exit - self.at_entry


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
        return cls(groups, Segments.of_runs(starts), order, cell, leaving[order])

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
        moves = self.counts.n_event > 0
        # A step has no variance if one cluster is at risk, so a curve of such steps has none.
        first_shared = segments.first(moves & self._has_several_at_risk)
        alone_until = np.where(first_shared < 0, segments.stops, first_shared)
        alone = moves & (np.arange(len(moves)) < segments.spread(alone_until))
        self._warn_of_lone_estimates(segments.any(alone))
        variance[alone | segments.spread(self._has_one_cluster)] = np.nan
        # Between events only rounding would move it, and before the first it is 0.
        variance[segments.starts[~moves[segments.starts]]] = 0
        moves[segments.starts] = True
        held: Floats = variance[moves][np.cumsum(moves) - 1]
        return held

    def of_estimates(self, gradient: Gradient) -> Floats:
        """The variance of one estimate in each group."""
        return self.of_several([gradient])[:, 0]

    def of_several(self, gradients: Iterable[Gradient]) -> Floats:
        """The variances of several estimates (columns) in each group (rows)."""
        columns, any_alone = [], np.zeros(self.counts.groups.size, dtype=bool)
        for gradient in gradients:
            variance = self._per_group(self._totals(gradient) ** 2)
            alone = self._rests_on_one_cluster(gradient, variance)
            columns.append(np.where(alone | self._has_one_cluster, np.nan, variance))
            any_alone |= alone
        self._warn_of_lone_estimates(any_alone)
        return np.column_stack(columns)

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
        caller = f"A robust call with {keyword}="
        check_steps(caller, "Ask for fewer values.", 6, values=values, rows=len(self._group))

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
            return np.arange(len(self._group), dtype=np.int64) * size + self._group, clusters
        keys = np.multiply(clusters.index, size, dtype=np.int64) + self._group
        keys, part = number_keys(keys, clusters.size * size)
        return keys, Clusters(part, len(keys), clusters.weights)

    @cached_property
    def _has_one_cluster(self) -> Mask:
        """The groups whose variance would be 0 for want of a second cluster, with a warning."""
        counts = self.counts
        alone = has_one_cluster(
            self._group, counts.groups.size, self.clusters, self.members.frequencies
        )
        alone &= counts.segments.any(counts.n_event > 0)
        if alone.any():
            where = counts.groups.describe(alone)
            warn_of_one_cluster(where, "the robust standard errors there are NaN")
        return alone

    @cached_property
    def _has_several_at_risk(self) -> Mask:
        """The cells whose risk set holds more than one cluster."""
        members, index = self.members, self.clusters.index

        def at_risk(per_row: Ints | int) -> Ints:
            change = np.zeros(len(self.counts.time_index) + 1, dtype=np.int64)
            np.add.at(change, members.entry_cell + 1, per_row)
            np.subtract.at(change, members.exit_cell + 1, per_row)
            return np.cumsum(change[:-1])

        if index is None:
            frequencies = members.frequencies
            return at_risk(1 if frequencies is None else np.where(frequencies > 1, 2, 1)) > 1
        # The clusters' numbers are all equal where their variance is 0. Overflow keeps equality.
        number = index.astype(np.int64)
        several: Mask = at_risk(1) * at_risk(number**2) != at_risk(number) ** 2
        return several

    def _rests_on_one_cluster(self, gradient: Gradient, variance: Floats) -> Mask:
        """The groups whose variance is 0 since a single cluster is at risk where it matters."""
        segments = self.counts.segments
        scale = segments.sum(np.abs(gradient.n_event) * self.counts.n_event)
        alone: Mask = np.sqrt(variance) < _ROUNDING * scale
        if alone.any():
            alone &= ~segments.any((gradient.n_risk != 0) & self._has_several_at_risk)
        return alone

    def _warn_of_lone_estimates(self, groups: Mask) -> None:
        if (unreported := groups & ~self._has_one_cluster).any():
            warn(
                f"Some estimates in {self.counts.groups.describe(unreported)} rest on times when "
                "only one cluster or subject is at risk, so their robust standard errors are NaN."
            )


def has_one_cluster(group: Ints, size: int, clusters: Clusters, frequencies: Floats | None) -> Mask:
    """Which of `size` groups have rows, all of one cluster. `group` is each row's."""
    n_rows = np.bincount(group, minlength=size)
    if clusters.index is None:
        single: Mask = (n_rows == 1) & (np.bincount(group, frequencies, size) <= 1)
        return single
    some_cluster = np.empty(size, dtype=clusters.index.dtype)
    some_cluster[group] = clusters.index
    alone = n_rows > 0
    alone[group[clusters.index != some_cluster[group]]] = False
    return alone


def warn_of_one_cluster(where: str, consequence: str) -> None:
    warn(
        f"There is only one cluster in {where}, so {consequence}. A robust variance needs several "
        "clusters, or without cluster= several subjects, in each group. With smaller clusters or "
        "none, the results would hold only for the clusters that were observed."
    )


def refuse_robust_counts(counts: Counts, what: str, fix: str) -> None:
    """Raise if the counts ask for a robust variance, which `what` does not have."""
    if counts.clusters is not None:
        raise SurvivalDataError(
            f"{what} has no robust form, so it cannot take robust=True, cluster=, or an id= with "
            f"repeated events. {fix}"
        )
