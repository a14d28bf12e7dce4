"""Reading columns of dates together, since one may show how another is to be read."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.dates import conversion_fix, order_fix, utc_fix
from survaccessor.columns.text.dates import has_year_last, parse_date
from survaccessor.columns.text.plain import is_missing
from survaccessor.core.arrays import Array, Floats, Mask
from survaccessor.core.time_scale import in_unit
from survaccessor.errors import SurvivalDataError

# Microseconds reach the year 9999, which registries use; nanoseconds stop at 2262.
_DATETIME = "datetime64[us]"
_DATE = "datetime64[D]"
# Past these, converting to a time zone could overflow.
_CONVERTIBLE = np.array(["1678-01-01", "9999-12-29"], dtype="datetime64[us]")
_DAY = np.timedelta64(1, "D")
_LONGEST_IN_NANOSECONDS = np.timedelta64(290 * 365, "D")
_ROWS_SAMPLED = 64


def time_zone(values: "pd.Series[Any]") -> Any:
    """Return the time zone of a Series with a datetime dtype, or None."""
    return getattr(getattr(values.dtype, "pyarrow_dtype", values.dtype), "tz", None)


def local_clock(instants: Array, zone: Any) -> Array:
    """Return what the clocks in `zone` show at these instants in UTC."""
    within = np.clip(instants, *_CONVERTIBLE)
    clock = pd.DatetimeIndex(within).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    local: Array = instants + (clock.to_numpy() - within)
    return local


def instants_at(clock: Array, zone: Any) -> Array:
    """Return the instants in UTC at which the clocks in `zone` show these times.

    A time that the clocks skip or repeat is read with the offset from before the change.
    """
    within = np.clip(clock, *_CONVERTIBLE)
    zoned = pd.DatetimeIndex(within).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    offsets = within - zoned.tz_convert(None).to_numpy()
    unclear = np.isnat(offsets)
    day_before = within[unclear] - _DAY
    offsets[unclear] = local_clock(day_before, zone) - day_before
    instants: Array = clock - offsets
    return instants


@dataclass(frozen=True)
class Dates:
    """A column of dates."""

    column: Column
    instants: Array  # datetime64[us], in UTC if there is a time zone
    nanoseconds: Array | None  # past each instant's microsecond, unless all are 0
    zoned: bool | None  # None if every value is missing
    local_dates: Array | None = None  # if there is a time zone and every value is a midnight in it
    by_calendar: bool = False  # whether the local dates stand in for the instants
    zone: Any = None  # the time zone, if all values have the same
    offsets: Array | None = None  # from UTC, of values that name no zone with clock changes

    @property
    def values(self) -> Array:
        use_dates = self.by_calendar and self.local_dates is not None
        return np.asarray(self.local_dates if use_dates else self.instants)

    @property
    def clock(self) -> Array:
        """The local times."""
        if self.by_calendar or (self.zone is None and self.offsets is None):
            return self.values
        if self.offsets is not None:
            return np.asarray(self.instants + self.offsets)
        return local_clock(self.instants, self.zone)

    def take(self, rows: Array) -> "Dates":
        """Return the dates at these positions. `column` still has all of them."""
        arrays: dict[str, Any] = {
            name: x[rows] for name, x in vars(self).items() if isinstance(x, np.ndarray)
        }
        return replace(self, **arrays)

    def without(self, rows: Mask) -> "Dates":
        """Return the dates with those of `rows` missing."""
        nat = np.datetime64("NaT", "us")
        days = None if self.local_dates is None else np.where(rows, nat, self.local_dates)
        return replace(self, instants=np.where(rows, nat, self.instants), local_dates=days)


def nanoseconds_between(start: Dates, end: Dates) -> Array | int:
    """Return what the nanoseconds add to the microseconds from `start` to `end`."""
    before, after = (0 if each.nanoseconds is None else each.nanoseconds for each in (start, end))
    return after - before


def elapsed(start: Dates, end: Dates, unit: str) -> Floats:
    """Return the time from `start` to `end` in `unit`, and NaN where either is missing."""
    spans = end.values - start.values
    if start.nanoseconds is None and end.nanoseconds is None:
        return in_unit(spans, unit)
    finer = np.asarray(nanoseconds_between(start, end)).astype("timedelta64[ns]")
    exact = spans.astype("timedelta64[ns]") + finer
    fits = np.abs(spans) < _LONGEST_IN_NANOSECONDS
    return np.where(fits, in_unit(exact, unit), in_unit(spans, unit))


@dataclass(frozen=True)
class _Candidates:
    """Each distinct value of a column, read day first and month first."""

    day_first: Array
    month_first: Array
    zoned: bool | None
    stamps: list[datetime | None]  # in either order, which have the same clock time and zone

    @property
    def only_day_first(self) -> Mask:
        return ~np.isnat(self.day_first) & np.isnat(self.month_first)

    @property
    def only_month_first(self) -> Mask:
        return np.isnat(self.day_first) & ~np.isnat(self.month_first)

    @property
    def orders(self) -> set[str]:
        """The orders that this column's own values prove."""
        proofs = {"day": self.only_day_first, "month": self.only_month_first}
        return {order for order, proof in proofs.items() if proof.any()}


