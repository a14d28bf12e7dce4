"""An effect_curve table, split into the curve of each group."""

from dataclasses import replace

import numpy as np
import pandas as pd

from survaccessor.columns.groups import form_groups, read_levels
from survaccessor.columns.lookup import Finder
from survaccessor.columns.missing import complete_rows
from survaccessor.columns.numbers import read_numbers
from survaccessor.core.arrays import Floats
from survaccessor.core.formatting import as_text
from survaccessor.core.groups import Groups
from survaccessor.core.options import DataOptions
from survaccessor.errors import SurvivalDataError
from survaccessor.tables.curves import check_size
from survaccessor.tables.keys import table_keys
from survaccessor.tables.kinds.base import TableKind


def only_covariate(table: pd.DataFrame) -> str:
    first, *others = table["covariate"].unique()
    if others:
        raise SurvivalDataError(
            "The table has curves of several covariates, which cannot share an axis. Plot one at "
            f"a time, as in table[table['covariate'] == {as_text(first)!r}].surv.plot(ax=...)."
        )
    return as_text(first)


def read_effect_curves(
    table: pd.DataFrame, kind: TableKind, options: DataOptions
) -> tuple[Groups, list[Floats]]:
    """For each group, rows of value, ratio, lower and upper limit, in order of value."""
    finder, keys = Finder(table), table_keys(table, kind, options, "draw")
    names = "value", kind.estimate(table.columns), "ci_lower", "ci_upper"
    points = np.column_stack([read_numbers(finder.find(name, name)).values for name in names])
    # Ratios cannot be pooled, so a key that was left out gets panels.
    columns = keys.strata + [replace(key, keyword="strata") for key in keys.unnamed] + keys.by
    levels = [read_levels(column) for column in columns]
    gaps = [(column, each.missing) for column, each in zip(columns, levels, strict=True)]
    if (kept := complete_rows(gaps, options.missing)) is not None:
        points = points[kept]
    group, groups = form_groups(columns, levels, kept)
    check_size(groups)
    curves = [points if group is None else points[group == i] for i in range(groups.size)]
    if any(len(np.unique(each[:, :2], axis=0)) > len(np.unique(each[:, 0])) for each in curves):
        raise SurvivalDataError(
            "The table has several ratios at one value. Put a column that tells its curves apart "
            "before 'covariate', or name it in by=."
        )
    return groups, [each[each[:, 0].argsort()].astype(np.float64) for each in curves]
