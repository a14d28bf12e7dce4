"""Start/stop rows, made from a frame and the times at which its follow-up is cut."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import START_STOP, is_start_stop
from survaccessor.columns.lookup import Finder
from survaccessor.columns.missing import events_among, without
from survaccessor.columns.plausibility import warn_of_repeated_subjects
from survaccessor.columns.rows import read_separate_rows, refuse_empty
from survaccessor.columns.selection import Selection
from survaccessor.columns.subjects import link_subjects
from survaccessor.columns.text.status import aliases, means_event, status_code
from survaccessor.columns.updates import (
    Clock,
    UpdateFrame,
    Updates,
    nullable,
    of_one_dtype,
    one_time_each,
    read_clock,
    select_since,
    select_updates,
    subjects_of,
    usable_updates,
)
from survaccessor.core.arguments import one_or_more
from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.groups import combine_codes
from survaccessor.core.limits import allow_for_columns
from survaccessor.core.options import DataOptions
from survaccessor.core.rows import Rows
from survaccessor.core.tolerance import merge_near_ties
from survaccessor.core.wording import show
from survaccessor.counting.pieces import Pieces, cut_rows
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.sources.rows import RowSource

_OWN_COLUMNS = tuple(START_STOP.values())


def split_rows(source: RowSource, breaks: Any, since: Any, updates: Any, on: Any) -> pd.DataFrame:
    frame, selection = source.frame, source.selection()
    refuse_empty(selection)
    flags = select_since(Finder(frame), since)
    frames = select_updates(updates, on, selection.id, frame)
    ends = selection.time + selection.status + selection.as_of
    left_out = [column.name for column in ends if column.name is not None]
    left_out += [each.name for each in [*selection.entry, *flags.values()] if each.is_label]
    others = _other_columns(frame, selection, left_out)
    _check_names(others, left_out, [*flags, *([] if breaks is None else ["period"])], frames)

    # The groups are only carried along, so a missing one drops no row.
    selection = replace(selection, by=[], strata=[])
    options = _with_causes(selection, source.options)
    clock = read_clock(selection, options, [*flags.values(), *(each.on for each in frames)])
    rows = read_separate_rows(selection, options, clock.times)
    # Linking refuses rows that overlap. It also joins rows, which here must stay apart.
    linked = link_subjects(rows, selection) if selection.id else rows
    warn_of_repeated_subjects(frame, selection, linked)
    subject, first_rows = _number_subjects(selection)
    rows = _in_order(_with_follow_up(rows, selection), subject)

    changes = [one_time_each(each, subject, clock.read(each)) for each in flags.values()]
    changes += [_read(each, selection, clock, subject, first_rows, options) for each in frames]
    edges = _read_breaks(breaks, rows)
    allow_for_columns(len(frame) + sum(len(each.time) for each in changes), len(frame.columns))
    entry = np.full(len(rows.time), rows.landmark or 0) if rows.entry is None else rows.entry
    pieces = cut_rows(
        subject[rows.positions],
        entry.astype(np.float64),
        rows.time.astype(np.float64),
        breaks=edges,
        update_subject=np.concatenate([subject[:0], *(each.subject for each in changes)]),
        update_time=np.concatenate([np.empty(0), *(each.time for each in changes)]),
        n_columns=len(others.columns),
    )

    position = rows.positions[pieces.row]
    names = _subject_names(frame, selection, subject)
    start, stop = _in_dtype_of(rows, pieces)
    event = _event_column(rows, pieces, selection, options)
    own = dict(zip(_OWN_COLUMNS, (_take(names, position), start, stop, event), strict=True))
    new: dict[Hashable, Any] = {} if breaks is None else {"period": _periods(edges, pieces)}
    owner = np.repeat(np.arange(len(changes)), [len(each.time) for each in changes])
    new |= {name: pieces.latest(owner == i) >= 0 for i, name in enumerate(flags)}
    for name in dict.fromkeys(name for each in frames for name in each.values):
        values, latest = _updated(
            name, frames, changes, pieces, names.iloc[first_rows], others, position
        )
        new[name] = _take(values, latest)
    kept = {name: None if name in new else _take(others[name], position) for name in others}
    table = pd.DataFrame(own | kept | new, copy=False)
    notes = {"unit": rows.scale.unit, "time_label": rows.scale.name, "longest": float(stop.max())}
    table.attrs["surv"] = {key: value for key, value in notes.items() if value is not None}
    return table


def _take(values: "pd.Series[Any]", positions: Ints) -> "pd.Series[Any]":
    """The values at these positions, and missing at -1."""
    has_gaps = bool(positions.min() < 0)
    values = nullable(values) if has_gaps else values
    taken = values.array.take(positions, allow_fill=has_gaps)
    return pd.Series(taken, dtype=values.dtype, copy=False)


def _other_columns(
    frame: pd.DataFrame, selection: Selection, left_out: list[Hashable]
) -> pd.DataFrame:
    """The columns and named index levels that each piece takes from its row."""
    for column in selection.by + selection.strata:
        if not column.is_label:
            raise SurvivalDataError(
                f"split() keeps the frame's columns, and {column.keyword}= is not one of them. "
                f"Add it with .assign(), or pass {column.keyword}=[]."
            )
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise SurvivalDataError(f"The frame has several columns {show(repeated)}. Keep one.")
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(levels) if levels else frame
    ids = [column.name for column in selection.id]
    if ids == ["subject"] or (ids and is_start_stop(frame)):
        left_out, ids = [*left_out, "subject"], [name for name in ids if name != "subject"]
    return frame[[name for name in frame if name in ids or name not in left_out]]


def _check_names(
    others: pd.DataFrame, left_out: list[Hashable], added: list[Hashable], frames: list[UpdateFrame]
) -> None:
    for each in frames:
        if "event" in each.values:
            raise SurvivalDataError(
                "The column 'event' of updates= cannot be in the result: split() makes a column of "
                f"that name. {each.lasting_events_fix('event')} Otherwise rename it."
            )
    updated = [name for each in frames for name in each.values]
    places = {"the frame": list(others), "updates=": updated, "since=": added}
    for place, names in places.items():
        for name in names:
            if name in _OWN_COLUMNS:
                raise _clash(name, place, "split() makes a column of that name")
            if name == "time":
                raise _clash(name, place, "later calls would take it for the follow-up time")
    for name in added:
        for place in places:
            if places[place].count(name) > (place == "since="):
                maker = "breaks=" if name == "period" else "since="
                raise _clash(name, place, f"{maker} makes a column of that name")
    for name in updated:
        if name in left_out and name not in added:
            raise _clash(name, "updates=", "the frame's column of that name tells the future")


def _clash(name: Hashable, place: str, reason: str) -> SurvivalDataError:
    return SurvivalDataError(
        f"The column {show(name)} of {place} cannot be in the result: {reason}. Rename it, or "
        "leave it out."
    )


def _number_subjects(selection: Selection) -> tuple[Ints, Ints]:
    """Each row's subject in order of appearance or -1, and the first row of each subject."""
    size = len(selection.time[0].values)
    if not selection.id:
        return np.arange(size), np.arange(size)
    labels = [(each.factorized[0] + 1, len(each.factorized[1]) + 1) for each in selection.id]
    known = np.flatnonzero(np.all([codes > 0 for codes, _ in labels], axis=0))
    subject = np.full(size, -1)
    subject[known] = pd.factorize(combine_codes(labels, size)[0][known])[0]
    return subject, np.flatnonzero(np.diff(np.maximum.accumulate(subject), prepend=-1))


