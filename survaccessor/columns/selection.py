"""Which columns a call uses."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields, replace
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import START_STOP, Column, ColumnArgument, is_start_stop
from survaccessor.columns.dates import has_date_dtype
from survaccessor.columns.fixes.dates import one_date_fix
from survaccessor.columns.fixes.labels import (
    closest_label,
    column_as_code,
    name_in_formula_fix,
    unknown_label,
)
from survaccessor.columns.lookup import Finder, as_callable, grouped_column, is_expression
from survaccessor.columns.text.dates import is_date
from survaccessor.core.arrays import Floats
from survaccessor.core.formula import (
    Formula,
    Unlabelled,
    looks_like_formula,
    parse_formula,
    unknown_column,
)
from survaccessor.core.limits import memory_limit
from survaccessor.core.options import DataOptions
from survaccessor.core.time_scale import CALENDAR_MONTHS
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError


@dataclass(frozen=True)
class Selection:
    """The columns in use. `select` finds them in the order of these fields."""

    time: list[Column] = field(default_factory=list)  # time, or left and right
    status: list[Column] = field(default_factory=list)
    entry: list[Column] = field(default_factory=list)
    origin: list[Column] = field(default_factory=list)
    as_of: list[Column] = field(default_factory=list)
    weights: list[Column] = field(default_factory=list)
    counts: list[Column] = field(default_factory=list)
    strata: list[Column] = field(default_factory=list)
    by: list[Column] = field(default_factory=list)
    covariates: list[Column] = field(default_factory=list)
    id: list[Column] = field(default_factory=list)
    cluster: list[Column] = field(default_factory=list)
    factors: list[Column] = field(default_factory=list)
    predictions: list[Column] = field(default_factory=list)
    # On Dask: the sum of `subjects_per_row` over each set of equal rows.
    subjects: Floats | None = None
    formula: Formula | None = None  # whose columns the `covariates` are
    cut_off_date: Any = None  # `as_of`, where it is one date and not a column
    sums_covariates: bool = False  # on Dask: whether rows merge whatever their numeric covariates
    calendar_unit: str | None = None  # where equal spans of days need not be equal times
    # On Dask: the caller's limit, which a worker in another process could not look up.
    memory_limit: float = field(default_factory=memory_limit)

    @property
    def has_cut_off(self) -> bool:
        return bool(self.as_of) or self.cut_off_date is not None

    def columns(self) -> list[Column]:
        return [column for role in _ROLES for column in getattr(self, role)]

    def map(self, change: Callable[[Column], Column]) -> "Selection":
        changed: dict[str, Any] = {r: [change(c) for c in getattr(self, r)] for r in _ROLES}
        return replace(self, **changed)


_ROLES = [each.name for each in fields(Selection) if each.default_factory is list]
_LONGEST_LABEL, _NEARLY_THE_LABEL = 200, 0.85
_NOT_KEYS = ("time", "left", "right", "status", "entry", "origin", "as_of", "weights", "counts")


def start_stop_columns(finder: Finder, options: DataOptions) -> dict[str, Any]:
    """The columns that the rows of `split` have, for the keywords that were not given.

    A call that names its own time describes the frame itself, so nothing is added to it.
    """
    if options.time is not None or options.has_intervals or options.counts is not None:
        return {}
    has_other_times = finder.has("time") or (finder.has("left") and finder.has("right"))
    if has_other_times or not is_start_stop(finder.frame):
        return {}
    return {key: label for key, label in START_STOP.items() if getattr(options, key) is None}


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
        origin=_date_column(finder, "origin", options.origin),
        as_of=(as_of := _date_column(finder, "as_of", options.as_of)),
        weights=optional("weights", options.weights),
        counts=_count_columns(finder, options.counts),
        strata=select_several(finder, "strata", options.strata),
        by=select_several(finder, "by", options.by),
        formula=(formula := read_formula(finder, options.covariates)),
        covariates=select_covariates(finder, options.covariates, formula),
        id=select_several(finder, "id", options.id),
        cluster=select_several(finder, "cluster", options.cluster),
        factors=select_several(finder, "factors", options.factors),
        predictions=[x for pair in options.predictions or [] for x in optional(*pair)],
        cut_off_date=None if as_of else options.as_of,
        calendar_unit=options.unit if options.unit in CALENDAR_MONTHS else None,
    )


def select_several(finder: Finder, keyword: str, given: Any) -> list[Column]:
    return [] if given is None else _find_all(finder, keyword, listed(finder, given))


def listed(finder: Finder, given: Any) -> list[Any]:
    """The items of an argument that takes one column or several."""
    if given is None:
        return []
    several = isinstance(given, list) or (isinstance(given, tuple) and not finder.has(given))
    return list(given) if several else [given]


def labels_of(finder: Finder, given: Any) -> list[Hashable]:
    """The label of each item of an argument, or else its position."""
    return [
        item if _names_a_column(finder, item) else Unlabelled(position)
        for position, item in enumerate(listed(finder, given))
    ]


def _names_a_column(finder: Finder, item: Any) -> bool:
    if isinstance(item, str):
        return True
    if is_expression(item) or isinstance(item, pd.Grouper) or getattr(item, "ndim", 0) > 0:
        return False
    return _is_label(item) or finder.has(item)


def read_formula(finder: Finder, given: Any) -> Formula | None:
    """The columns and formulas of `covariates` as one formula. A label of the frame always wins."""
    if given is None:
        return None
    labels = labels_of(finder, given)
    if not any(_is_formula(finder, label) for label in labels):
        return Formula.of_columns(labels)
    return Formula.join(
        [
            _parsed(finder, str(each)) if _is_formula(finder, each) else Formula.of_columns([each])
            for each in labels
        ]
    )


def _is_formula(finder: Finder, item: Any) -> bool:
    return isinstance(item, str) and not finder.has(item) and looks_like_formula(item)


def _parsed(finder: Finder, text: str) -> Formula:
    try:
        formula = parse_formula(text)
        for name in map(str, formula.columns):
            if not finder.has(name):
                raise unknown_column(text, name, name_in_formula_fix(finder.frame, name))
    except SurvivalDataError:
        # Perhaps it is a misspelt label such as "Age (years)".
        if len(text) < _LONGEST_LABEL:
            close = closest_label(finder.frame, text, _NEARLY_THE_LABEL)
            if close is not None and looks_like_formula(close):
                raise unknown_label(finder.frame, "covariates", text) from None
        raise
    return formula


def select_covariates(finder: Finder, given: Any, formula: Formula | None) -> list[Column]:
    """The columns of the formula. Those without a label are among the items `given`."""
    if formula is None:
        return []
    items = listed(finder, given)
    _refuse_unknown_labels(finder, "covariates", items, takes_formulas=True)
    wanted = [items[x.position] if isinstance(x, Unlabelled) else x for x in formula.columns]
    columns = _find_all(finder, "covariates", wanted)
    return columns if formula.is_plain else [replace(each, in_formula=True) for each in columns]


def _find_all(finder: Finder, keyword: str, items: list[Any]) -> list[Column]:
    """Return the columns of one argument. Each knows how all of them were given."""
    if (wide := finder.find_many(keyword, items)) is not None:
        return wide
    items = [as_callable(keyword, item) if is_expression(item) else item for item in items]
    groupers = {i: item for i, item in enumerate(items) if isinstance(item, pd.Grouper)}
    if groupers and keyword in _NOT_KEYS:
        raise SurvivalDataError(
            f"A pd.Grouper forms groups, as in by= and strata=. Pass {keyword}= the column itself."
        )
    for i, grouper in groupers.items():
        items[i] = grouped_column(finder.frame, keyword, grouper)
    _refuse_unknown_labels(finder, keyword, items)
    columns = [finder.find(keyword, item) for item in items]
    for i, grouper in groupers.items():
        if grouper.freq is not None:
            columns[i], items[i] = finder.binned(columns[i], grouper), grouper
    sources = tuple(
        ColumnArgument(finder.frame, column.name, None if column.name is item else column.values)
        for column, item in zip(columns, items, strict=True)
    )
    return [replace(column, sources=sources, position=i) for i, column in enumerate(columns)]


def _refuse_unknown_labels(
    finder: Finder, keyword: str, items: list[Any], takes_formulas: bool = False
) -> None:
    if all(isinstance(each, str) and finder.has(each) for each in items):
        return
    labels = [each if _names_a_column(finder, each) and _is_label(each) else None for each in items]
    for i, item in enumerate(items):
        is_formula = takes_formulas and _is_formula(finder, item)
        if _names_a_column(finder, item) and not finder.has(item) and not is_formula:
            raise unknown_label(finder.frame, keyword, item, labels[:i], labels[i + 1 :])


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
    has_no_marks = time.values.dtype.kind in "iufmM" or has_date_dtype(time)
    if has_codes or (has_no_marks and options.as_of is None):
        for keyword, given in (("event", options.event), ("censored", options.censored)):
            if advice := column_as_code(finder.frame, keyword, given):
                raise SurvivalDataError(advice)
        raise unknown_label(finder.frame, "status", "status")
    return None


def _date_column(finder: Finder, keyword: str, given: Any) -> list[Column]:
    """Return the column of `origin` or `as_of`, or no column if it is one date."""
    if not finder.has(given):
        if given is None or is_date(given):
            return []
        if isinstance(given, Real | str | timedelta) and (fix := one_date_fix(keyword, given)):
            raise SurvivalDataError(
                f"{keyword}={show(given)} is neither a column nor a full date. {fix}"
            )
    return _find_all(finder, keyword, [given])


def one_date_column(keyword: str, given: Any) -> Column:
    return Column(keyword, given, pd.Series([given], dtype=object))


def _count_columns(finder: Finder, given: Any) -> list[Column]:
    if given is None:
        return []
    if isinstance(given, tuple | list) and len(given) == 2:
        return _find_all(finder, "counts", list(given))
    raise SurvivalDataError(
        "counts= takes two columns, the events and the censored, such as "
        "counts=('deaths', 'withdrawn'). For one column of subjects per row, pass weights=."
    )
