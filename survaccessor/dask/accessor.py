"""``ddf.surv``, and the request that reads its columns from the partitions."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.dataframe as dd
import pandas as pd
from dask.delayed import delayed

from survaccessor.accessor import SurvivalAccessor
from survaccessor.accessor.request import Request
from survaccessor.columns.column import Column
from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import Selection, select
from survaccessor.dask.reduction import DistinctRows, distinct_rows, merge
from survaccessor.errors import SurvivalDataError
from survaccessor.tables.keys import Purpose


class _DaskFinder(Finder):
    """Finds columns in the Dask frame's metadata, and records how to compute each."""

    def __init__(self, lazy: Any) -> None:
        super().__init__(lazy._meta)
        self._lazy = lazy
        self._derived: dict[str, Any] = {}
        self.labels: list[Any] = []  # for each column found, in order

    def find(self, keyword: str, given: Any) -> Column:
        if callable(given) and not self.has(given):
            # Called on the whole frame: on each partition, a median or a qcut would differ.
            given = given(self._lazy)
        if isinstance(given, dd.Series):
            return self._derive(Column(keyword, given.name, given._meta), given)
        if not pd.api.types.is_hashable(given) or isinstance(given, dd.DataFrame):
            raise SurvivalDataError(
                f"On a Dask frame, {keyword}= takes a label, a Dask Series, or a callable that "
                f"returns one; this is a {type(given).__name__}. Use Dask's functions, such as "
                "dd.to_datetime, or d['age'].map_partitions(pd.cut, [0, 65, 120])."
            )
        column = super().find(keyword, given)
        if column.in_index:
            return self._derive(column, self._lazy.index.to_series())
        self.labels.append(given)
        return column

    def _derive(self, column: Column, series: Any) -> Column:
        label = f"survaccessor {len(self._derived)}"
        self._derived[label] = series
        self.labels.append(label)
        return column

    def partitions(self) -> list[Any]:
        wide = self._lazy.assign(**self._derived) if self._derived else self._lazy
        partitions: list[Any] = wide[list(dict.fromkeys(self.labels))].to_delayed()
        return partitions


def _reduce_partition(
    wanted: Selection, labels: list[Any], sums_weights: bool, partition: pd.DataFrame
) -> DistinctRows:
    values = (partition[label] for label in labels)
    return distinct_rows(
        wanted.map(lambda column: replace(column, values=next(values))), sums_weights
    )


@dataclass(frozen=True)
class _DaskRequest(Request):
    """A request whose `frame` is the empty metadata of the Dask frame `lazy`."""

    lazy: Any = None

    def selection(self) -> Selection:
        finder = _DaskFinder(self.lazy)
        wanted = select(finder, self.options)
        sums_weights = all(c.values.dtype.kind in "biuf" for c in wanted.weights + wanted.counts)
        first_step = delayed(
            partial(_reduce_partition, wanted, finder.labels, sums_weights), pure=False
        )
        parts = [first_step(partition) for partition in finder.partitions()]
        while len(parts) > 1:  # two at a time, which bounds what a worker holds
            parts = [delayed(merge)(*parts[i : i + 2]) for i in range(0, len(parts), 2)]
        reduced: DistinctRows = parts[0].compute()
        return reduced.selection()

    def need_single_rows(self, what: str) -> None:
        raise SurvivalDataError(
            f"{what} gives a value for each row, and Dask reduces the rows to counts. Call it on "
            "a pandas frame, such as ddf[columns].compute()."
        )


class DaskSurvivalAccessor(SurvivalAccessor):
    """``ddf.surv``: each method reads the frame once, and returns what ``df.surv`` would.

    Examples
    --------
    >>> import dask.dataframe as dd
    >>> import survaccessor.dask
    >>> from survaccessor.datasets import load_lung
    >>> dd.from_pandas(load_lung(), npartitions=4).surv.quantile(event=2, by="sex")
       sex    q   time  ci_lower  ci_upper
    0    1  0.5  270.0     210.0     306.0
    1    2  0.5  426.0     345.0     524.0
    """

    def _new_request(self, keywords: dict[str, Any], purpose: Purpose) -> Request:
        lazy: Any = self._frame
        request = _DaskRequest(lazy._meta, keywords, purpose, lazy)
        # A result table is small already.
        return request if request.table_kind is None else Request(lazy.compute(), keywords, purpose)
