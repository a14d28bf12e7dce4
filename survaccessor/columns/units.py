"""Warnings that `unit` does not mean what the caller seems to think."""

import numpy as np
import scipy

from survaccessor.columns.causes import read_causes
from survaccessor.columns.column import Column
from survaccessor.columns.dates import Dates
from survaccessor.columns.selection import Selection
from survaccessor.columns.status import read_status
from survaccessor.core.arrays import Array, Ints, Mask
from survaccessor.core.options import DataOptions
from survaccessor.core.wording import plural
from survaccessor.errors import warn

_LONGEST_PLAUSIBLE = {"months": 720, "years": 150}
# The share of ordinary dates that fall on an anniversary.
_BY_CHANCE = {"months": 1 / 30, "years": 1 / 365}
_LEAST_SHARE = 0.3
_SIGNIFICANCE = 2e-3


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


def _months_at_anniversary(start: Dates, end: Dates) -> Ints:
    """Return the calendar months to each end date that is a monthly anniversary, and else 0."""
    (first_month, first_day, _), (month, day, is_last) = _calendar(start), _calendar(end)
    # An anniversary that the month lacks falls on its last day.
    on_anniversary = (day == first_day) | (is_last & (day < first_day))
    return np.where(on_anniversary & (end.values > start.values), month - first_month, 0)


def _calendar(dates: Dates) -> tuple[Ints, Ints, Mask]:
    """Return the month, the day of the month, and whether that is the month's last."""
    days = dates.clock.astype("datetime64[D]").view(np.int64)
    known = ~np.isnat(dates.values)
    first, last = (days[known].min(), days[known].max()) if known.any() else (0, 0)
    # Calendar arithmetic is slow, so it is done once for each day in the range.
    index: Ints | slice = slice(None)
    if last - first < len(days):
        index, days = np.where(known, days, first) - first, np.arange(first, last + 1)
    each = days.view("datetime64[D]")
    month = each.astype("datetime64[M]")
    is_last = (each + np.timedelta64(1, "D")).astype("datetime64[M]") > month
    return month.view(np.int64)[index], (each - month).view(np.int64)[index], is_last[index]


def check_anniversaries(
    start: Dates, end: Dates, selection: Selection, options: DataOptions
) -> None:
    """Warn if events fall on anniversaries, which months and years of average length scatter."""
    unit, column = options.unit, end.column
    if unit is None or unit not in _BY_CHANCE or options.has_intervals:
        return
    months = _months_at_anniversary(start, end)
    on_anniversary = (months > 0) & (months % (12 if unit == "years" else 1) == 0)
    if not on_anniversary.any():
        return
    events = (end.values > start.values) & _events(selection, options)
    found, total = column.count(on_anniversary & events), column.count(events)
    if found < max(_LEAST_SHARE * total, 2):
        return
    if scipy.special.bdtrc(found - 1, total, _BY_CHANCE[unit]) < _SIGNIFICANCE:  # the binomial test
        warn(
            f"In the {column.title}, {found:,} of {plural(total, 'event')} fall on an anniversary "
            f"of the origin. With unit={unit!r}, which is of average length, some come just before "
            f"a whole number and others just after it. Pass unit='calendar {unit}'."
        )


def _events(selection: Selection, options: DataOptions) -> Mask | bool:
    if not selection.status:
        return True
    if options.competing:
        return read_causes(selection.status[0], options).codes >= 0
    events, absent = read_status(selection.status[0], options)
    return events if absent is None else events & ~absent
