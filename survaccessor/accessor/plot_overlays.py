"""What a figure lays over its table: tests, annotations, fitted curves and smooths."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.accessor.adjusted import AdjustedCurves
from survaccessor.accessor.arguments import check_fits, read_distributions, read_weightings
from survaccessor.accessor.competing_risks import fine_gray_fit, gray_table, read_causes
from survaccessor.accessor.cox_specification import cox_fit
from survaccessor.accessor.diagnostics import schoenfeld_table
from survaccessor.accessor.fitted_model import Model
from survaccessor.accessor.hazard_ratios import hazard_ratio_table
from survaccessor.accessor.plot_tables import (
    PlotStatistics,
    check_accepted,
    reads_causes,
    table_to_draw,
)
from survaccessor.accessor.summaries import quantile_table
from survaccessor.comparisons.groups import check_groups
from survaccessor.comparisons.hazard_ratio import ratios_of_groups, refuse_interacting_groups
from survaccessor.comparisons.rank_tests import logrank
from survaccessor.core.arguments import choice, is_number, one_or_more
from survaccessor.core.arrays import Floats
from survaccessor.core.formula import Unlabelled
from survaccessor.core.limits import PANELS
from survaccessor.core.results import Result
from survaccessor.errors import SurvivalDataError, silenced_warnings
from survaccessor.models.cox.fine_gray import fine_gray_covariance
from survaccessor.models.cox.proportional_hazards import proportional_hazards_test, smooth_residuals
from survaccessor.models.parametric.life_test import life_test_curves, over_all_levels
from survaccessor.models.parametric.model import fitted_curves, times_on_paper, times_to_draw
from survaccessor.models.terms import Terms
from survaccessor.plotting.kinds import PlotKind
from survaccessor.plotting.kinds.probability import paper_of
from survaccessor.plotting.options import is_given
from survaccessor.sources import RowSource, Source
from survaccessor.sources.results import comparison_table, result_table, stratified_table
from survaccessor.sources.source import refuse_options
from survaccessor.tables.curves import check_size
from survaccessor.tables.keys import table_keys
from survaccessor.tables.kinds.models import SchoenfeldTable
from survaccessor.tables.notes import Notes

_PREDICTED_TIMES = 200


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


def annotation_tables(
    source: Source,
    drawn: Source,
    plot: PlotKind | None,
    annotate: object,
    statistics: PlotStatistics,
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
        is_median = choice("annotate", item, ("hazard_ratio", "median")) == "median"
        if reads_causes(plot):
            if is_median:
                raise SurvivalDataError(
                    "A cumulative incidence need not reach one half, so annotate= has no median "
                    "for it. Pass median=True for a guide where it does."
                )
            tables.append(_subdistribution_ratios(source, statistics))
            has_ratio = True
            continue
        if is_median:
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
    if any(isinstance(item, str) for item in items) and not reads_causes(plot):
        tables += _events_and_subjects(drawn)
    return tables


def _subdistribution_ratios(source: Source, statistics: PlotStatistics) -> pd.DataFrame:
    """Fine and Gray's ratios of the groups, from a model for each cause that is drawn."""
    what = "annotate='hazard_ratio' on cumulative incidences"
    if statistics.per_stratum:
        raise SurvivalDataError(f"{what} has one model for all strata. Leave per_stratum= out.")
    adjusted = source.need_rows(what).with_keywords(covariates=statistics.covariates)
    check_groups(adjusted.groups, what)
    codes, causes = read_causes(adjusted, what, statistics.cause), adjusted.rows.causes
    assert causes is not None
    tables = []
    for cause in causes.values.take(codes).tolist():
        fit = fine_gray_fit(adjusted, what, cause, statistics.reference)
        refuse_interacting_groups(fit.problem.terms)
        ratios = ratios_of_groups(fit, fine_gray_covariance(fit), source.confidence)
        tables.append(stratified_table(adjusted, ratios))
        if len(codes) > 1:
            tables[-1].insert(0, "cause", cause)
    notes = replace(Notes.of(tables[0]), subdistribution=True)
    return notes.attach(pd.concat(tables, ignore_index=True))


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


def check_keys(source: Source) -> None:
    """Refuse a table that no longer says which of its keys are strata."""
    if source.table_kind is not None:
        table_keys(source.frame, source.table_kind, source.options, "compare")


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


def mean_predictions(source: Source, model: Model) -> pd.DataFrame:
    """A fitted model's survival, averaged over each group's own subjects."""
    what = "plot() with a fitted model="
    source = source.need_rows(what)
    source.need_pandas(what)
    refuse_options(source, f"{what} draws predictions from the start of follow-up", "entry")
    rows, start = source.rows, source.landmark or 0
    keywords = {**source.keywords, "by": [], "strata": []}
    pieces = []
    for group in range(rows.groups.size):
        own = slice(None) if rows.group is None else rows.group == group
        times = np.linspace(start, rows.time[own].max(), _PREDICTED_TIMES)
        subjects = AdjustedCurves(source.frame.iloc[rows.positions[own]], keywords)
        pieces.append(subjects.adjusted_curve(model=model, at=np.unique(times)))
    notes = Notes.of(pieces[0])
    if notes.by or "survival" not in pieces[0] or (notes.landmark or 0) != start:
        raise SurvivalDataError(
            "This model has groups, causes or a landmark of its own, so its curves cannot be laid "
            "over these. Add adjusted=True to draw them alone, or compare them with what was "
            "observed in calibration(model=..., at=...).surv.plot()."
        )
    keys = result_table(source, Result.per_group({"time": np.zeros(rows.groups.size)}))
    table = keys.iloc[np.arange(len(keys)).repeat([len(each) for each in pieces])]
    curves = pd.concat(pieces)
    return table.assign(time=curves["time"].to_numpy(), survival=curves["survival"].to_numpy())


def life_test_tables(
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
