"""What to pass for a status column whose values do not say which rows are events."""

import re
from collections.abc import Hashable
from datetime import date
from typing import Any

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.values import changed, code_list
from survaccessor.columns.groups import mixed_order
from survaccessor.columns.text.dates import looks_like_date
from survaccessor.columns.text.plain import is_missing
from survaccessor.columns.text.status import (
    means_event,
    means_unknown,
    names_censoring,
    status_code,
    suggested_outcomes,
)
from survaccessor.core.rows import Rows
from survaccessor.core.wording import as_code, decoded, listing, plural, show

_CODES_LISTED = 10
_MOST_CODES_READ = 100
_NUMBER_FOR_UNKNOWN = re.compile(r"-.*|[789]+")  # as surveys and registries write it


def looks_unknown(value: object) -> bool:
    """Whether a status, such as "Not Reported", 99 or -1, probably stands for a missing one."""
    code = status_code(value)
    if isinstance(code, float):
        return _NUMBER_FOR_UNKNOWN.fullmatch(f"{code:.0f}") is not None
    return code is None or means_unknown(code)


def may_be_cause(value: object) -> bool:
    """Whether a status reads neither as unknown nor as censored."""
    reads_as_censored = suggested_outcomes([status_code(value), "dead"])[0] is False
    return not looks_unknown(value) and not reads_as_censored


def _unknown_outcomes_fix(values: list[Any]) -> str:
    """Given only beside an unknown outcome, since the same arguments would drop a cause."""
    if not (unknown := [value for value in values[:_MOST_CODES_READ] if looks_unknown(value)]):
        return ""
    return (
        f" If {code_list(unknown)} means an unknown outcome, name all the other values in event= "
        "and censored=, which leaves it missing."
    )


def event_code_fix(column: Column, present: list[Hashable]) -> str:
    values = one_per_code(column)
    if all(isinstance(value, date) or looks_like_date(value) for value in values):
        markers = [
            value for value in column.distinct if is_missing(value) and isinstance(value, str)
        ]
        dated = changed(
            column, lambda s: f"{s}.notnull()" + (f" & ~{s}.isin({markers!r})" if markers else "")
        )
        return f"If a date means an event, pass {dated}."
    if 0.0 in present and names_censoring(column.name):
        # ADaM numbers its reasons for censoring from 1.
        return (
            "If it is coded as ADaM's CNSR is, pass event=0. Otherwise name the values that mean "
            "an event with event=, or all those that mean censored with censored=."
        )
    known = [value for value in values if not means_unknown(status_code(value))]
    events, censored = _suggested(known)
    others = [value for value in known if value not in events + censored]
    if events and censored and others:
        return (
            f"If {code_list(others)} means censored, pass event={code_list(events)}; if an event, "
            f"pass censored={code_list(censored)}. For the risks of competing causes, use "
            f"cuminc().{_unknown_outcomes_fix(values)}"
        )
    if len(known) < len(values) and (events or censored) and known not in (events, censored):
        return (
            f"Going by the words, pass event={code_list(events or others)}, "
            f"censored={code_list(censored or others)}, which leaves the unknown outcomes missing."
        )
    for keyword, named, other in (("event", events, "censored"), ("censored", censored, "event")):
        if 0 < len(named) < len(values):
            return (
                f"Going by the words, pass {keyword}={code_list(named)}. Every other value then "
                f"means the opposite. Otherwise pass {other}= in its place."
                f"{_unknown_outcomes_fix(values)}"
            )
    if len(values) == 1:
        only = as_code(values[0])
        return f"If that is an event, pass event={only}; if not, pass censored={only}."
    if len(values) == 2:
        first, second = map(as_code, values if isinstance(values[0], str) else values[::-1])
        return (
            f"If {first} is the event, pass event={first}, or censored={second}; if {second} is "
            f"the event, pass event={second}, or censored={first}."
        )
    return (
        "Name the value or list of values that means an event with event=, or that means censored "
        f"with censored=.{_unknown_outcomes_fix(values)}"
    )


