"""The tables behind `annotate=`: the events, medians and hazard ratios of a figure's groups."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survaccessor.accessor.hazard_ratios import hazard_ratio_table
from survaccessor.accessor.summaries import quantile_table
from survaccessor.core.arguments import choice, one_or_more
from survaccessor.core.results import Result
from survaccessor.errors import SurvivalDataError, silenced_warnings
from survaccessor.plotting.kinds import PlotKind
from survaccessor.plotting.options import is_given
from survaccessor.sources import Source
from survaccessor.sources.results import result_table
from survaccessor.tables.keys import table_keys
from survaccessor.tables.notes import Notes

if TYPE_CHECKING:
    from survaccessor.accessor.plot_tables import PlotStatistics


def annotation_tables(
    source: Source,
    drawn: Source,
    plot: PlotKind | None,
    annotate: object,
    statistics: "PlotStatistics",
) -> list[pd.DataFrame]:
    """The hazard ratios are those of `source`, and the medians those of the curves `drawn`."""
    if not is_given(annotate):
        items: list[Any] = []
    else:
        items = (
            [annotate] if isinstance(annotate, pd.DataFrame) else one_or_more("annotate", annotate)
        )
    tables, has_ratio = [], False
    for item in items:
        if isinstance(item, pd.DataFrame):
            tables.append(item)
            continue
        check_accepted(plot, "annotate")
        if choice("annotate", item, ("hazard_ratio", "median")) == "median":
            with silenced_warnings():  # those of the curves themselves
                tables.append(quantile_table(drawn, np.array([0.5])))
            continue
        check_keys(source)
        adjusted, has_ratio = source.with_keywords(covariates=statistics.covariates), True
        tables.append(
            hazard_ratio_table(
                adjusted, statistics.reference, statistics.ties, statistics.per_stratum
            )
        )
    is_model = plot is not None and plot.from_rows == "cox" and source.table_kind is None
    must_adjust = statistics.covariates is not None and not statistics.covariates_are_bound
    if must_adjust and not (has_ratio or is_model):
        raise SurvivalDataError(
            "covariates= adjusts the hazard ratio of annotate='hazard_ratio', and not the curves. "
            "Add that, or pass adjusted=True for adjusted curves."
        )
    if any(isinstance(item, str) for item in items):
        tables += _events_and_subjects(drawn)
    return tables


def _events_and_subjects(drawn: Source) -> list[pd.DataFrame]:
    """The `n` and `n_event` of `summary()` for the curves, unless their data do not tell."""
    if drawn.options.has_intervals or (drawn.table_kind and Notes.of(drawn.frame).reentries):
        return []
    with silenced_warnings():  # those of the curves themselves
        try:
            counts = drawn.exposure_counts
        except SurvivalDataError:  # a table that is cut, or robust
            return []
        columns = {"n": counts.subjects, "n_event": counts.segments.sum(counts.n_event)}
        table = result_table(drawn, Result.per_group(columns), counts.groups)
    return [table.loc[:, :"n_event"]]


def check_accepted(plot: PlotKind | None, keyword: str) -> None:
    if plot and keyword in plot.refuses:
        raise SurvivalDataError(plot.refuses[keyword])


def check_keys(source: Source) -> None:
    """Refuse a table that no longer says which of its keys are strata."""
    if source.table_kind is not None:
        table_keys(source.frame, source.table_kind, source.options, "compare")
