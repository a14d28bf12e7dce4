"""The unit of the times, and the checks of arguments such as `at` that are in that unit."""

import re
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.core.arguments import is_number, one_or_more
from survaccessor.core.arrays import Array, Floats
from survaccessor.core.tolerance import widen
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError

_DAY = 86_400
SECONDS_PER_UNIT = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3_600,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": int(30.4375 * _DAY),
    "years": int(365.25 * _DAY),
}
# The months from one anniversary to the next, in the units that only dates can be counted in.
CALENDAR_MONTHS = {"calendar months": 1, "calendar years": 12}
UNITS = (*SECONDS_PER_UNIT, *CALENDAR_MONTHS)
_SPELLINGS = {
    "seconds": "s|secs?|seconds?",
    "minutes": "mins?|minutes?",
    "hours": "h|hrs?|hours?",
    "days": "d|days?",
    "weeks": "w|wks?|weeks?",
    "months": "mos?|months?",
    "years": "y|yrs?|years?",
}
_NUMBER = r"(?:\d{1,15}(?:\.\d{1,15})?|\.\d{1,15})"
_UNITS = "|".join(f"(?P<{unit}>{spelling})" for unit, spelling in _SPELLINGS.items())
_AMOUNT = re.compile(rf"(?P<number>-?{_NUMBER}) ?(?:{_UNITS})(?![a-z])", re.I | re.A)
_CLOCK = re.compile(rf"(\d\d?):(\d\d):({_NUMBER})$", re.A)
_SPAN = re.compile(
    rf"(?:-?{_NUMBER} ?(?:{'|'.join(_SPELLINGS.values())})(?![a-z]),? ?)+(?:\+?{_CLOCK.pattern})?",
    re.I | re.A,
)
_PLAIN_NUMBERS = {int, float, np.int32, np.int64, np.float32, np.float64}


def unit_ratio(from_unit: str, unit: str) -> Fraction | None:
    """Return how many of `unit` make one `from_unit`; None if that depends on the dates."""
    own, other = average_unit(from_unit), average_unit(unit)
    if (own, other) != (from_unit, unit) and not {own, other} <= {"months", "years"}:
        return None
    return Fraction(SECONDS_PER_UNIT[own], SECONDS_PER_UNIT[other])


def unit_named(name: object) -> str | None:
    """The unit that a label or value names, such as "days" for "Day"."""
    plural = str(name).strip().lower().removesuffix("s") + "s"
    return plural if plural in SECONDS_PER_UNIT else None


def average_unit(unit: str) -> str:
    """Return "months" for "calendar months", and likewise for years; other units stay."""
    return unit.removeprefix("calendar ")


def in_unit(spans: Array, unit: str) -> Floats:
    """Timedeltas as floats."""
    floats: Floats = spans / np.timedelta64(SECONDS_PER_UNIT[unit], "s")
    return floats


def span_in_unit(span: timedelta | np.timedelta64, unit: str) -> float:
    exact = span.to_timedelta64() if isinstance(span, pd.Timedelta) else np.timedelta64(span)
    if np.datetime_data(exact.dtype)[0] in ("Y", "M"):  # NumPy's own months and years
        exact = exact.astype("timedelta64[s]")
    return float(in_unit(np.asarray(exact), unit))


def text_in_unit(text: str, unit: str) -> float:
    """Return a length of time such as "30 days", "1y 6mo" or "5 days 12:00:00" in `unit`."""
    seconds = Fraction(0)
    for amount in _AMOUNT.finditer(text):
        seconds += Fraction(amount["number"]) * SECONDS_PER_UNIT[str(amount.lastgroup)]
    if clock := _CLOCK.search(text):
        seconds += int(clock[1]) * 3_600 + int(clock[2]) * 60 + Fraction(clock[3])
    return float(seconds / SECONDS_PER_UNIT[unit])


@dataclass(frozen=True)
class TimeScale:
    unit: str | None = None  # None for numbers in a unit that nobody named
    name: str | None = None  # the column's, where it says what the numbers are
    narrow: np.dtype[Any] | None = None

    def times(self, keyword: str, given: object, *, infinite: bool = False) -> Floats:
        """One or more times from an argument, in the order given."""
        items = one_or_more(keyword, given)
        try:
            if not set(map(type, items)) <= _PLAIN_NUMBERS:
                items = [self._number(keyword, item) for item in items]
            times: Floats = np.array(items, dtype=np.float64)
        except OverflowError:
            raise SurvivalDataError(
                f"{keyword}= has a number too large for a float, above 1e308. Pass times on the "
                "scale of the time column."
            ) from None
        wrong = ~(times >= 0) | (np.isinf(times) & (not infinite))
        if wrong.any():
            raise SurvivalDataError(
                f"{keyword}= has {show(times[wrong][0])}. Pass times that are finite and not "
                "negative."
            )
        if self.narrow is not None:
            times = widen(times.astype(self.narrow))
        return times + 0.0

    def sorted_times(self, keyword: str, given: object) -> Floats:
        return np.unique(self.times(keyword, given))

    def optional_times(self, keyword: str, given: object) -> Floats | None:
        return None if given is None else self.sorted_times(keyword, given)

    def positive_times(self, keyword: str, given: object) -> Floats | None:
        times = self.optional_times(keyword, given)
        if times is not None:
            _refuse_zero(keyword, given, times[0])
        return times

    def positive_time(self, keyword: str, given: object) -> float | None:
        time = self.one_time(keyword, given)
        _refuse_zero(keyword, given, time)
        return time

    def one_time(self, keyword: str, given: object) -> float | None:
        times = self.optional_times(keyword, given)
        if times is not None and len(times) > 1:
            raise SurvivalDataError(f"{keyword}={show(given)} is not valid. Pass one time.")
        return None if times is None else float(times[0])

    def time_range(self, keyword: str, given: object) -> Floats | None:
        if given is None:
            return None
        ends = self.times(keyword, given, infinite=True)
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise SurvivalDataError(
                f"{keyword}={show(given)} is not valid. Pass a start and a later end, such as "
                f"{keyword}=(30, 365)."
            )
        return ends

    def _number(self, keyword: str, item: Any) -> float:
        if is_number(item) or isinstance(item, Decimal):
            return float(item)
        text = " ".join(item.split()) if isinstance(item, str) else ""
        if not isinstance(item, timedelta | np.timedelta64) and not _SPAN.fullmatch(text):
            raise SurvivalDataError(
                f"{keyword}= has {show(item)}, which is not a length of time. Pass numbers on "
                "the scale of the time column, timedeltas, or text such as '30 days'."
            )
        if self.unit is None:
            raise SurvivalDataError(
                f"{keyword}= is a timedelta, but the times are plain numbers. Say what they "
                "count, such as unit='days', or pass a number."
            )
        if self.unit in CALENDAR_MONTHS:
            named = [str(amount.lastgroup) for amount in _AMOUNT.finditer(text)]
            if not text or _CLOCK.search(text) or not all(unit_ratio(n, self.unit) for n in named):
                raise SurvivalDataError(
                    f"{keyword}= has {show(item)}, which is no fixed number of {self.unit}. Pass "
                    "a number, or text in months and years, such as '18 months'."
                )
            return text_in_unit(text, average_unit(self.unit))
        return text_in_unit(text, self.unit) if text else span_in_unit(item, self.unit)


def _refuse_zero(keyword: str, given: object, time: float | None) -> None:
    if time == 0:
        raise SurvivalDataError(f"{keyword}={show(given)} is not valid. Pass a time above 0.")
