"""The tables that a figure needs: its curves, and the tests, annotations and fits laid over them.

This module imports matplotlib, so it is itself imported only when something is plotted.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import check_fits, read_distributions, read_weightings
from survaccessor.accessor.competing_risks import (
    competing,
    gray_table,
    incidence_table,
    read_causes,
)
from survaccessor.accessor.cox import cox_table
from survaccessor.accessor.cox_specification import cox_fit
from survaccessor.accessor.diagnostics import schoenfeld_table
from survaccessor.accessor.fitted_model import Model
from survaccessor.accessor.interval_censoring import turnbull_curve
from survaccessor.accessor.options import is_empty
from survaccessor.accessor.plot_annotations import annotation_tables, check_accepted, check_keys
from survaccessor.comparisons.rank_tests import logrank
from survaccessor.core.arguments import canonical_name, choice, is_number, one_or_more
from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence
from survaccessor.core.formula import Unlabelled
from survaccessor.core.limits import PANELS
from survaccessor.core.options import DataOptions
from survaccessor.core.results import Result
from survaccessor.core.wording import listing, show
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError, silenced_warnings
from survaccessor.estimators.bands import BANDS, Band
from survaccessor.estimators.kaplan_meier import kaplan_meier
from survaccessor.estimators.life_table import life_table, round_width
from survaccessor.estimators.nelson_aalen import nelson_aalen
from survaccessor.estimators.rates import rates
from survaccessor.models.cox.proportional_hazards import proportional_hazards_test, smooth_residuals
from survaccessor.models.parametric.life_test import life_test_curves, over_all_levels
from survaccessor.models.parametric.model import fitted_curves, times_on_paper, times_to_draw
from survaccessor.models.terms import Terms
from survaccessor.plotting import plot_curves
from survaccessor.plotting.kinds import PlotKind, named_kind
from survaccessor.plotting.kinds.probability import paper_of
from survaccessor.plotting.options import AdjustedRows, PlotOptions, is_given, read_style
from survaccessor.plotting.plot import draw_table
from survaccessor.sources import RowSource, Source, TableSource, open_source
from survaccessor.sources.results import comparison_table, result_table
from survaccessor.sources.source import refuse_options
from survaccessor.tables.confidence_intervals import with_confidence_interval, with_rate_interval
from survaccessor.tables.curves import check_size, is_prediction, predicted_curves
from survaccessor.tables.keys import table_keys
from survaccessor.tables.kinds import TableKind
from survaccessor.tables.kinds.base import CI_COLUMNS
from survaccessor.tables.kinds.models import CalibrationTable, SchoenfeldTable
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


def draw(
    source: Source,
    kind: str | None,
    statistics: PlotStatistics,
    panels: bool,
    shown: dict[str, Any],
    style: dict[str, Any],
) -> Any:
    if is_prediction(source.frame):
        source = open_source(predicted_curves(source.frame), source.keywords, "draw")
    plot = _plot_kind(source, kind, statistics)
    if plot is not None:
        plot.check_keywords(keyword for keyword, value in shown.items() if is_given(value))
        if plot.from_rows == "calibration":
            _check_calibration(source, statistics, panels)
        if plot.from_rows == "schoenfeld":
            if statistics.band is not None:
                check_accepted(plot, "band")
            table, overlays = schoenfeld_tables(source, statistics)
            given = {} if shown["fit"] is None else {"fit": shown["fit"]}
            return plot_curves(table, kind=plot.name, **overlays | given, **style)
    panels_of_causes: dict[str, Any] = {}
    if reads_causes(plot) and source.table_kind is None:
        if isinstance(strata := source.options.strata, str) and strata == "cause":
            source, panels_of_causes = source.with_keywords(strata=[]), {"strata": "cause"}
        source = source.with_keywords(**competing("plot()", {}, statistics.cause))
    elif plot is not None and plot.name == "failure" and source.table_kind is None:
        source = source.with_keywords(gives_risk=True)
    if statistics.per_stratum and not panels:
        raise SurvivalDataError(
            "per_stratum=True shows each panel's statistics, and panels=False has only one panel. "
            "Leave one of them out."
        )
    # Bound covariates serve other methods, and leave each group its own line.
    has_stress = not is_empty(statistics.covariates) and not statistics.covariates_are_bound
    if plot is not None and plot.name == "probability" and has_stress:
        table, lines = _life_test_tables(source, plot, statistics, panels, shown["fit"], style)
        with_lines: dict[str, Any] = shown | {"fit": lines}
        return plot_curves(table, kind=plot.name, **with_lines, **style)
    is_of_curves = plot is None or plot.takes is None or plot.default_fit is not None
    drawn = source.without_strata() if not panels and is_of_curves else source
    table, drawn_as = table_to_draw(drawn, plot, statistics)
    fit = shown["fit"]
    if fit is None and plot is not None and (not drawn.table_kind or drawn.table_kind.holds_counts):
        fit = None if drawn.table_kind and drawn.robust else plot.default_fit
    computed: dict[str, Any] = {
        "p_value": p_value_table(source, plot, shown["p_value"], statistics),
        "annotate": annotation_tables(source, drawn, plot, shown["annotate"], statistics) or None,
        "fit": None if fit is None else fit_table(drawn, plot, fit, style.get("xlim")),
    }
    return plot_curves(table, **drawn_as | panels_of_causes | shown | computed, **style)


def _check_calibration(source: Source, statistics: PlotStatistics, panels: bool) -> None:
    """A calibration table is drawn as it stands, so refuse what would compute another."""
    if not isinstance(source.table_kind, CalibrationTable):
        raise SurvivalDataError(
            "kind='calibration' draws the table of calibration(). Plot that, as in "
            "df.surv.calibration(covariates=..., at=...).surv.plot()."
        )
    if not panels:
        raise SurvivalDataError(
            "panels=False pools the strata, and the bins of a calibration table cannot be pooled. "
            "For one panel, name all its keys and 'time' in by=."
        )
    given = {
        "band": statistics.band is not None,
        "cause": statistics.cause is not None,
        "per_stratum": statistics.per_stratum,
        "reference": statistics.reference is not None and not statistics.reference_is_bound,
        "covariates": statistics.covariates is not None and not statistics.covariates_are_bound,
    }
    named_kind("calibration").check_keywords(keyword for keyword in given if given[keyword])


def draw_adjusted(
    source: Source,
    adjusted_curve: Callable[..., pd.DataFrame],
    model: Any,
    kind: str | None,
    statistics: PlotStatistics,
    shown: dict[str, Any],
    style: dict[str, Any],
) -> Any:
    """Draw the table of `adjusted_curve`, which has the call's columns and options bound."""
    source, cause = source.need_rows("plot(adjusted=True)"), statistics.cause
    kind = _adjusted_kind(kind, cause)
    model = "cox" if model is None else model
    is_cox = canonical_name(model, ["cox"]) is not None
    _refuse_crude(shown, statistics, has_hazard_ratio=is_cox and cause is None)
    if isinstance(model, Model) and is_given(shown["risk_table"]):
        raise SurvivalDataError(
            "A fitted model does not hold the numbers at risk of its groups. Pass model= a name, "
            "such as 'cox', or leave risk_table out."
        )
    table = adjusted_curve(
        covariates=statistics.covariates, model=model, ties=statistics.ties, cause=cause
    )
    # With the covariates, the counts are of the rows that the model used.
    used = source.with_keywords(covariates=statistics.covariates)
    with silenced_warnings():  # the model has warned of those rows
        observed = table  # which refuses a risk table, but none is asked for
        if is_given(shown["risk_table"]):
            observed = _observed_curves(used, cause)
        statistics = replace(statistics, covariates_are_bound=True)
        ratios = annotation_tables(source, source, None, shown["annotate"], statistics)
    in_steps = is_cox or canonical_name(model, ["fine-gray"]) is not None
    ax, ci = style.pop("ax"), style.pop("ci")
    options = PlotOptions(
        DataOptions(),
        ax,
        read_style(style),
        ci,
        AdjustedRows(observed, in_steps or isinstance(model, Model)),
        **shown | {"annotate": ratios or None, "p_value": None},
    )
    return draw_table(table, kind, options)


