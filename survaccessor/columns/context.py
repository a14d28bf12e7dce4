"""What a column's name, or the other columns of an ADaM table, say about the times in use."""

from survaccessor.columns.column import Column
from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import Selection
from survaccessor.core.options import DataOptions
from survaccessor.core.time_scale import SECONDS_PER_UNIT, average_unit
from survaccessor.core.wording import listing, literal, show
from survaccessor.errors import SurvivalDataError, warn

_PARAMETER_COLUMNS = ("PARAMCD", "PARAM", "PARAMN")


def check_context(finder: Finder, selection: Selection, options: DataOptions) -> None:
    time, frame, unit = selection.time[0], finder.frame, options.unit
    # A column that was computed from another has its name, but maybe not its unit.
    is_own = bool(unit) and time.name in frame and time.values.equals(frame[time.name])
    if unit and is_own:
        _check_unit(time, [time.name], options)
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
        _check_unit(time, finder.find("by", "AVALU").distinct, options)


def _check_unit(column: Column, stated: list[object], options: DataOptions) -> None:
    """Refuse to read numbers in one unit that are `stated` to be in another."""
    names = {str(each).strip().lower().removesuffix("s") + "s" for each in stated}
    own = sorted(names & SECONDS_PER_UNIT.keys())
    read_as = average_unit(str(options.from_unit or options.unit))
    if column.values.dtype.kind not in "iuf" or own in ([], [read_as]):
        return
    if len(own) > 1:
        raise SurvivalDataError(
            f"The {column.title} is in {' and '.join(own)}, as AVALU says. Keep the rows of one "
            "unit, or convert the others first."
        )
    if options.from_unit is not None:
        raise SurvivalDataError(
            f"The {column.title} is in {own[0]}, not in {options.from_unit}. Pass "
            f"from_unit={own[0]!r}, or rename the column if it is not."
        )
    if options.unit in SECONDS_PER_UNIT:  # a calendar unit is refused for any numbers
        raise SurvivalDataError(
            f"The {column.title} is in {own[0]}, and unit={options.unit!r} does not convert plain "
            f"numbers. To convert them, also pass from_unit={own[0]!r}."
        )