def one_per_code(column: Column) -> list[Any]:
    """The values that are not missing, sorted, with one spelling of each."""
    spellings: dict[Hashable, Any] = {}
    for i in _listing_order(column):
        spellings.setdefault(status_code(column.distinct[i]), column.distinct[i])
    return list(spellings.values())


def all_values_fix(column: Column, keyword: str) -> str:
    """The argument that names every value of the column."""
    values = one_per_code(column)
    if 0 < len(values) <= _CODES_LISTED:
        return f"{keyword}={code_list(values)}"
    return f"all its values as {keyword}="


def _suggested(values: list[Any]) -> tuple[list[Any], list[Any]]:
    """The values that read as events, and those that read as censored."""
    if len(values) > _MOST_CODES_READ:
        return [], []
    outcomes = suggested_outcomes([status_code(value) for value in values])
    pairs = list(zip(values, outcomes, strict=True))
    return [v for v, said in pairs if said], [v for v, said in pairs if said is False]


def flag_spellings(column: Column, codes: list[Hashable], flag: bool) -> str:
    """The value, or list of values, that names every way in which the column writes this flag."""
    pairs = zip(codes, column.distinct, strict=True)
    each = {code: as_code(value) for code, value in pairs if means_event(code) is flag}
    listed = ", ".join(each.values()) or str(int(flag))
    return f"[{listed}]" if len(each) > 1 else listed


def censoring_code_fix(column: Column, present: set[Hashable]) -> str:
    values = one_per_code(column)
    if censored := _suggested(values)[1]:
        return (
            f"Going by the words, pass censored={code_list(censored)}. Every other value then "
            f"counts as a cause.{_unknown_outcomes_fix(values)}"
        )
    if column.values.isna().any():
        filled = changed(column, lambda s: f"{s}.astype(object).where({s}.notnull(), 0)")
        return (
            f"If a missing value means still at risk, pass {filled}. Otherwise name the censoring "
            "codes with censored=."
        )
    if 0.0 in present:
        return "If it is coded as ADaM's CNSR is, pass event=0. Otherwise name them with censored=."
    return (
        f"Pass whichever is true: {_each_as_censored(values)}. If no row is censored, pass "
        f"{all_values_fix(column, 'event')}."
    )


def competing_fix(column: Column, causes: list[Any], others: list[Any]) -> str:
    """The arguments that report these causes while the `others`, but for censoring, compete."""
    cause = f"cause={code_list(causes)}"
    if 0.0 in map(status_code, others) and not names_censoring(column.name):
        return cause
    if censored := [value for value in _suggested(causes + others)[1] if value in others]:
        return f"{cause}, censored={code_list(censored)}"
    return f"{cause}, with whichever is true of {_each_as_censored(others)}"


def last_row_fix(status: Column, entry_and_ids: list[Column], rows: Rows) -> str:
    """The argument that censors all but a subject's last row, where it can be written."""
    entry, *ids = codes = [
        each.sources and each.sources[each.position].code for each in entry_and_ids
    ]
    if not all(codes) or status.sources[0].on_dask:  # a partition lacks the subject's other rows
        return ""
    last = f"{entry}.eq({entry}.groupby([{', '.join(map(str, ids))}]).transform('max'))"
    values = status.values.iloc[rows.positions]
    if censored := values[~values.isin(values[rows.event])].head(1).tolist():
        return ": pass " + changed(
            status, lambda s: f"{s}.where({last}, {as_code(decoded(censored[0]))})"
        )
    return f": pass {changed(status, lambda s: last)}, event=True"


def _each_as_censored(values: list[Any]) -> str:
    return listing([f"censored={as_code(value)}" for value in values], most=_CODES_LISTED)


def _listing_order(column: Column) -> list[int]:
    values = column.distinct
    present = [i for i, value in enumerate(values) if not is_missing(value)]
    return sorted(present, key=lambda i: mixed_order(values[i]))


def value_counts(column: Column) -> str:
    """Such as ``1 (63 rows), 2 (165 rows)``."""
    order, codes = _listing_order(column), column.factorized[0]
    items = [
        f"{show(column.distinct[i])} ({plural(column.count(codes == i), 'row')})"
        for i in order[:_CODES_LISTED]
    ]
    return listing(items, len(order), most=_CODES_LISTED) or "all missing"
