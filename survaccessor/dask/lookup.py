"""Finding a column of a Dask frame by label, index level, Series, callable or expression."""

from dataclasses import dataclass, replace
from typing import Any

import dask.dataframe as dd
import pandas as pd
from dask.base import is_dask_collection

from survaccessor.columns.column import Column
from survaccessor.columns.lookup import Finder, with_frequency
from survaccessor.dask.alignment import Derived
from survaccessor.errors import SurvivalDataError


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
        super().__init__(lazy._meta)
        self._lazy = lazy
        self.derived: Derived = []
        self.locations: list[Location] = []  # for each column found, in order

    def find(self, keyword: str, given: Any) -> Column:
        if hasattr(type(given), "_eval_expression"):  # pd.col(...)
            given = self._evaluate(keyword, given)
        elif callable(given) and not self.has(given):
            # Called on the whole frame: on each partition, a median or a qcut would differ.
            given = given(self._lazy)
        elif pd.api.types.is_hashable(given) and not is_dask_collection(given):
            return self._find_label(keyword, given)
        if isinstance(given, dd.Index):
            given = given.to_series()
        if not isinstance(given, dd.Series):
            raise SurvivalDataError(
                f"On a Dask frame, {keyword}= takes a label, a Dask Series, or a callable that "
                f"returns one, with one value per row; this is a {type(given).__name__}. Use "
                "Dask's functions, such as dd.to_datetime, or "
                "d['age'].map_partitions(pd.cut, [0, 65, 120])."
            )
        if given.name in self.frame.columns and given._name == self._lazy[given.name]._name:
            return self._find_label(keyword, given.name)
        self.locations.append(Location(keyword, series=len(self.derived)))
        self.derived.append((keyword, given))
        return Column(keyword, given.name, given._meta)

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

    def _evaluate(self, keyword: str, expression: Any) -> Any:
        try:
            return expression._eval_expression(self._lazy)
        except (AttributeError, KeyError, NotImplementedError, TypeError, ValueError) as error:
            raise SurvivalDataError(
                f"Dask cannot compute {keyword}={expression!r}: {error} Correct it, or pass a "
                "callable that uses Dask's functions."
            ) from error
