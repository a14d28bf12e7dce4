"""Converting plain numbers to `unit`, and noticing that it is not what the caller means."""

import numpy as np
import scipy

from survaccessor.columns.anniversaries import months_at_anniversary
from survaccessor.columns.column import Column
from survaccessor.columns.dates import Dates
from survaccessor.core.arrays import Array, Mask
from survaccessor.core.options import DataOptions
from survaccessor.core.time_scale import CALENDAR_MONTHS, average_unit, unit_ratio
from survaccessor.core.wording import plural
from survaccessor.errors import SurvivalDataError, warn

_LONGEST_PLAUSIBLE = {"months": 720, "years": 150}
# The share of ordinary dates that fall on an anniversary.
_BY_CHANCE = {"months": 1 / 30, "years": 1 / 365}
_LEAST_SHARE = 0.3
_SIGNIFICANCE = 2e-3


def check_units(time: Column, is_dated: bool, has_numbers: bool, options: DataOptions) -> None:
    """Refuse a `unit` or `from_unit` that does not fit the kind of the times."""
    unit, from_unit = options.unit, options.from_unit
    if unit in CALENDAR_MONTHS and not is_dated:
        raise SurvivalDataError(
            f"The unit {unit!r} counts the anniversaries of an origin, but the {time.title} does "
            "not hold dates. Pass the end dates and origin=; or, for lengths of time, pass "
            f"unit={average_unit(unit)!r}."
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
