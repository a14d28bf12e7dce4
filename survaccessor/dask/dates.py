"""What must be equal in two rows of dates for one row to stand for both."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.dates import Dates, _local_clock, _time_zone, read_dates
from survaccessor.columns.placeholders import _suspects
from survaccessor.columns.units import _months_at_anniversary
from survaccessor.core.arrays import Array


def date_keys(origin: Column, ends: list[Column]) -> Iterator[Array]:
    """Yield arrays that together decide the elapsed times, and every warning about the dates.

    Other partitions decide whether local midnights count as dates, so both readings are covered.
    """
    instants = [replace(each, by_calendar=False) for each in read_dates([origin, *ends])]
    yield from _keys(*instants)
    for each in instants:
        if each.nanoseconds is not None:
            yield each.nanoseconds > 0
    if instants[0].zoned:
        calendar = [_by_calendar(each) for each in instants]
        yield from _keys(*calendar)
        yield from map(_starts_day, calendar)


def _keys(start: Dates, *ends: Dates) -> Iterator[Array]:
    yield from map(_notable_dates, (start, *ends))
    for end in ends:
        yield end.values - start.values
        yield _months_at_anniversary(start, end)
        if start.nanoseconds is not None or end.nanoseconds is not None:
            before, after = (0 if d.nanoseconds is None else d.nanoseconds for d in (start, end))
            yield np.asarray(after - before)


def _notable_dates(dates: Dates) -> Array:
    """Return the missing dates, possible placeholders, and first and last others; 1 for the rest.

    A placeholder is judged by its distance from the first and last, and its warning names the last.
    """
    ticks, notable = dates.values.view(np.int64), _suspects(dates) | np.isnat(dates.values)
    if len(others := ticks[~notable]):
        notable |= (ticks == others.min()) | (ticks == others.max())
    return np.where(notable, ticks, 1)


def _by_calendar(dates: Dates) -> Dates:
    days = _local_days(dates.instants, dates.column).astype(dates.instants.dtype)
    return replace(dates, local_dates=days, nanoseconds=None, by_calendar=True)


def _starts_day(dates: Dates) -> Array:
    just_before = dates.instants - np.timedelta64(1, "us")
    return np.asarray(_local_days(just_before, dates.column) < dates.values)


def _local_days(instants: Array, column: Column) -> Array:
    return _local_clock(instants, _time_zone(column)).astype("datetime64[D]")
