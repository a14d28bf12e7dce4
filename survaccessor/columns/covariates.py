"""Reading the covariates: numbers as they are, and categories and text as sorted levels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.values import numbers_as_text_fix
from survaccessor.columns.groups import read_levels, warn_of_lookalikes
from survaccessor.columns.numbers import read_numbers
from survaccessor.columns.placeholders import warn_of_placeholder_numbers
from survaccessor.core.arrays import Array, Ints, Mask
from survaccessor.core.groups import Levels
from survaccessor.core.limits import TEXT_LEVELS, check_design
from survaccessor.core.rows import Covariate
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError, warn

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
_LEVELS_READ = 20_000  # an id may have millions


@dataclass(frozen=True)
class CovariateColumn:
    column: Column
    values: Array | Levels

    @property
    def missing(self) -> Mask | None:
        return self.values.missing if isinstance(self.values, Levels) else np.isnan(self.values)


def read_covariate(column: Column) -> CovariateColumn:
    series = column.values
    if series.dtype.kind in "mM" or pd.api.types.infer_dtype(series) in ("date", "datetime"):
        raise SurvivalDataError(
            f"The {column.title} holds dates or timedeltas. Turn it into numbers first, so that "
            "its coefficient has a unit."
        )
    if series.dtype.kind == "b":
        return CovariateColumn(column, series.to_numpy(np.float64, na_value=np.nan))
    if series.dtype.kind not in "iuf" and pd.api.types.infer_dtype(series) not in _NUMBERS:
        return CovariateColumn(column, read_levels(column))
    values = read_numbers(column).values
    column.refuse_rows(np.isinf(values), "infinite values", "Correct or remove these rows.")
    return CovariateColumn(column, values)


def covariates_of_rows(columns: list[CovariateColumn], rows: Ints | slice) -> list[Covariate]:
    """The covariates of these rows, with only the levels that they have."""
    covariates = []
    for number, each in enumerate(columns):
        name = f"covariate_{number}" if each.column.name is None else str(each.column.name)
        if not isinstance(each.values, Levels):
            warn_of_placeholder_numbers(each.column, each.values)
            covariates.append(Covariate(name, each.values[rows]))
            continue
        codes = each.values.codes[rows]
        occurs = np.bincount(codes) > 0
        levels = each.values.values.take(np.flatnonzero(occurs))
        _check_levels(each.column, levels, len(codes))
        codes = codes if occurs.all() else (np.cumsum(occurs) - 1)[codes]
        covariates.append(Covariate(name, codes, levels.tolist()))
    return covariates


def _check_levels(column: Column, levels: "pd.Series[Any]", n_rows: int) -> None:
    if len(levels) == 1:
        raise SurvivalDataError(
            f"The {column.title} has only the level {show(levels.iloc[0])}, so it is collinear "
            "with the intercept or the baseline hazard. Leave it out of covariates=."
        )
    is_text = not isinstance(column.values.dtype, pd.CategoricalDtype)
    fix = numbers_as_text_fix(column, levels.iloc[:_LEVELS_READ]) if is_text else None
    if is_text and len(levels) > TEXT_LEVELS.most:
        if fix:
            raise SurvivalDataError(
                f"The {column.title} holds numbers as text, which make {len(levels):,} levels. "
                f"If it is an id, leave it out. {fix}"
            )
        raise TEXT_LEVELS.refusal("A model", f"the {column.title} has {len(levels):,} levels")
    # Now, since it takes seconds to name and compare the levels of an id.
    check_design(n_rows, len(levels) - 1, f"A model with the {column.title}")
    if len(levels) == n_rows > TEXT_LEVELS.most:
        raise SurvivalDataError(
            f"The {column.title} has another level in each of its {n_rows:,} rows, like an id. "
            "Leave it out of covariates=."
        )
    if fix:
        warn(
            f"The {column.title} holds numbers as text, so each gets a term of its own. {fix} If "
            "they are codes for groups, convert the column with .astype('category')."
        )
    else:
        warn_of_lookalikes(column, levels)
