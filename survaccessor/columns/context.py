"""What a column's name, or the other columns of an ADaM table, say about the times in use."""

from survaccessor.columns.column import Column
from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import Selection
from survaccessor.columns.text.plain import decoded
from survaccessor.core.time_scale import SECONDS_PER_UNIT
from survaccessor.core.wording import listing, literal, show
from survaccessor.errors import SurvivalDataError, warn

_PARAMETER_COLUMNS = ("PARAMCD", "PARAM", "PARAMN")


def check_context(finder: Finder, selection: Selection, unit: str | None) -> None:
    time, frame = selection.time[0], finder.frame
    # A column that was computed from another has its name, but maybe not its unit.
    is_own = bool(unit) and time.name in frame and time.values.equals(frame[time.name])
    if unit and is_own:
        _check_unit(time, time.name, unit)
    if time.name != "AVAL":
        return
    keys = [column.name for column in selection.by + selection.strata]
    if "PARAMCD" in frame and not any(name in keys for name in _PARAMETER_COLUMNS):
        codes = finder.find("by", "PARAMCD").factorized[1].tolist()
        if len(codes) > 1:
            warn(
                f"The rows hold several endpoints, which are pooled: PARAMCD is "
                f"{listing([show(code) for code in codes])}. Keep one with "
                f".query(\"PARAMCD == {literal(codes[0])}\"), or pass strata='PARAMCD'."
            )
    if unit and is_own and "AVALU" in frame:
        for stated in finder.find("by", "AVALU").factorized[1].tolist():
            _check_unit(time, decoded(stated), unit)


def _check_unit(column: Column, stated: object, unit: str) -> None:
    """Refuse a `unit` that would only relabel numbers that are `stated` to be in another."""
    own = str(stated).strip().lower().removesuffix("s") + "s"
    if own in SECONDS_PER_UNIT and own != unit and column.values.dtype.kind in "iuf":
        larger, smaller = sorted((SECONDS_PER_UNIT[own], SECONDS_PER_UNIT[unit]), reverse=True)
        change = f"{'*' if larger == SECONDS_PER_UNIT[own] else '/'} {larger / smaller:.10g}"
        raise SurvivalDataError(
            f"The {column.title} is in {own}, and unit={unit!r} does not convert plain numbers. "
            f"To convert them, also pass time=lambda d: {column.code} {change}."
        )
