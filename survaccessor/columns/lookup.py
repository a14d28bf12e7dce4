"""Finding a column by label, index level, Series, callable, ``pd.col`` or ``pd.Grouper``."""

import re
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column, ColumnArgument, plain_storage
from survaccessor.columns.dates import read_dates
from survaccessor.columns.fixes.labels import unknown_label
from survaccessor.core.caching import cached_property
from survaccessor.core.limits import DATE_BINS
from survaccessor.core.wording import listing, show
from survaccessor.errors import SurvivalDataError

_EXPRESSION = getattr(pd.api.typing, "Expression", ())
_WIDE = 500  # columns


def is_expression(given: object) -> bool:
    return isinstance(given, _EXPRESSION)


def as_callable(keyword: str, expression: Any) -> Callable[[Any], Any]:
    """The expression as a function of a pandas or Dask frame."""

    def evaluate(frame: Any) -> Any:
        try:
            # `assign` is the public way, but it loses the name, and Dask's takes no expression.
            if hasattr(type(expression), "_eval_expression"):
                return expression._eval_expression(frame)
            if isinstance(frame, pd.DataFrame):
                named = re.search(r"col\('([^']*)'\)", repr(expression))
                return frame.assign(_values=expression)["_values"].rename(named and named[1])
            raise SurvivalDataError(
                f"With this version of pandas, Dask cannot compute {keyword}={expression!r}. "
                "Pass a callable of the frame instead."
            )
        except ValueError as error:
            if "not found in given DataFrame" not in str(error):
                raise
            names = listing([show(label) for label in frame.columns], most=12)
            raise SurvivalDataError(
                f"The expression given as {keyword}= cannot be computed. "
                f"{str(error).splitlines()[0]} The columns are {names or 'none'}."
            ) from None

    return evaluate


def grouped_column(frame: pd.DataFrame, keyword: str, grouper: Any) -> Any:
    """Return the label of the column or index level that a Grouper names, or a callable for it."""
    if grouper.key is not None:
        return grouper.key
    names, level = list(frame.index.names), grouper.level
    if level is None and len(names) == 1:
        position = 0
    elif level is not None and level in names:
        position = names.index(level)
    elif isinstance(level, int) and -len(names) <= level < len(names):
        position = level
    else:
        raise SurvivalDataError(
            f"The pd.Grouper in {keyword}= names no column or level. Give it key= with a column, "
            f"or level= with a level of the index: {listing([show(name) for name in names])}."
        )
    if names[position] is not None and names[position] not in frame.columns:
        return names[position]
    return lambda d: d.index if len(names) == 1 else d.index.get_level_values(position)


def in_bins(column: Column, grouper: Any, first_label: Any = None) -> Column:
    """Return the column with each date replaced by the label of its bin.

    Bins of several periods start from the first date, or else continue those from `first_label`.
    """
    if not len(column.values):
        return column
    dates = _as_index(column)
    known = dates.dropna()
    if not len(known):
        return column
    if isinstance(first_label, pd.Timestamp) and (first_label.tz is None) == (dates.tz is None):
        known = known.insert(
            0,
            first_label.as_unit(dates.unit).tz_convert(dates.tz)
            if dates.tz
            else first_label.as_unit(dates.unit),
        )
    ticks = np.sort(known.asi8)
    ordered = pd.DatetimeIndex(ticks.view(f"datetime64[{dates.unit}]"))
    if dates.tz is not None:
        ordered = ordered.tz_localize("UTC").tz_convert(dates.tz)
    sizes = _bin_sizes(column, ordered, grouper)
    sizes = sizes[sizes > 0]
    bins = np.searchsorted(ticks[sizes.cumsum().to_numpy() - 1], dates.asi8)
    labels = sizes.index.array.take(np.where(dates.isna(), -1, bins), allow_fill=True)
    return replace(column, values=pd.Series(labels, index=column.values.index), grouper=None)


def with_frequency(grouper: Any, frequency: Any) -> Any:
    """Return a Grouper of the index that is otherwise like this one."""
    kept = {name: getattr(grouper, name) for name in ("closed", "label", "origin", "offset")}
    return pd.Grouper(freq=frequency, **kept)


def _as_index(column: Column) -> Any:
    dtype = column.values.dtype
    if dtype.kind == "M" and isinstance(dtype, np.dtype | pd.DatetimeTZDtype):
        return pd.DatetimeIndex(column.values)
    [dates] = read_dates([column])
    if dates.zone is None:  # text with several offsets is binned by its own clock
        return pd.DatetimeIndex(dates.clock)
    return pd.DatetimeIndex(dates.instants).tz_localize("UTC").tz_convert(dates.zone)