def _adjusted_kind(kind: str | None, cause: object) -> str:
    kinds = (
        ["survival", "failure", "cumhaz", "log-log"] if cause is None else ["incidence", "failure"]
    )
    name = kinds[0] if kind is None else named_kind(kind).name
    if name not in kinds:
        raise SurvivalDataError(
            f"adjusted=True cannot draw kind={name!r} here. It draws 'survival', 'failure', "
            "'cumhaz' or 'log-log', and with cause= it draws 'incidence'."
        )
    return name if cause is None else "incidence"


def _refuse_crude(
    shown: dict[str, Any], statistics: PlotStatistics, has_hazard_ratio: bool
) -> None:
    """Refuse what would set a statistic of the observed curves beside the adjusted ones."""
    asked = shown | {"band": statistics.band, "per_stratum": statistics.per_stratum}
    for keyword in ("p_value", "band", "fit", "censors", "per_stratum"):
        if is_given(asked[keyword]):
            raise SurvivalDataError(
                f"{keyword}= belongs to the observed curves, and adjusted=True draws others. Leave "
                "it out. compare_survival(covariates=...) tests adjusted curves, and note= writes "
                "its result."
            )
    annotate = shown["annotate"]
    items = annotate if isinstance(annotate, list | tuple) else [annotate]
    for item in filter(is_given, items):
        if not (has_hazard_ratio and canonical_name(item, ["hazard_ratio"])):
            raise SurvivalDataError(
                "With adjusted=True, annotate= takes only 'hazard_ratio', of a Cox model without "
                "cause=, which is then adjusted as the curves are. Write anything else with note=."
            )


