"""Columns of numbers, timedeltas or dates, brought onto one time scale."""

import re
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import islice
from typing import Any, Literal

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.dates import elapsed, read_dates
from survaccessor.columns.fixes.dates import conversion_fix
from survaccessor.columns.missing import MissingRows
from survaccessor.columns.numbers import Numbers, at_common_precision, check_range, read_numbers
from survaccessor.columns.placeholders import check_placeholders
from survaccessor.columns.selection import Selection, one_date_column
from survaccessor.columns.text.dates import looks_like_date
from survaccessor.columns.text.plain import is_missing, tidy
from survaccessor.columns.units import check_anniversaries, check_span
from survaccessor.core.arrays import Array, Floats, Mask
from survaccessor.core.options import DataOptions
from survaccessor.core.time_scale import TimeScale, in_unit, span_in_unit, text_in_unit
from survaccessor.errors import SurvivalDataError

_Kind = Literal["number", "timedelta", "date", "empty"]
_ENDS = ("left", "right")
_VALUES_SAMPLED = 25
# A timedelta as `to_csv` writes it.
_SPAN_TEXT = re.compile(r"-?\d{1,5} days?(?:,? \+?\d\d?:\d\d:\d\d(?:\.\d{1,9})?)?", re.I | re.A)


@dataclass(frozen=True)
class Times:
    values: list[Array]  # for time (or left and right), then entry
    missing: MissingRows
    marked: Mask | None
    scale: TimeScale


def read_times(selection: Selection, options: DataOptions) -> Times:
    columns = selection.time + selection.entry
    kinds = [_kind(column) for column in columns]
    dated = [column for column, kind in zip(columns, kinds, strict=True) if kind == "date"]
    of_time = set(kinds[: len(selection.time)]) - {"empty"}
    _check_origin(selection.time[0], dated, of_time, options)
    unit = options.unit or (None if of_time <= {"number"} else "days")

    missing: MissingRows = []
    if dated:
        origin = selection.origin[0] if selection.origin else one_date_column(options.origin)
        start, *ends = read_dates([origin, *dated])
        if selection.origin:
            missing.append((origin, np.isnat(start.instants)))
        elif np.isnat(start.instants[0]):
            raise SurvivalDataError("origin= is a missing date. Pass a date, or a column of them.")
        check_placeholders([start, *ends] if selection.origin else ends, start)
        unread = iter(ends)

    numbers = []
    for column, kind in zip(columns, kinds, strict=True):
        if kind in ("number", "empty"):
            read = _plain_numbers(column, kind)
        elif unit is None:
            raise SurvivalDataError(
                f"The {column.title} holds timedeltas, but the times are plain numbers. Say what "
                "they count, such as unit='days'."
            )
        elif kind == "timedelta":
            read = Numbers(_read_timedeltas(column, unit))
        else:
            end = next(unread)
            read = Numbers(elapsed(start, end, unit))
        absent = check_range(
            column,
            read.values,
            infinite=column.keyword == "right",
            negative="dates before the origin" if kind == "date" else "negative times",
        )
        missing.append((column, np.isnat(end.instants) if kind == "date" else absent))
        numbers.append(read)

    values = at_common_precision(numbers)
    if of_time == {"number"}:
        longest = len(selection.time) - 1 if kinds[len(selection.time) - 1] == "number" else 0
        check_span(columns[longest], values[longest], values[-1] if selection.entry else None, unit)
    elif of_time == {"date"}:
        check_anniversaries(start, ends[0], selection, options)
    if options.has_intervals:
        missing = _with_open_ends(missing)
    name = selection.time[0].name
    label = name if of_time == {"number"} and isinstance(name, str) else None
    scale = TimeScale(unit, None if options.has_intervals else label, numbers[0].narrow)
    return Times(values, missing, numbers[0].marked, scale)


def _with_open_ends(missing: MissingRows) -> MissingRows:
    """Count a row as missing only if both ends are; one missing end is an open interval."""
    (left, no_left), (_, no_right) = (gap for gap in missing if gap[0].keyword in _ENDS)
    neither = None if no_left is None or no_right is None else no_left & no_right
    return [(left, neither), *(gap for gap in missing if gap[0].keyword not in _ENDS)]


def _check_origin(
    time: Column, dated: list[Column], kinds: set[_Kind], options: DataOptions
) -> None:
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


def _kind(column: Column) -> _Kind:
    """Return what a column holds, judged by its first values. Others are checked on reading."""
    dtype = column.values.dtype
    if dtype.kind in "iuf":
        # A column without any value is read from a file as floats, whatever it was meant to be.
        blank = dtype.kind == "f" and column.keyword in _ENDS
        return "empty" if blank and column.values.isna().all() else "number"
    if dtype.kind in "mM":
        return "timedelta" if dtype.kind == "m" else "date"
    present = (value for value in column.distinct if not is_missing(value))
    kinds = [_kind_of_value(value) for value in islice(present, _VALUES_SAMPLED)]
    return max(kinds, key=kinds.count, default="empty")


def _kind_of_value(value: object) -> _Kind:
    if isinstance(value, timedelta | np.timedelta64):
        return "timedelta"
    if isinstance(value, str) and _SPAN_TEXT.fullmatch(tidy(value)):
        return "timedelta"
    return "date" if isinstance(value, date | np.datetime64) or looks_like_date(value) else "number"


def _plain_numbers(column: Column, kind: _Kind) -> Numbers:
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


def _read_timedeltas(column: Column, unit: str) -> Floats:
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
