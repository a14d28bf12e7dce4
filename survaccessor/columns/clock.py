"""Other columns of times or dates, put on the scale of a frame's follow-up."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.dates import Dates, check_zones, local_clock, read_dates
from survaccessor.columns.numbers import Numbers, at_common_precision
from survaccessor.columns.placeholders import check_placeholders, warn_of_placeholders_for_never
from survaccessor.columns.selection import Selection, one_date_column
from survaccessor.columns.times import Times, plain_numbers, read_timedeltas, read_times, time_kind
from survaccessor.columns.units import check_units, converted, time_between, units_named
from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.options import DataOptions
from survaccessor.core.time_scale import average_unit, unit_ratio
from survaccessor.errors import SurvivalDataError, warn

_LEAST_LATE_TIMES = 3


@dataclass(frozen=True)
class Clock:
    """A frame's follow-up, and how to read other times on its scale. Those may be negative."""

    times: Times
    origin: Dates | None
    from_unit: str | None
    dated: list[Column]  # the frame's own dates, which may show whether text has the day first

    def read(self, column: Column) -> Floats:
        """The times of a column of the frame, with NaN where they are missing."""
        if not _holds_dates(column):
            return self._lengths(column)
        return self._since(self._origin_for(column), column)

    def read_for_subjects(
        self, column: Column, whose: Ints, subject: Ints
    ) -> tuple[Floats, Mask | None]:
        """The times of a column of another frame, and for dates, which of them have an origin.

        `whose` is the subject of each of its rows, and `subject` that of each row of the frame.
        """
        if not _holds_dates(column):
            return self._lengths(column), None
        origin = self._origin_for(column)
        if len(origin.instants) == len(subject):
            known = (subject >= 0) & ~np.isnat(origin.instants)
            row = np.full(subject.max() + 1, known.argmin())
            row[subject[known]] = np.flatnonzero(known)
            origin.column.refuse_rows(
                known & (origin.instants != origin.instants[row[subject]]),
                "dates that differ within a subject",
                "The dates of updates= need one origin for each subject.",
            )
            origin = origin.take(row[whose])
        return self._since(origin, column), ~np.isnat(origin.instants)

    def _origin_for(self, column: Column) -> Dates:
        if self.origin is None:
            raise SurvivalDataError(
                f"The {column.title} holds dates, which need a start. Pass origin= with the "
                "column of dates at which each subject's time is 0."
            )
        return self.origin

    def _unit_for(self, column: Column, held: str) -> str:
        if self.times.scale.unit is None:
            raise SurvivalDataError(
                f"The {column.title} holds {held}, but the times are plain numbers. Say what they "
                "count, such as unit='days'."
            )
        return self.times.scale.unit

    def _since(self, origin: Dates, column: Column) -> Floats:
        unit = self._unit_for(column, "dates")
        dates = check_zones([origin, read_dates([*self.dated, column])[-1]])[1]
        if column.keyword == "since":  # where an early placeholder for never would mean always
            check_placeholders([dates], [origin], origin)
        # Count as the follow-up does, or a clock change would move an update to before its event.
        if origin.zoned and origin.by_calendar and dates.local_dates is None:
            zone = origin.zone
            clock = dates.clock if zone is None else local_clock(dates.instants, zone)
            dates = replace(dates, local_dates=clock)
        times = time_between(origin, replace(dates, by_calendar=origin.by_calendar), unit)
        return self._at_precision_of_follow_up(Numbers(times))

    def _lengths(self, column: Column) -> Floats:
        if column.values.isna().all():
            return np.full(len(column.values), np.nan)
        if column.values.dtype.kind == "b":
            raise SurvivalDataError(
                f"The {column.title} holds True and False. Pass the time or date of each change, "
                "missing where there is none."
            )
        if time_kind(column) == "timedelta":
            numbers = Numbers(read_timedeltas(column, self._unit_for(column, "timedeltas")))
        else:
            numbers = self._numbers(column)
        return self._at_precision_of_follow_up(numbers)

    def _numbers(self, column: Column) -> Numbers:
        numbers = given = plain_numbers(column, time_kind(column))
        longest = np.fmax.reduce(self.times.values[0])
        if self.from_unit is not None:
            unit = self._unit_for(column, "numbers")
            numbers = Numbers(converted(given.values, self.from_unit, unit))
            longest = converted(longest, unit, self.from_unit)
        if column.keyword == "since":
            warn_of_placeholders_for_never(column, given.values, longest)
        self._warn_of_other_unit(column, given.values, longest)
        return numbers

    def _warn_of_other_unit(self, column: Column, times: Array, longest: float) -> None:
        scale = self.times.scale
        read_as = units_named([average_unit(self.from_unit or scale.unit or scale.name or "")])
        named = units_named([column.name])
        # Distinct times, so that one code for never does not count as many.
        distinct = pd.unique(times[times > 0])
        n_late = np.count_nonzero(distinct > longest)
        if named and read_as and named != read_as:
            found = f"The {column.title} is read as {read_as[0]}, but its name says {named[0]}."
        elif n_late >= _LEAST_LATE_TIMES and 2 * n_late > len(distinct):
            found = (
                f"Most times of the {column.title} are after the longest follow-up, {longest:.6g}, "
                "so they change nothing. It may be in another unit."
            )
        else:
            return
        fix = "Convert it to the unit of the time column first."
        if self.times.dates is not None and unit_ratio("days", scale.unit or "days") is not None:
            fix = f"Say what it counts, such as from_unit={(named or ['days'])[0]!r}."
        warn(f"{found} {fix}")

    def _at_precision_of_follow_up(self, numbers: Numbers) -> Floats:
        own = Numbers(np.concatenate(self.times.values), narrow=self.times.scale.narrow)
        return at_common_precision([own, numbers])[1].astype(np.float64, copy=False)


def _holds_dates(column: Column) -> bool:
    return time_kind(column) == "date" and bool(column.values.notna().any())


def read_clock(selection: Selection, options: DataOptions, others: list[Column]) -> Clock:
    """Read the follow-up. `origin` and `from_unit` may be meant for the `others` alone."""
    own = selection.time + selection.entry
    kinds, other_kinds = ({time_kind(column) for column in each} for each in (own, others))
    from_unit, origin = options.from_unit, None
    dated = selection.origin + [column for column in own if time_kind(column) == "date"]
    if from_unit is not None and "number" in other_kinds - kinds:
        check_units(selection.time[0], "date" in kinds, True, options)
        options = replace(options, from_unit=None)
    if options.origin is not None and options.as_of is None and "date" in other_kinds - kinds:
        columns = selection.origin or [one_date_column("origin", options.origin)]
        origin = read_dates(columns + [each for each in others if _holds_dates(each)])[0]
        for column in selection.origin:
            fix = "Fill them in, or leave these rows out."
            column.refuse_rows(np.isnat(origin.instants), "missing dates", fix)
        options = replace(options, origin=None)
    times = read_times(selection, options)
    return Clock(times, origin if times.dates is None else times.dates[0], from_unit, dated)
