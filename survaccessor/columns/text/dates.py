"""Dates written as text. Numeric dates are read both ways, day first and month first."""

import re
from contextlib import suppress
from datetime import date, datetime

import numpy as np
import pandas as pd

from survaccessor.columns.text.plain import tidy

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_CLOCK = r"(?:(?:t|:|,?\s+)(?P<clock>\d\d?:\d\d.*))?"
_YEAR_LAST = re.compile(rf"(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{{4}}){_CLOCK}", re.I)
_UNAMBIGUOUS = re.compile(
    rf"(?P<day>\d{{4}}[./-]\d\d?[./-]\d\d?"
    rf"|{_DAY}\.?[ /-]?{_MONTH},?[ /-]?\d{{4}}"
    rf"|{_MONTH}[ /-]?{_DAY},?[ /-]+\d{{4}}){_CLOCK}",
    re.I,
)
_SHORT_YEAR = re.compile(rf"\d\d?(?:[./-]\d\d?[./-]|[ /-]?{_MONTH}[ /-]?)\d\d{_CLOCK}", re.I)
# Anything else after the clock, such as "EST", would be dropped or guessed at by the parser.
_PLAIN_CLOCK = re.compile(r"[\d:.,]+\s*(?:[ap]m)?\s*(?:z|utc|[+-]\d\d(?::?\d\d)?)?", re.I)
_NANOSECONDS = re.compile(r"[.,]\d{7}")


def is_date(value: object) -> bool:
    """Whether this is a date, a period, or text that looks like a date."""
    return isinstance(value, date | np.datetime64 | pd.Period) or looks_like_date(value)


def looks_like_date(value: object) -> bool:
    patterns = (_UNAMBIGUOUS, _YEAR_LAST, _SHORT_YEAR)
    return isinstance(value, str) and any(form.fullmatch(tidy(value)) for form in patterns)


def has_year_last(value: object) -> bool:
    """Whether this is a date in digits, of the kind whose day and month can be mistaken."""
    return isinstance(value, str) and bool(_YEAR_LAST.fullmatch(tidy(value)))


def parse_date(text: str) -> tuple[datetime | None, datetime | None]:
    """The date with the day first and with the month first; None where there is no such date."""
    text = tidy(text)
    if match := _UNAMBIGUOUS.fullmatch(text):
        stamp = _parse(match["day"], match["clock"])
        return stamp, stamp
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), match[4]
        day_first, month_first = (
            _parse(f"{year}-{month:02}-{day:02}", match["clock"]) if month <= 12 else None
            for month, day in ((second, first), (first, second))
        )
        return day_first, month_first
    return None, None


def _parse(day: str, clock: str | None) -> datetime | None:
    if clock and not _PLAIN_CLOCK.fullmatch(clock):
        return None
    text = f"{day} {clock}" if clock else day
    with suppress(ValueError):
        stamp = datetime.fromisoformat(text)
        return _with_nanoseconds(stamp, text)
    if day[:4].isdigit() and int(re.split("[./-]", day)[1]) > 12:
        return None  # the parser would swap month and day
    try:
        stamp = pd.Timestamp(text).to_pydatetime(warn=False)
    except (ValueError, OverflowError):
        return None
    if f"{stamp.year:04}" not in day:
        return None  # the parser reads 0001 as 2001
    return _with_nanoseconds(stamp, text)


def _with_nanoseconds(stamp: datetime, text: str) -> datetime:
    if _NANOSECONDS.search(text):
        with suppress(ValueError, OverflowError):  # outside the years that nanoseconds reach
            return pd.Timestamp(text)
    return stamp
