"""The counts per (group, time) that every nonparametric statistic starts from."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask, blockwise
from survaccessor.core.caching import cached_property
from survaccessor.core.groups import Groups
from survaccessor.core.results import Columns
from survaccessor.core.rows import Clusters
from survaccessor.core.segments import Segments
from survaccessor.core.tolerance import same_time, snap
from survaccessor.counting.keys import FEW_RUNS, number_keys
from survaccessor.counting.tally import split_cells

_ROUNDING = 1e-13


@dataclass(frozen=True)
class Members:
    """One item per row. A row is at risk in the cells c with ``entry_cell < c <= exit_cell``.

    Without delayed entry, `entry_cell` is one less than the first cell of the row's group.
    """

    exit_cell: Ints
    entry_cell: Ints
    event: Mask
    censored: Mask  # a row whose subject goes on in the same group is not censored
    cause: Ints | None
    weights: Floats | None
    frequencies: Floats | None
    subject: Ints | None
    clusters: Clusters | None

    def take(self, rows: Ints) -> "Members":
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return replace(self, **{name: v.take(rows) for name, v in values.items() if v is not None})

    def moved(self, new_cell: Ints, segments: Segments, has_entry: bool) -> "Members":
        """The members after each cell has become `new_cell`, in groups laid out as `segments`."""
        exit_cell = new_cell[self.exit_cell]
        entry_cell = new_cell[self.entry_cell] if has_entry else before_group(segments, exit_cell)
        return replace(self, exit_cell=exit_cell, entry_cell=entry_cell)

    def total(self, rows: Mask, cell: Ints, n_cells: int) -> Array:
        """The weight of these rows in each cell."""
        return np.bincount(
            cell[rows], None if self.weights is None else self.weights[rows], n_cells
        )

    def count_subjects(self, segments: Segments) -> Array:
        """The subjects of each group, each counted once, with the weight of its first row there."""
        assert self.subject is not None
        group = segments.owner[self.exit_cell]
        pairs = self.subject * np.int64(len(segments)) + group
        first = np.zeros(len(group), dtype=bool)
        first[np.unique(pairs, return_index=True)[1]] = True
        return self.total(first, group, len(segments))


def before_group(segments: Segments, cell: Ints) -> Ints:
    return segments.spread(segments.starts - 1)[cell]


@dataclass(frozen=True)
class Counts:
    """Events, censorings and entries in each cell, a (group, time) that occurs.

    Cells are sorted by group and time. The counts are integers unless the weights are fractional.
    """

    groups: Groups
    segments: Segments
    grid: Floats  # sorted times, shared by all groups
    time_index: Ints  # each cell's index in the grid
    n_event: Array
    n_censor: Array
    n_enter: Array | None = None
    # What subjects add to the next risk set by continuing after an event, or with a new weight.
    n_continuing: Array | None = None
    members: Members | None = None  # with `id` or a robust variance
    landmark: float | None = None
    sampling: bool = False  # whether the weights are sampling weights
    recurrent: bool = False  # whether any subject is followed after an event

    @property
    def clusters(self) -> Clusters | None:
        """None unless the variance is robust."""
        return None if self.members is None else self.members.clusters

    @property
    def origin(self) -> float:
        """The time from which follow-up counts."""
        return self.landmark or 0.0

    @property
    def integer_weights(self) -> bool:
        """Whether the counts are integers, as they are without fractional weights."""
        return self.n_event.dtype.kind == "i"

    @cached_property
    def time(self) -> Floats:
        is_grid = self.groups.size == 1 and len(self.time_index) == len(self.grid)
        return self.grid if is_grid else self.grid[self.time_index]

    @cached_property
    def n_risk(self) -> Array:
        """The size of the risk set at each cell's time."""
        leaving = self.n_event + self.n_censor
        if self.n_enter is None:
            return self.segments.add_from_end(leaving)
        yet_to_leave = self.segments.cumsum_from_end(leaving)
        joining = self.n_enter if self.n_continuing is None else self.n_enter + self.n_continuing
        at_risk: Array = yet_to_leave - self.segments.cumsum_from_end(joining)
        if self.integer_weights:
            return at_risk
        # With fractions, rounding must not leave a trace of a subject in an empty risk set.
        return np.where(at_risk - leaving > _ROUNDING * yet_to_leave, at_risk, leaving)

    @cached_property
    def divisor(self) -> Floats:
        """`n_risk` as floats, and infinite where it is 0, so that 0 events give a rate of 0."""
        return self._as_divisor(self.n_risk)

    def per_cell(self, formula: Callable[[Floats, Floats], Floats]) -> Floats:
        """`formula(d, n)` for each cell, with d the events and n the `divisor`, as a new array."""

        def of_block(events: Array, at_risk: Array) -> list[Floats]:
            return [formula(events.astype(np.float64), self._as_divisor(at_risk))]

        return blockwise(of_block, self.n_event, self.n_risk)[0]

    def _as_divisor(self, at_risk: Array) -> Floats:
        return (
            at_risk.astype(np.float64)
            if self.n_enter is None
            else np.where(at_risk > 0, at_risk, np.inf)
        )

    @property
    def subjects(self) -> Array:
        if self.members is not None and self.members.subject is not None:
            return self.members.count_subjects(self.segments).astype(self.n_event.dtype)
        if self.n_continuing is not None and self.n_enter is not None:
            return self.segments.sum(self.n_enter)
        total: Array = self.segments.sum(self.n_event) + self.segments.sum(self.n_censor)
        return total

    @property
    def at_origin(self) -> Array:
        """The subjects of each group who are at risk from the origin."""
        if self.n_enter is None:
            return self.subjects
        return self.segments.sum(self.n_enter * same_time(self.time, np.array(self.origin)))

    @property
    def last_time(self) -> Floats:
        return self.grid[self.time_index[self.segments.lasts]]

    @property
    def elapsed(self) -> Floats:
        """The time since the cell before, or since the origin. `n_risk` holds throughout it."""
        return self.time - self.segments.previous(self.time, self.origin)

    @property
    def person_time(self) -> Floats:
        return self.segments.sum(self.n_risk * self.elapsed)

    def columns(self) -> Columns:
        columns = {
            "time": self.time,
            "n_risk": self.n_risk,
            "n_event": self.n_event,
            "n_censor": self.n_censor,
        }
        return columns if self.n_enter is None else columns | {"n_enter": self.n_enter}

    def snap(self, times: Floats) -> Floats:
        """The times, each replaced by the grid time that differs from it only by rounding."""
        return snap(times, self.grid)

    def cell_of(self, time: Array, group: Ints | None) -> Ints:
        """The index of the cell in which each row was counted."""
        if np.array_equal(self.grid, np.arange(len(self.grid))):
            keys = time.astype(np.intp)
        else:
            order = np.argsort(time)  # searching in order spares the cache
            keys = np.empty(len(time), dtype=np.intp)
            keys[order] = np.searchsorted(self.grid, time[order], side="right") - 1
        if group is not None:
            keys += np.multiply(group, len(self.grid), dtype=np.intp)
        return number_keys(keys, self.groups.size * len(self.grid))[1]

    def take(self, groups: Ints) -> "Counts":
        """The counts of the given groups only."""
        segments, cells = self.segments.items(groups)
        return self._only(cells, segments, self.groups.take(groups))

    def without_entry(self) -> "Counts":
        """The counts without entries, if these are all at the origin; else as they are."""
        if self.n_enter is None or self.n_continuing is not None:
            return self
        if not same_time(self.time[self.n_enter != 0], np.array(self.origin)).all():
            return self
        stays = (self.n_enter == 0) | (self.n_event + self.n_censor != 0)
        segments = Segments.of_lengths(self.segments.sum(stays.astype(np.intp)))
        return replace(self, n_enter=None)._only(np.flatnonzero(stays), segments, self.groups)

    def _only(self, cells: Ints, segments: Segments, groups: Groups) -> "Counts":
        members = self.members
        if members is not None:
            new_cell = np.full(len(self.time_index), -1)
            new_cell[cells] = np.arange(len(cells))
            members = members.take(np.flatnonzero(new_cell[members.exit_cell] >= 0))
            members = members.moved(new_cell, segments, self.n_enter is not None)
        layout = groups, segments, self.time_index[cells]
        return self._laid_out(*layout, members, lambda totals: totals[cells])

    def _laid_out(
        self,
        groups: Groups,
        segments: Segments,
        time_index: Ints,
        members: Members | None,
        convert: Callable[[Array], Array],
    ) -> "Counts":
        """These counts in other cells; `convert` turns totals per old cell into those per new."""
        return replace(
            self,
            groups=groups,
            segments=segments,
            time_index=time_index,
            n_event=convert(self.n_event),
            n_censor=convert(self.n_censor),
            n_enter=None if self.n_enter is None else convert(self.n_enter),
            n_continuing=None if self.n_continuing is None else convert(self.n_continuing),
            members=members,
        )

    def pool(self, into: Ints, groups: Groups) -> "tuple[Counts, Ints]":
        """The counts summed `into` the coarser `groups`, and each old cell's new index."""
        keys = (
            self.time_index
            if groups.size == 1
            else self.segments.spread(into * len(self.grid)) + self.time_index
        )
        in_few_runs = self.groups.size <= FEW_RUNS * groups.size
        cells, position = number_keys(keys, groups.size * len(self.grid), in_few_runs)

        def add(values: Array) -> Array:
            totals = np.zeros(len(cells), values.dtype)
            np.add.at(totals, position, values)
            return totals

        time_index, segments = split_cells(cells, groups.size, len(self.grid))
        members = self.members and self.members.moved(position, segments, self.n_enter is not None)
        return self._laid_out(groups, segments, time_index, members, add), position
