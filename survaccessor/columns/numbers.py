"""Columns of numbers, in whatever dtype they come."""

from dataclasses import dataclass
from decimal import Decimal
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.values import decimal_mark_fix, unread_number_fix
from survaccessor.columns.text.plain import is_missing, parse_number, tidy
from survaccessor.core.arguments import is_number
from survaccessor.core.arrays import Array, Floats, Mask
from survaccessor.core.tolerance import widen
from survaccessor.errors import SurvivalDataError

LARGEST_EXACT = 2**53


@dataclass(frozen=True)
class Numbers:
    values: Array  # integers, or float64 with NaN where missing
    marked: Mask | None = None  # the rows written as censored, such as "32+"
    narrow: np.dtype[Any] | None = None  # the column's dtype, if it is less exact than float64


def read_numbers(column: Column, *, marks: bool = False) -> Numbers:
    series = column.values
    dtype: Any = series.dtype
    if isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype.kind == "f":
        dtype = dtype.categories.dtype
        series = series.astype(dtype)
    if dtype.kind in "iu" and isinstance(dtype, np.dtype):
        return Numbers(series.to_numpy())
    if dtype.kind in "iuf":
        plain = np.dtype(getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype)))
        if plain.kind == "f" and plain.itemsize < 8:
            return Numbers(widen(series.to_numpy(plain, na_value=np.nan)), narrow=plain)
        if isinstance(series.dtype, np.dtype):
            return Numbers(series.to_numpy(np.float64))
        return Numbers(series.to_numpy(np.float64, na_value=np.nan))
    return _read_by_value(column, marks)


def _read_by_value(column: Column, marks: bool) -> Numbers:
    size = len(column.distinct)
    point, comma = np.full((2, size), np.nan)
    marked, unread = np.zeros((2, size), dtype=bool)
    for position, value in enumerate(column.distinct):
        if is_missing(value):
            continue
        if isinstance(value, str):
            text = tidy(value)
            if marks and (text.endswith("+") or text.startswith(">")):
                marked[position], text = True, text.removesuffix("+").removeprefix(">")
            point[position], comma[position] = parse_number(text)
        elif isinstance(value, np.floating):  # as it prints, like a float32 column
            point[position] = comma[position] = float(str(value))
        elif is_number(value) or isinstance(value, Decimal):
            point[position] = comma[position] = _as_float(column, value)
        unread[position] = point[position] != point[position] and comma[position] != comma[position]
    if unread.any():
        column.refuse_values(
            unread, "values that are not numbers", unread_number_fix(column, unread)
        )
    values = column.spread(_choose_decimal_mark(column, point, comma), np.nan)
    return Numbers(values, column.spread(marked, False) if marked.any() else None)


def _as_float(column: Column, value: Any) -> float:
    try:
        return float(value)
    except OverflowError:
        raise SurvivalDataError(
            f"The {column.title} has a number too large for a float, above 1e308. Correct or "
            "remove that row."
        ) from None


def at_common_precision(columns: list[Numbers]) -> list[Array]:
    """Return the values, with those that are equal in the narrower of two dtypes made equal.

    A later column takes the values of an earlier one: a float64 1/3 ties with a float32 1/3.
    """
    values = [column.values for column in columns]
    for first, second in combinations(range(len(columns)), 2):
        dtypes = {columns[first].narrow, columns[second].narrow}
        if len(dtypes) == 2:
            narrow = min((each for each in dtypes if each is not None), key=lambda d: d.itemsize)
            values[second] = _move_onto(values[second], np.unique(values[first]), narrow)
    return values


def _move_onto(values: Array, onto: Array, narrow: np.dtype[Any]) -> Array:
    with np.errstate(over="ignore"):
        rounded, targets = values.astype(narrow), onto.astype(narrow)
    found = np.minimum(np.searchsorted(targets, rounded), len(onto) - 1)
    target = onto[found]
    both_whole = (values == np.floor(values)) & (target == np.floor(target))
    moves = (targets[found] == rounded) & np.isfinite(rounded) & ~both_whole
    moves[moves] = ~np.isin(values[moves], onto)
    return np.where(moves, target, values) if moves.any() else values


def _choose_decimal_mark(column: Column, point: Floats, comma: Floats) -> Floats:
    """Return a number per distinct value. Unambiguous values show which mark is the decimal."""
    only_point = ~np.isnan(point) & np.isnan(comma)
    only_comma = np.isnan(point) & ~np.isnan(comma)
    doubtful = np.abs(point - comma) > 0
    if only_point.any() == only_comma.any() and doubtful.any():
        column.refuse_values(
            doubtful,
            "a mark that could separate thousands or decimals",
            f"{decimal_mark_fix(column, doubtful)} Or read the file with thousands= and decimal=.",
        )
    first, second = (comma, point) if only_comma.any() else (point, comma)
    return np.where(np.isnan(first), second, first)


def check_range(
    column: Column, values: Array, *, infinite: bool = False, negative: str = "negative values"
) -> Mask | None:
    """Refuse what is negative or infinite, and return where values are missing, if any are."""
    least, most = values.min(), values.max()
    if least >= 0 and most <= LARGEST_EXACT:
        return None
    fix = "Correct or remove these rows."
    column.refuse_rows(values < 0, negative, fix)
    if not infinite:
        column.refuse_rows(np.isinf(values), "infinite values", fix)
    if column.values.dtype.kind != "f" or column.keyword in ("weights", "counts"):
        column.refuse_rows(
            (values > LARGEST_EXACT) & np.isfinite(values),
            "whole numbers too large to tell apart as floats",
            fix
            if column.keyword in ("weights", "counts")
            else "Use a coarser unit, or subtract the start.",
        )
    missing: Mask = np.isnan(values)
    return missing if missing.any() else None