def _observed_curves(source: Source, cause: object) -> pd.DataFrame:
    """The crude curve of each group, over all strata."""
    if cause is not None:
        source = source.with_keywords(**competing("plot()", {}, cause))
        return incidence_table(source.without_strata(), cause)
    if source.options.has_intervals:
        raise SurvivalDataError(
            "Interval-censored data do not say who is at risk at a time. Leave risk_table out."
        )
    source = source.without_strata()
    return result_table(source, kaplan_meier(source.counts, source.confidence))


def _plot_kind(source: Source, kind: str | None, statistics: PlotStatistics) -> PlotKind | None:
    """The kind that is named or implied; None where the curves of the frame decide."""
    held = source.table_kind
    if kind is None and held is not None and held.has_full_signature:
        kind = held.default_plot(source.frame.columns)
    if statistics.cause is None:
        return None if kind is None else named_kind(kind)
    plot = named_kind("incidence" if kind is None else kind)
    if held is None and plot.name == "failure":  # the probability of failing from that cause
        return named_kind("incidence")
    if held is None and not reads_causes(plot):
        raise SurvivalDataError(
            f"cause= is for kind='incidence'. For kind={plot.name!r}, name the cause with event=, "
            "which counts the other causes as censored."
        )
    return plot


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


def _cox_table(source: Source, plot: PlotKind, statistics: PlotStatistics) -> pd.DataFrame:
    source = source.with_keywords(covariates=statistics.covariates)
    return cox_table(source, statistics.reference, statistics.ties, statistics.per_stratum)


def _no_times(source: Source, plot: PlotKind, statistics: PlotStatistics) -> pd.DataFrame:
    raise SurvivalDataError(
        f"kind={plot.name!r} draws a table made with at=. Plot that, as in "
        f"df.surv.km(by=..., at=range(13)).surv.plot(kind={plot.name!r})."
    )


def _no_effect_curve(source: Source, plot: PlotKind, statistics: PlotStatistics) -> pd.DataFrame:
    raise SurvivalDataError(
        "kind='dose-response' draws the table of effect_curve(). Plot that, as in "
        "df.surv.effect_curve(of=..., covariates=...).surv.plot()."
    )


# By the `from_rows` of a kind of plot.
_FROM_ROWS: dict[str, Callable[[Source, PlotKind, PlotStatistics], pd.DataFrame]] = {
    "km": partial(_survival_table, kaplan_meier),
    "nelson_aalen": partial(_survival_table, nelson_aalen),
    "life_table": _life_table,
    "cuminc": _incidence_table,
    "cox": _cox_table,
    "at": _no_times,
    "effect_curve": _no_effect_curve,
}


def p_value_table(
    source: Source, plot: PlotKind | None, p_value: object, statistics: PlotStatistics
) -> pd.DataFrame | None:
    """The table of the test that `p_value` asks for, if any."""
    if isinstance(p_value, pd.DataFrame):
        return p_value
    if not is_given(p_value):
        return None
    is_default = isinstance(p_value, bool | np.bool_)
    if reads_causes(plot) or (source.table_kind and "incidence" in source.frame):
        if statistics.per_stratum or not (is_default or p_value == "gray"):
            raise SurvivalDataError(
                "The test of cumulative incidences is Gray's, over all strata; a rank test "
                "compares hazards. Pass p_value=True without per_stratum=, or test one cause's "
                "hazard with logrank(event=...)."
            )
        return gray_table(source, statistics.cause)
    weightings = read_weightings("logrank" if is_default else p_value, "p_value")
    check_keys(source)
    result = logrank(source.counts, weightings, statistics.per_stratum)
    return comparison_table(source, result, statistics.per_stratum)