def _subject_names(frame: pd.DataFrame, selection: Selection, subject: Ints) -> "pd.Series[Any]":
    if len(selection.id) == 1:
        return selection.id[0].values
    index = frame.index
    if not selection.id and index.nlevels == 1 and index.is_unique and not index.hasnans:
        return index.to_series()
    return pd.Series(subject)


def _in_order(rows: Rows, subject: Ints) -> Rows:
    subject = subject[rows.positions]
    if rows.entry is None or (np.diff(subject) > 0).all():
        return rows.take(np.argsort(subject, kind="stable"))
    return rows.take(np.lexsort((rows.entry, rows.time, subject)))


def _with_follow_up(rows: Rows, selection: Selection) -> Rows:
    """Without the rows (0, 0], which each later call would drop with a warning of its own."""
    empty = rows.time == 0
    if rows.entry is not None or not empty.any():
        return rows
    time = selection.time[0]
    kept = without(None, empty, "every time is 0")
    assert kept is not None
    in_frame = np.zeros(len(time.values), dtype=bool)
    in_frame[rows.positions] = empty
    warn(
        f"Dropped {time.examples(in_frame)}, with {events_among(empty, rows.event)}, where the "
        f"{time.title} gives no follow-up: a row (0, 0] is never at risk. To count such a row, "
        "end it a little later, such as by half a day."
    )
    return rows.take(np.flatnonzero(kept))


def _read(
    updates: UpdateFrame,
    selection: Selection,
    clock: Clock,
    subject: Ints,
    first_rows: Ints,
    options: DataOptions,
) -> Updates:
    whose = subjects_of(updates, selection.id, first_rows)
    time, has_origin = clock.read_for_subjects(updates.on, whose, subject)
    if has_origin is not None:  # a subject without one was dropped, with a warning of its own
        whose = np.where(has_origin, whose, -1)
    return usable_updates(updates, whose, time, options.missing)


def _read_breaks(breaks: Any, rows: Rows) -> Floats:
    if breaks is None:
        return np.empty(0)
    times: Floats
    if isinstance(breaks, str) and breaks == "events":
        times = rows.time[rows.event].astype(np.float64)
    else:
        times = rows.scale.times("breaks", breaks, infinite=True)
    times = times[(times > 0) & np.isfinite(times)]
    return np.unique(merge_near_ties(times)) if len(times) else times


