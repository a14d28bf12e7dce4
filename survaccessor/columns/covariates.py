"""Reading the covariates as numbers or as sorted levels, and the arithmetic of a formula."""

import itertools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.values import numbers_as_text_fix
from survaccessor.columns.groups import read_levels, warn_of_lookalikes
from survaccessor.columns.numbers import read_numbers
from survaccessor.columns.placeholders import warn_of_placeholder_numbers
from survaccessor.columns.selection import Selection
from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.formula import (
    OPERATIONS,
    Expression,
    Formula,
    Regressor,
    Unlabelled,
    expression_text,
    parts_without,
)
from survaccessor.core.groups import Levels
from survaccessor.core.limits import TEXT_LEVELS, check_design
from survaccessor.core.rows import Covariate, Rows
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError, warn

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
_CHANGE_IT = "Correct or remove these rows, or change the formula."
_DOMAINS = dict.fromkeys(
    ("log", "log2", "log10"),
    f"A logarithm needs values above 0, and log1p() allows 0. {_CHANGE_IT}",
)
_LARGEST = 1e50  # the variance of an interaction of three such values is still a float
_TOO_LARGE = -1  # in place of the number of a step
_LEVELS_READ = 20_000  # an id may have millions


@dataclass(frozen=True)
class CovariateColumn:
    column: Column
    values: Array | Levels
    holds_dates: bool = False  # which only the time column may; it then has no values here
    is_complete: bool = False  # known to have no missing values

    @property
    def missing(self) -> Mask | None:
        if isinstance(self.values, Levels):
            return self.values.missing
        return None if self.is_complete else np.isnan(self.values)


def read_covariate(column: Column) -> CovariateColumn:
    series = column.values
    if isinstance(dtype := series.dtype, np.dtype) and dtype == np.float64:
        plain = np.asarray(series.values)  # the short way, for thousands of columns
        if np.isfinite(plain).all():
            return CovariateColumn(column, plain, is_complete=True)
        if not np.isinf(plain).any():
            return CovariateColumn(column, plain)
    if series.dtype.kind in "mM" or pd.api.types.infer_dtype(series) in ("date", "datetime"):
        if not column.in_formula:
            raise _dates_as_covariate(column)
        return CovariateColumn(column, np.zeros(len(series)), holds_dates=True)
    if series.dtype.kind == "b":
        return CovariateColumn(column, series.to_numpy(np.float64, na_value=np.nan))
    if series.dtype.kind not in "iuf" and pd.api.types.infer_dtype(series) not in _NUMBERS:
        return CovariateColumn(column, read_levels(column))
    values = read_numbers(column).values
    column.refuse_rows(np.isinf(values), "infinite values", "Correct or remove these rows.")
    return CovariateColumn(column, values)


def _dates_as_covariate(column: Column) -> SurvivalDataError:
    return SurvivalDataError(
        f"The {column.title} holds dates or timedeltas. Turn it into numbers first, so that "
        "its coefficient has a unit."
    )


def with_covariates(
    read: Rows, selection: Selection, columns: list[CovariateColumn], rows: Ints | slice
) -> Rows:
    """Add the formula and its regressors. `rows` says which of the frame's rows were `read`."""
    formula = selection.formula
    assert formula is not None
    if (time := time_in_formula(selection)) is not None:
        own = columns[formula.columns.index(time)]
        if formula.is_plain:
            warn(
                f"The time column {show(time)} is among the covariates, so the outcome explains "
                "itself and the results mean nothing. Leave it out. For an effect that changes "
                f"with time in a Cox model, write a formula such as 'x + x:log({time})'."
            )
        else:
            _check_time_column(selection, own)
            formula = _in_current_time(formula, time)
    return replace(read, formula=formula, covariates=_covariates_of_rows(formula, columns, rows))


def time_in_formula(selection: Selection) -> Hashable:
    """The label of the time column if the covariates have it, or else None."""
    labels = selection.formula.columns if selection.formula else []
    return next((each.name for each in selection.time if each.name in labels), None)


def _check_time_column(selection: Selection, own: CovariateColumn) -> None:
    name = own.column.name
    if not any(each.values.equals(own.column.values) for each in selection.time):
        raise SurvivalDataError(
            f"The formula has the column {show(name)}, and the time is computed under the same "
            "name, so it is unclear which is meant. Make the time a column with .assign(), and "
            "use its label in both places."
        )
    if selection.has_cut_off and own.missing is not None and own.missing.any():
        raise SurvivalDataError(
            f"With as_of=, the time column {show(name)} can stand in a formula only if it holds "
            "dates. Convert it with pd.to_datetime()."
        )


