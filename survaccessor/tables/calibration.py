"""A calibration table, split into the bins of each group and time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survaccessor.columns.groups import form_groups, read_levels
from survaccessor.columns.lookup import Finder
from survaccessor.columns.missing import complete_rows
from survaccessor.columns.numbers import read_numbers
from survaccessor.core.arrays import Floats
from survaccessor.core.groups import Groups
from survaccessor.core.options import DataOptions
from survaccessor.errors import SurvivalDataError
from survaccessor.tables.curves import check_size
from survaccessor.tables.keys import table_keys
from survaccessor.tables.kinds import TableKind


@dataclass(frozen=True)
class Points:
    """The bins of one group at one time, in order."""

    panel: int
    level: int
    predicted: Floats
    observed: Floats
    limits: Floats  # two rows


@dataclass(frozen=True)
class Calibration:
    panels: Groups
    levels: Groups
    time: float | None  # if the table has only one; otherwise the time is a key
    each: list[Points]


def read_calibration(table: pd.DataFrame, kind: TableKind, options: DataOptions) -> Calibration:
    """Several times get panels if the groups have the colours, unless `by` or `strata` says."""
    finder, keys = Finder(table), table_keys(table, kind, options, "draw")
    numbers = {
        name: read_numbers(finder.find(name, name)).values.astype(np.float64)
        for name in ("time", "bin", "predicted", "observed", "ci_lower", "ci_upper")
    }
    strata, by, times = keys.strata, keys.by, np.unique(numbers["time"])
    # Bins cannot be pooled, so a key that was left out gets panels.
    strata = strata + [replace(key, keyword="strata") for key in keys.unnamed]
    if len(times) > 1 and all(key.name != "time" for key in keys.named):
        if by:
            strata = [*strata, finder.find("strata", "time")]
        else:
            by = [finder.find("by", "time")]
    columns = strata + by
    levels = [read_levels(column) for column in columns]
    gaps = [(column, each.missing) for column, each in zip(columns, levels, strict=True)]
    if (kept := complete_rows(gaps, options.missing)) is not None:
        numbers = {name: values[kept] for name, values in numbers.items()}
    group, groups = form_groups(columns, levels, kept)
    check_size(groups)
    each = []
    for number in range(groups.size):
        rows = np.arange(len(numbers["bin"])) if group is None else np.flatnonzero(group == number)
        rows = rows[np.argsort(numbers["bin"][rows])]
        own = {name: values[rows] for name, values in numbers.items()}
        if (np.diff(own["bin"]) == 0).any():
            raise SurvivalDataError(
                "This table has the same bin twice in one group and time. Put the column that "
                "tells them apart before time, or name it in by=."
            )
        limits = np.stack([own["ci_lower"], own["ci_upper"]])
        place = int(groups.stratum[number]), int(groups.level[number])
        each.append(Points(*place, own["predicted"], own["observed"], limits))
    time = float(times[0]) if len(times) == 1 else None
    return Calibration(groups.each_stratum, groups.each_level, time, each)
