"""``ddf.surv``, and the request that reads its columns from the partitions."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd
from dask.delayed import delayed

from survaccessor.accessor import SurvivalAccessor
from survaccessor.accessor.request import Request
from survaccessor.columns.context import check_context
from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import Selection, select
from survaccessor.dask.alignment import Aligned, alignments
from survaccessor.dask.lookup import DaskFinder, Location
from survaccessor.dask.reduction import DistinctRows, distinct_rows, merge
from survaccessor.errors import SurvivalDataError
from survaccessor.tables.keys import Purpose
from survaccessor.tables.recount import refuse_other_results

_ADAM_CONTEXT = ("PARAMCD", "AVALU")


def _reduce_partition(
    wanted: Selection, locations: list[Location], sums_weights: bool, aligned: Aligned | None
) -> DistinctRows | None:
    if aligned is None:
        return None
    values = (location.read(*aligned) for location in locations)
    return distinct_rows(
        wanted.map(lambda column: replace(column, values=next(values))), sums_weights
    )


def _merge_aligned(*parts: DistinctRows | None) -> DistinctRows | None:
    aligned = [part for part in parts if part is not None]
    return merge(*aligned) if len(aligned) == len(parts) else None


def _reduce(
    wanted: Selection, locations: list[Location], sums_weights: bool, partitions: list[Any]
) -> Any:
    """Return the `DistinctRows` of all partitions, or None if one could not be aligned."""
    first_step = delayed(partial(_reduce_partition, wanted, locations, sums_weights), pure=False)
    parts = [first_step(partition) for partition in partitions]
    while len(parts) > 1:  # two at a time, which bounds what a worker holds
        parts = [delayed(_merge_aligned)(*parts[i : i + 2]) for i in range(0, len(parts), 2)]
    return parts[0].compute()


@dataclass(frozen=True)
class _DaskRequest(Request):
    """A request whose `frame` is the empty metadata of the Dask frame `lazy`."""

    lazy: Any = None

    def selection(self) -> Selection:
        refuse_other_results(self.frame, self.options)
        finder = DaskFinder(self.lazy)
        wanted = select(finder, self.options)
        # The columns that describe an ADaM table's times go through the reduction as covariates.
        names = _ADAM_CONTEXT if wanted.time[0].name == "AVAL" else ()
        context = [finder.find("by", name) for name in names if name in self.frame]
        read = self._read(finder, replace(wanted, covariates=wanted.covariates + context))
        selection = replace(read, covariates=read.covariates[: len(wanted.covariates)])
        own = {
            column.name: column.values.array
            for column, location in zip(read.columns(), finder.locations, strict=True)
            if location.series is None and not column.in_index
        }
        rows = pd.DataFrame(own, index=read.time[0].values.index)
        check_context(Finder(rows), selection, self.options)
        return selection

    def _read(self, finder: DaskFinder, wanted: Selection) -> Selection:
        ways = alignments(finder.columns_in_use(), finder.derived)
        numeric = all(c.values.dtype.kind in "biuf" for c in wanted.weights + wanted.counts)
        # A sampling weight, or a subject's, says something else than two rows of half the weight.
        sums_weights = numeric and not self.options.robust and not wanted.id
        attempts = (_reduce(wanted, finder.locations, sums_weights, each) for each in ways)
        reduced = next(each for each in attempts if each is not None)
        selection: Selection = reduced.selection()
        return selection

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
