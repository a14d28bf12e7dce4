"""The unit of time: converting to it, counting calendar months, and noticing a wrong one.

An anniversary is at the origin's local time of day. One that the month lacks falls on its last day.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from survaccessor.columns.column import Column, split_notes
from survaccessor.columns.dates import Dates, elapsed, instants_at, local_clock, nanoseconds_between
from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.options import DataOptions
from survaccessor.core.rows import Rows
from survaccessor.core.time_scale import (
    CALENDAR_MONTHS,
    TimeScale,
    average_unit,
    unit_named,
    unit_ratio,
)
from survaccessor.core.wording import plural, show
from survaccessor.errors import SurvivalDataError, warn

_MICROSECONDS_PER_DAY = 86_400_000_000
_LONGEST_PLAUSIBLE = {"months": 720, "years": 150}
# The share of ordinary dates that fall on an anniversary.
_BY_CHANCE = {"months": 1 / 30, "years": 1 / 365}
_LEAST_SHARE = 0.3
_SIGNIFICANCE = 2e-3
_OTHER_SCALE = 5  # the least ratio of two lengths of time that suggests another unit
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


def units_named(names: list[object]) -> list[str]:
    """The units among these labels or values."""
    return sorted({unit for unit in map(unit_named, names) if unit})


def check_units(time: Column, is_dated: bool, has_numbers: bool, options: DataOptions) -> None:
    """Refuse a `unit` or `from_unit` that does not fit the kind of the times."""
    unit, from_unit = options.unit, options.from_unit
    if unit in CALENDAR_MONTHS and not is_dated:
        fix = f"unit={average_unit(unit)!r}"
        if has_numbers and from_unit is None:
            fix += " and say what the numbers count, such as from_unit='days'"
        raise SurvivalDataError(
            f"The unit {unit!r} counts the anniversaries of an origin, but the {time.title} does "
            f"not hold dates. Pass the end dates and origin=; or, for lengths of time, pass {fix}."
        )
    if from_unit is None:
        return
    if not has_numbers:
        raise SurvivalDataError(
            f"from_unit= says what plain numbers count, but the {time.title} holds dates or "
            "timedeltas, which unit= converts. Leave out from_unit=."
        )
    if unit is None:
        raise SurvivalDataError(
            "from_unit= needs the unit to convert the numbers to. Also pass unit=; to leave them "
            f"as they are, pass unit={from_unit!r}."
        )
    if unit_ratio(from_unit, unit) is None:
        raise SurvivalDataError(
            f"Plain numbers of {from_unit} are no fixed number of {unit}, so from_unit= cannot "
            f"convert them. Give them as dates, or pass unit={average_unit(unit)!r}."
        )


def converted(numbers: Array, from_unit: str, unit: str) -> Array:
    ratio = unit_ratio(from_unit, unit)
    assert ratio is not None
    # Multiplying first leaves whole numbers with one rounding, so 487 days are exactly 16 months.
    return np.asarray(np.multiply(numbers, ratio.numerator, dtype=np.float64) / ratio.denominator)


def check_span(column: Column, time: Array, entry: Array | None, unit: str | None) -> None:
    """Warn if plain numbers are too large to be in `unit`, which only labels them."""
    if unit is None or unit not in _LONGEST_PLAUSIBLE or str(column.name).lower() == unit:
        return
    spans = time if entry is None else np.subtract(time, entry, dtype=np.float64)
    longest = spans.max()
    if not np.isfinite(longest):
        longest = spans.max(where=np.isfinite(spans), initial=0)
    if longest > _LONGEST_PLAUSIBLE[unit]:
        warn(
            f"The {column.title} gives follow-up of up to {longest:,.0f} {unit}: unit={unit!r} "
            "labels plain numbers, and does not convert them. If they count days, also pass "
            f"from_unit='days'. If they do count {unit}, pass from_unit={unit!r}."
        )


def check_anniversaries(start: Dates, end: Dates, events: Mask, options: DataOptions) -> None:
    """Warn if events fall on anniversaries, which months and years of average length scatter."""
    unit, column = options.unit, end.column
    if unit is None or unit not in _BY_CHANCE or options.has_intervals:
        return
    months = months_at_anniversary(start, end)
    on_anniversary = (months > 0) & (months % (12 if unit == "years" else 1) == 0)
    if not on_anniversary.any():
        return
    events = (end.values > start.values) & events
    found, total = column.count(on_anniversary & events), column.count(events)
    if found < max(_LEAST_SHARE * total, 2):
        return
    if scipy.special.bdtrc(found - 1, total, _BY_CHANCE[unit]) < _SIGNIFICANCE:  # the binomial test
        warn(
            f"In the {column.title}, {found:,} of {plural(total, 'event')} fall on an anniversary "
            f"of the origin. With unit={unit!r}, which is of average length, some come just before "
            f"a whole number and others just after it. Pass unit='calendar {unit}'."
        )


def follow_up_of(rows: Rows) -> tuple[float | None, float | None]:
    """Return the longest time, and the time at risk for each event; None unless above 0."""
    time, event = rows.time.astype(np.float64, copy=False), rows.event
    if rows.right is not None:
        event = np.isfinite(rows.right)
        time = np.where(event, rows.right, time)
    at_risk = time if rows.entry is None else time - rows.entry
    mean, share = (np.average(each, weights=rows.weights) for each in (at_risk, event))
    longest, per_event = float(time.max()), float(mean / share) if share else 0
    return longest if 0 < longest < np.inf else None, per_event if 0 < per_event < np.inf else None


@dataclass(frozen=True)
class ModelScale:
    """The times that a `Model` was fitted to, against which those of a later call are checked."""

    unit: str | None
    name: str | None  # of a column of plain numbers
    column: str | None  # the label of the time column, whatever it held
    from_unit: str | None  # of that column, if the fit converted it
    longest: float | None
    time_per_event: float | None

    def check_call(self, options: DataOptions) -> None:
        """Refuse a `unit` that the model's times do not have. It needs none of the rows."""
        unit, own = options.unit, self.unit or unit_named(self.name)
        if unit is None:
            return
        if own is not None:
            if unit_ratio(unit, own) != 1:
                raise SurvivalDataError(
                    f"unit={unit!r} does not fit this model, whose times are in {own}. Pass "
                    f"unit={own!r}, which converts dates and timedeltas; for plain numbers, also "
                    f"from_unit={options.from_unit or average_unit(unit)!r}."
                )
            return
        from_unit, time = options.from_unit, "time" if options.time is None else options.time
        is_own_column = isinstance(time, str) and time == self.name
        if is_own_column and from_unit is not None and unit_ratio(from_unit, unit) != 1:
            raise SurvivalDataError(
                f"The model was fitted to {show(time)} as it stood, with no unit, but this call "
                f"converts {show(time)} from {from_unit} to {unit}. If the model's times are in "
                f"{from_unit} too, pass unit={from_unit!r}, and at= in {from_unit}. Or fit it "
                "again with unit=, and any from_unit=."
            )
        if self.longest and self.longest > _LONGEST_PLAUSIBLE.get(average_unit(unit), np.inf):
            warn(
                f"The model was fitted to plain numbers of up to {self.longest:,.0f}, which "
                f"unit={unit!r} takes for {unit}. Pass what they count, such as unit='days', and "
                "at= in that unit. Or fit the model again with unit=, and any from_unit=."
            )

    def check_column(self, scale: TimeScale, options: DataOptions) -> None:
        """Refuse a time column that is, or may well be, in another unit than the model's."""
        if self.unit is None and options.unit is None and scale.unit is not None:
            raise SurvivalDataError(
                "The model was fitted to plain numbers, but this frame's times have a unit. "
                "Say what the model's times count, such as "
                f"unit={unit_named(self.name) or scale.unit!r}."
            )
        if options.from_unit is not None:
            return
        unit, named = self.unit or unit_named(self.name), unit_named(scale.name)
        if self.from_unit is not None and scale.name is not None and scale.name == self.name:
            raise SurvivalDataError(
                f"The model was fitted to {show(self.name)} in {self.from_unit}, converted to "
                f"{unit}. Say what it counts here: from_unit={self.from_unit!r} if it is as it "
                f"was, or from_unit={unit!r} if you have converted it."
            )
        if unit and named and unit_ratio(named, unit) != 1:
            raise SurvivalDataError(
                f"The model's times are in {unit}, but this frame's time column is called "
                f"{show(scale.name)}. Pass unit={unit!r} and from_unit={named!r} to convert it, or "
                f"from_unit={unit!r} with that unit if it does count {unit}."
            )

    def check_split(self, frame: pd.DataFrame, options: DataOptions) -> None:
        """Refuse rows that `split` made in another unit, also a few, which may look rescaled."""
        notes, time = split_notes(frame), "stop" if options.time is None else options.time
        is_stop = isinstance(time, str) and time == "stop" and "longest" in notes
        if not is_stop or options.from_unit is not None:
            return
        unit = self.unit or options.unit or unit_named(self.name)
        noted = notes.get("unit") or unit_named(notes.get("time_label"))
        if unit and noted and unit_ratio(noted, unit) != 1:
            unit, noted = average_unit(unit), average_unit(noted)
            raise SurvivalDataError(
                f"The model's times are in {unit}, but split() made these rows in {noted}. Pass "
                f"unit={unit!r} with from_unit={noted!r}, or with from_unit={unit!r} if you have "
                "converted them."
            )

    def check_follow_up(self, rows: Rows, options: DataOptions) -> None:
        """Check the outcomes that the model is judged on.

        Another unit changes the length of follow-up and the time for each event alike. A study
        that is only shorter, or has fewer events, changes one of them.
        """
        self.check_column(rows.scale, options)
        longest, per_event = follow_up_of(rows)
        if not (longest and per_event and self.longest and self.time_per_event):
            return
        ratios = longest / self.longest, per_event / self.time_per_event
        if min(ratios) > _OTHER_SCALE or max(ratios) < 1 / _OTHER_SCALE:
            self._warn_of_scale(f"The follow-up of this frame ends at {longest:,.4g}")

    def check_survived(self, times: Floats) -> None:
        """Warn if most rows have lived many times as long as any that was fitted."""
        if self.longest and np.count_nonzero(times > _OTHER_SCALE * self.longest) > len(times) / 2:
            self._warn_of_scale(f"The median time in this frame is {np.median(times):,.4g}")

    def _warn_of_scale(self, found: str) -> None:
        fix = "say what each counts: unit= for the model, and from_unit= for this frame"
        if self.unit is not None:
            fix = "say what the frame's times count, such as from_unit='days'"
        longest = f"{self.longest:,.4g} {self.unit or ''}".strip()
        warn(
            f"{found}, but the follow-up that the model was fitted to ends at {longest}. If they "
            f"are in different units, {fix}."
        )
