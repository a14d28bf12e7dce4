"""What must be equal in two rows of dates for one row to stand for both."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.cut_off import read_with_cut_off, side_of_cut_off
from survaccessor.columns.dates import Dates, local_clock, nanoseconds_between, read_dates
from survaccessor.columns.lookup import in_bins, with_frequency
from survaccessor.columns.placeholders import suspects
from survaccessor.columns.selection import Selection
from survaccessor.columns.units import months_at_anniversary, time_between
from survaccessor.core.arrays import Array, Mask


def subtracted_columns(rows: Selection) -> list[Column]:
    """Return the origin and the dates that count only by their distance from it, if any do."""
    dates = rows.origin + rows.time + rows.as_of
    if not rows.origin or any(column.values.dtype.kind != "M" for column in dates):
        return []
    if any(column.values.dtype.kind not in "iufmM" for column in rows.entry):
        return []
    return dates + [column for column in rows.entry if column.values.dtype.kind == "M"]


def date_keys(rows: Selection) -> Iterator[Array]:
    """Yield arrays that together decide the elapsed times, and every warning about the dates.

    Other partitions decide whether local midnights count as dates, so both readings are covered.
    """
    columns = [column for column in subtracted_columns(rows) if column.keyword != "as_of"]
    if rows.has_cut_off:
        dates, cut_off = read_with_cut_off(rows, columns)
        dates.append(cut_off)
    else:
        dates = read_dates(columns)
    instants = [replace(each, by_calendar=False) for each in dates]
    yield from _keys(rows, instants)
    for each in instants:
        if each.nanoseconds is not None:
            yield each.nanoseconds > 0
    if any(each.zoned for each in instants):
        calendar = [_by_calendar(each) for each in instants]
        yield from _keys(rows, calendar)
        yield from map(_starts_day, calendar)


def bin_keys(column: Column) -> Array | None:
    """Return what decides the bin of a Grouper's date, or None if only the date itself does.

    Bins such as "2QS" start from the first date of all partitions, but "QS" always lies within one.
    """
    grouper: Any = column.grouper
    frequency = grouper.freq.base
    within_a_day = isinstance(frequency, pd.offsets.Tick) and frequency.rule_code != "D"
    shifted = grouper.offset is not None or grouper.origin not in ("start_day", "epoch")
    if column.values.dtype.kind != "M" or within_a_day or shifted:
        return None
    bins = pd.factorize(in_bins(column, with_frequency(grouper, frequency)).values)[0]
    [dates] = read_dates([column])
    ticks, known = dates.instants.view(np.int64), ~np.isnat(dates.instants)
    return np.where(_first_and_last(ticks, known), ticks, bins)


def _keys(rows: Selection, dates: list[Dates]) -> Iterator[Array]:
    start, *ends = dates
    if rows.has_cut_off:
        cut_off = ends.pop()
        sides = [side_of_cut_off(end, cut_off) for end in ends[: len(rows.time)]]
        yield from sides
        yield from (np.isnat(end.values) for end in ends)
        yield _notable_dates(cut_off)
        censored = np.logical_or.reduce([~(side <= 0) for side in sides])
        yield from (key * censored for key in _spans(rows, start, cut_off))
        ends[: len(sides)] = [end.without(side > 0) for end, side in zip(ends, sides, strict=False)]
    yield from map(_notable_dates, (start, *ends))
    for end in ends:
        yield from _spans(rows, start, end)
        yield months_at_anniversary(start, end)


def _spans(rows: Selection, start: Dates, end: Dates) -> Iterator[Array]:
    yield (end.values - start.values).view(np.int64)
    if start.nanoseconds is not None or end.nanoseconds is not None:
        yield np.asarray(nanoseconds_between(start, end))
    if rows.calendar_unit is not None:
        yield time_between(start, end, rows.calendar_unit)


def _notable_dates(dates: Dates) -> Array:
    """Return the missing dates, possible placeholders, and first and last others; 1 for the rest.

    A placeholder is judged by its distance from the first and last, and its warning names the last.
    """
    ticks, notable = dates.values.view(np.int64), suspects(dates) | np.isnat(dates.values)
    return np.where(notable | _first_and_last(ticks, ~notable), ticks, 1)


def _first_and_last(ticks: Array, among: Mask) -> Mask:
    others = ticks[among]
    return np.isin(ticks, [others.min(), others.max()]) if len(others) else among


def _by_calendar(dates: Dates) -> Dates:
    days = _local_days(dates.instants, dates).astype(dates.instants.dtype)
    return replace(dates, local_dates=days, nanoseconds=None, by_calendar=True)


def _starts_day(dates: Dates) -> Array:
    just_before = dates.instants - np.timedelta64(1, "us")
    return np.asarray(_local_days(just_before, dates) < dates.values)


def _local_days(instants: Array, dates: Dates) -> Array:
    return local_clock(instants, dates.zone).astype("datetime64[D]")