def fit_table(source: Source, plot: PlotKind | None, fit: object, xlim: Any) -> pd.DataFrame:
    """The table of the fitted curves that `fit` asks for."""
    if isinstance(fit, pd.DataFrame):
        return fit
    check_accepted(plot, "fit")
    distributions, starts = read_distributions(fit, "fit"), _start_times(source)
    limits = _limits(xlim)
    if plot is not None and plot.default_fit:
        times = times_on_paper(source.intervals, limits)
    else:
        times = times_to_draw(source.intervals, starts, limits)
    table = result_table(
        source,
        fitted_curves(
            source.intervals, distributions, source.confidence, times, survived_to=starts
        ),
    )
    return _from_starts(table, starts)


def _life_test_tables(
    source: Source,
    plot: PlotKind,
    statistics: PlotStatistics,
    panels: bool,
    fit: object,
    style: dict[str, Any],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The estimate at each stress level, and the regression's curve there."""
    if isinstance(fit, pd.DataFrame):
        raise SurvivalDataError(
            "covariates= fits the lines of a life test, so fit= must name their distribution, as "
            "in fit='weibull'. To draw a table of fits, leave covariates= out."
        )
    distributions = read_distributions(plot.default_fit if fit is None else fit, "fit")
    paper_of(" and ".join(each.name for each in distributions))  # refuses what has no paper
    what = "A probability plot with covariates="
    source = source.need_rows(what).with_keywords(covariates=statistics.covariates)
    if not source.groups.by:
        with silenced_warnings():  # the rows have just given them
            source = source.with_keywords(by=_stress_columns(source, statistics.covariates))
            check_size(source.groups)
    source = (source if panels else source.without_strata()).need_rows(what)
    table, rows = table_to_draw(source, plot, statistics)[0], source.rows
    intervals, terms = over_all_levels(rows), Terms.learn(rows, caller=what)
    check_fits(intervals, distributions, terms)
    times, starts = times_on_paper(intervals, _limits(style.get("xlim"))), _start_times(source)
    lines = life_test_curves(
        rows, intervals, terms, distributions[0], source.confidence, times, starts
    )
    return table, _from_starts(result_table(source, lines), starts)


def _stress_columns(source: RowSource, covariates: Any) -> list[Any]:
    """The columns that the covariates are made of, less those that are strata."""
    formula, strata = source.rows.formula, [key.name for key in source.groups.strata]
    assert formula is not None
    columns = dict.fromkeys(column for each in formula.regressors for column in each.columns)
    return [
        covariates[column.position] if isinstance(column, Unlabelled) else column
        for column in columns
        if column not in strata
    ]


def _limits(xlim: Any) -> list[float]:
    return [end for end in np.atleast_1d(xlim) if is_number(end)]


def _from_starts(table: pd.DataFrame, starts: Floats) -> pd.DataFrame:
    return table[table["time"] >= starts.repeat(len(table) // len(starts))]


def _start_times(source: Source) -> Floats:
    """The time at which each group's curve starts: its first entry, the landmark, or 0."""
    if source.options.has_intervals or (counts := source.counts).n_enter is None:
        return np.full(source.groups.size, source.landmark or 0.0)
    return counts.time[counts.segments.offsets[:-1]].astype(np.float64)


def schoenfeld_tables(
    source: Source, statistics: PlotStatistics
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table to draw, and its `fit` and `p_value`. Saved residuals have no test."""
    if statistics.per_stratum:
        raise SurvivalDataError(
            "A Schoenfeld plot shows one model. Leave per_stratum= out, or keep one stratum."
        )
    tests, weights = None, None
    if isinstance(source.table_kind, SchoenfeldTable):
        table = source.frame
    else:
        source = source.with_keywords(covariates=statistics.covariates)
        source = source.need_rows("A Schoenfeld plot")
        source.need_each_row("A Schoenfeld plot")
        refuse_options(source, "A Schoenfeld plot has a point for each subject", "counts")
        fit = cox_fit(source, "A Schoenfeld plot", statistics.ties, statistics.reference)
        terms = fit.problem.terms
        PANELS.check("A Schoenfeld plot", terms=len(terms.names))
        table, weights = schoenfeld_table(source, fit)
        tests = pd.DataFrame(proportional_hazards_test(fit, "km").columns)
        tests = tests.iloc[terms.effect_of_term].assign(term=terms.names)
    smooths = []
    for term, rows in table.groupby("term", observed=True):
        time, residual = rows[["time", "residual"]].to_numpy(np.float64).T
        own = np.ones(len(time)) if weights is None else weights
        smooths.append(
            pd.DataFrame(smooth_residuals(time, residual, own, source.confidence)).assign(term=term)
        )
    smooths = [each for each in smooths if len(each)]
    return table, {"fit": pd.concat(smooths) if smooths else None, "p_value": tests}
