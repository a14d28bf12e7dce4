"""Warnings for a column that is probably not the one that was meant."""

import re

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.status import read_status
from survaccessor.core.arrays import Array, Mask
from survaccessor.core.options import DataOptions
from survaccessor.core.wording import literal
from survaccessor.errors import SurvivalDataError, silenced_warnings, warn

_TIME_NAME = re.compile(r"time|day|week|month|year|hour|dur|tenure|period|cycle|^t\d*$|aval", re.I)
_LEAST_ROWS = 8
_FIRST_ROWS = 64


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
