"""The tables that a plot draws, from rows or from the table that it was called on.

This module imports matplotlib, so it is itself imported only when something is plotted.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments.models import read_distributions
from survaccessor.accessor.arguments.weightings import read_weightings
from survaccessor.accessor.competing_risks import incidence_table
from survaccessor.accessor.interval_censoring import turnbull_curve
from survaccessor.accessor.request import Request
from survaccessor.comparisons.logrank import logrank
from survaccessor.core.arguments import choice, is_number
from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.bands import BANDS, Band
from survaccessor.estimators.kaplan_meier import kaplan_meier
from survaccessor.estimators.life_table import life_table
from survaccessor.estimators.nelson_aalen import nelson_aalen
from survaccessor.parametric.curves import fitted_curves
from survaccessor.plotting.kinds import PlotKind, named_kind
from survaccessor.tables.confidence_intervals import with_confidence_interval, with_rate_interval
from survaccessor.tables.curves import check_size
from survaccessor.tables.keys import table_keys
from survaccessor.tables.kinds import TableKind
from survaccessor.tables.kinds.curve_table import CI_COLUMNS
from survaccessor.tables.recount import NotWholeError

_FITTED_TIMES = 301


def table_to_draw(
    request: Request, plot: PlotKind | None, band: str | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table to draw, and the `kind`, `by` and `strata` to draw it with."""
    table, held = request.frame, request.table_kind
    if band is not None:
        _check_accepted(plot, "band")
    if held is None or band is not None or _must_be_recounted(request, held):
        plot = plot or named_kind(_default_plot(request))
        if request.notes.robust and band is None and held and not held.quantities(table.columns):
            return _estimate_alone(request), {"kind": plot.name}
        return _FROM_ROWS[plot.from_rows].compute(request, plot, band), {"kind": plot.name}
    if request.keywords.keys() & {"conf_level", "conf_type"}:
        table = with_confidence_interval(table, held, request.confidence)
    if plot and f"{plot.quantity}_se" in held.own:
        table = with_rate_interval(table, plot.quantity, request.confidence)
    table = replace(request.notes, unit=request.scale.unit).attach(table.copy(deep=False))
    keys = {"by": request.options.by, "strata": request.options.strata}
    return table, {"kind": plot.name if plot else None, **keys}


def _default_plot(request: Request) -> str:
    if request.recurrent:
        return "cumhaz"
    held = request.table_kind
    return held.default_plot(request.frame.columns) if held and held.holds_counts else "survival"


def _estimate_alone(request: Request) -> pd.DataFrame:
    """The curve of a robust `counts` table, whose counts give no confidence interval."""
    counts = request.unpooled_counts
    estimator = nelson_aalen if counts.recurrent else kaplan_meier
    result = estimator(counts, request.confidence)
    columns = {name: values for name, values in result.columns.items() if name not in CI_COLUMNS}
    return request.table(replace(result, columns=columns), counts.groups)


def reads_causes(plot: PlotKind | None) -> bool:
    """Whether the status column holds competing causes for this kind of plot."""
    return plot is not None and _FROM_ROWS[plot.from_rows].competing


def _check_accepted(plot: PlotKind | None, keyword: str) -> None:
    if plot and keyword in plot.refuses:
        raise SurvivalDataError(plot.refuses[keyword])


def _must_be_recounted(request: Request, held: TableKind) -> bool:
    """Whether a table of counts has no curve yet, gets a window, or is to be pooled."""
    if not held.holds_counts:
        return False
    if not held.quantities(request.frame.columns) or request.keywords.keys() & {
        "landmark",
        "until",
    }:
        return True
    if not table_keys(request.frame, held, request.options, "draw").unnamed:
        return False
    try:
        return request.counts is not None
    except NotWholeError:  # it can still be drawn, if the other keys split nothing
        return False


def _survival_table(
    estimator: Callable[[Counts, Confidence], Result],
    request: Request,
    plot: PlotKind,
    band: str | None,
) -> pd.DataFrame:
    """The estimator's table; Kaplan-Meier's for a band, and Turnbull's for interval censoring."""
    check_size(request.groups)
    if request.options.has_intervals and band is None:
        return request.table(turnbull_curve(request))
    counts, confidence = request.counts, request.confidence
    if band is not None:
        wanted = Band(choice("band", band, BANDS))
        return request.table(kaplan_meier(counts, confidence, band=wanted))
    return request.table(estimator(counts, confidence))


def _life_table(request: Request, plot: PlotKind, band: str | None) -> pd.DataFrame:
    check_size(request.groups)
    table = request.table(life_table(request.counts, request.confidence, None, None))
    return with_rate_interval(table, plot.quantity, request.confidence)


def _incidence_table(request: Request, plot: PlotKind, band: str | None) -> pd.DataFrame:
    options = request.options
    has_no_causes = options.has_intervals or options.counts is not None or options.status is True
    if request.table_kind is None and not has_no_causes:  # else incidence_table says what is wrong
        rows = request.rows
        assert rows.causes is not None
        check_size(rows.groups, int(np.count_nonzero(np.bincount(rows.causes.codes[rows.event]))))
    return incidence_table(request, None)


@dataclass(frozen=True)
class _Method:
    compute: Callable[[Request, PlotKind, str | None], pd.DataFrame]
    competing: bool = False  # whether it reads the status as competing causes


# By the `from_rows` of a kind of plot.
_FROM_ROWS = {
    "km": _Method(partial(_survival_table, kaplan_meier)),
    "nelson_aalen": _Method(partial(_survival_table, nelson_aalen)),
    "life_table": _Method(_life_table),
    "cuminc": _Method(_incidence_table, competing=True),
}


def p_value_table(request: Request, plot: PlotKind | None, p_value: object) -> pd.DataFrame | None:
    """The table of the test that `p_value` asks for, if any."""
    if isinstance(p_value, pd.DataFrame):
        return p_value
    if p_value is None or (isinstance(p_value, bool | np.bool_) and not p_value):
        return None
    _check_accepted(plot, "p_value")
    test = "logrank" if isinstance(p_value, bool | np.bool_) else p_value
    weightings = read_weightings(test, "p_value")
    if request.table_kind is not None:  # refuses a table that no longer says which keys are strata
        table_keys(request.frame, request.table_kind, request.options, "compare")
    return request.comparison(logrank(request.counts, weightings, per_stratum=False))


def fit_table(request: Request, plot: PlotKind | None, fit: object, xlim: Any) -> pd.DataFrame:
    """The table of the fitted curves that `fit` asks for."""
    if isinstance(fit, pd.DataFrame):
        return fit
    _check_accepted(plot, "fit")
    distributions, last = read_distributions(fit, "fit"), request.intervals.last_time
    last = max([last, *(end for end in np.atleast_1d(xlim) if is_number(end))])  # a forecast
    starts = _start_times(request)
    # Close together near the start, where a curve bends most and a log scale looks closest.
    grid = starts.min() + (last - starts.min()) * np.linspace(0, 1, _FITTED_TIMES) ** 2
    times = np.union1d(grid, starts)
    table = request.table(
        fitted_curves(
            request.intervals, distributions, request.confidence, times, survived_to=starts
        )
    )
    return table[table["time"] >= starts.repeat(len(table) // len(starts))]


def _start_times(request: Request) -> Floats:
    """The time at which each group's curve starts: its first entry, the landmark, or 0."""
    if request.options.has_intervals or (counts := request.counts).n_enter is None:
        return np.full(request.groups.size, request.landmark or 0.0)
    return counts.time[counts.segments.offsets[:-1]].astype(np.float64)
