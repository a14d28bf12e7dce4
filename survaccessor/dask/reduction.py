"""Reducing partitions to their distinct rows, with a count for each.

Nothing is interpreted here: the rows that stay are raw rows, and are read later like any others.
So however the rows were split, codes, formats and near-ties are decided once, on all of them.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.covariates import CovariateColumn, compute, read_covariate
from survaccessor.columns.lookup import in_bins
from survaccessor.columns.numbers import LARGEST_EXACT
from survaccessor.columns.selection import Selection
from survaccessor.columns.weights import subjects_per_row, weight_values
from survaccessor.core.arrays import Array, Floats, Ints
from survaccessor.core.formula import Regressor, expression_text
from survaccessor.core.limits import GB
from survaccessor.dask.categories import Orders, concatenate, ordered_dtypes, with_common_order
from survaccessor.dask.dates import bin_keys, date_keys, subtracted_columns
from survaccessor.errors import SurvivalDataError

_FEWER_ROWS = (
    "Round the times to a step that is small beside the follow-up, as in time=lambda d: "
    "d['time'].round() for days or d['end'].dt.floor('D'); convert dates in text with "
    "dd.to_datetime; or use fewer groups."
)
CHANGED_ROWS = (
    "The Dask frame gave other rows when it was read again, and a Cox model reads it several "
    "times. Give any random step a seed, or call ddf.persist() first."
)
_IN_MEMORY = "Call the method on a pandas frame, such as ddf[columns].compute()."


@dataclass(frozen=True)
class DistinctRows:
    """The first of each set of equal rows, and how many rows the set has."""

    rows: Selection
    repeats: Ints
    subjects: Floats | None  # summed over each set, where the weights and counts are numbers
    orders: tuple[Orders, ...] = ()  # for each column, how the partitions order its categories

    def selection(self) -> Selection:
        orders = iter(self.orders)
        counted = self.rows.map(
            lambda c: replace(c, values=with_common_order(c, next(orders)), repeats=self.repeats)
        )
        counted = counted.map(lambda c: c if c.grouper is None else in_bins(c, c.grouper))
        return replace(counted, subjects=self.subjects)


def distinct_rows(rows: Selection, sums_weights: bool) -> DistinctRows:
    amounts = rows.weights + rows.counts if sums_weights else []
    subjects = subjects_per_row(rows, [weight_values(c) for c in amounts]) if amounts else None
    orders = tuple(ordered_dtypes([column.values]) for column in rows.columns())
    return replace(_deduplicate(rows, None, subjects), orders=orders)


def merge(*parts: DistinctRows) -> DistinctRows:
    by_column = zip(*(part.orders for part in parts), strict=True)
    return replace(_merge_rows(parts), orders=tuple(frozenset().union(*o) for o in by_column))


def _merge_rows(parts: tuple[DistinctRows, ...]) -> DistinctRows:
    filled = [part for part in parts if len(part.repeats)]
    if len(filled) < 2:
        return filled[0] if filled else parts[0]
    rows = _concatenate([part.rows for part in filled])
    sums = [part.subjects for part in filled if part.subjects is not None]
    repeats = np.concatenate([part.repeats for part in filled])
    return _deduplicate(rows, repeats, np.hstack(sums) if sums else None)


def _deduplicate(rows: Selection, repeats: Ints | None, subjects: Floats | None) -> DistinctRows:
    if not len(rows.time[0].values):
        return DistinctRows(rows, np.zeros(0, dtype=np.int64), subjects)
    cell = _number_rows(_for_matching(rows), subjects is not None)
    # Cells are numbered as they first appear, so the running maximum rises at each first row.
    first = np.flatnonzero(np.diff(np.maximum.accumulate(cell), prepend=-1))
    _check_size(len(first), rows)
    return DistinctRows(
        rows.map(lambda column: replace(column, values=column.values.iloc[first])),
        np.bincount(cell, repeats).astype(np.int64),
        None if subjects is None else np.stack([np.bincount(cell, row) for row in subjects]),
    )


def matching_rows(distinct: DistinctRows, rows: Selection) -> Ints:
    """For each of the rows, the position of the distinct row that stands for it."""
    size = len(distinct.repeats)
    both = _concatenate([_for_matching(distinct.rows), _for_matching(rows)])
    cell = _number_rows(both, distinct.subjects is not None)
    position = np.full(int(cell.max()) + 1, -1)
    position[cell[:size]] = np.arange(size)
    found: Ints = position[cell[size:]]
    if found.min() < 0:
        raise SurvivalDataError(CHANGED_ROWS)
    return found


def _for_matching(rows: Selection) -> Selection:
    """Of a covariate that a Cox fit sums, only whether it is finite (0), missing or infinite."""

    def kinds(column: Column) -> Column:
        values = column.values.to_numpy(np.float64, na_value=np.nan)
        return replace(
            column, values=pd.Series(np.isnan(values) + 2 * np.isinf(values).view(np.int8))
        )

    if not rows.sums_covariates:
        return rows
    matched = rows.map(lambda c: kinds(c) if is_summed(c) else c)
    computed = [each for each in summed_regressors(rows).values() if not each.is_column]
    keys = [Column("factors", None, pd.Series(_regressor_key(each, rows))) for each in computed]
    return replace(matched, factors=matched.factors + keys)


def summed_regressors(rows: Selection) -> dict[int, Regressor]:
    """The regressors, by position, whose values may differ among rows that merge."""
    summed = {label for label, column in formula_columns(rows).items() if is_summed(column)}
    regressors = rows.formula.regressors if rows.formula else []
    return {i: each for i, each in enumerate(regressors) if summed.intersection(each.columns)}


def formula_columns(rows: Selection) -> dict[Hashable, Column]:
    """Without the columns of an ADaM table that follow them among the covariates."""
    return dict(zip(rows.formula.columns if rows.formula else [], rows.covariates, strict=False))


def _regressor_key(regressor: Regressor, rows: Selection) -> Array:
    """Keeps apart a regressor's levels, and (as imaginary parts) the ways to leave its domain.

    So each fault stays among the distinct rows, to be refused only if its rows are fitted.
    """

    def read(column: Column) -> CovariateColumn:
        if is_summed(column):  # infinite values too are refused later
            return CovariateColumn(column, column.values.to_numpy(np.float64, na_value=np.nan))
        return read_covariate(column)

    columns = formula_columns(rows)
    has_levels = regressor.basis == "C" or regressor.is_comparison
    key = np.zeros(len(rows.time[0].values), np.complex128 if has_levels else np.int16)
    try:
        values, faults = compute(regressor, {x: read(columns[x]) for x in regressor.columns})
    except SurvivalDataError:  # the distinct rows raise it, with the counts of all partitions
        return key
    if has_levels:
        key[:] = np.nan_to_num(values)
    for step, _, outside in faults:
        key[outside] = step * 1j if has_levels else step
    return key


def _concatenate(parts: list[Selection]) -> Selection:
    pieces = iter(zip(*(part.columns() for part in parts), strict=True))
    return parts[0].map(lambda c: replace(c, values=concatenate([p.values for p in next(pieces)])))


def _number_rows(rows: Selection, sums_weights: bool) -> Ints:
    """Equal rows get the same number, in the order in which they first appear."""
    cell, size = np.zeros(len(rows.time[0].values), dtype=np.int64), 1
    for codes in _row_codes(rows, sums_weights):
        n_codes = int(codes.max()) + 2
        _check_size(n_codes - 1, rows)  # one column may show it, before more memory is spent
        if size * n_codes >= 2**63:
            cell, distinct = pd.factorize(cell)
            size = len(distinct)
        cell *= n_codes
        cell += codes
        cell += 1  # a missing value has the code -1
        size *= n_codes
    return pd.factorize(cell)[0]


def most_distinct_rows(rows: Selection) -> float:
    """Merging two sets of a million takes 1 GB, and four workers may do so at once."""
    return 1_000_000 * rows.memory_limit / (4 * GB)


def _check_size(cells: int, rows: Selection) -> None:
    if cells > (most := most_distinct_rows(rows)):
        fix = _FEWER_ROWS
        if apart := rows.id + rows.cluster:
            fix = f"Rows merge only where {apart[0].keyword}= is equal. {_IN_MEMORY}"
        elif rows.sums_covariates and (learnt := _learning_fixes(rows)):
            fix = f"{learnt} {fix}"
        elif not rows.sums_covariates and any(map(is_numeric_covariate, rows.covariates)):
            fix = (
                "Rows merge only where the covariates are equal. Only the Cox model's cox(), "
                "hazard_ratio(), ph_test(), model_tests() and predict() go beyond that, without "
                f"robust=True or counts=. {_IN_MEMORY}"
            )
        elif rows.weights:
            fix += " With robust=True, round weights= too: rows merge only at equal weight."
        raise SurvivalDataError(
            f"A call on a Dask frame takes at most {int(most):,} distinct combinations of values, "
            f"but the columns in use have more. {fix} If the workers have the memory, each 4 GB "
            "allows a million: survaccessor.set_limits(memory='40 GB') allows ten million."
        )


def _learning_fixes(rows: Selection) -> str:
    """How to write the regressors that need all the values of a column, so that they need none."""
    fixes = []
    for regressor in rows.formula.regressors if rows.formula else []:
        text = expression_text(regressor.expression, quoted=True)
        if regressor.basis == "scale":
            fixes.append(
                f"scale({text}) needs every value of its column: write I(({text} - m) / s), with "
                "the mean for m and the standard deviation for s."
            )
        elif regressor.needs_all_rows:
            fixes.append(
                f"spline({text}) needs every value of its column to place the knots: write "
                f"spline({text}, knots=[...]), such as at the 5, 35, 65 and 95% quantiles."
            )
    return " ".join(fixes)


def _row_codes(rows: Selection, sums_weights: bool) -> Iterator[Ints]:
    """Yield integer codes per column. Dates are coded by elapsed time, and weights by kind."""
    if subtracted := subtracted_columns(rows):
        yield from (pd.factorize(key)[0] for key in date_keys(rows))
    for column in rows.columns():
        if sums_weights and column.keyword in ("weights", "counts"):
            yield pd.factorize(_kind_of_weight(column))[0]
        elif rows.sums_covariates and is_summed(column):
            if (kinds := column.values.to_numpy()).any():
                yield kinds
        elif column.grouper is not None and (bins := bin_keys(column)) is not None:
            yield pd.factorize(bins)[0]
        elif not any(column is each for each in subtracted):
            yield replace(column).factorized[0]  # on a copy, so that the codes are not kept


def is_summed(column: Column) -> bool:
    return is_numeric_covariate(column) and not column.needs_values


def is_numeric_covariate(column: Column) -> bool:
    return column.keyword == "covariates" and column.values.dtype.kind in "iuf"


def _kind_of_weight(column: Column) -> Array:
    """1 for a whole number and 0.5 for a fraction, with its sign; 0, inf and NaN stay."""
    values = weight_values(column)
    usual = np.where(values == np.floor(values), np.sign(values), np.copysign(0.5, values))
    return np.where(np.abs(values) <= LARGEST_EXACT, usual, values)
