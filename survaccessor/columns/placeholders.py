"""Values such as 999 and 9999-12-31, which databases write where there is none."""

import re

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.dates import Dates
from survaccessor.columns.fixes.values import as_missing, changed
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


# Such as 99, 999.9, -9, and the 998 and 888 of surveys that tell apart the reasons for no answer.
_CODE = re.compile(r"-9|-?(99+(\.9+)?|99+[5-8]|888+|777+)")
_LEAST_OTHERS = 10


def warn_of_placeholder_numbers(
    column: Column, values: Array, status: Column | None = None
) -> None:
    """Warn of a code such as 999 that lies far outside all other values."""
    is_time = column.keyword not in ("covariates", "since")
    ends = [np.fmax.reduce(values)] + ([] if is_time else [np.fmin.reduce(values)])
    if not any(map(is_code, ends)):
        return
    found = np.zeros(len(values), dtype=bool)
    distinct = np.unique(values[np.isfinite(values)]).astype(np.float64)
    # Codes may lie at both ends, and several at one.
    ordinary = [i for i in range(-min(len(distinct), 5), 0) if not is_code(distinct[i])]
    if not ordinary or all(literal(value).endswith("9") for value in distinct):  # prices
        return
    least, most = next(value for value in distinct if not is_code(value)), distinct[ordinary[-1]]
    for code in distinct[(distinct < least) | (distinct > most)]:
        rows = values == code
        # A long tail can put one value far out, but not several at the same spot.
        spans = 1 if column.count(rows) > 1 else 8 if abs(code) > 100 else 20
        if max(code - most, least - code) > spans * (most - least) > 0:
            found |= rows
    n_found, n_others = column.count(found), column.count(~found & np.isfinite(values))
    # Many times at one late value are the end of the study, as are those with their own status.
    if not n_found or n_others < max(_LEAST_OTHERS, 9 * n_found if is_time else 0):
        return
    if status and not np.isin(status.factorized[0][found], status.factorized[0][~found]).any():
        return
    advice = (
        "Where it means that there was no event, these rows must stay: give them their real "
        "follow-up. Where it means unknown"
        if is_time and column.keyword != "entry"
        else "If it means unknown"
    )
    warn(
        f"The {column.title} has what looks like a placeholder in {column.examples(found)}, far "
        f"outside the other values, {least:g} to {most:g}. {advice}, pass "
        f"{as_missing(column, column.values[found].unique().tolist())}."
    )


def warn_of_placeholders_for_never(column: Column, times: Array, longest: float) -> None:
    """Warn of a code in a column of `since`. One after the `longest` follow-up does no harm."""
    negative = np.unique(times[times < 0])
    if len(negative) and all(value == -1 or is_code(value) for value in negative):
        warn(
            f"The {column.title} has what looks like a placeholder in "
            f"{column.examples(times < 0)}, which makes the new column True from the start. If it "
            f"means never, pass {as_missing(column, column.values[times < 0].unique().tolist())}. "
            "If it means from the start, write 0."
        )
    elif np.fmax.reduce(times) < longest:
        warn_of_placeholder_numbers(column, times)


def is_code(value: float) -> bool:
    return _CODE.fullmatch(f"{value:.15g}") is not None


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
        texts = sorted({str(value) for value in column.values[rows]})
        test = f".map(str).isin({literal(texts)})"
    return changed(column, lambda s: f"{s}.mask({s}{test})")
