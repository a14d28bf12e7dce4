"""Warnings for a call that probably misdescribes its frame: a wrong column, or a forgotten one."""

import re

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column, is_start_stop, plain_values
from survaccessor.columns.fixes.labels import START_STOP_FIX
from survaccessor.columns.fixes.status import last_row_fix
from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import Selection
from survaccessor.columns.status import read_status
from survaccessor.columns.units import units_named
from survaccessor.core.arrays import Array, Mask
from survaccessor.core.groups import Groups, Levels, combine_codes
from survaccessor.core.options import DataOptions
from survaccessor.core.rows import Rows
from survaccessor.core.time_scale import SECONDS_PER_UNIT, average_unit
from survaccessor.core.wording import listing, literal, plural, show
from survaccessor.errors import SurvivalDataError, silenced_warnings, warn

_PARAMETER_COLUMNS = ("PARAMCD", "PARAM", "PARAMN")


def check_context(finder: Finder, selection: Selection, options: DataOptions) -> None:
    time, frame, unit = selection.time[0], finder.frame, options.unit
    # A column that was computed from another has its name, but maybe not its unit.
    is_own = bool(unit) and time.name in frame
    is_own = is_own and time.values.equals(plain_values(frame[time.name])[0])
    if unit and is_own:
        _check_unit(time, [time.name], options)
    keys = [column.name for column in selection.by + selection.strata]
    if "PARAMCD" in frame and not any(name in keys for name in _PARAMETER_COLUMNS):
        endpoints = finder.find("by", "PARAMCD")
        _warn_of_endpoints("PARAMCD", endpoints.distinct, "decode" in endpoints.decoding)
    if unit and is_own and time.name == "AVAL" and "AVALU" in frame:
        _check_unit(time, finder.find("by", "AVALU").distinct, options)


def warn_of_pooled_strata(groups: Groups) -> None:
    """Warn of a result for all strata together, if they are ADaM's endpoints."""
    for key in groups.strata:
        if key.name in _PARAMETER_COLUMNS:
            _warn_of_endpoints(key.name, key.levels.iloc[np.unique(key.codes)].tolist())


def _warn_of_endpoints(name: object, codes: list[object], are_bytes: bool = False) -> None:
    if len(codes) > 1:
        first = str(codes[0]).encode() if are_bytes else codes[0]
        warn(
            f"The rows hold several endpoints, which are pooled: {name} is "
            f"{listing([show(code) for code in codes])}. Keep one with "
            f'.query("{name} == {literal(first)}"), or analyse each with '
            f'.groupby("{name}").apply(lambda d: d.surv...).'
        )


def _check_unit(column: Column, stated: list[object], options: DataOptions) -> None:
    """Refuse to read numbers in one unit that are `stated` to be in another."""
    own = units_named(stated)
    read_as = average_unit(str(options.from_unit or options.unit))
    if column.values.dtype.kind not in "iuf" or own in ([], [read_as]):
        return
    if len(own) > 1:
        raise SurvivalDataError(
            f"The {column.title} is in {' and '.join(own)}, as AVALU says. Keep the rows of one "
            "unit, or convert the others first."
        )
    if options.from_unit is not None:
        raise SurvivalDataError(
            f"The {column.title} is in {own[0]}, not in {options.from_unit}. Pass "
            f"from_unit={own[0]!r}, or rename the column if it is not."
        )
    if options.unit in SECONDS_PER_UNIT:  # a calendar unit is refused for any numbers
        raise SurvivalDataError(
            f"The {column.title} is in {own[0]}, and unit={options.unit!r} does not convert plain "
            f"numbers. To convert them, also pass from_unit={own[0]!r}."
        )


_TIME_NAME = re.compile(r"time|day|week|month|year|hour|dur|tenure|period|cycle|^t\d*$|aval", re.I)
_LEAST_ROWS = 8
_FIRST_ROWS = 64
_BEYOND_CHANCE = 1e-6


def warn_of_codes_as_time(column: Column, time: Array, options: DataOptions) -> None:
    """Warn of a 0/1 or 1/2 column as the time, as in ``logrank("senior")`` for ``by="senior"``."""
    if options.unit or options.has_intervals or column.values.dtype.kind in "mM":
        return
    if np.fmax.reduce(time[:_FIRST_ROWS]) > 2 or _TIME_NAME.search(str(column.name)):
        return
    codes = np.unique(time[~np.isnan(time)]).tolist()
    if codes in ([0, 1], [1, 2]) and column.count(~np.isnan(time)) >= _LEAST_ROWS:
        groups = "by=" if column.name is None else f"by={literal(column.name)}"
        warn(
            f"The {column.title} holds only {codes[0]:g} and {codes[1]:g}, which look like codes "
            f"and not times. The first argument is the time column; to compare groups, pass "
            f"{groups}. If these are times, say what they count with unit=."
        )


