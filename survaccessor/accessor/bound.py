"""The state of an accessor: a frame and the options bound to it."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
import pandas as pd

from survaccessor.accessor.options import (
    MODEL_KEYWORDS,
    ColumnLike,
    SharedReference,
    combine,
    is_empty,
    supplied_to_call,
    with_own_by,
)
from survaccessor.accessor.signature import method_hint
from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import start_stop_columns
from survaccessor.core.options import Purpose
from survaccessor.core.wording import show
from survaccessor.sources import Source, open_source


class Bound:
    def __init__(self, frame: pd.DataFrame, defaults: Mapping[str, Any] | None = None) -> None:
        self._frame = frame
        self._defaults = dict(defaults or {})
        self._model_defaults = {
            keyword: self._defaults.pop(keyword)
            for keyword in MODEL_KEYWORDS
            if keyword in self._defaults
        }
        self._supplied: Collection[str] = ()  # within a call, its keywords that were bound

    def __repr__(self) -> str:
        options = ", ".join(
            f"{keyword}={'<Series>' if getattr(value, 'ndim', 0) else show(value)}"
            for keyword, value in (self._defaults | self._model_defaults).items()
            if keyword != "unused_status"
        )
        return f"<DataFrame.surv({options})>"

    if not TYPE_CHECKING:  # or a type checker would let every misspelled method pass

        def __getattr__(self, name: str) -> NoReturn:
            message = f"df.surv has no method {name!r}.{method_hint(name)}"
            raise AttributeError(message, name=name, obj=self)

    def _bind(self, passed: Mapping[str, Any]) -> Self:
        model = with_own_by(self._model_defaults, self._defaults.get("by"), passed.get("by"))
        defaults = combine(self._defaults | model, passed)
        if is_empty(self._column_list(defaults.get("covariates"))):
            defaults.pop("covariates", None)
        return type(self)(self._frame, defaults)

    def _for_call(
        self, passed: Mapping[str, Any], takes: Collection[str]
    ) -> tuple[Self, dict[str, Any]]:
        """The accessor that runs a call, and the call's keywords with the bound ones added.

        That accessor binds no model, so a method that calls another passes on what it chooses.
        """
        own = {keyword: value for keyword, value in passed.items() if value is not None}
        supplied = supplied_to_call(self._model_defaults, self._defaults.get("by"), own, takes)
        keywords = {**passed, **supplied}
        reference = keywords.get("reference")
        is_shared = "reference" in supplied or "covariates" not in takes
        if (
            is_shared
            and isinstance(reference, Mapping)
            and not isinstance(reference, SharedReference)
        ):
            columns: list[Any] = list(self._frame.columns)
            if isinstance(self._frame, pd.DataFrame):
                columns += self._frame.index.names
            keywords["reference"] = SharedReference(reference, columns)
        accessor = type(self)(self._frame, self._defaults)
        accessor._supplied = supplied.keys()
        return accessor, keywords

    def _source(
        self,
        time: ColumnLike,
        status: ColumnLike,
        options: Mapping[str, Any],
        purpose: Purpose = "estimate",
    ) -> Source:
        keywords = combine(self._defaults, {"time": time, "status": status, **options})
        source = self._new_source(keywords, purpose)
        if source.table_kind is not None:
            return source
        return source.with_keywords(**start_stop_columns(Finder(source.frame), source.options))

    def _model_source(
        self, time: ColumnLike, status: ColumnLike, options: Mapping[str, Any], covariates: Any
    ) -> Source:
        named = {**options, "covariates": self._column_list(covariates)}
        return self._source(time, status, named, "compare")

    def _column_list(self, columns: Any) -> Any:
        """The argument, with an empty list as None, and an array of labels as a list."""
        if isinstance(columns, np.ndarray) and columns.ndim == 1 and columns.dtype.kind in "OU":
            labels = pd.Index(columns)
            columns = labels if labels.isin(self._frame.columns).all() else columns
        if isinstance(columns, pd.Index) and columns.isin(self._frame.columns).all():
            columns = columns.tolist()
        return None if isinstance(columns, list | tuple) and not columns else columns

    def _new_source(self, keywords: dict[str, Any], purpose: Purpose) -> Source:
        return open_source(self._frame, keywords, purpose)
