"""The table of counts per (group, time) that every nonparametric statistic starts from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.blocks import blockwise
from survaccessor.core.caching import cached_property
from survaccessor.core.clusters import Clusters
from survaccessor.core.groups import Groups
from survaccessor.core.results import Columns
from survaccessor.core.rows import Rows
from survaccessor.core.segments import Segments
from survaccessor.core.tolerance import FINE_TOLERANCE, same_time, snap
from survaccessor.counting.keys import FEW_RUNS, number_keys
from survaccessor.counting.members import Members, before_group
from survaccessor.counting.tally import Tally, split_cells, tally
from survaccessor.counting.time_order import Exits
from survaccessor.errors import SurvivalDataError

_CENSORED, _EVENT, _ENTERED = range(3)
_ROUNDING = 1e-13
# A risk set is a difference of two sums. At this share of them, it still has five digits.
_LEAST_SHARE_AT_RISK = 1e-11
# Integers of 64 bits hold the first. Floats add the second exactly, as subtracting entries needs.
_MOST_SUBJECTS, _MOST_WITH_ENTRY = 2**62, 2**53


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
    # What the risk set gains from subjects who go on after an event, or with another weight.
    n_carried: Array | None = None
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
    def whole(self) -> bool:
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
        joining = self.n_enter if self.n_carried is None else self.n_enter + self.n_carried
        at_risk: Array = yet_to_leave - self.segments.cumsum_from_end(joining)
        if self.whole:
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
        if self.n_carried is not None and self.n_enter is not None:
            return self.segments.sum(self.n_enter)
        total: Array = self.segments.sum(self.n_event) + self.segments.sum(self.n_censor)
        return total

    @property
    def last_time(self) -> Floats:
        return self.grid[self.time_index[self.segments.lasts]]

    @property
    def person_time(self) -> Floats:
        since = self.segments.previous(self.time, self.origin)
        return self.segments.sum(self.n_risk * (self.time - since))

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
        if self.n_enter is None or self.n_carried is not None:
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
            n_carried=None if self.n_carried is None else convert(self.n_carried),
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


def count(rows: Rows) -> Counts:
    """The counts of events, censorings and entries per (group, time)."""
    time, outcome, group, weights = rows.time, rows.event.view(np.int8), rows.group, rows.weights
    if rows.entry is not None:
        time = np.concatenate([time, rows.entry], dtype=np.float64)
        outcome = np.concatenate([outcome, np.full(len(outcome), _ENTERED, dtype=np.int8)])
        group = None if group is None else np.tile(group, 2)
        weights = None if weights is None else np.tile(weights, 2)
    n_outcomes = 2 if rows.entry is None else 3
    tallied = tally(Exits(time, outcome, n_outcomes, group, rows.groups.size, weights))
    counts = _from_tally(tallied, rows.groups, rows.whole)
    if rows.entry is not None and rows.weights is not None and not rows.whole:
        _check_precision(counts, rows, rows.weights)
    if rows.subjects is not None or rows.clusters is not None:
        counts = _with_members(counts, rows, counts.cell_of(time, group))
    if rows.landmark is not None or rows.sampling:
        counts = replace(counts, landmark=rows.landmark, sampling=rows.sampling)
    return counts


def _with_members(counts: Counts, rows: Rows, cells: Ints) -> Counts:
    """Attach the rows. `cells` holds each row's cell of exit, and then any cells of entry."""
    exit_cell, entry_cell = np.split(cells, [len(rows.time)])
    if rows.entry is None:
        entry_cell = before_group(counts.segments, exit_cell)
    goes_on = np.zeros(len(exit_cell), dtype=bool)
    if rows.subjects is not None:
        # Cells belong to groups, so an equal cell means the same group.
        goes_on[:-1] = rows.subjects.continues[:-1] & (exit_cell[:-1] == entry_cell[1:])
    members = Members(
        exit_cell,
        entry_cell,
        rows.event,
        ~(rows.event | goes_on),
        None if rows.causes is None else rows.causes.codes,
        rows.weights,
        rows.frequencies,
        None if rows.subjects is None else rows.subjects.index,
        rows.clusters,
    )
    recurrent = rows.subjects is not None and rows.subjects.recurrent
    counts = replace(counts, members=members, recurrent=recurrent)
    if not goes_on.any():
        return counts

    def total(which: Mask, cell: Ints) -> Array:
        return members.total(which, cell, len(counts.time_index)).astype(counts.n_event.dtype)

    resumes = np.roll(goes_on, 1)
    return replace(
        counts,
        n_censor=total(members.censored, exit_cell),
        n_enter=total(~resumes, entry_cell),
        n_carried=total(resumes, entry_cell) - total(goes_on & ~rows.event, exit_cell),
    )


def _check_precision(counts: Counts, rows: Rows, weights: Floats) -> None:
    """Refuse fractional weights if a risk set is lost in the rounding of later entries."""
    if weights.min() > _LEAST_SHARE_AT_RISK * weights.sum():
        return
    unweighted = count(replace(rows, weights=None, whole=True, subjects=None, clusters=None))
    groups = counts.groups
    poolings = [(groups.stratum, groups.each_stratum), (np.zeros(groups.size, np.intp), Groups())]
    pooled = [(counts.pool(*into)[0], unweighted.pool(*into)[0]) for into in poolings]
    for weighted, plain in [(counts, unweighted), *pooled]:
        yet_to_leave = weighted.segments.cumsum_from_end(weighted.n_event + weighted.n_censor)
        some_stay = plain.n_risk > plain.n_event + plain.n_censor
        if (some_stay & (weighted.n_risk < _LEAST_SHARE_AT_RISK * yet_to_leave)).any():
            raise SurvivalDataError(
                f"The weights range from {weights.min():.3g} to {weights.max():.3g}. With entry=, "
                "the small ones are lost in rounding, and the numbers at risk would be wrong. "
                "Truncate the extreme weights, or drop the rows whose weight is negligible."
            )


def count_totals(time: Array, totals: Floats, group: Ints | None, groups: Groups) -> Counts:
    """Counts from a matrix whose rows are the censorings, events and (if known) entries."""
    outcome, row = np.nonzero(totals)
    group = None if group is None else group[row]
    exits = Exits(time[row], outcome, len(totals), group, groups.size, totals[outcome, row])
    tallied = tally(exits)
    if len(tallied.time_index) < np.count_nonzero(totals.any(axis=0)):
        # Close times in one group were told apart when the table was made.
        tallied = tally(exits, FINE_TOLERANCE)
    return _from_tally(tallied, groups, bool((totals == np.floor(totals)).all()))


def _from_tally(tallied: Tally, groups: Groups, whole: bool) -> Counts:
    if whole and tallied.totals.dtype.kind == "f":
        most = _MOST_WITH_ENTRY if len(tallied.totals) > _ENTERED else _MOST_SUBJECTS
        if (subjects := tallied.totals[:_ENTERED].sum()) > most:
            raise SurvivalDataError(
                f"The weights or counts add up to {subjects:.3g} subjects, and at most {most:.3g} "
                "can be counted. They are numbers of subjects: check the column, or divide it by "
                "a constant."
            )
    totals = tallied.totals.astype(np.int64, copy=False) if whole else tallied.totals
    entering = totals[_ENTERED] if len(totals) > _ENTERED else None
    layout = tallied.segments, tallied.grid, tallied.time_index
    return Counts(groups, *layout, totals[_EVENT], totals[_CENSORED], entering)
