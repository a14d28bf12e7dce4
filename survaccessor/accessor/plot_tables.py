"""The tables that a plot draws, from rows or from the table that it was called on.

This module imports matplotlib, so it is itself imported only when something is plotted.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from survaccessor.accessor.competing_risks import incidence_table, read_causes
from survaccessor.accessor.cox import cox_table
from survaccessor.accessor.interval_censoring import turnbull_curve
from survaccessor.accessor.request import Request
from survaccessor.core.arguments import choice, one_or_more
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.core.wording import listing, show
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.bands import BANDS, Band
from survaccessor.estimators.kaplan_meier import kaplan_meier
from survaccessor.estimators.life_table import life_table
from survaccessor.estimators.nelson_aalen import nelson_aalen
from survaccessor.estimators.rates import rates
from survaccessor.estimators.widths import round_width
from survaccessor.plotting.kinds import PlotKind, named_kind
from survaccessor.tables.confidence_intervals import with_confidence_interval, with_rate_interval
from survaccessor.tables.curves import check_size
from survaccessor.tables.keys import table_keys
from survaccessor.tables.kinds import TableKind
from survaccessor.tables.kinds.curve_table import CI_COLUMNS
from survaccessor.tables.recount import NotWholeError


@dataclass(frozen=True)
class Asked:
    """The keywords of a plot that decide what is computed."""

    band: str | None
    cause: object
    reference: object
    covariates: object
    ties: object
    per_stratum: bool


def table_to_draw(
    request: Request, plot: PlotKind | None, asked: Asked
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table to draw, and the `kind`, `by` and `strata` to draw it with."""
    table, held, band = request.frame, request.table_kind, asked.band
    if band is not None:
        check_accepted(plot, "band")
    if held is None or band is not None or _must_be_recounted(request, held):
        plot = plot or named_kind(_default_plot(request))
        if request.notes.robust and band is None and held and not held.quantities(table.columns):
            return _estimate_alone(request), {"kind": plot.name}
        return _FROM_ROWS[plot.from_rows](request, plot, asked), {"kind": plot.name}
    if asked.cause is not None:
        table = _of_causes(table, asked.cause)
    if request.keywords.keys() & {"conf_level", "conf_type"}:
        table = with_confidence_interval(table, held, request.confidence)
    if plot and f"{plot.quantity}_se" in held.own:
        table = with_rate_interval(table, plot.quantity, request.confidence)
    table = replace(request.notes, unit=request.scale.unit).attach(table.copy(deep=False))
    keys = {"by": request.options.by, "strata": request.options.strata}
    return table, {"kind": plot.name if plot else None, **keys}


def _of_causes(table: pd.DataFrame, cause: object) -> pd.DataFrame:
    present = table["cause"].drop_duplicates().tolist() if "cause" in table else []
    wanted = one_or_more("cause", cause)
    if not all(each in present for each in wanted):
        raise SurvivalDataError(
            f"cause={show(cause)} is not among the causes of this table "
            f"({listing(list(map(show, present))) or 'it has none'}). Choose one of those."
        )
    return table[table["cause"].isin(wanted)]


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
    return plot is not None and plot.from_rows == "cuminc"


def check_accepted(plot: PlotKind | None, keyword: str) -> None:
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
    asked: Asked,
) -> pd.DataFrame:
    """The estimator's table; Kaplan-Meier's for a band, and Turnbull's for interval censoring."""
    check_size(request.groups)
    if (band := asked.band) is None and request.options.has_intervals:
        return request.table(turnbull_curve(request))
    counts, confidence = request.counts, request.confidence
    if band is not None:
        wanted = Band(choice("band", band, BANDS))
        return request.table(kaplan_meier(counts, confidence, band=wanted))
    return request.table(estimator(counts, confidence))


def _life_table(request: Request, plot: PlotKind, asked: Asked) -> pd.DataFrame:
    """Or, for a hazard that a life table cannot give, the rates per person-time."""
    check_size(request.groups)
    counts = request.counts
    enters_late = counts.without_entry().n_enter is not None
    if plot.quantity == "hazard" and (enters_late or counts.recurrent or request.robust):
        width = round_width(float(counts.last_time.max() - counts.time.min()))
        return request.table(rates(counts, request.confidence, None, width, 1))
    table = request.table(life_table(request.counts, request.confidence, None, None))
    return with_rate_interval(table, plot.quantity, request.confidence)


def _incidence_table(request: Request, plot: PlotKind, asked: Asked) -> pd.DataFrame:
    causes = read_causes(request, "cuminc()", asked.cause)
    check_size(request.groups, len(causes))
    return incidence_table(request, asked.cause)


def _cox_table(request: Request, plot: PlotKind, asked: Asked) -> pd.DataFrame:
    request = request.with_keywords(covariates=asked.covariates)
    return cox_table(request, asked.reference, asked.ties, asked.per_stratum)


def _no_times(request: Request, plot: PlotKind, asked: Asked) -> pd.DataFrame:
    raise SurvivalDataError(
        f"kind={plot.name!r} draws a table made with at=. Plot that, as in "
        f"df.surv.km(by=..., at=range(13)).surv.plot(kind={plot.name!r})."
    )


# By the `from_rows` of a kind of plot.
_FROM_ROWS: dict[str, Callable[[Request, PlotKind, Asked], pd.DataFrame]] = {
    "km": partial(_survival_table, kaplan_meier),
    "nelson_aalen": partial(_survival_table, nelson_aalen),
    "life_table": _life_table,
    "cuminc": _incidence_table,
    "cox": _cox_table,
    "at": _no_times,
}