def _in_current_time(formula: Formula, time: Hashable) -> Formula:
    """Without the effects of time alone, which are part of the baseline hazard."""
    alone = {i for i, each in enumerate(formula.regressors) if each.columns == [time]}
    effects = [each for each in formula.effects if not alone.issuperset(each)]
    for number in sorted(alone.difference(*effects)):
        text = expression_text(formula.regressors[number].expression)
        raise SurvivalDataError(
            f"{show(time)} is the time column, so {text} alone can have no coefficient: it is part "
            f"of the baseline hazard. Leave it out, or let an effect change with it: x + x:{text}."
        )
    if any(each.basis == "C" and time in each.columns for each in formula.regressors):
        raise SurvivalDataError(
            f"C() cannot take the time column {show(time)}. Write a step as x:I({time} > 90), or "
            "make periods with split(breaks=...)."
        )
    return Formula(formula.regressors, effects, time)


def _covariate_in_time(
    regressor: Regressor,
    time: Hashable,
    columns: Mapping[Hashable, CovariateColumn],
    rows: Ints | slice,
) -> Covariate:
    parts: dict[Expression, Array] = {}
    for part in parts_without(regressor.expression, time):
        if part[0] == "column":
            parts[part] = _numbers(columns[part[1]], regressor)[rows].astype(np.float64)
        else:
            parts[part] = _evaluate(Regressor(part), columns, rows)[rows]
    unknown = np.full(len(columns[time].column.values), np.nan)[rows]
    return Covariate(expression_text(regressor.expression), unknown, parts=parts)


def _covariates_of_rows(
    formula: Formula, columns: list[CovariateColumn], rows: Ints | slice
) -> list[Covariate]:
    """Each regressor's values in these rows, with only the levels that they have."""
    by_label = dict(zip(formula.columns, columns, strict=True))
    as_numbers = {x for each in formula.regressors if each.basis != "C" for x in each.columns}
    as_numbers.discard(formula.time)
    for label, each in by_label.items():
        if label in as_numbers and not isinstance(each.values, Levels):
            warn_of_placeholder_numbers(each.column, each.values)
    covariates = []
    for regressor in formula.regressors:
        if formula.time is not None and formula.time in regressor.columns:
            covariates.append(_covariate_in_time(regressor, formula.time, by_label, rows))
            continue
        column, values = read_regressor(regressor, by_label, rows)
        name = _name(regressor, column)
        if not isinstance(values, Levels):
            covariates.append(Covariate(name, values[rows]))
            continue
        codes = values.codes[rows]
        occurs = np.bincount(codes) > 0
        levels = values.values.take(np.flatnonzero(occurs))
        _check_levels(column, levels, len(codes), is_meant=regressor.basis == "C")
        codes = codes if occurs.all() else (np.cumsum(occurs) - 1)[codes]
        covariates.append(Covariate(name, codes, levels.tolist()))
    return covariates


def read_regressor(
    regressor: Regressor, columns: Mapping[Hashable, CovariateColumn], rows: Ints | slice
) -> tuple[Column, Array | Levels]:
    """Its column and its values in all rows. Those in `rows` must lie in its domain."""
    own = columns[regressor.columns[0]]
    if own.holds_dates:
        raise _dates_as_covariate(own.column)
    column, values = own.column, own.values
    if not regressor.is_column or regressor.basis in ("scale", "spline"):
        values = _evaluate(regressor, columns, rows)
    if regressor.basis != "C" or isinstance(values, Levels):
        return column, values
    if not regressor.is_column:
        computed = pd.Series(values, index=column.values.index)
        column = Column(column.keyword, expression_text(regressor.expression), computed)
    return column, read_levels(column)


def _name(regressor: Regressor, column: Column) -> str:
    if not regressor.is_column:
        return expression_text(regressor.expression)
    if column.name is None and isinstance(label := regressor.columns[0], Unlabelled):
        return f"covariate_{label.position}"
    return str(column.name)


