"""Columns of numbers, timedeltas or dates, brought onto one time scale."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import islice
from typing import Any, Literal

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column, split_notes
from survaccessor.columns.cut_off import CutOff, cut_times, read_with_cut_off, side_of_cut_off
from survaccessor.columns.dates import Dates, has_date_dtype, read_dates
from survaccessor.columns.fixes.dates import conversion_fix
from survaccessor.columns.fixes.labels import OPEN_END_FIX
from survaccessor.columns.missing import MissingRows
from survaccessor.columns.numbers import Numbers, at_common_precision, check_range, read_numbers
from survaccessor.columns.placeholders import check_placeholders, warn_of_placeholder_numbers
from survaccessor.columns.selection import Selection, one_date_column
from survaccessor.columns.text.dates import is_date
from survaccessor.columns.text.plain import is_missing, tidy
from survaccessor.columns.units import check_span, check_units, converted, time_between
from survaccessor.core.arrays import Array, Floats, Mask
from survaccessor.core.options import DataOptions
from survaccessor.core.time_scale import (
    CALENDAR_MONTHS,
    TimeScale,
    in_unit,
    span_in_unit,
    text_in_unit,
    unit_ratio,
)
from survaccessor.errors import SurvivalDataError

_Kind = Literal["number", "timedelta", "date", "empty"]
_ENDS = ("left", "right")
_VALUES_SAMPLED = 25
_LEAST_RESCALING = 4  # from weeks to months
# A timedelta as `to_csv` writes it.
_SPAN_TEXT = re.compile(r"-?\d{1,5} days?(?:,? \+?\d\d?:\d\d:\d\d(?:\.\d{1,9})?)?", re.I | re.A)


@dataclass(frozen=True)
class Times:
    values: list[Array]  # for time (or left and right), then entry
    missing: MissingRows
    marked: Mask | None
    scale: TimeScale
    dates: tuple[Dates, Dates] | None = None  # the origin, and the end dates up to any cut-off
    cut_off: CutOff | None = None


def read_times(selection: Selection, options: DataOptions) -> Times:
    columns, n_ends = selection.time + selection.entry, len(selection.time)
    kinds = [time_kind(column) for column in columns]
    if selection.has_cut_off:  # if nobody has left yet, there is no end date to tell the kind by
        blank = [column.values.isna().all() for column in selection.time]
        kinds[:n_ends] = [
            "date" if kind == "empty" or is_blank else kind
            for kind, is_blank in zip(kinds, blank, strict=False)
        ]
    dated = [column for column, kind in zip(columns, kinds, strict=True) if kind == "date"]
    of_time = set(kinds[:n_ends]) - {"empty"}
    _check_origin(selection.time[0], dated, of_time, options)
    own = _own_scale(selection.time[0]) if of_time == {"number"} else TimeScale()
    if own.unit is None or options.from_unit is not None:
        check_units(selection.time[0], of_time <= {"date"}, "number" in kinds, options)
    elif options.unit is not None and unit_ratio(own.unit, options.unit) != 1:
        raise SurvivalDataError(
            f"split() made these rows in {own.unit}, and unit={options.unit!r} does not convert "
            f"plain numbers. To convert them, also pass from_unit={own.unit!r}."
        )
    unit = options.unit or own.unit or (None if of_time <= {"number"} else "days")

    missing: MissingRows = []
    sides: list[Floats] = []
    if dated:
        start, ends, cut_off, sides = _read_dates(selection, options, dated, missing)
        unread = iter(ends)

    numbers: list[Numbers] = []
    for column, kind in zip(columns, kinds, strict=True):
        if kind in ("number", "empty"):
            read = plain_numbers(column, kind)
        elif unit is None:
            raise SurvivalDataError(
                f"The {column.title} holds timedeltas, but the times are plain numbers. Say what "
                "they count, such as unit='days'."
            )
        elif kind == "timedelta":
            read = Numbers(read_timedeltas(column, unit))
        else:
            end = next(unread)
            read = Numbers(time_between(start, end, unit))
        absent = check_range(
            column,
            read.values,
            infinite=column.keyword == "right",
            negative="dates before the origin" if kind == "date" else "negative times",
        )
        if kind == "number":
            warn_of_placeholder_numbers(column, read.values, *selection.status)
        if kind == "date":
            absent = np.isnat(end.instants)
            if len(numbers) < len(sides):  # later dates were set aside, and are not missing
                absent &= ~(sides[len(numbers)] > 0)
        missing.append((column, absent))
        numbers.append(read)

    values, narrow = at_common_precision(numbers), numbers[0].narrow
    if options.from_unit is None and own.unit is None and of_time == {"number"}:
        longest = n_ends - 1 if kinds[n_ends - 1] == "number" else 0
        check_span(columns[longest], values[longest], values[-1] if selection.entry else None, unit)
    elif options.from_unit is not None and unit is not None and options.from_unit != unit:
        narrow = None
        values = [
            converted(each, options.from_unit, unit) if kind == "number" else each
            for each, kind in zip(values, kinds, strict=True)
        ]
    if options.has_intervals:
        missing = _with_open_ends(missing)
    scale = TimeScale(unit, None if options.has_intervals else own.name, narrow)
    times = Times(values, missing, numbers[0].marked, scale)
    if of_time != {"date"}:
        return times
    if cut_off is None or unit is None:
        has_outcome = selection.status or selection.counts or options.status is True
        if not has_outcome and not options.has_intervals:
            selection.time[0].refuse_rows(np.isnat(ends[0].instants), "no date", OPEN_END_FIX)
        return replace(times, dates=(start, ends[0]))
    values, cut = cut_times(selection, values, sides, time_between(start, cut_off, unit))
    missing = [each for each in missing if each[0].keyword != "time"]  # the status decides these
    return replace(times, values=values, missing=missing, dates=(start, ends[0]), cut_off=cut)


def _own_scale(column: Column) -> TimeScale:
    """What a column of plain numbers says of itself: its name, or what `split` noted of it."""
    if column.name != "stop" or not column.in_start_stop_rows:
        return TimeScale(name=column.name if isinstance(column.name, str) else None)
    notes = split_notes(column.sources[0].frame)
    if "longest" in notes and column.values.dtype.kind in "iuf":
        # The notes outlast a change such as stop / 365.25, after which they no longer hold.
        longest = column.values.max()
        if pd.notna(longest) and notes["longest"] / _LEAST_RESCALING < longest <= notes["longest"]:
            if "unit" in notes:  # the label may name the unit that the times were converted from
                return TimeScale(notes["unit"])
            return TimeScale(name=notes.get("time_label"))
    return TimeScale(name="time")


def _read_dates(
    selection: Selection, options: DataOptions, dated: list[Column], missing: MissingRows
) -> tuple[Dates, list[Dates], Dates | None, list[Floats]]:
    """Return the origin, the `dated` columns, the cut-off, and each end date's side of it.

    End dates after the cut-off are set aside as missing.
    """
    origin = selection.origin[0] if selection.origin else one_date_column("origin", options.origin)
    cut_off, sides = None, []
    if selection.has_cut_off:
        (start, *ends), cut_off = read_with_cut_off(selection, [origin, *dated])
        sides = [side_of_cut_off(end, cut_off) for end in ends[: len(selection.time)]]
        ends[: len(sides)] = [end.without(side > 0) for end, side in zip(ends, sides, strict=False)]
    else:
        start, *ends = read_dates([origin, *dated])
    if not selection.origin and np.isnat(start.instants[0]):
        raise SurvivalDataError("origin= is a missing date. Pass a date, or a column of them.")
    in_columns: list[Dates] = []
    fixed: list[Dates] = []
    for dates, is_column in ((start, selection.origin), (cut_off, selection.as_of)):
        if dates is not None:
            (in_columns if is_column else fixed).append(dates)
            missing.append((dates.column, np.isnat(dates.instants) if is_column else None))
    check_placeholders(in_columns + ends, fixed, start)
    return start, ends, cut_off, sides


def _with_open_ends(missing: MissingRows) -> MissingRows:
    """Count a row as missing only if both ends are; one missing end is an open interval."""
    (left, no_left), (_, no_right) = (gap for gap in missing if gap[0].keyword in _ENDS)
    neither = None if no_left is None or no_right is None else no_left & no_right
    return [(left, neither), *(gap for gap in missing if gap[0].keyword not in _ENDS)]


def _check_origin(
    time: Column, dated: list[Column], kinds: set[_Kind], options: DataOptions
) -> None:
    if options.as_of is not None and options.origin is None:
        raise SurvivalDataError(
            "as_of= is a date, so it needs the end dates as the time column, and origin= with "
            "their start. To censor lengths of time at one of them, pass until= instead."
        )
    if dated and options.origin is None:
        raise SurvivalDataError(
            f"The {dated[0].title} holds dates, which need a start. Pass origin= with the column "
            "of start dates, or with one date, such as origin='2020-01-01'. The time column is "
            "the one with the end dates."
        )
    if options.origin is not None and kinds - {"date"}:
        fix = conversion_fix(time) or "Otherwise convert it with pd.to_datetime."
        raise SurvivalDataError(
            f"origin= is the start for dates, but the {time.title} does not hold dates. If it "
            f"holds lengths of time, leave origin= out. {fix}"
        )


def time_kind(column: Column) -> _Kind:
    """Return what a column holds, judged by its first values. Others are checked on reading."""
    dtype = column.values.dtype
    if dtype.kind in "iuf":
        # A column without any value is read from a file as floats, whatever it was meant to be.
        blank = dtype.kind == "f" and column.keyword in _ENDS
        return "empty" if blank and column.values.isna().all() else "number"
    if dtype.kind == "m" or has_date_dtype(column):
        return "timedelta" if dtype.kind == "m" else "date"
    present = (value for value in column.distinct if not is_missing(value))
    kinds = [_kind_of_value(value) for value in islice(present, _VALUES_SAMPLED)]
    return max(kinds, key=kinds.count, default="empty")


def _kind_of_value(value: object) -> _Kind:
    if isinstance(value, timedelta | np.timedelta64):
        return "timedelta"
    if isinstance(value, str) and _SPAN_TEXT.fullmatch(tidy(value)):
        return "timedelta"
    return "date" if is_date(value) else "number"


def plain_numbers(column: Column, kind: _Kind) -> Numbers:
    if kind == "empty":
        return Numbers(np.full(len(column.values), np.nan))
    if column.values.dtype.kind == "b":
        raise SurvivalDataError(
            f"The {column.title} holds True and False, not times. The time column comes first, "
            "then the status column."
        )
    read = read_numbers(column, marks=column.keyword == "time")
    if column.keyword == "left" and (is_open := np.isneginf(read.values)).any():
        return replace(read, values=np.where(is_open, np.nan, read.values))
    return read


def read_timedeltas(column: Column, unit: str) -> Floats:
    if unit in CALENDAR_MONTHS:
        raise SurvivalDataError(
            f"The {column.title} holds timedeltas, which are no fixed number of {unit}. Give it "
            "as dates, such as the origin plus these timedeltas."
        )
    series: Any = column.values
    if isinstance(series.dtype, pd.ArrowDtype) and series.dtype.kind == "m":
        return in_unit(series.array.__arrow_array__().to_numpy(), unit)
    if series.dtype.kind == "m":
        return in_unit(series.to_numpy(), unit)
    spans = [None if is_missing(value) else value for value in column.distinct]
    column.refuse_values(
        np.array([span is not None and _kind_of_value(span) != "timedelta" for span in spans]),
        "timedeltas, but also other values",
        "Correct them, or write them as timedeltas too, such as '5 days'.",
    )
    floats = [np.nan if span is None else _span_in_unit(span, unit) for span in spans]
    return column.spread(np.array(floats), np.nan)


def _span_in_unit(span: Any, unit: str) -> float:
    if isinstance(span, str):
        return text_in_unit(tidy(span), unit)
    return span_in_unit(span, unit)
