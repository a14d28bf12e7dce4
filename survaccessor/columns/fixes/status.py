"""What to pass for a status column whose values do not say which rows are events."""

from collections.abc import Hashable
from datetime import date
from typing import Any

from survaccessor.columns.column import Column
from survaccessor.columns.levels import mixed_order
from survaccessor.columns.text.dates import looks_like_date
from survaccessor.columns.text.plain import is_missing
from survaccessor.columns.text.status import (
    means_event,
    names_censoring,
    reads_as_censored,
    status_code,
)
from survaccessor.core.wording import listing, literal, plural, show

_CODES_LISTED = 10


def event_code_fix(column: Column, present: list[Hashable]) -> str:
    values = [value for value in column.distinct if not is_missing(value)]
    if all(isinstance(value, date) or looks_like_date(value) for value in values):
        markers = [
            value for value in column.distinct if is_missing(value) and isinstance(value, str)
        ]
        dated = f" & ~{column.code}.isin({markers!r})" if markers else ""
        return f"If a date means an event, pass status=lambda d: {column.code}.notnull(){dated}."
    if 0.0 in present and names_censoring(column.name):
        # ADaM numbers its reasons for censoring from 1.
        return (
            "If it is coded as ADaM's CNSR is, pass event=0. Otherwise name the values that mean "
            "an event with event=, or all those that mean censored with censored=."
        )
    first, last = (literal(value) for value in _example_codes(column))
    return (
        "Name the value or list of values that means an event, such as "
        f"event={last}, or that means censored, such as censored={first}."
    )


def flag_spellings(column: Column, codes: list[Hashable], flag: bool) -> str:
    """The value, or list of values, that names every way in which the column writes this flag."""
    pairs = zip(codes, column.distinct, strict=True)
    each = {code: literal(value) for code, value in pairs if means_event(code) is flag}
    listed = ", ".join(each.values()) or str(int(flag))
    return f"[{listed}]" if len(each) > 1 else listed


def censoring_code_fix(column: Column, present: set[Hashable]) -> str:
    if column.values.isna().any():
        return (
            "If a missing value means still at risk, pass status=lambda d: "
            f"{column.code}.astype(object).where({column.code}.notnull(), 0). Otherwise name the "
            "censoring codes with censored=."
        )
    if 0.0 in present:
        return "If it is coded as ADaM's CNSR is, pass event=0. Otherwise name them with censored=."
    values = sorted((v for v in column.distinct if status_code(v) is not None), key=mixed_order)
    example = literal(next(filter(reads_as_censored, values), values[0]))
    return f"If that is {example}, pass censored={example}; or name all the causes with event=."


def _listing_order(column: Column) -> list[int]:
    values = column.distinct
    present = [i for i, value in enumerate(values) if not is_missing(value)]
    return sorted(present, key=lambda i: mixed_order(values[i]))


def _example_codes(column: Column) -> tuple[Any, Any]:
    order = _listing_order(column)
    return column.distinct[order[0]], column.distinct[order[-1]]


def value_counts(column: Column) -> str:
    """Such as ``1 (63 rows), 2 (165 rows)``."""
    order, codes = _listing_order(column), column.factorized[0]
    items = [
        f"{show(column.distinct[i])} ({plural(column.count(codes == i), 'row')})"
        for i in order[:_CODES_LISTED]
    ]
    return listing(items, len(order), most=_CODES_LISTED) or "all missing"
