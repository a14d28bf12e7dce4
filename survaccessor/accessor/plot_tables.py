"""The table that a figure draws: the one that it is given, or one computed from the rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.accessor.competing_risks import incidence_table, read_causes
from survaccessor.accessor.fitted_model import Model
from survaccessor.accessor.interval_censoring import turnbull_curve
from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import read_formula
from survaccessor.core.arguments import canonical_name, choice, one_or_more
from survaccessor.core.confidence import Confidence
from survaccessor.core.options import DataOptions
from survaccessor.core.results import Result
from survaccessor.core.wording import listing, show
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.bands import BANDS, Band
from survaccessor.estimators.kaplan_meier import kaplan_meier
from survaccessor.estimators.life_table import life_table, round_width
from survaccessor.estimators.nelson_aalen import nelson_aalen
from survaccessor.estimators.rates import rates
from survaccessor.plotting.kinds import PlotKind, named_kind
from survaccessor.sources import RowSource, Source, TableSource
from survaccessor.sources.results import result_table
from survaccessor.tables.confidence_intervals import with_confidence_interval, with_rate_interval
from survaccessor.tables.curves import check_size, predicted_curves
from survaccessor.tables.keys import table_keys
from survaccessor.tables.kinds import TableKind
from survaccessor.tables.kinds.base import CI_COLUMNS
from survaccessor.tables.notes import Notes
from survaccessor.tables.recount import UnusableCountsError


@dataclass(frozen=True)
class PlotStatistics:
    """The keywords of a plot that decide what is computed."""

    band: str | None
    cause: object
    reference: object
    covariates: object
    ties: object
    per_stratum: bool
    covariates_are_bound: bool  # then a plot need not use them
    reference_is_bound: bool
    model: str | Model | None
    has_penalty: bool  # a bound one, since `plot` has no such keyword
    # Calls a method by its name, with the columns and options of the plot and any bound penalty.
    call: Callable[..., pd.DataFrame]


def check_accepted(plot: PlotKind | None, keyword: str) -> None:
    if plot and keyword in plot.refuses:
        raise SurvivalDataError(plot.refuses[keyword])


def table_to_draw(
    source: Source, plot: PlotKind | None, statistics: PlotStatistics
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table to draw, and the `kind`, `by` and `strata` to draw it with."""
    table, held, band = source.frame, source.table_kind, statistics.band
    if band is not None:
        check_accepted(plot, "band")
    if held is None or band is not None or _must_be_recounted(source, held):
        plot = plot or named_kind(_default_plot(source))
        has_no_curve = held is not None and not held.quantities(table.columns)
        if isinstance(source, TableSource) and source.robust and band is None and has_no_curve:
            return _estimate_alone(source), {"kind": plot.name}
        return _FROM_ROWS[plot.from_rows](source, plot, statistics), {"kind": plot.name}
    if statistics.cause is not None:
        table = _of_causes(table, statistics.cause)
    if source.keywords.keys() & {"conf_level", "conf_type"}:
        table = with_confidence_interval(table, held, source.confidence)
    if plot and f"{plot.quantity}_se" in held.own:
        table = with_rate_interval(table, plot.quantity, source.confidence)
    table = replace(Notes.of(table), unit=source.scale.unit).attach(table.copy(deep=False))
    keys = {"by": source.options.by, "strata": source.options.strata}
    return table, {"kind": plot.name if plot else None, **keys}


def prediction_curves(table: pd.DataFrame, options: DataOptions) -> pd.DataFrame:
    """The curves of `predict`, with the causes in their order. One subject is no group."""
    curves = predicted_curves(table)
    if "cause" not in curves:
        return curves
    notes, causes = Notes.of(curves), curves["cause"].drop_duplicates().tolist()
    curves = curves.assign(cause=pd.Categorical(curves["cause"].astype(object), causes))
    [subject] = notes.by or []
    is_arranged = options.by is not None or options.strata is not None
    if len(causes) > 1 and curves[subject].nunique() == 1 and not is_arranged:
        curves, notes = curves.drop(columns=subject), replace(notes, by=[])
    return replace(notes, predicted=True).attach(curves)


def ends_of_follow_up(source: Source, table: pd.DataFrame) -> pd.DataFrame | None:
    """The table without the censorings at which a subject only changes group, if it has any."""
    if not isinstance(source, RowSource) or not Notes.of(table).reentries:
        return None
    counts, subjects = source.counts, source.rows.subjects
    if counts.members is None or subjects is None or not {"time", "n_censor"} <= set(table):
        return None
    ends = counts.members.censored & ~subjects.continues
    n_ends = counts.members.total(ends, counts.members.exit_cell, len(counts.time))
    n_causes = len(table) // len(n_ends)  # a group's rows come once for each cause
    of_groups = np.split(n_ends, counts.segments.offsets[1:-1])
    return table.assign(n_censor=np.concatenate([np.tile(each, n_causes) for each in of_groups]))


def _of_causes(table: pd.DataFrame, cause: object) -> pd.DataFrame:
    present = table["cause"].drop_duplicates().tolist() if "cause" in table else []
    wanted = one_or_more("cause", cause)
    if not all(each in present for each in wanted):
        raise SurvivalDataError(
            f"cause={show(cause)} is not among the causes of this table "
            f"({listing(list(map(show, present))) or 'it has none'}). Choose one of those."
        )
    return table[table["cause"].isin(wanted)]