def warn_of_outcome_as_group(
    column: Column, levels: Levels, selection: Selection, event: Mask
) -> None:
    """Warn of groups that each hold only events or only censorings, as failure modes do."""
    if not selection.status or selection.counts:
        return
    for rows in (slice(_FIRST_ROWS), slice(None)):  # the first rows clear nearly every column
        group = np.add(levels.codes[rows], 1, dtype=np.intp)
        events = np.bincount(group, event[rows])
        if ((events > 0) & (events < np.bincount(group))).any():
            return
    sizes = np.bincount(group, column.repeats)
    share = column.count(event) / sizes.sum()
    chance = np.prod((share**sizes + (1 - share) ** sizes)[sizes > 0])
    is_status = column.name is not None and column.values.equals(selection.status[0].values)
    if chance < _BEYOND_CHANCE or (is_status and column.name == selection.status[0].name):
        warn(
            f"Each group of the {column.title} holds only events or only censorings. If it records "
            "the outcome, as a status or a failure mode does, every estimate and test is biased: "
            "form groups from what was known at the start. For one mode of failure, pass that "
            "column as status= and the mode as event=; for all of them, use cuminc()."
        )


def warn_of_unused_status(column: Column, options: DataOptions, has_right_end: Mask) -> None:
    """Warn of rows that `right` makes events, although a bound status calls them censored."""
    try:
        with silenced_warnings():
            events, absent = read_status(column, options)
    except SurvivalDataError:  # a status that cannot be read contradicts nothing
        return
    contradicted = has_right_end & ~(events if absent is None else events | absent)
    if contradicted.any():
        warn(
            f"left= and right= take the place of the {column.title}, which calls "
            f"{column.examples(contradicted)} censored. These have a finite right end, so they "
            "count as events. Pass right= a column that is missing in the censored rows, or, if "
            "they are events, do not bind the status."
        )


_SUBJECT_NAME = re.compile(
    r".*(id|subj(ect)?|patient|person|customer|account|member|unit|serial|case)(_?(no|nr|num\w*))?",
    re.I,
)
_ROWS_EXAMINED = 10_000  # enough to see the pattern, at a cost that does not grow with the data
_LEAST_EVIDENCE = 3  # rows that follow another of their subject
_NEARLY_ALL = 0.9


def warn_of_repeated_subjects(frame: pd.DataFrame, selection: Selection, rows: Rows) -> None:
    """Warn of start/stop rows, and of an ADaM subject who has several rows for one endpoint."""
    if _ignores_start(frame, selection):
        warn(
            "The frame holds start/stop rows, but with a time column of its own the call uses "
            "neither 'start' nor 'subject'. So each row counts as a subject followed from 0, and "
            f"the results are biased. {START_STOP_FIX}"
        )
        return
    if selection.id or selection.cluster:
        _warn_of_copied_status(selection, rows)
        return
    if len(frame) != len(selection.time[0].values) or selection.counts:
        return
    if rows.entry is not None and _warn_of_start_stop_rows(frame, rows):
        return
    if "USUBJID" in frame and frame.columns.is_unique:
        _warn_of_repeated_usubjid(frame, selection)


def _ignores_start(frame: pd.DataFrame, selection: Selection) -> bool:
    """Whether the rows of `split` are read as if each began at 0."""
    if selection.entry or selection.id or selection.counts or not is_start_stop(frame):
        return False
    time, *right = selection.time
    if right:
        return False
    if len(frame) != len(time.values):  # Dask's metadata, which has only the labels
        return time.name in ("stop", "time")
    if not frame.columns.is_unique:
        return False
    subject, start, stop = (
        Finder(frame).find("by", name).values for name in ("subject", "start", "stop")
    )
    if any(each.dtype.kind not in "iuf" for each in (start, stop, time.values)):
        return False
    own, starts, stops = (
        each.to_numpy(np.float64, na_value=np.nan) for each in (time.values, start, stop)
    )
    # The length of each row is a time from 0, as in a model of the gaps between events.
    are_lengths = _are_proportional(own, stops - starts)
    return bool((starts > 0).any() and not are_lengths and subject.duplicated().any())


