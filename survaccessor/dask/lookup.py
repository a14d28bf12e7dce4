"""Finding a column of a Dask frame by label, index level, Series, callable or expression."""

from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import dask.dataframe as dd
import pandas as pd
from dask.base import is_dask_collection, tokenize
from dask.dataframe.utils import make_meta

from survaccessor.columns.column import Column
from survaccessor.columns.lookup import Finder, with_frequency
from survaccessor.errors import SurvivalDataError

Derived = list[tuple[str, Any]]  # each Dask Series, after the keyword that it was given as


@dataclass(frozen=True)
class Location:
    """Where a partition has a column: under a label, or among the Series aligned with it."""

    keyword: str
    label: Any = None
    series: int | None = None

    def read(self, partition: pd.DataFrame, aligned: "list[pd.Series[Any]]") -> "pd.Series[Any]":
        if self.series is not None:
            return aligned[self.series]
        return Finder(partition).find(self.keyword, self.label).values


class DaskFinder(Finder):
    """Finds columns in the Dask frame's metadata, and records how to compute each."""

    def __init__(self, lazy: Any) -> None:
        super().__init__(make_meta(lazy))
        self._lazy = lazy
        self.derived: Derived = []
        self.locations: list[Location] = []  # for each column found, in order

    def find(self, keyword: str, given: Any) -> Column:
        if callable(given) and not self.has(given):
            given = self._evaluate(keyword, given)
        elif pd.api.types.is_hashable(given) and not is_dask_collection(given):
            return self._find_label(keyword, given)
        if isinstance(given, dd.Index) or (isinstance(given, da.Array) and given.ndim == 1):
            given = self._by_position(keyword, given)
        if not isinstance(given, dd.Series):
            raise SurvivalDataError(
                f"On a Dask frame, {keyword}= takes a label, a Dask Series, or a callable that "
                f"returns one, with one value per row; this is a {type(given).__name__}. Pass "
                "several labels as a list. In a callable, use Dask's functions, such as "
                "dd.to_datetime, or "
                "d['age'].map_partitions(pd.cut, [0, 65, 120])."
            )
        if given.name in self.frame.columns and tokenize(given) == tokenize(self._lazy[given.name]):
            return self._find_label(keyword, given.name)
        self.locations.append(Location(keyword, series=len(self.derived)))
        self.derived.append((keyword, given))
        return Column(keyword, given.name, make_meta(given))

    def binned(self, column: Column, grouper: Any) -> Column:
        # The bins may start from the first date of all partitions, so they are formed later.
        return replace(column, grouper=with_frequency(grouper, grouper.freq))

    def columns_in_use(self) -> Any:
        """Return the Dask frame with only the columns that were found by label."""
        labels = [s.label for s in self.locations if s.series is None and s.label in self.frame]
        # Some readers give no rows if they are asked for no columns.
        return self._lazy[list(dict.fromkeys(labels)) or list(self.frame.columns[:1])]

    def _find_label(self, keyword: str, label: Any) -> Column:
        column = super().find(keyword, label)
        self.locations.append(Location(keyword, label))
        return column

    def _evaluate(self, keyword: str, function: Any) -> Any:
        try:
            # Called on the whole frame: on each partition, a median or a qcut would differ.
            return function(self._lazy)
        except (AttributeError, NotImplementedError) as error:
            reason = str(error).split(". ")[0].rstrip(".")
            raise SurvivalDataError(
                f"Dask cannot compute {keyword}=: {reason}. Pass a callable that uses Dask's "
                "functions. For an exact median or quantile, take the number first, as in "
                "ddf['age'].compute().median(); one for each partition would be wrong."
            ) from error

    def _by_position(self, keyword: str, values: Any) -> Any:
        """An Index or an array as a Series with the frame's index, as pandas would match it."""
        if values.npartitions != self._lazy.npartitions:
            raise _other_rows(keyword)
        series = values.to_series() if isinstance(values, dd.Index) else dd.from_dask_array(values)
        return dd.map_partitions(
            _with_index,
            self._lazy.index.to_series(),
            series,
            keyword,
            meta=make_meta(series).set_axis(self.frame.index),
            enforce_metadata=False,
            align_dataframes=False,
            clear_divisions=True,
        )


def _with_index(rows: "pd.Series[Any]", values: "pd.Series[Any]", keyword: str) -> "pd.Series[Any]":
    if len(rows) != len(values):
        raise _other_rows(keyword)
    return values.set_axis(rows.index)


def _other_rows(keyword: str) -> SurvivalDataError:
    return SurvivalDataError(
        f"The Index or array given as {keyword}= is not partitioned as the frame is, so its values "
        "cannot be matched to the rows. Pass a callable that computes it from the frame."
    )