def _default_plot(source: Source) -> str:
    if source.recurrent:
        return "cumhaz"
    held = source.table_kind
    return held.default_plot(source.frame.columns) if held and held.holds_counts else "survival"


def _estimate_alone(source: TableSource) -> pd.DataFrame:
    """The curve of a robust `counts` table, whose counts give no confidence interval."""
    counts = source.unpooled_counts()
    estimator = nelson_aalen if counts.recurrent else kaplan_meier
    result = estimator(counts, source.confidence)
    columns = {name: values for name, values in result.columns.items() if name not in CI_COLUMNS}
    return result_table(source, replace(result, columns=columns), counts.groups)


def reads_causes(plot: PlotKind | None) -> bool:
    """Whether the status column holds competing causes for this kind of plot."""
    return plot is not None and plot.from_rows == "cuminc"


def _must_be_recounted(source: Source, held: TableKind) -> bool:
    """Whether a table of counts has no curve yet, gets a window, or is to be pooled."""
    if not held.holds_counts:
        return False
    if not held.quantities(source.frame.columns) or source.keywords.keys() & {
        "landmark",
        "until",
    }:
        return True
    if not table_keys(source.frame, held, source.options, "draw").unnamed:
        return False
    try:
        return source.counts is not None
    except UnusableCountsError:  # it can still be drawn, if the other keys split nothing
        return False


def _survival_table(
    estimator: Callable[[Counts, Confidence], Result],
    source: Source,
    plot: PlotKind,
    statistics: PlotStatistics,
) -> pd.DataFrame:
    """The estimator's table; Kaplan-Meier's for a band, and Turnbull's for interval censoring."""
    check_size(source.groups)
    if (band := statistics.band) is None and source.options.has_intervals:
        return result_table(source, turnbull_curve(source))
    counts, confidence = source.counts, source.confidence
    if band is not None:
        wanted = Band(choice("band", band, BANDS))
        return result_table(source, kaplan_meier(counts, confidence, band=wanted))
    return result_table(source, estimator(counts, confidence))


def _life_table(source: Source, plot: PlotKind, statistics: PlotStatistics) -> pd.DataFrame:
    """Or, for a hazard that a life table cannot give, the rates per person-time."""
    check_size(source.groups)
    counts = source.counts
    enters_late = counts.without_entry().n_enter is not None
    if plot.quantity == "hazard" and (enters_late or counts.recurrent or source.robust):
        width = round_width(float(counts.last_time.max() - counts.time.min()))
        return result_table(source, rates(counts, source.confidence, None, width, 1))
    table = result_table(source, life_table(source.counts, source.confidence, None, None))
    return with_rate_interval(table, plot.quantity, source.confidence)


def _incidence_table(source: Source, plot: PlotKind, statistics: PlotStatistics) -> pd.DataFrame:
    causes = read_causes(source.need_rows("cuminc()"), "cuminc()", statistics.cause)
    check_size(source.groups, len(causes))
    return incidence_table(source, statistics.cause)


def _forest_table(source: Source, plot: PlotKind, statistics: PlotStatistics) -> pd.DataFrame:
    """The table of `cox`, or that of `effects` where its coefficients are no ratios to read."""
    source.need_rows("cox()")
    model, cause = statistics.model or "cox", statistics.cause
    given = {key: getattr(statistics, key) for key in ("covariates", "reference", "ties")}
    if cause is None and canonical_name(model, ["cox"]):
        is_for_cox = statistics.has_penalty or statistics.per_stratum
        if is_for_cox or not _has_spline_or_interaction(source, statistics.covariates):
            return statistics.call("cox", per_stratum=statistics.per_stratum, **given)
    elif statistics.has_penalty or statistics.per_stratum:
        raise SurvivalDataError(
            "With cause= or model=, a forest plot draws effects(), which has no penalty and no "
            "per_stratum=. Leave them out, or plot the table of cox()."
        )
    return statistics.call("effects", model=model, cause=cause, **given)


def _has_spline_or_interaction(source: Source, covariates: object) -> bool:
    """But for a model with the current time in it, which `effects` does not take."""
    formula = read_formula(Finder(source.frame), covariates)
    time = "time" if source.options.time is None else source.options.time
    if formula is None or (isinstance(time, str) and time in formula.columns):
        return False
    has_spline = any(each.basis == "spline" for each in formula.regressors)
    return has_spline or any(len(effect) > 1 for effect in formula.effects)


def _no_times(source: Source, plot: PlotKind, statistics: PlotStatistics) -> pd.DataFrame:
    raise SurvivalDataError(
        f"kind={plot.name!r} draws a table made with at=. Plot that, as in "
        f"df.surv.km(by=..., at=range(13)).surv.plot(kind={plot.name!r})."
    )


# By the `from_rows` of a kind of plot.
_FROM_ROWS: dict[str, Callable[[Source, PlotKind, PlotStatistics], pd.DataFrame]] = {
    "km": partial(_survival_table, kaplan_meier),
    "nelson_aalen": partial(_survival_table, nelson_aalen),
    "life_table": _life_table,
    "cuminc": _incidence_table,
    "cox": _forest_table,
    "at": _no_times,
}
