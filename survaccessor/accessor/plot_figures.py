"""From a call of `plot` to its figure: which tables it needs, and what cannot go together.

This module imports matplotlib, so it is itself imported only when something is plotted.
"""

from dataclasses import replace
from typing import Any

import pandas as pd

from survaccessor.accessor.competing_risks import competing, incidence_table
from survaccessor.accessor.fitted_model import Model
from survaccessor.accessor.options import is_empty
from survaccessor.accessor.plot_overlays import (
    annotation_tables,
    fit_table,
    life_test_tables,
    mean_predictions,
    p_value_table,
    schoenfeld_tables,
)
from survaccessor.accessor.plot_tables import (
    PlotStatistics,
    check_accepted,
    ends_of_follow_up,
    prediction_curves,
    reads_causes,
    table_to_draw,
)
from survaccessor.core.arguments import canonical_name
from survaccessor.core.options import DataOptions
from survaccessor.errors import SurvivalDataError, silenced_warnings
from survaccessor.estimators.kaplan_meier import kaplan_meier
from survaccessor.plotting import plot_curves
from survaccessor.plotting.kinds import PlotKind, named_kind
from survaccessor.plotting.options import AdjustedRows, PlotOptions, is_given, read_style
from survaccessor.plotting.plot import draw_table
from survaccessor.sources import Source, open_source
from survaccessor.sources.results import result_table
from survaccessor.tables.curves import is_prediction

_OF_SURVIVAL = ("survival", "failure", "cumhaz", "log-log")


def draw(
    source: Source,
    kind: str | None,
    statistics: PlotStatistics,
    panels: bool,
    shown: dict[str, Any],
    style: dict[str, Any],
) -> Any:
    if is_prediction(source.frame):
        source = open_source(
            prediction_curves(source.frame, source.options), source.keywords, "draw"
        )
    plot = _plot_kind(source, kind, statistics)
    _check_made_by_method(source, plot, statistics.model)
    _check_model(source, plot, statistics.model, shown["fit"])
    if plot is not None:
        plot.check_keywords(keyword for keyword, value in shown.items() if is_given(value))
        if plot.from_rows == "calibration":
            _check_calibration(statistics, panels)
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
        table, lines = life_test_tables(source, plot, statistics, panels, shown["fit"], style)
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
    model, drawn_as = statistics.model, drawn_as | panels_of_causes
    options = _options(
        DataOptions(by=drawn_as.get("by"), strata=drawn_as.get("strata")),
        style,
        ends=ends_of_follow_up(drawn, table),
        predicted=mean_predictions(drawn, model) if isinstance(model, Model) else None,
        **shown | computed,
    )
    return draw_table(table, drawn_as["kind"], options)


def _options(keys: DataOptions, style: dict[str, Any], **shown: Any) -> PlotOptions:
    rest = {keyword: value for keyword, value in style.items() if keyword not in ("ax", "ci")}
    return PlotOptions(keys, style["ax"], read_style(rest), style["ci"], **shown)


def _check_made_by_method(source: Source, plot: PlotKind | None, model: object) -> None:
    """Refuse a kind of plot whose table needs keywords that `plot` does not have."""
    judged = "model" if isinstance(model, Model) else "covariates"
    calls = {
        "calibration": f"calibration({judged}=..., at=...)",
        "dose-response": "effect_curve(of=..., covariates=...)",
    }
    if plot is None or plot.name not in calls:
        return
    held = source.table_kind
    if held is None or plot.quantity not in held.quantities(source.frame.columns):
        raise SurvivalDataError(
            f"kind={plot.name!r} draws the table of {plot.made_by}. Plot that, as in "
            f"df.surv.{calls[plot.name]}.surv.plot()."
        )


def _check_model(source: Source, plot: PlotKind | None, model: object, fit: object) -> None:
    """Without `adjusted`, a forest takes a model's name, and observed curves a fitted model."""
    if model is None:
        return
    is_forest = plot is not None and plot.name == "forest"
    if isinstance(model, Model):
        if is_forest:
            raise SurvivalDataError(
                "A forest plot fits its own model. For a fitted Cox or Fine-Gray model, call "
                "model.coefficients.surv.plot()."
            )
        if fit is not None or not (plot is None or plot.name in _OF_SURVIVAL):
            raise SurvivalDataError(
                "A fitted model= is laid over a survival curve, without fit= or cause=. To compare "
                "other predictions with what was observed, plot calibration(model=..., at=...)."
            )
    elif not is_forest or source.table_kind is not None:
        raise SurvivalDataError(
            "model= is the model of adjusted curves. Add adjusted=True, or lay a distribution "
            "over the observed curves with fit=."
        )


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
    if held is None and not reads_causes(plot) and plot.name != "forest":
        raise SurvivalDataError(
            f"cause= is for kind='incidence'. For kind={plot.name!r}, name the cause with event=, "
            "which counts the other causes as censored."
        )
    return plot


def _check_calibration(statistics: PlotStatistics, panels: bool) -> None:
    """A calibration table is drawn as it stands, so refuse what would compute another."""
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
    kind: str | None,
    statistics: PlotStatistics,
    shown: dict[str, Any],
    style: dict[str, Any],
) -> Any:
    """Draw the table of `adjusted_curve`, over the observed numbers at risk."""
    source, cause = source.need_rows("plot(adjusted=True)"), statistics.cause
    _check_made_by_method(source, None if kind is None else named_kind(kind), statistics.model)
    kind = _adjusted_kind(kind, cause)
    model = "cox" if statistics.model is None else statistics.model
    is_fine_gray = canonical_name(model, ["fine-gray"]) is not None
    is_cox = canonical_name(model, ["cox"]) is not None
    _refuse_crude(shown, statistics, has_hazard_ratio=is_cox if cause is None else is_fine_gray)
    if isinstance(model, Model) and is_given(shown["risk_table"]):
        raise SurvivalDataError(
            "A fitted model does not hold the numbers at risk of its groups. Pass model= a name, "
            "such as 'cox', or leave risk_table out."
        )
    table = statistics.call(
        "adjusted_curve",
        covariates=statistics.covariates,
        model=model,
        ties=statistics.ties,
        cause=cause,
    )
    # With the covariates, the counts are of the rows that the model used.
    used = source.with_keywords(covariates=statistics.covariates)
    with silenced_warnings():  # the model has warned of those rows
        observed = table  # which refuses a risk table, but none is asked for
        if is_given(shown["risk_table"]):
            observed = _observed_curves(used, cause)
        statistics = replace(statistics, covariates_are_bound=True)
        if cause is not None:
            source = source.with_keywords(**competing("plot()", {}, cause))
        ratios = annotation_tables(source, source, named_kind(kind), shown["annotate"], statistics)
    adjusted = AdjustedRows(observed, is_cox or is_fine_gray or isinstance(model, Model))
    shown = shown | {"annotate": ratios or None, "p_value": None}
    return draw_table(table, kind, _options(DataOptions(), style, adjusted=adjusted, **shown))


def _adjusted_kind(kind: str | None, cause: object) -> str:
    kinds = _OF_SURVIVAL if cause is None else ("incidence", "failure")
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
                "cause= or of model='fine-gray', which is then adjusted as the curves are. Write "
                "anything else as text with note=."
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
