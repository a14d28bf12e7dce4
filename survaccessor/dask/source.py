"""The source that reads a call's columns from the partitions of a Dask frame."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from survaccessor.columns.covariates import time_in_formula
from survaccessor.columns.lookup import Finder
from survaccessor.columns.plausibility import check_context
from survaccessor.columns.selection import Selection, select
from survaccessor.core.caching import cached_property
from survaccessor.core.options import Purpose
from survaccessor.dask.cox import over_partitions
from survaccessor.dask.lookup import DaskFinder
from survaccessor.dask.partitions import Partitions, alignments
from survaccessor.dask.reduction import (
    DistinctRows,
    distinct_rows,
    formula_columns,
    is_numeric_covariate,
    is_summed,
    merge,
    most_distinct_rows,
)
from survaccessor.errors import SurvivalDataError
from survaccessor.models.cox.fit import CoxProblem
from survaccessor.models.terms import Terms
from survaccessor.sources import RowSource
from survaccessor.tables.recount import refuse_other_results

_ADAM_CONTEXT = ("PARAMCD", "AVALU")
_FEW_DISTINCT_ROWS = 10_000


@dataclass(frozen=True)
class DaskSource(RowSource):
    """A source whose `frame` is the empty metadata of the Dask frame `lazy`.

    For the purpose "cox", numeric covariates are left to the passes of the fit.
    """

    lazy: Any = None

    @cached_property
    def _wanted(self) -> tuple[DaskFinder, Selection, int]:
        """The columns to read, and how many of the covariates are the caller's."""
        refuse_other_results(self.frame, self.options)
        finder = DaskFinder(self.lazy)
        wanted = replace(select(finder, self.options), sums_covariates=self.purpose == "cox")
        if wanted.formula and not wanted.formula.is_plain and time_in_formula(wanted) is not None:
            raise SurvivalDataError(
                "Dask cannot fit a formula with the time column, which needs each row at each "
                "event time. Call it on a pandas frame, such as ddf[columns].compute(), or fit "
                "start/stop rows that split(breaks=...) has made."
            )
        wanted = _with_needed_values(wanted)
        # The columns that describe an ADaM table's times go through the reduction as covariates.
        names = _ADAM_CONTEXT if wanted.time[0].name == "AVAL" else _ADAM_CONTEXT[:1]
        context = [finder.find("by", name) for name in names if name in self.frame]
        # They were found last, but in a selection some columns come after the covariates.
        later, locations = len(wanted.id + wanted.cluster + wanted.factors), finder.locations
        if context and later:
            tail = locations[-len(context) - later :]
            locations[-len(tail) :] = tail[later:] + tail[:later]
        return (
            finder,
            replace(wanted, covariates=wanted.covariates + context),
            len(wanted.covariates),
        )

    @cached_property
    def _reduced(self) -> tuple[DistinctRows, Partitions]:
        finder, wanted, _ = self._wanted
        # A sampling weight, or a subject's, says something else than two rows of half the weight.
        sums_weights = _are_numbers(wanted) and not self.options.robust and not wanted.id
        for way in alignments(finder.columns_in_use(), finder.derived):
            partitions = Partitions(wanted, finder.locations, way)
            if (reduced := partitions.reduce(distinct_rows, merge, sums_weights)) is not None:
                break
        return reduced, partitions

    def selection(self) -> Selection:
        read = self._reduced[0].selection()
        selection = replace(read, covariates=read.covariates[: self._wanted[2]])
        check_context(self.context(), selection, self.options)
        return selection

    def context(self) -> Finder:
        finder, read = self._wanted[0], self._reduced[0].selection()
        own = {
            column.name: column.values.array
            for column, location in zip(read.columns(), finder.locations, strict=True)
            if location.series is None and not column.in_index
        }
        return Finder(pd.DataFrame(own, index=read.time[0].values.index))

    def for_purpose(self, purpose: Purpose) -> RowSource:
        if purpose != "cox" or not self._can_sum_covariates():
            return self
        summed = replace(self, purpose=purpose)
        if not summed._needs_passes:
            return summed
        repeats = summed._reduced[0].repeats
        # With many times and few rows, the rows themselves take less memory than their sums.
        has_few_rows = repeats.sum() <= most_distinct_rows(self._wanted[1])
        return self if has_few_rows and len(repeats) > _FEW_DISTINCT_ROWS else summed

    def _can_sum_covariates(self) -> bool:
        wanted = self._wanted[1]
        needs_rows = wanted.id or wanted.cluster or wanted.counts or self.options.robust
        has_numbers = any(map(is_numeric_covariate, wanted.covariates))
        return not needs_rows and _are_numbers(wanted) and has_numbers

    @property
    def _needs_passes(self) -> bool:
        return self.purpose == "cox" and any(map(is_summed, self._wanted[1].covariates))

    def cox_problem(self, terms: Terms, per_stratum: bool) -> CoxProblem:
        problem = super().cox_problem(terms, per_stratum)
        return over_partitions(problem, *self._reduced) if self._needs_passes else problem

    def need_pandas(self, what: str) -> None:
        raise SurvivalDataError(
            f"{what} ranks the prediction of every row, and Dask reduces the rows to counts. Call "
            "it on a pandas frame, such as ddf[columns].compute()."
        )

    def need_each_row(self, what: str, fix: str = "") -> None:
        raise SurvivalDataError(
            f"{what} gives a value for each row, and Dask reduces the rows to counts. Call it on "
            f"a pandas frame, such as ddf[columns].compute().{fix}"
        )


def _with_needed_values(wanted: Selection) -> Selection:
    """Rows stay apart by the columns that give levels, knots or a scale, so those are exact."""
    needed = {
        label
        for each in (wanted.formula.regressors if wanted.formula else [])
        if each.needs_all_rows or (each.basis == "C" and each.is_column)
        for label in each.columns
    }
    columns = formula_columns(wanted).items()
    return replace(wanted, covariates=[replace(c, needs_values=x in needed) for x, c in columns])


def _are_numbers(wanted: Selection) -> bool:
    return all(column.values.dtype.kind in "biuf" for column in wanted.weights + wanted.counts)
