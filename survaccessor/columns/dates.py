"""Reading columns of dates together, since one may show whether another has the day first."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.dates import conversion_fix, order_fix
from survaccessor.columns.text.dates import has_year_last, parse_date
from survaccessor.columns.text.plain import is_missing
from survaccessor.core.arrays import Array, Mask
from survaccessor.errors import SurvivalDataError

# Microseconds reach the year 9999, which registries use; nanoseconds stop at 2262.
_DATETIME = "datetime64[us]"


@dataclass(frozen=True)
class _Candidates:
    """Each distinct value of a column, read day first and month first."""

    day_first: Array
    month_first: Array
    zoned: bool | None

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


def read_dates(columns: list[Column]) -> list[Array]:
    """Return each column as datetime64, in UTC if it has a time zone."""
    parsed = [None if c.values.dtype.kind == "M" else _candidates(c) for c in columns]
    proven = {order for each in parsed if each for order in each.orders}
    read = [
        _native(column) if each is None else (_choose_order(column, each, proven), each.zoned)
        for column, each in zip(columns, parsed, strict=True)
    ]
    by_zone = {zoned: column for column, (_, zoned) in zip(columns, read, strict=True)}
    if True in by_zone and False in by_zone:
        raise SurvivalDataError(
            f"The {by_zone[True].title} has a time zone and the {by_zone[False].title} has none. "
            "Give both one with .dt.tz_localize('UTC'), or neither with .dt.tz_localize(None)."
        )
    return [datetimes for datetimes, _ in read]


def _native(column: Column) -> tuple[Array, bool]:
    series: Any = column.values
    if isinstance(series.dtype, pd.ArrowDtype):
        zone = getattr(series.dtype.pyarrow_dtype, "tz", None)
        return series.array.__arrow_array__().to_numpy().astype(_DATETIME), zone is not None
    zoned = series.dt.tz is not None
    naive = series.dt.tz_convert(None) if zoned else series
    return naive.to_numpy().astype(_DATETIME, copy=False), zoned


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
            f"If those are in UTC, pass {column.keyword}=lambda d: "
            f"pd.to_datetime({column.code}, format='mixed', utc=True).",
        )
    day_first, month_first = (
        np.array([_in_utc(pair[order]) for pair in pairs], dtype=_DATETIME) for order in (0, 1)
    )
    return _Candidates(day_first, month_first, None if missing.all() else bool(zoned.any()))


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
    if isinstance(value, date | np.datetime64):
        stamp = pd.Timestamp(value).to_pydatetime(warn=False)
        return stamp, stamp
    return None, None


def _in_utc(stamp: datetime | None) -> datetime | np.datetime64 | None:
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
    datetimes = candidates.month_first if orders == {"month"} else candidates.day_first
    return column.spread(datetimes, "NaT")
