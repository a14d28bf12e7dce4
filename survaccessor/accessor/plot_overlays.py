"""The tables that a plot lays over its curves: tests, annotations and fitted curves.

This module imports matplotlib, so it is itself imported only when something is plotted.
"""

from typing import Any

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments.models import read_distributions
from survaccessor.accessor.arguments.weightings import read_weightings
from survaccessor.accessor.competing_risks import gray_table
from survaccessor.accessor.contrasts import hazard_ratio_table
from survaccessor.accessor.plot_tables import Asked, check_accepted, reads_causes
from survaccessor.accessor.request import Request
from survaccessor.accessor.summaries import quantile_table
from survaccessor.comparisons.logrank import logrank
from survaccessor.core.arguments import choice, is_number, one_or_more
from survaccessor.core.arrays import Floats
from survaccessor.errors import SurvivalDataError, silenced_warnings
from survaccessor.parametric.curves import fitted_curves
from survaccessor.plotting.kinds import PlotKind
from survaccessor.plotting.options import is_given
from survaccessor.tables.keys import table_keys

_FITTED_TIMES = 301
_PAST_THE_DATA = 1.6  # how far a line on probability paper runs on, as a factor of time


def p_value_table(
    request: Request, plot: PlotKind | None, p_value: object, asked: Asked
) -> pd.DataFrame | None:
    """The table of the test that `p_value` asks for, if any."""
    if isinstance(p_value, pd.DataFrame):
        return p_value
    if not is_given(p_value):
        return None
    is_default = isinstance(p_value, bool | np.bool_)
    if reads_causes(plot) or (request.table_kind and "incidence" in request.frame):
        if asked.per_stratum or not (is_default or p_value == "gray"):
            raise SurvivalDataError(
                "The test of cumulative incidences is Gray's, over all strata; a rank test "
                "compares hazards. Pass p_value=True without per_stratum=, or test one cause's "
                "hazard with logrank(event=...)."
            )
        return gray_table(request, asked.cause)
    weightings = read_weightings("logrank" if is_default else p_value, "p_value")
    _check_keys(request)
    result = logrank(request.counts, weightings, asked.per_stratum)
    return request.comparison(result, asked.per_stratum)


def annotation_tables(
    request: Request, drawn: Request, plot: PlotKind | None, annotate: object, asked: Asked
) -> list[pd.DataFrame]:
    """The hazard ratios are those of `request`, and the medians those of the curves `drawn`."""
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
        _check_keys(request)
        adjusted, has_ratio = request.with_keywords(covariates=asked.covariates), True
        tables.append(hazard_ratio_table(adjusted, asked.reference, asked.ties, asked.per_stratum))
    is_model = plot is not None and plot.from_rows == "cox" and request.table_kind is None
    if asked.covariates is not None and not (has_ratio or is_model):
        raise SurvivalDataError(
            "covariates= adjusts the hazard ratio of annotate='hazard_ratio', and not the curves. "
            "Add that, or plot predict(covariates=..., new=..., at=...) for adjusted curves."
        )
    return tables


def _check_keys(request: Request) -> None:
    """Refuse a table that no longer says which of its keys are strata."""
    if request.table_kind is not None:
        table_keys(request.frame, request.table_kind, request.options, "compare")


def fit_table(request: Request, plot: PlotKind | None, fit: object, xlim: Any) -> pd.DataFrame:
    """The table of the fitted curves that `fit` asks for."""
    if isinstance(fit, pd.DataFrame):
        return fit
    check_accepted(plot, "fit")
    distributions, last = read_distributions(fit, "fit"), request.intervals.last_time
    last = max([last, *(end for end in np.atleast_1d(xlim) if is_number(end))])  # a forecast
    starts = _start_times(request)
    if plot is not None and plot.default_fit:
        grid = _log_times(request, xlim)
    else:
        # Close together near the start, where a curve bends most and a log scale looks closest.
        grid = starts.min() + (last - starts.min()) * np.linspace(0, 1, _FITTED_TIMES) ** 2
    times = np.union1d(grid, starts if plot is None or not plot.default_fit else grid)
    table = request.table(
        fitted_curves(
            request.intervals, distributions, request.confidence, times, survived_to=starts
        )
    )
    return table[table["time"] >= starts.repeat(len(table) // len(starts))]


def _log_times(request: Request, xlim: Any) -> Floats:
    """Times evenly spaced on a log scale, from before the first failure to past the last time."""
    ends = request.intervals.right
    first = ends[ends > 0].min(initial=request.intervals.last_time or 1)
    span = [first / _PAST_THE_DATA, (request.intervals.last_time or 1) * _PAST_THE_DATA]
    span += [end for end in np.atleast_1d(xlim) if is_number(end) and end > 0]
    return np.geomspace(min(span), max(span), _FITTED_TIMES)


def _start_times(request: Request) -> Floats:
    """The time at which each group's curve starts: its first entry, the landmark, or 0."""
    if request.options.has_intervals or (counts := request.counts).n_enter is None:
        return np.full(request.groups.size, request.landmark or 0.0)
    return counts.time[counts.segments.offsets[:-1]].astype(np.float64)