def read_dates(columns: list[Column]) -> list[Dates]:
    """Return the dates of each column. A period is the date at which it starts."""
    parsed = [None if has_date_dtype(column) else _candidates(column) for column in columns]
    proven = {order for each in parsed if each for order in each.orders}
    read = [
        _native(column) if each is None else _from_values(column, each, proven)
        for column, each in zip(columns, parsed, strict=True)
    ]
    return check_zones(read)


def has_date_dtype(column: Column) -> bool:
    return column.values.dtype.kind == "M" or isinstance(column.values.dtype, pd.PeriodDtype)


def check_zones(read: list[Dates]) -> list[Dates]:
    """Return dates that can be subtracted, or refuse them if only some have a time zone.

    If all of them are local midnights they are calendar dates, so a clock change adds no hour.
    """
    by_zone = {each.zoned: each.column for each in read}
    if True in by_zone and False in by_zone:
        raise SurvivalDataError(
            f"The {by_zone[True].title} has a time zone and the {by_zone[False].title} has none. "
            "Give both one with .dt.tz_localize('UTC'), or neither with .dt.tz_localize(None)."
        )
    by_calendar = all(each.local_dates is not None for each in read if each.zoned)
    return [replace(each, by_calendar=by_calendar) for each in read]


def _native(column: Column) -> Dates:
    series: Any = column.values
    zone = time_zone(series)
    if isinstance(series.dtype, pd.PeriodDtype):
        resolution = "ns" if series.array.freqstr == "ns" else "us"
        stamps = series.array.asfreq(resolution, "start").asi8.view(f"datetime64[{resolution}]")
    elif isinstance(series.dtype, pd.ArrowDtype):
        stamps = series.array.__arrow_array__().to_numpy()
    else:
        stamps = (series if zone is None else series.dt.tz_convert(None)).to_numpy()
    nanoseconds = None
    if stamps.dtype == "datetime64[ns]":
        # As integers, since NumPy's own cast overflows at pd.Timestamp.min.
        absent, whole = np.isnat(stamps), stamps.view(np.int64) // 1000
        nanoseconds = stamps.view(np.int64) - whole * 1000
        stamps = whole.view(_DATETIME)
        stamps[absent], nanoseconds[absent] = np.datetime64("NaT", "us"), 0
    instants = stamps.astype(_DATETIME, copy=False)
    # A column without any date has no time zone only because nothing gave it one.
    is_blank = zone is None and np.isnat(instants[:1]).all() and np.isnat(instants).all()
    dates = Dates(column, instants, None, None if is_blank else zone is not None, zone=zone)
    if nanoseconds is not None and nanoseconds.any():
        return replace(dates, nanoseconds=nanoseconds)
    if zone is None or _local_dates(instants[:_ROWS_SAMPLED], zone) is None:
        return dates
    return replace(dates, local_dates=_local_dates(instants, zone))


def _local_dates(instants: Array, zone: Any) -> Array | None:
    """Return the date in `zone` of each instant, or None unless each is the start of its day."""
    clock = local_clock(instants, zone)
    days = clock.astype(_DATE)
    # Where the clocks skip midnight, the day starts later.
    later = np.flatnonzero(clock > days)
    starts_day = local_clock(instants[later] - np.timedelta64(1, "us"), zone) < days[later]
    return days.astype(_DATETIME) if starts_day.all() else None


