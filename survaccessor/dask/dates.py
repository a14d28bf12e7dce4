"""What must be equal in two rows of dates for one row to stand for both."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.core.arrays import Array

# A date outside these may be a placeholder, so it stands only for itself.
_ORDINARY = np.datetime64("1905-01-01"), np.datetime64("2049-01-01")
_EPOCH = np.datetime64("1970-01-01")


class _Clock(NamedTuple):
    """Dates as a day and a time of day, which no unit overflows or rounds."""

    day: Array
    time: Array


def date_keys(origin: Column, ends: list[Column]) -> Iterator[Array]:
    """Yield arrays that together decide the elapsed times, and every warning about the dates."""
    start_utc, start = _clocks(origin)
    yield from _own_keys(start)
    for column in ends:
        end_utc, end = _clocks(column)
        yield from _own_keys(end)
        yield from _elapsed(start, end)
        if end is not end_utc or start is not start_utc:
            yield from _elapsed(start_utc, end_utc)
        yield _anniversary(start.day, end.day)


def _clocks(column: Column) -> tuple[_Clock, _Clock]:
    """Return the dates in UTC and in local time; the same object twice without a time zone."""
    series: Any = column.values
    if isinstance(series.dtype, pd.ArrowDtype):
        zone = getattr(series.dtype.pyarrow_dtype, "tz", None)
        instants = series.array.__arrow_array__().to_numpy()
    else:
        zone = series.dt.tz
        instants = (series if zone is None else series.dt.tz_convert(None)).to_numpy()
    utc = _clock(instants)
    if zone is None:
        return utc, utc
    # The last hours of 9999 have no local time in some zones.
    usual = pd.DatetimeIndex(np.where(_is_ordinary(utc.day), instants, _EPOCH), tz="UTC")
    local = usual.tz_convert(zone).tz_localize(None).to_numpy()
    return utc, _clock(np.where(_is_ordinary(utc.day), local, instants))


def _clock(instants: Array) -> _Clock:
    day = instants.astype("datetime64[D]")
    return _Clock(day, (instants - day).astype("timedelta64[ns]"))


def _is_ordinary(day: Array) -> Array:
    ordinary: Array = (day >= _ORDINARY[0]) & (day < _ORDINARY[1])
    return ordinary


def _own_keys(clock: _Clock) -> Iterator[Array]:
    """Yield whether each date is a midnight, and the date itself if it is missing or unusual."""
    yield clock.time.view(np.int64) == 0
    yield np.where(_is_ordinary(clock.day) & (clock.day != _EPOCH), -1e9, clock.day.view(np.int64))


def _elapsed(start: _Clock, end: _Clock) -> Iterator[Array]:
    time = end.time - start.time
    borrowed = time < np.timedelta64(0, "ns")
    yield end.day - start.day - borrowed.astype("timedelta64[D]")
    yield time + borrowed.astype("timedelta64[D]")


def _anniversary(start: Array, end: Array) -> Array:
    """Return the months from `start` where `end` is a monthly anniversary of it, and else -1."""
    first, last = start.astype("datetime64[M]"), end.astype("datetime64[M]")
    due = np.minimum(last + (start - first), (last + 1).astype("datetime64[D]") - 1)
    return np.where(due == end, (last - first).view(np.int64), -1)