def _evaluate(
    regressor: Regressor, columns: Mapping[Hashable, CovariateColumn], rows: Ints | slice
) -> Floats:
    values, faults = compute(regressor, columns)
    for step, expression, outside in faults:
        refused = np.zeros_like(outside)
        refused[rows] = outside[rows]
        column = columns[(Regressor(expression).columns or regressor.columns)[0]].column
        where = f"values at which {expression_text(expression)}"
        if step == _TOO_LARGE:
            column.refuse_rows(refused, f"{where} is too large to fit", _CHANGE_IT)
        fix = _DOMAINS.get(expression[0], _CHANGE_IT)
        column.refuse_rows(refused, f"{where} is not a finite number", fix)
    return values


def compute(
    regressor: Regressor, columns: Mapping[Hashable, CovariateColumn]
) -> tuple[Floats, list[tuple[int, Expression, Mask]]]:
    """The values, NaN where a column is missing, and the steps whose domain some rows are outside.

    Such a step is given by its number from 1, its expression, and the rows that first fail there.
    """
    own = [columns[label] for label in regressor.columns]
    missing = np.zeros(len(own[0].column.values), dtype=bool)
    for each in own:
        missing |= False if (absent := each.missing) is None else absent
    valid, steps = ~missing, itertools.count(1)
    faults: list[tuple[int, Expression, Mask]] = []

    def value(expression: Expression) -> Any:
        kind, *operands = expression
        if kind == "constant":
            return operands[0]
        if kind == "column":
            return _numbers(columns[operands[0]], regressor)
        if kind in ("==", "!=") and [each[0] for each in operands] == ["column", "constant"]:
            read, level = columns[operands[0][1]], operands[1][1]
            if isinstance(level, str) or _has_numeric_categories(read.column):
                return _has_level(read, level) == (kind == "==")
        inputs = [np.asarray(value(each), np.float64) for each in operands]
        with np.errstate(all="ignore"):
            result, step = OPERATIONS[kind](*inputs), next(steps)
        if (outside := valid & ~np.isfinite(result)).any():
            faults.append((step, expression, outside))
            valid[outside] = False
        return result

    values = np.where(missing, np.nan, value(regressor.expression)).astype(np.float64, copy=False)
    if (too_large := valid & (np.abs(values) > _LARGEST)).any():
        faults.append((_TOO_LARGE, regressor.expression, too_large))
    return values, faults


def _numbers(read: CovariateColumn, regressor: Regressor) -> Array:
    if read.holds_dates:
        raise _dates_as_covariate(read.column)
    if not isinstance(read.values, Levels):
        return read.values
    if read.column.values.isna().all():
        return np.full(len(read.column.values), np.nan)
    if pd.api.types.infer_dtype(read.column.values) == "boolean":  # objects, where some are missing
        return read.column.values.astype("boolean").to_numpy(np.float64, na_value=np.nan)
    text = expression_text(regressor.expression)
    text = f"{regressor.basis}({text})" if regressor.is_column else text
    fix = numbers_as_text_fix(read.column, read.values.values.iloc[:_LEVELS_READ])
    raise SurvivalDataError(
        f"{text} needs numbers, but the {read.column.title} holds text or categories. "
        + (fix or "Convert it with .astype(float), or write its name alone for a term per level.")
    )


def _has_numeric_categories(column: Column) -> bool:
    dtype = column.values.dtype
    return isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype.kind in "biuf"


def _has_level(read: CovariateColumn, level: str | float) -> Mask:
    column = read.column
    if read.holds_dates:
        raise _dates_as_covariate(column)
    holds_numbers = not isinstance(read.values, Levels) or _has_numeric_categories(column)
    if isinstance(level, str) and holds_numbers and not column.values.isna().all():
        raise SurvivalDataError(
            f"The formula compares the {column.title} with the text {show(level)}, but it holds "
            "numbers. Write the number without quotes."
        )
    return column.spread(np.array([each == level for each in column.distinct], dtype=bool), False)


def _check_levels(column: Column, levels: "pd.Series[Any]", n_rows: int, is_meant: bool) -> None:
    """`is_meant` says that the caller asked for levels, with C()."""
    if len(levels) == 1:
        raise SurvivalDataError(
            f"The {column.title} has only the level {show(levels.iloc[0])}, so it is collinear "
            "with the intercept or the baseline hazard. Leave it out of covariates=."
        )
    is_text = not (is_meant or isinstance(column.values.dtype, pd.CategoricalDtype))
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
