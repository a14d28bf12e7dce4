"""The unit of the times, and the checks of arguments such as `at` that are in that unit."""

from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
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


def in_unit(spans: Array, unit: str) -> Floats:
    """Timedeltas as floats."""
    floats: Floats = spans / np.timedelta64(SECONDS_PER_UNIT[unit], "s")
    return floats


def span_in_unit(span: timedelta | np.timedelta64, unit: str) -> float:
    if isinstance(span, np.timedelta64):  # also in NumPy's own months and years
        return float(in_unit(np.asarray(span.astype("timedelta64[us]")), unit))
    return float(in_unit(np.asarray(pd.Timedelta(span).to_timedelta64()), unit))


@dataclass(frozen=True)
class TimeScale:
    unit: str | None = None  # None for numbers in a unit that nobody named
    name: str | None = None  # the column's, where it says what the numbers are
    narrow: np.dtype[Any] | None = None

    def times(self, keyword: str, given: object, *, infinite: bool = False) -> Floats:
        """One or more times from an argument, in the order given."""
        times: Floats = np.array(
            [self._number(keyword, item) for item in one_or_more(keyword, given)]
        )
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
        if times is not None and times[0] == 0:
            raise SurvivalDataError(f"{keyword}={show(given)} is not valid. Pass a time above 0.")
        return times

    def positive_time(self, keyword: str, given: object) -> float | None:
        times = self.positive_times(keyword, given)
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
        if not isinstance(item, timedelta | np.timedelta64):
            raise SurvivalDataError(
                f"{keyword}= has {show(item)}, which is not a length of time. Pass numbers on "
                "the scale of the time column, or timedeltas."
            )
        if self.unit is None:
            raise SurvivalDataError(
                f"{keyword}= is a timedelta, but the times are plain numbers. Say what they "
                "count, such as unit='days', or pass a number."
            )
        return span_in_unit(item, self.unit)
