"""What to pass for a column that cannot be read as dates. A fix is offered only if it fits."""

import re
from datetime import datetime
from typing import Any

import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.values import changed, rewritten
from survaccessor.columns.text.dates import parse_date
from survaccessor.columns.text.plain import is_missing
from survaccessor.core.arguments import is_number

_SHORT_YEAR_FORMATS = [
    mark.join(parts) + clock
    for parts in (("%d", "%m", "%y"), ("%m", "%d", "%y"), ("%d", "%b", "%y"))
    for mark in ("/", ".", "-", " ", "")
    for clock in ("", " %H:%M", " %H:%M:%S", ":%H:%M:%S")
    if mark or "%b" in parts
]


def conversion_fix(column: Column) -> str | None:
    """For dates held as numbers, or written with a two-digit year."""
    present = [value for value in column.distinct if not is_missing(value)]
    if not present:
        return None
    if all(is_number(value) or str(value).isdecimal() for value in present):
        if all(1e7 <= float(value) < 1e8 for value in present):
            digits = _from_numbers(column, ".astype('Int64').astype('string'), format='%Y%m%d'")
            return f"For dates such as 20201231, pass {digits}."
        days = _from_numbers(column, ", unit='D', origin='1899-12-30'")
        return (
            f"For Excel's day numbers, pass {days}; those of SAS and Stata start at '1960-01-01'."
        )
    formats = [spelling for spelling in _SHORT_YEAR_FORMATS if _fits(present, spelling)]
    if not formats:
        return None
    other = f", or format={formats[1]!r} if the month is first" if len(formats) > 1 else ""
    return f"If the years lie between 1969 and 2068, pass {_parsing(column, formats[0])}{other}."


def one_date_fix(keyword: str, given: object) -> str | None:
    """For an `origin` or `as_of` that is no date, and is unlikely to be a mistyped label."""
    if re.fullmatch(r"[12]\d{3}(-(0[1-9]|1[0-2]))?", str(given)):
        day = pd.Period(str(given)).asfreq("D", "end" if keyword == "as_of" else "start")
        return f"Give the day too, such as {keyword}={str(day)!r}."
    if given in ("today", "now"):
        return f"Pass the date itself or, for current data, {keyword}=pd.Timestamp({given!r})."
    if keyword == "as_of" and not isinstance(given, str):
        return "To censor at a length of follow-up, pass until= instead."
    return None


def order_fix(column: Column, example: str) -> str:
    """For dates such as `example`, whose day could be the month."""
    if _is_one_date(column):
        day, month = (str(stamp).removesuffix(" 00:00:00") for stamp in parse_date(example))
        keyword = column.keyword
        return f"Pass {keyword}={day!r}, or {keyword}={month!r} if the month is first."
    mark = next((char for char in example if char in "./-"), "/")
    day, month = (mark.join(order) for order in (["%d", "%m", "%Y"], ["%m", "%d", "%Y"]))
    if _fits([value for value in column.distinct if not is_missing(value)], day):
        return f"Pass {_parsing(column, day)}, or format={month!r} if the month is first."
    # No one format fits, so these dates become ISO text and the others stay as they are.
    as_iso = rewritten(column, r"^\s*(\d\d?)[./-] ?(\d\d?)[./-] ?(\d{4})", r"\3-\2-\1")
    return rf"Pass {as_iso}, or the same with r'\3-\1-\2' if the month is first."


def utc_fix(column: Column) -> str:
    """For dates of which only some have a time zone."""
    markers = [value for value in column.distinct if isinstance(value, str) and is_missing(value)]
    coerce = ", errors='coerce'" if markers else ""
    zoned = changed(
        column, lambda s: f"pd.to_datetime({s}.astype(object), format='mixed', utc=True{coerce})"
    )
    return f"If those are in UTC, pass {zoned}."


def _from_numbers(column: Column, rest: str) -> str:
    numbers = "pd.to_numeric({}.astype(object), errors='coerce').astype('float64')"
    return changed(column, lambda s: f"pd.to_datetime({numbers.format(s)}{rest})")


def _fits(values: list[Any], spelling: str) -> bool:
    try:
        for value in values:
            datetime.strptime(value, spelling)
    except (TypeError, ValueError):
        return False
    return True


def _is_one_date(column: Column) -> bool:
    return len(column.values) == 1 and column.values.iloc[0] is column.name


def _parsing(column: Column, spelling: str) -> str:
    if _is_one_date(column):
        return f"{column.keyword}=pd.to_datetime({column.name!r}, format={spelling!r})"
    # Every value fits the format, so only the missing markers are coerced.
    coerce = ", errors='coerce'" if any(map(is_missing, column.distinct)) else ""
    return changed(
        column, lambda s: f"pd.to_datetime({s}.astype('string'), format={spelling!r}{coerce})"
    )
