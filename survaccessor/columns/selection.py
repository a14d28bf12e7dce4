"""Which columns a call uses."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.expressions import as_callable, is_expression
from survaccessor.columns.fixes.labels import column_as_code, unknown_label
from survaccessor.columns.fixes.source import Source
from survaccessor.columns.lookup import Finder
from survaccessor.columns.text.dates import looks_like_date
from survaccessor.core.arrays import Floats
from survaccessor.core.options import DataOptions
from survaccessor.errors import SurvivalDataError


@dataclass(frozen=True)
class Selection:
    """The columns in use. `select` finds them in the order of these fields."""

    time: list[Column] = field(default_factory=list)  # time, or left and right
    status: list[Column] = field(default_factory=list)
    entry: list[Column] = field(default_factory=list)
    origin: list[Column] = field(default_factory=list)
    weights: list[Column] = field(default_factory=list)
    counts: list[Column] = field(default_factory=list)
    strata: list[Column] = field(default_factory=list)
    by: list[Column] = field(default_factory=list)
    covariates: list[Column] = field(default_factory=list)
    id: list[Column] = field(default_factory=list)
    cluster: list[Column] = field(default_factory=list)
    # On Dask: the sum of `subjects_per_row` over each set of equal rows.
    subjects: Floats | None = None

    def columns(self) -> list[Column]:
        return [column for role in _ROLES for column in getattr(self, role)]

    def map(self, change: Callable[[Column], Column]) -> "Selection":
        changed: dict[str, Any] = {r: [change(c) for c in getattr(self, r)] for r in _ROLES}
        return replace(self, **changed)


_ROLES = [each.name for each in fields(Selection) if each.name != "subjects"]


def select(finder: Finder, options: DataOptions) -> Selection:
    def optional(keyword: str, given: Any) -> list[Column]:
        return [] if given is None else _find_all(finder, keyword, [given])

    if options.has_intervals:
        if options.left is None or options.right is None:
            raise SurvivalDataError("left= and right= go together. Pass both.")
        time = optional("left", options.left) + optional("right", options.right)
    else:
        time = optional("time", "time" if options.time is None else options.time)
    return Selection(
        time=time,
        status=optional("status", _status_in_use(finder, options, time[0])),
        entry=optional("entry", options.entry),
        origin=_origin_column(finder, options.origin),
        weights=optional("weights", options.weights),
        counts=_find_all(finder, "counts", _count_columns(options.counts)),
        strata=select_several(finder, "strata", options.strata),
        by=select_several(finder, "by", options.by),
        covariates=select_several(finder, "covariates", options.covariates),
        id=select_several(finder, "id", options.id),
        cluster=select_several(finder, "cluster", options.cluster),
    )


def select_several(finder: Finder, keyword: str, given: Any) -> list[Column]:
    if given is None:
        return []
    several = isinstance(given, list) or (isinstance(given, tuple) and not finder.has(given))
    return _find_all(finder, keyword, list(given) if several else [given])


def _find_all(finder: Finder, keyword: str, items: list[Any]) -> list[Column]:
    """Return the columns of one argument. Each knows how all of them were given."""
    items = [as_callable(keyword, item) if is_expression(item) else item for item in items]
    for i, item in enumerate(items):
        if _is_label(item) and not finder.has(item):
            labels = [each if _is_label(each) else None for each in items]
            raise unknown_label(finder.frame, keyword, item, labels[:i], labels[i + 1 :])
    columns = [finder.find(keyword, item) for item in items]
    sources = tuple(
        Source(finder.frame, column.name, None if column.name is item else column.values)
        for column, item in zip(columns, items, strict=True)
    )
    return [replace(column, sources=sources, position=i) for i, column in enumerate(columns)]


def _is_label(given: Any) -> bool:
    return not callable(given) and not getattr(given, "ndim", 0) and pd.api.types.is_hashable(given)


def _status_in_use(finder: Finder, options: DataOptions, time: Column) -> Any:
    if options.status is False:
        raise SurvivalDataError(
            "status=False is not valid. Name a column, or pass status=True if every row is an "
            "event."
        )
    if options.has_intervals and (unused := options.unused_status) is not None:
        status = "status" if unused.status is None else unused.status
        return status if callable(status) or np.ndim(status) or finder.has(status) else None
    if options.status is True or options.counts is not None or options.has_intervals:
        return None
    if options.status is not None:
        return options.status
    if finder.has("status"):
        return "status"
    # Text may carry its own status, as in "32+"; whether it does shows once it is read.
    has_codes = options.event is not None or options.censored is not None or options.competing
    if time.values.dtype.kind in "iufmM" or has_codes:
        for keyword, given in (("event", options.event), ("censored", options.censored)):
            if advice := column_as_code(finder.frame, keyword, given):
                raise SurvivalDataError(advice)
        raise unknown_label(finder.frame, "status", "status")
    return None


def _origin_column(finder: Finder, origin: Any) -> list[Column]:
    """Return the origin column, or no column if the origin is one date."""
    if not finder.has(origin):
        if origin is None or isinstance(origin, date | np.datetime64) or looks_like_date(origin):
            return []
        if isinstance(origin, int | str) and re.fullmatch(r"\d{4}(-\d\d)?", str(origin)):
            raise SurvivalDataError(
                f"origin={origin!r} is neither a column nor a full date. Give the day too, such "
                f"as origin={f'{origin}-01-01'[:10]!r}."
            )
    return _find_all(finder, "origin", [origin])


def one_date_column(origin: Any) -> Column:
    return Column("origin", origin, pd.Series([origin], dtype=object))


def _count_columns(given: Any) -> list[Any]:
    if given is None:
        return []
    if isinstance(given, tuple | list) and len(given) == 2:
        return list(given)
    raise SurvivalDataError(
        "counts= takes two columns, the events and the censored, such as "
        "counts=('deaths', 'withdrawn'). For one column of subjects per row, pass weights=."
    )