def _are_proportional(first: Array, second: Array) -> bool:
    return np.allclose(first * np.nansum(second), second * np.nansum(first), equal_nan=True)


def _warn_of_copied_status(selection: Selection, rows: Rows) -> None:
    """Warn of repeated events where each subject has one status, as a merge leaves it."""
    if (
        rows.entry is None
        or not selection.status
        or (rows.subjects and not rows.subjects.recurrent)
    ):
        return
    ids, status = selection.id or selection.cluster, selection.status[0]
    # In all the caller's rows: a window or a cut-off changes which of them are events.
    labels = [(column.factorized[0] + 1, len(column.factorized[1]) + 1) for column in ids]
    subject = combine_codes(labels, len(status.values))[0]
    known = status.factorized[0] >= 0
    statuses = pd.Series(status.factorized[0][known]).groupby(subject[known]).nunique()
    subject = subject[rows.positions]
    events = np.bincount(subject, rows.event & (rows.entry < rows.time))
    if len(statuses) < _LEAST_EVIDENCE or statuses.max() > 1 or events.max() < 2:
        return
    if not selection.id and not _follow_one_another(subject, rows.entry, rows.time):
        return
    warn(
        f"The {status.title} varies within no subject, so {events.sum():,.0f} events are counted "
        f"for {plural(int((events > 0).sum()), 'subject')}. If each row has a copy of its "
        "subject's final status, keep it on the last row only"
        f"{last_row_fix(status, selection.entry + ids, rows)}; or make the rows with "
        "split(updates=...), from one row for each subject. If the events do repeat, add a "
        "censored row for the follow-up after a subject's last event."
    )


def _warn_of_repeated_usubjid(frame: pd.DataFrame, selection: Selection) -> None:
    own = [frame[name] for name in ("USUBJID", "PARAMCD", "PARAM") if name in frame]
    keys = [column.values for column in selection.strata + selection.by]
    records = pd.DataFrame(dict(enumerate(each.array for each in own + keys)))
    if (repeated := records.duplicated() & records[0].notna()).any():
        warn(
            f"USUBJID repeats within one endpoint in {repeated.sum():,} rows, such as "
            f"{show(records[0][repeated].iloc[0])}, and each row is counted as a subject. Keep one "
            "row per subject; or pass id='USUBJID' with entry= for consecutive intervals, or "
            "cluster='USUBJID' for rows that are followed at the same time."
        )


def _warn_of_start_stop_rows(frame: pd.DataFrame, rows: Rows) -> bool:
    assert rows.entry is not None
    entry, time, event = (each[:_ROWS_EXAMINED] for each in (rows.entry, rows.time, rows.event))
    in_use = rows.positions[: len(time)]
    head = frame.iloc[in_use]
    levels = [name for name in head.index.names if name is not None]
    labelled = [*head.items(), *head.index.to_frame()[levels].items()]
    continues = entry[1:] == time[:-1]
    in_sequence = continues.sum() >= max(_LEAST_EVIDENCE, _NEARLY_ALL * (entry > entry.min()).sum())
    named = [(name, values) for name, values in labelled if _SUBJECT_NAME.fullmatch(str(name))]
    # Rows in sequence show the pattern by themselves, so then any column may name the subject.
    # But if no rows overlap at all, every column would pass, even the status.
    any_column = in_sequence and not _follow_one_another(np.zeros(len(time)), entry, time)
    for name, values in (named + labelled) if any_column else named:
        subject = pd.factorize(values if values.dtype.kind in "iu" else values.astype(str))[0]
        if _follow_one_another(subject, entry, time):
            # A regression needs no subjects, unless one of them has several events.
            if rows.covariates is None or np.bincount(subject, event).max() > 1:
                warn(
                    f"Rows with the same {show(name)} follow one another in time, as start/stop "
                    "rows do, but each is counted as a subject who enters and leaves. So the "
                    "numbers of subjects and of censorings are too large, and repeated events "
                    f"count as independent. Pass id={literal(name)}."
                )
            return True
    return False


def _follow_one_another(subject: Array, entry: Array, time: Array) -> bool:
    """Whether values repeat, and the rows of a value do not overlap and mostly join up."""
    order = np.lexsort((entry, subject))
    repeats: Mask = subject[order][1:] == subject[order][:-1]
    gaps = (entry[order][1:] - time[order][:-1].astype(np.float64))[repeats]
    return bool((gaps == 0).sum() >= _LEAST_EVIDENCE and (gaps >= 0).mean() >= _NEARLY_ALL)