def _from_values(column: Column, candidates: _Candidates, proven: set[str]) -> Dates:
    utc, stamps = _choose_order(column, candidates, proven), candidates.stamps
    dates = Dates(column, column.spread(utc, "NaT"), None, candidates.zoned)
    nanoseconds = np.array([getattr(stamp, "nanosecond", 0) for stamp in stamps], dtype=np.int64)
    if nanoseconds.any():
        dates = replace(dates, nanoseconds=column.spread(nanoseconds, 0))
    if not candidates.zoned:
        return dates
    offsets = np.array([stamp and stamp.utcoffset() for stamp in stamps], dtype="timedelta64[us]")
    zones = {str(stamp.tzinfo): stamp.tzinfo for stamp in stamps if stamp}
    zone = zones.popitem()[1] if len(zones) == 1 else None
    has_rules = zone is not None and zone.utcoffset(None) is None
    dates = replace(dates, zone=zone, offsets=None if has_rules else column.spread(offsets, "NaT"))
    if nanoseconds.any() or not all(_starts_day(stamp) for stamp in stamps if stamp):
        return dates
    days = (utc + offsets).astype(_DATE).astype(_DATETIME)
    return replace(dates, local_dates=column.spread(days, "NaT"))


def _starts_day(stamp: datetime) -> bool:
    if stamp.time() != time(1) or stamp.year in (1, 9999):
        return stamp.time() == time(0)
    just_before = stamp.astimezone(UTC) - timedelta(microseconds=1)
    return just_before.astimezone(stamp.tzinfo).day != stamp.day  # the clocks skipped midnight


def _candidates(column: Column) -> _Candidates:
    pairs = [_parse_both_ways(value) for value in column.distinct]
    known = [first or second for first, second in pairs]
    missing = np.array([is_missing(value) for value in column.distinct], dtype=bool)
    unread = np.array([stamp is None for stamp in known], dtype=bool) & ~missing
    if unread.any():
        fix = conversion_fix(column) or "Correct them, or convert the column with pd.to_datetime."
        column.refuse_values(unread, "values that are not dates with a four-digit year", fix)
    _refuse_half_converted(column, pairs)
    zoned = np.array([bool(stamp and stamp.tzinfo) for stamp in known], dtype=bool)
    if zoned.any():
        column.refuse_values(
            ~zoned & ~missing,
            "dates with a time zone, but also dates without one",
            utc_fix(column),
        )
    day_first, month_first = (
        np.array([_in_utc(pair[order]) for pair in pairs], dtype=_DATETIME) for order in (0, 1)
    )
    return _Candidates(day_first, month_first, None if missing.all() else bool(zoned.any()), known)


def _refuse_half_converted(
    column: Column, pairs: list[tuple[datetime | None, datetime | None]]
) -> None:
    """A spreadsheet set to the other order swaps the dates it can, and leaves the rest as text."""
    cells = [value for value in column.distinct if isinstance(value, date)]
    if all(cell.day == cell.month for cell in cells) or any(cell.day > 12 for cell in cells):
        return
    texts = np.array([has_year_last(value) for value in column.distinct], dtype=bool)
    if all(None in pairs[i] for i in np.flatnonzero(texts)):
        column.refuse_values(
            texts,
            "dates whose day is never above 12, and text for the later days",
            "A spreadsheet has probably swapped the day and month of the others: import the "
            "original again as text. If the dates are right, convert the text with pd.to_datetime.",
        )


def _parse_both_ways(value: Any) -> tuple[datetime | None, datetime | None]:
    if is_missing(value):
        return None, None
    if isinstance(value, str):
        return parse_date(value)
    if isinstance(value, pd.Period):
        value = np.datetime64(value.asfreq("us", "start").ordinal, "us")
    if isinstance(value, date | np.datetime64):
        exact = pd.Timestamp(value)
        stamp = exact if exact.nanosecond else exact.to_pydatetime()
        return stamp, stamp
    return None, None


def _in_utc(stamp: datetime | None) -> datetime | np.datetime64 | None:
    if isinstance(stamp, pd.Timestamp):
        stamp = stamp.to_pydatetime(warn=False)
    if stamp is None or (offset := stamp.utcoffset()) is None:
        return stamp
    # In NumPy, since the last hours of 9999 would overflow a datetime.
    return np.datetime64(stamp.replace(tzinfo=None), "us") - np.timedelta64(offset)


def _choose_order(column: Column, candidates: _Candidates, proven_anywhere: set[str]) -> Array:
    if len(candidates.orders) == 2:
        column.refuse_values(
            candidates.only_month_first,
            "dates with the day first, but also dates with the month first",
            "Write all of them in one order.",
        )
    orders = candidates.orders or proven_anywhere
    if len(orders) != 1:
        differ = np.abs(candidates.day_first - candidates.month_first) > np.timedelta64(0, "us")
        if differ.any():
            column.refuse_values(
                differ,
                "dates in which nothing tells the day from the month",
                order_fix(column, column.distinct[int(differ.argmax())]),
            )
    return candidates.month_first if orders == {"month"} else candidates.day_first
