"""The data cut-off, `as_of`: follow-up that is open or goes on later is censored at it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.dates import Dates, check_zones, elapsed, read_dates
from survaccessor.columns.missing import MissingRows, events_among, without
from survaccessor.columns.selection import Selection, one_date_column
from survaccessor.core.arrays import Array, Floats, Mask
from survaccessor.core.tolerance import same_time
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError, warn


def read_with_cut_off(selection: Selection, columns: list[Column]) -> tuple[list[Dates], Dates]:
    """Return the dates of the origin and end `columns`, and those of the cut-off."""
    if selection.as_of:
        *dates, cut_off = read_dates([*columns, *selection.as_of])
        return dates, cut_off
    dates = read_dates(columns)
    cut_off = _one_cut_off(selection.cut_off_date, dates)
    *dates, cut_off = check_zones([*dates, cut_off])
    return dates, cut_off


def _one_cut_off(given: Any, dates: list[Dates]) -> Dates:
    """Read one date. Without a time zone of its own, it is in that of the other dates."""
    # Read alone: how the caller writes a date does not show whether a file has the day first.
    [cut_off] = read_dates([one_date_column("as_of", given)])
    if np.isnat(cut_off.instants[0]):
        raise SurvivalDataError("as_of= is a missing date. Pass a date, or a column of them.")
    zoned = [each for each in dates if each.zoned]
    if cut_off.zoned or not zoned:
        return cut_off
    stamp, zone = pd.Timestamp(cut_off.instants[0]), zoned[0].zone
    if any(each.zone is None for each in zoned) and all(each.by_calendar for each in zoned):
        zone = "UTC" if stamp == stamp.normalize() else None  # any midnight is a calendar date
    elif len({str(each.zone) for each in zoned}) > 1:
        zone = None
    if zone is None:
        raise SurvivalDataError(
            f"The cut-off {show(given)} has no time zone, and the dates have several zones or "
            f"offsets. Give it one, such as as_of=pd.Timestamp({str(stamp)!r}, tz='UTC')."
        )
    stamp = stamp.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return read_dates([replace(cut_off.column, values=pd.Series([stamp]))])[0]


def side_of_cut_off(dates: Dates, cut_off: Dates) -> Floats:
    """Return -1 before the cut-off, 0 at it, 1 after it, and NaN where either is missing."""
    return np.sign(elapsed(cut_off, dates, "seconds"))


@dataclass(frozen=True)
class CutOff:
    """The rows whose follow-up the cut-off ends."""

    column: Column  # of the end dates
    later: Mask  # the end date is after the cut-off
    undated: Mask  # there is no end date
    starts_later: Mask

    def censor(self, events: Mask, has_status: bool, missing_rows: MissingRows) -> Mask:
        """Return the events up to the cut-off, and note those without a date as missing."""
        if has_status and self.undated.any():
            missing_rows.append((self.column, self.undated & events & ~self.starts_later))
        return events & ~self.later & ~self.undated

    def dated_counts(self, totals: Floats, policy: str) -> Floats:
        """Return the events and censorings of `counts`, less the events that have no date."""
        lost = self.undated & (totals[0] > 0) & ~self.starts_later
        if not lost.any():
            return totals
        if policy == "raise":
            self.column.refuse_rows(
                lost, "events without a date", "Fill them in, or pass missing='drop'."
            )
        if policy == "warn":
            warn(
                f"Dropped the events of {self.column.examples(lost)} where the "
                f"{self.column.title} is missing; the censored of these rows stay. Pass "
                "missing='drop' to drop them quietly."
            )
        return np.stack([np.where(lost, 0, totals[0]), totals[1]])

    def started(self, kept: Mask | None, events: Array) -> Mask | None:
        """Return the kept rows, less those that start after the cut-off."""
        dropped = self.starts_later if kept is None else self.starts_later & kept
        kept = without(kept, dropped, "every origin or entry is after the cut-off in as_of=")
        if dropped.any():
            warn(
                f"Dropped {self.column.count(dropped):,} of the rows, whose follow-up starts "
                f"after the cut-off in as_of=, with {events_among(dropped, events)}. Check that "
                "date, or leave these rows out first."
            )
        return kept


def cut_times(
    selection: Selection, values: list[Array], sides: list[Floats], limit: Floats
) -> tuple[list[Array], CutOff]:
    """Return the times of time (or left and right) and entry, ended at the cut-off.

    `sides` is the `side_of_cut_off` of each end date, and `limit` the time to the cut-off.
    """
    end, later = selection.time[-1], sides[-1] > 0
    if len(sides) == 1:
        undated = np.isnan(sides[0]) & ~np.isnan(limit)
        ends = [np.where(later | undated, limit, values[0])]
    else:  # a missing right end is censored already, at the last visit
        undated, later = np.zeros_like(later), later | (sides[0] > 0)
        ends = [np.where(later, limit, values[0]), np.where(later, np.nan, values[1])]
    starts_later = limit < 0
    if selection.entry:
        starts_later = starts_later | (values[-1] > limit) | same_time(values[-1], limit)
    starts_later = starts_later & (later | undated)
    if len(sides) == 2:
        end.refuse_rows(
            later & ~(sides[0] >= 0) & ~starts_later & ~np.isnan(limit),
            "intervals that span the cut-off in as_of=",
            "Their events may lie on either side, and censoring only these rows at their last "
            "visit would bias the result. Build left= and right= from the visits up to the "
            "cut-off, and leave out as_of=.",
        )
    values = [np.where(starts_later, np.nan, each) for each in ends + values[len(ends) :]]
    return values, CutOff(end, later, undated, starts_later)
