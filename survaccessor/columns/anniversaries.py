"""Calendar months and years: time counted in anniversaries of the origin.

An anniversary is at the origin's local time of day. One that the month lacks falls on its last day.
"""

import numpy as np

from survaccessor.columns.dates import Dates, elapsed, nanoseconds_between
from survaccessor.columns.zones import instants_at, local_clock
from survaccessor.core.arrays import Array, Floats, Ints
from survaccessor.core.time_scale import CALENDAR_MONTHS

_MICROSECONDS_PER_DAY = 86_400_000_000
_CLOCK_CHANGE = np.timedelta64(1, "h")


def time_between(start: Dates, end: Dates, unit: str) -> Floats:
    """Return the time from `start` to `end` in any unit, and NaN where either is missing."""
    if unit in CALENDAR_MONTHS:
        return _calendar_time(start, end, CALENDAR_MONTHS[unit])
    return elapsed(start, end, unit)


def months_at_anniversary(start: Dates, end: Dates) -> Ints:
    """Return the calendar months to each end date that is a monthly anniversary, and else 0."""
    first_day, day = _days(start.clock), _days(end.clock)
    first_month, month = _month_of(first_day), _month_of(day)
    on_anniversary = day == _day_in(month, first_day - _day_in(first_month, 0))
    return np.where(on_anniversary & (end.values > start.values), month - first_month, 0)


def _calendar_time(start: Dates, end: Dates, months: int) -> Floats:
    """Return the anniversaries passed, one every `months`, plus the share of the current one."""
    clock = start.clock
    first_day = _days(clock)
    first_month = _month_of(first_day)
    day_of_month = first_day - _day_in(first_month, 0)
    time_of_day = clock.view(np.int64) % _MICROSECONDS_PER_DAY
    zone = None if start.by_calendar or start.offsets is not None else start.zone
    offsets = np.timedelta64(0, "us") if zone is not None else _offsets(start, end)
    end_clock = end.values + offsets if zone is None else local_clock(end.values, zone)

    def since_anniversary(number: Ints) -> Array:
        day = _day_in(first_month + number * months, day_of_month)
        local = (day * _MICROSECONDS_PER_DAY + time_of_day).view(clock.dtype)
        instants = local - offsets if zone is None else instants_at(local, zone)
        if start.zoned:  # the origin itself may be in an hour that the clocks repeat
            instants = np.where(number == 0, start.values, instants)
        microseconds = (end.values - instants) / np.timedelta64(1, "us")
        return np.asarray(microseconds + nanoseconds_between(start, end) / 1000)

    # This anniversary is the last one passed, unless it is still to come in the end's own month.
    number = (_month_of(_days(end_clock)) - first_month) // months
    since = since_anniversary(number)
    to_come = since < 0
    since_other = since_anniversary(np.where(to_come, number - 1, number + 1))
    share = np.maximum(since, since_other) / np.abs(since - since_other)
    time: Floats = number - to_come + share
    return time


def _offsets(start: Dates, end: Dates) -> Array | np.timedelta64:
    """Return the offset from UTC of the anniversaries of an origin that names no time zone.

    Text gives only offsets, such as +01:00. One within an hour of the origin's is a clock change.
    """
    if start.by_calendar or start.offsets is None:
        return np.timedelta64(0, "us")
    at_end = end.clock - end.instants
    return np.where(np.abs(at_end - start.offsets) <= _CLOCK_CHANGE, at_end, start.offsets)


def _days(clock: Array) -> Ints:
    """Return days since 1970, and 0 for a missing date."""
    return np.where(np.isnat(clock), 0, clock.view(np.int64) // _MICROSECONDS_PER_DAY)


def _month_of(days: Ints) -> Ints:
    return _convert(days, "D", "M")


def _day_in(month: Ints, day_of_month: Ints | int) -> Ints:
    """Return the day of each month, counted from 0, or its last if the month is too short."""
    first, following = _convert(month, "M", "D"), _convert(month + 1, "M", "D")
    day: Ints = np.minimum(first + day_of_month, following - 1)
    return day


def _convert(counts: Ints, unit: str, into: str) -> Ints:
    """Convert days or months since 1970. NumPy's cast is slow, so each value is cast only once."""
    first, last = counts.min(), counts.max()
    each = np.arange(first, last + 1) if last - first < len(counts) else counts
    converted: Ints = each.view(f"datetime64[{unit}]").astype(f"datetime64[{into}]").view(np.int64)
    return converted if each is counts else converted.take(counts - first)