def _periods(breaks: Floats, pieces: Pieces) -> Any:
    edges = [f"{edge:.6g}" if edge < 1e5 else f"{edge:.15g}" for edge in [0, *breaks]]
    if len(set(edges)) < len(edges):
        edges = [f"{edge:.16g}" for edge in [0, *breaks]]
    labels = [f"({low}, {high}]" for low, high in pairwise(edges)] + [f"({edges[-1]}, inf)"]
    return pd.Categorical.from_codes(pieces.period, pd.Index(labels), ordered=True)


def _in_dtype_of(rows: Rows, pieces: Pieces) -> tuple[Any, Any]:
    """Start and stop, as integers if the times were and no cut has a fraction."""
    if rows.time.dtype.kind in "iu":
        start, stop = (each.astype(rows.time.dtype) for each in (pieces.start, pieces.stop))
        if (start == pieces.start).all() and (stop == pieces.stop).all():
            return start, stop
    return pieces.start, pieces.stop


def _status_codes(selection: Selection) -> set[Hashable]:
    return {status_code(x) for column in selection.status for x in column.distinct} - {None}


def _with_causes(selection: Selection, options: DataOptions) -> DataOptions:
    """The options, with a status of 0 and other codes than 1 read as competing causes."""
    if options.event is not None or options.censored is not None:
        return options
    codes = _status_codes(selection)
    has_causes = 0.0 in codes and None in map(means_event, codes)
    return replace(options, competing="split()") if has_causes else options


def _has_causes(selection: Selection, options: DataOptions) -> bool:
    """Whether events keep their codes. Which of them a window leaves has no part in that."""
    if options.event is not None:
        return len({status_code(each) for each in one_or_more("event", options.event)}) > 1
    if options.censored is None:
        return bool(options.competing)
    censored = {status_code(each) for each in one_or_more("censored", options.censored)}
    return sum(censored.isdisjoint(aliases(code)) for code in _status_codes(selection)) > 1


def _event_column(rows: Rows, pieces: Pieces, selection: Selection, options: DataOptions) -> Any:
    ends_in_event = pieces.is_last & rows.event[pieces.row]
    if not _has_causes(selection, options):
        return ends_in_event.astype(np.int64)
    status = selection.status[0]
    causes = status.values.iloc[rows.positions[rows.event]]
    if 0.0 in map(status_code, causes.unique()):
        raise SurvivalDataError(
            f"One of the causes in the {status.title} is 0, which in start/stop rows means no "
            "event. Give that cause another code, with .replace()."
        )
    if causes.dtype.kind in "iuf":
        event = pd.Series(0, range(len(ends_in_event)), dtype=causes.dtype).array
        event[ends_in_event] = causes.array
        return event
    named = pd.Categorical(causes).remove_unused_categories()
    codes = np.zeros(len(ends_in_event), dtype=np.intp)
    codes[ends_in_event] = named.codes + 1
    # A number even among text, so that `event != 0` finds the events.
    return pd.Categorical.from_codes(codes, pd.Index([0, *named.categories]))


def _updated(
    name: Hashable,
    frames: list[UpdateFrame],
    changes: list[Updates],
    pieces: Pieces,
    subjects: "pd.Series[Any]",
    others: pd.DataFrame,
    position: Ints,
) -> "tuple[pd.Series[Any], Ints]":
    """All values of a column, and the position among them of each piece's value, or -1."""
    parts = [each.values[name] for each in changes if name in each.values]
    values = of_one_dtype(name, [others[name], *parts] if name in others else parts)
    n_own = len(others) if name in others else 0
    has_column = np.repeat(
        [name in each.values for each in changes], [len(each.time) for each in changes]
    )
    place = np.cumsum(has_column) + (n_own - 1)  # of each update, among the values
    chosen = has_column.copy()
    chosen[has_column] = values.notna().to_numpy()[n_own:]

    first, second = pieces.simultaneous(chosen)
    one, other = (values.iloc[place[each]].to_numpy() for each in (first, second))
    if (differ := np.flatnonzero(one != other)).size:
        at = differ[0]
        subject = np.concatenate([each.subject for each in changes])[first[at]]
        time = np.concatenate([each.time for each in changes])[first[at]]
        if values.dtype.kind == "f":
            fix = "Keep one, or their mean, for each subject and time."
        else:
            frame = next(each for each in frames if name in each.values)
            fix = f"{frame.lasting_events_fix(name)} If each replaces the last, keep one."
        raise SurvivalDataError(
            f"updates= gives subject {show(subjects.iloc[subject])} two values of {show(name)} at "
            f"time {show(time)}: {show(one[at])} and {show(other[at])}. {fix}"
        )
    latest = pieces.latest(chosen)
    if n_own or not has_column.all():
        latest = np.where(latest >= 0, np.append(place, -1)[latest], position if n_own else -1)
    return values, latest
