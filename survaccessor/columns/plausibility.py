"""Warnings for a column that is probably not the one that was meant."""

import re

import numpy as np

from survaccessor.columns.column import Column, plain_values
from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import Selection
from survaccessor.columns.status import read_status
from survaccessor.columns.units import units_named
from survaccessor.core.arrays import Array, Mask
from survaccessor.core.groups import Groups, Levels
from survaccessor.core.options import DataOptions
from survaccessor.core.time_scale import SECONDS_PER_UNIT, average_unit
from survaccessor.core.wording import listing, literal, show
from survaccessor.errors import SurvivalDataError, silenced_warnings, warn

_PARAMETER_COLUMNS = ("PARAMCD", "PARAM", "PARAMN")


def check_context(finder: Finder, selection: Selection, options: DataOptions) -> None:
    time, frame, unit = selection.time[0], finder.frame, options.unit
    # A column that was computed from another has its name, but maybe not its unit.
    is_own = bool(unit) and time.name in frame
    is_own = is_own and time.values.equals(plain_values(frame[time.name])[0])
    if unit and is_own:
        _check_unit(time, [time.name], options)
    keys = [column.name for column in selection.by + selection.strata]
    if "PARAMCD" in frame and not any(name in keys for name in _PARAMETER_COLUMNS):
        endpoints = finder.find("by", "PARAMCD")
        _warn_of_endpoints("PARAMCD", endpoints.distinct, "decode" in endpoints.decoding)
    if unit and is_own and time.name == "AVAL" and "AVALU" in frame:
        _check_unit(time, finder.find("by", "AVALU").distinct, options)


def warn_of_pooled_strata(groups: Groups) -> None:
    """Warn of a result for all strata together, if they are ADaM's endpoints."""
    for key in groups.strata:
        if key.name in _PARAMETER_COLUMNS:
            _warn_of_endpoints(key.name, key.levels.iloc[np.unique(key.codes)].tolist())


def _warn_of_endpoints(name: object, codes: list[object], are_bytes: bool = False) -> None:
    if len(codes) > 1:
        first = str(codes[0]).encode() if are_bytes else codes[0]
        warn(
            f"The rows hold several endpoints, which are pooled: {name} is "
            f"{listing([show(code) for code in codes])}. Keep one with "
            f'.query("{name} == {literal(first)}"), or analyse each with '
            f'.groupby("{name}").apply(lambda d: d.surv...).'
        )


def _check_unit(column: Column, stated: list[object], options: DataOptions) -> None:
    """Refuse to read numbers in one unit that are `stated` to be in another."""
    own = units_named(stated)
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


_TIME_NAME = re.compile(r"time|day|week|month|year|hour|dur|tenure|period|cycle|^t\d*$|aval", re.I)
_LEAST_ROWS = 8
_FIRST_ROWS = 64
_BEYOND_CHANCE = 1e-6


def warn_of_codes_as_time(column: Column, time: Array, options: DataOptions) -> None:
    """Warn of a 0/1 or 1/2 column as the time, as in ``logrank("senior")`` for ``by="senior"``."""
    if options.unit or options.has_intervals or column.values.dtype.kind in "mM":
        return
    if np.fmax.reduce(time[:_FIRST_ROWS]) > 2 or _TIME_NAME.search(str(column.name)):
        return
    codes = np.unique(time[~np.isnan(time)]).tolist()
    if codes in ([0, 1], [1, 2]) and column.count(~np.isnan(time)) >= _LEAST_ROWS:
        groups = "by=" if column.name is None else f"by={literal(column.name)}"
        warn(
            f"The {column.title} holds only {codes[0]:g} and {codes[1]:g}, which look like codes "
            f"and not times. The first argument is the time column; to compare groups, pass "
            f"{groups}. If these are times, say what they count with unit=."
        )


def warn_of_outcome_as_group(
    column: Column, levels: Levels, selection: Selection, event: Mask
) -> None:
    """Warn of groups that each hold only events or only censorings, as failure modes do."""
    if not selection.status or selection.counts:
        return
    for rows in (slice(_FIRST_ROWS), slice(None)):  # the first rows clear nearly every column
        group = np.add(levels.codes[rows], 1, dtype=np.intp)
        events = np.bincount(group, event[rows])
        if ((events > 0) & (events < np.bincount(group))).any():
            return
    sizes = np.bincount(group, column.repeats)
    share = column.count(event) / sizes.sum()
    chance = np.prod((share**sizes + (1 - share) ** sizes)[sizes > 0])
    is_status = column.name is not None and column.values.equals(selection.status[0].values)
    if chance < _BEYOND_CHANCE or (is_status and column.name == selection.status[0].name):
        warn(
            f"Each group of the {column.title} holds only events or only censorings. If it records "
            "the outcome, as a status or a failure mode does, every estimate and test is biased: "
            "form groups from what was known at the start. For one mode of failure, pass that "
            "column as status= and the mode as event=; for all of them, use cuminc()."
        )


def warn_of_unused_status(column: Column, options: DataOptions, has_right_end: Mask) -> None:
    """Warn of rows that `right` makes events, although a bound status calls them censored."""
    try:
        with silenced_warnings():
            events, absent = read_status(column, options)
    except SurvivalDataError:  # a status that cannot be read contradicts nothing
        return
    contradicted = has_right_end & ~(events if absent is None else events | absent)
    if contradicted.any():
        warn(
            f"left= and right= take the place of the {column.title}, which calls "
            f"{column.examples(contradicted)} censored. These have a finite right end, so they "
            "count as events. Pass right= a column that is missing in the censored rows, or, if "
            "they are events, do not bind the status."
        )
