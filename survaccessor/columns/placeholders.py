"""Dates such as 9999-12-31, which databases write where there is no date."""

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.dates import Dates
from survaccessor.columns.fixes.values import changed
from survaccessor.columns.text.plain import decoded
from survaccessor.core.arrays import Array, Mask
from survaccessor.core.wording import literal
from survaccessor.errors import SurvivalDataError, warn

# Day 0 of SAS and Stata, and of Unix. They are also ordinary birthdays.
_EPOCHS = np.array(["1960-01-01", "1970-01-01"], dtype="datetime64[D]")
# The ends of the ranges of databases, spreadsheets and pandas, and round dates in common use.
_KNOWN = np.array(
    [
        *["1582-10-14", "1600-01-01", "1601-01-01", "1677-09-21", "1700-01-01", "1753-01-01"],
        *["1800-01-01", "1840-12-31", "1858-11-17", "1899-12-30", "1899-12-31", "1900-01-01"],
        *["1901-01-01", "1904-01-01", "2049-12-31", "2050-01-01", "2050-12-31", "2079-06-06"],
        *["2099-01-01", "2099-12-31", "2100-01-01", "2100-12-31", "2199-12-31"],
    ],
    dtype="datetime64[D]",
)
_FIRST_REAL, _LAST_REAL = np.datetime64("1200-01-01"), np.datetime64("2199-12-31")
_UNSUSPECTED = np.array(["1970-01-03", "2049-12-29"], dtype="datetime64[us]").view(np.int64)
# So far from every other date, a suspect is no date of the study.
_GAP = np.timedelta64(15 * 365, "D")
_DAY = np.timedelta64(1, "D")


def suspects(dates: Dates) -> Mask:
    """Return the rows whose date is in use as a placeholder, whatever the other dates are."""
    ticks = dates.values.view(np.int64)
    rows = np.flatnonzero((ticks < _UNSUSPECTED[0]) | (ticks > _UNSUSPECTED[1]))
    days, known = dates.values[rows].astype("datetime64[D]"), np.append(_KNOWN, _EPOCHS)
    if dates.zoned and not dates.by_calendar:  # in UTC it may be the day before or after
        known = np.concatenate([known - _DAY, known, known + _DAY])
    found = np.zeros(len(ticks), dtype=bool)
    is_known = np.isin(days.view(np.int64), known.view(np.int64))
    found[rows] = is_known | (days < _FIRST_REAL) | (days > _LAST_REAL)
    return found


def check_placeholders(columns: list[Dates], fixed: list[Dates], start: Dates) -> None:
    """Warn of placeholders in the columns, and refuse those that lie before the origin.

    The `fixed` dates were passed as arguments, and are taken to be real.
    """
    suspected = [suspects(dates) for dates in columns]
    if not any(rows.any() for rows in suspected):
        return
    real = np.concatenate(
        [each.values[~rows] for each, rows in zip(columns, suspected, strict=True)]
    )
    real = np.concatenate([real, *(each.values for each in fixed)])
    real = real[~np.isnat(real)]
    if not len(real):
        return
    for dates, rows in zip(columns, suspected, strict=True):
        column, values = dates.column, dates.values
        early, late = rows & (values < real.min() - _GAP), rows & (values > real.max() + _GAP)
        if (rows | np.isnat(values)).all():
            early &= values < _EPOCHS[0] - _DAY  # one origin for all, chosen on purpose
        if column.keyword in ("time", "right") and late.any():
            warn(
                f"The {column.title} has what look like placeholder dates in "
                f"{column.examples(late)}, and they count as follow-up. If these subjects are "
                "still at risk, pass as_of= with the date on which the data end."
            )
        else:
            early |= late
        if not early.any():
            continue
        message = (
            f"The {column.title} has what look like placeholder dates in {column.examples(early)}. "
            f"To read them as missing, pass {_as_missing(column, values, early)}. Missing end "
            "dates are censored if you pass as_of= with the date on which the data end."
        )
        if (early & (values < start.values)).any():
            raise SurvivalDataError(f"{message} As they stand, they are before the origin.")
        warn(message)


def _as_missing(column: Column, values: Array, rows: Mask) -> str:
    """Return an argument that turns the dates of these rows into missing values."""
    years = (np.unique(values[rows].astype("datetime64[Y]").view(np.int64)) + 1970).tolist()
    if column.values.dtype.kind == "M":
        if getattr(column.values.dt, "tz", None) is not None:  # the local year may differ
            years = sorted(set(column.values[rows].dt.year.tolist()))
        test = f".dt.year.isin({years})"
    else:
        texts = sorted({str(decoded(value)) for value in column.values[rows]})
        test = f".map(str).isin({literal(texts)})"
    return changed(column, lambda s: f"{s}.mask({s}{test})")
