"""Counting rows, or the totals of a table, into `Counts`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.groups import Groups
from survaccessor.core.rows import Rows
from survaccessor.core.tolerance import FINE_TOLERANCE
from survaccessor.counting.counts import Counts, Members, before_group
from survaccessor.counting.tally import Exits, Tally, tally
from survaccessor.errors import SurvivalDataError

_CENSORED, _EVENT, _ENTERED = range(3)
_CAUSE_COUNTS_AT_ONCE = 50_000_000
# A risk set is a difference of two sums. At this share of them, it still has five digits.
_LEAST_SHARE_AT_RISK = 1e-11
# Integers of 64 bits hold the first. Floats add the second exactly, as subtracting entries needs.
_MOST_SUBJECTS, _MOST_WITH_ENTRY = 2**62, 2**53


def count(rows: Rows) -> Counts:
    """The counts of events, censorings and entries per (group, time)."""
    exits = _exits(rows, rows.event.view(np.int8), 2)
    tallied = tally(exits)
    counts = _from_tally(tallied, rows.groups, rows.integer_weights)
    if rows.entry is not None and rows.weights is not None and not rows.integer_weights:
        _check_precision(counts, rows, rows.weights)
    if rows.subjects is not None or rows.clusters is not None:
        counts = _with_members(counts, rows, counts.cell_of(exits.time, exits.group))
    if rows.landmark is not None or rows.sampling:
        counts = replace(counts, landmark=rows.landmark, sampling=rows.sampling)
    return counts


def count_causes(rows: Rows, causes: Ints) -> Iterator[Array]:
    """The events of each cause in the cells of `count`: in one pass, as far as memory allows."""
    assert rows.causes is not None
    at_once = max(_CAUSE_COUNTS_AT_ONCE // len(rows.time), 1)
    for some in np.array_split(causes, -(-len(causes) // at_once)):
        outcomes = np.zeros(len(rows.causes.values) + 1, np.int8)
        outcomes[some] = 1 + np.arange(len(some))
        totals = tally(_exits(rows, outcomes[rows.causes.codes], len(some) + 1)).totals
        yield from totals[1 : len(some) + 1].astype(
            np.int64 if rows.integer_weights else np.float64, copy=False
        )


def _exits(rows: Rows, outcome: Ints, n_outcomes: int) -> Exits:
    """The rows with these outcomes, and then any entries as one more outcome."""
    if rows.entry is None:
        return Exits(rows.time, outcome, n_outcomes, rows.group, rows.groups.size, rows.weights)
    return Exits(
        np.concatenate([rows.time, rows.entry], dtype=np.float64),
        np.concatenate([outcome, np.full(len(outcome), n_outcomes, dtype=np.int8)]),
        n_outcomes + 1,
        None if rows.group is None else np.tile(rows.group, 2),
        rows.groups.size,
        None if rows.weights is None else np.tile(rows.weights, 2),
    )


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
        n_continuing=total(resumes, entry_cell) - total(goes_on & ~rows.event, exit_cell),
    )


def _check_precision(counts: Counts, rows: Rows, weights: Floats) -> None:
    """Refuse fractional weights if a risk set is lost in the rounding of later entries."""
    if weights.min() > _LEAST_SHARE_AT_RISK * weights.sum():
        return
    unweighted = count(
        replace(rows, weights=None, integer_weights=True, subjects=None, clusters=None)
    )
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


def _from_tally(tallied: Tally, groups: Groups, are_integers: bool) -> Counts:
    if are_integers and tallied.totals.dtype.kind == "f":
        most = _MOST_WITH_ENTRY if len(tallied.totals) > _ENTERED else _MOST_SUBJECTS
        if (subjects := tallied.totals[:_ENTERED].sum()) > most:
            raise SurvivalDataError(
                f"The weights or counts add up to {subjects:.3g} subjects, and at most {most:.3g} "
                "can be counted. They are numbers of subjects: check the column, or divide it by "
                "a constant."
            )
    totals = tallied.totals.astype(np.int64, copy=False) if are_integers else tallied.totals
    entering = totals[_ENTERED] if len(totals) > _ENTERED else None
    layout = tallied.segments, tallied.grid, tallied.time_index
    return Counts(groups, *layout, totals[_EVENT], totals[_CENSORED], entering)