def _bin_sizes(column: Column, ordered: Any, grouper: Any) -> Any:
    """Return the number of dates in each bin, indexed by the bin's label."""
    caller = f"The pd.Grouper of the {column.title}"
    start = pd.Timestamp("2001-01-01") + grouper.freq
    width = ((start + grouper.freq) - start) / pd.Timedelta(days=1)
    if width <= 0:
        raise SurvivalDataError(f"{caller} has bins without width. Give it a positive freq=.")
    first, last = ordered[[0, -1]].tz_localize(None).as_unit("us").to_numpy()
    DATE_BINS.check(caller, bins=(last - first) / np.timedelta64(1, "D") / width)
    try:
        rows = pd.Series(np.zeros(len(ordered), dtype=np.int8), index=ordered)
        return rows.groupby(with_frequency(grouper, grouper.freq)).size()
    except (ValueError, OverflowError, NotImplementedError) as error:
        raise SurvivalDataError(
            f"{caller} cannot bin the dates from {ordered[0]} to {ordered[-1]}: {error}. Correct "
            "any placeholder dates, or pass a column of groups."
        ) from None


class Finder:
    """Finds the columns of one pandas frame."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame

    def has(self, label: object) -> bool:
        if not pd.api.types.is_hashable(label) or label is None:
            return False
        return label in self._indexed.columns or label in self.frame.index.names

    @cached_property
    def _indexed(self) -> pd.DataFrame:
        """The frame with labels that are quick to look up: those held by Arrow are not."""
        labels = self.frame.columns
        if len(labels) < _WIDE or not isinstance(labels.dtype, pd.StringDtype):
            return self.frame
        view = self.frame.copy(deep=False)
        view.columns = labels.astype(object)
        return view

    def find(self, keyword: str, given: Any) -> Column:
        if callable(given) and not self.has(given):
            given = given(self.frame)
            if np.ndim(given) == 0:
                raise SurvivalDataError(
                    f"The callable given as {keyword}= returned {show(given)}. "
                    "It must return one value per row."
                )
        if isinstance(given, pd.Series):
            return Column(keyword, given.name, self._aligned(keyword, given))
        if pd.api.types.is_hashable(given) and not isinstance(given, pd.DataFrame):
            values = self._labelled(keyword, given)
            return Column(keyword, given, values, in_index=given not in self._indexed.columns)
        return Column(keyword, getattr(given, "name", None), self._positional(keyword, given))

    def find_many(self, keyword: str, items: list[Any]) -> list[Column] | None:
        """The short way for hundreds of labels of columns; None if the items are anything else."""
        frame = self._indexed
        if len(items) < _WIDE or frame.columns.dtype != object or frame.columns.nlevels > 1:
            return None
        if not frame.columns.is_unique or not len(frame.index):  # Dask's metadata has no rows
            return None
        if not all(isinstance(item, str) and item in frame.columns for item in items):
            return None
        sources = tuple(ColumnArgument(self.frame, item) for item in items)
        return [
            Column(keyword, item, frame[item], sources=sources, position=i)
            for i, item in enumerate(items)
        ]

    def binned(self, column: Column, grouper: Any) -> Column:
        return in_bins(column, grouper)

    def _labelled(self, keyword: str, label: Hashable) -> "pd.Series[Any]":
        frame: Any = self._indexed
        if label in frame.columns:
            values = frame[label]
            if isinstance(values, pd.Series):
                return values
        elif not self.has(label):
            raise unknown_label(self.frame, keyword, label)
        elif list(frame.index.names).count(label) == 1:
            level = frame.index.get_level_values(list(frame.index.names).index(label))
            return pd.Series(level, index=frame.index)
        raise SurvivalDataError(
            f"{keyword}={show(label)} names more than one column. Rename one, or keep the first "
            "with df.loc[:, ~df.columns.duplicated()]."
        )

    def _aligned(self, keyword: str, values: "pd.Series[Any]") -> "pd.Series[Any]":
        index = self.frame.index
        if values.index.equals(index):
            return values
        if not values.index.is_unique or not index.isin(values.index).any():
            raise SurvivalDataError(
                f"The Series given as {keyword}= cannot be aligned with the frame: its index "
                "repeats labels or shares none. Pass a callable of the frame, or its "
                ".to_numpy() to match rows by position."
            )
        return plain_storage(values).reindex(index)

    def _positional(self, keyword: str, values: Any) -> "pd.Series[Any]":
        is_array = isinstance(values, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray)
        if not is_array or values.shape != (len(self.frame),):
            raise SurvivalDataError(
                f"{keyword}= takes one column: a label, a Series, a callable of the frame or an "
                f"array of {len(self.frame):,} values. It was given a {type(values).__name__}."
            )
        return pd.Series(values, index=self.frame.index)
