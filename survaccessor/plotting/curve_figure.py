"""The figure of curves over time: a colour for each group and a panel for each stratum."""

from dataclasses import dataclass, replace
from itertools import chain
from textwrap import wrap
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.core.arguments import flag, probabilities
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.elements.annotation_block import (
    AnnotationBlock,
    Place,
    draw_over_panels,
    is_written,
    read_place,
)
from survaccessor.plotting.elements.annotations import Annotations, read_annotations
from survaccessor.plotting.elements.curves import (
    MOST_BARS,
    Mark,
    band_entry,
    curve_entries,
    draw_band,
    draw_bars,
    draw_censor_marks,
    draw_gaps,
    draw_guides,
    draw_interval,
    draw_line,
    draw_points,
    draw_whiskers,
    gap_entry,
    interval_entry,
    shows_censor_marks,
    tops_of_bars,
)
from survaccessor.plotting.elements.fits import Fit, draw_fits, read_fits, read_predictions
from survaccessor.plotting.elements.legend import Entry, draw_legend, earlier_entries, joined_title
from survaccessor.plotting.elements.risk_table import (
    RiskNumbers,
    draw_risk_tables,
    longest_text,
    read_risk_numbers,
    ticks_at_known_times,
)
from survaccessor.plotting.elements.risk_table_artist import Template, read_templates
from survaccessor.plotting.layout.axes import Scale, set_axes, set_labels, show_percent
from survaccessor.plotting.layout.margins import settle_layout
from survaccessor.plotting.layout.panels import Panels, closed_on_error, make_panels
from survaccessor.plotting.options import PlotOptions, drawable_kind, is_given, read_note
from survaccessor.plotting.styles import (
    CurveStyles,
    chosen_colors,
    coloured,
    next_styles,
    variant_names,
)
from survaccessor.plotting.thinning import thinned
from survaccessor.tables.coordinates import LANDMARK, SAMPLED, Coordinates, made_with_at
from survaccessor.tables.curves import Curve, Curves, read_curves
from survaccessor.tables.kinds.adjusted import IN_STEPS, AdjustedTable
from survaccessor.tables.kinds.base import CurveTable, TableKind
from survaccessor.tables.notes import Notes, cause_name, names_of, shown_unit, time_label

_MOST_DOTS = 30
_NOTE_WIDTH = 45  # characters


@dataclass(frozen=True)
class Plan:
    curves: Curves
    scale: Scale
    points: list[Coordinates]  # one for each curve
    ci: bool
    censors: bool
    thins_censors: bool
    quantiles: list[float]
    quantile_ci: bool
    percent: bool
    risk_templates: list[Template]
    risk_numbers: RiskNumbers
    annotations: Annotations
    annotation_place: Place
    is_predicted: bool  # whether the curves are those of single subjects
    fits: list[Fit]
    fit_names: list[str]


def make_plan(table: pd.DataFrame, kind: CurveTable, scale: Scale, options: PlotOptions) -> Plan:
    curves = read_curves(table, kind, options.keys)
    counted = curves
    if isinstance(kind, AdjustedTable):
        _mark_shapes(curves, kind, options)
        options = _with_adjustment_note(options, kind.covariates(table))
    if options.adjusted is not None:
        observed_kind = drawable_kind(observed := options.adjusted.observed)
        assert isinstance(observed_kind, CurveTable)
        counted = read_curves(observed, observed_kind, options.keys)
    quantile_ci, percent = flag("median_ci", options.median_ci), flag("percent", options.percent)
    templates = read_templates(options.risk_table, options.risk_title)
    if percent and not scale.is_probability:
        raise SurvivalDataError(f"kind={scale.name!r} shows no probability. Leave percent= out.")
    quantiles = _quantiles(
        curves, scale, options.median if is_given(options.median) else quantile_ci
    )
    if Notes.of(table).recurrent and (quantiles or not scale.of_repeated_events):
        option = "median=" if scale.of_repeated_events else f"kind={scale.name!r}"
        raise SurvivalDataError(
            f"This table counts repeated events of its subjects, for which {option} means nothing. "
            "Leave it out for the mean cumulative function, or keep each subject's first event."
        )
    points = [scale.coordinates(kind, curve.columns) for curve in curves.each]
    censors = options.censors
    if options.ends is not None:
        ends = read_curves(options.ends, kind, options.keys).each
        points = [_marking_only(*each) for each in zip(points, ends, strict=True)]
    elif censors is None and Notes.of(table).reentries:
        censors = False  # a table cannot tell who was censored from who changed groups
    if scale.if_empty and not any(len(each.x) for each in points):
        raise SurvivalDataError(scale.if_empty)
    return Plan(
        curves,
        scale,
        points,
        flag("ci", options.ci),
        shows_censor_marks(curves, points, censors),
        options.censors is None,
        quantiles,
        quantile_ci,
        percent,
        templates,
        read_risk_numbers(counted, templates),
        read_annotations(curves, options),
        read_place(options.annotate_loc),
        bool(Notes.of(table).predicted),
        *_fits(curves, scale, options),
    )


def _marking_only(points: Coordinates, ends: Curve) -> Coordinates:
    if points.censored is None:
        return points
    times = ends.columns["time"][ends.columns["n_censor"] > 0]
    return replace(points, censored=points.censored & np.isin(points.x, times))


def _mark_shapes(curves: Curves, kind: AdjustedTable, options: PlotOptions) -> None:
    """Say of each adjusted curve whether it is steps, smooth, or known only at its rows."""
    for curve in curves.each:
        ones = np.ones(len(curve.columns["time"]))
        if options.adjusted is None:
            curve.columns[SAMPLED if kind.has_chosen_times(curve.columns) else IN_STEPS] = ones
        elif options.adjusted.in_steps:
            curve.columns[IN_STEPS] = ones


def _with_adjustment_note(options: PlotOptions, covariates: str) -> PlotOptions:
    if not covariates or covariates == "nothing" or options.note is False:
        return options
    if options.adjusted is not None and options.annotate is not None:  # the hazard ratio says it
        return options
    lines = wrap(f"Adjusted for {covariates}", _NOTE_WIDTH, break_on_hyphens=False)
    return replace(options, note=[*lines, *read_note(options.note)])


def _fits(curves: Curves, scale: Scale, options: PlotOptions) -> tuple[list[Fit], list[str]]:
    """The fitted curves, and the name of each model."""
    if options.predicted is not None:
        return read_predictions(curves, options.predicted, scale), ["Predicted"]
    if options.fit is None:
        return [], []
    kind, fitted, matched = read_fits(curves, options.fit)
    if scale.quantity not in kind.quantities(matched[0].columns):
        raise SurvivalDataError(
            f"kind={scale.name!r} cannot be drawn from {kind.title}. Leave fit= out, or choose "
            "another kind."
        )
    # An estimate that starts late is conditional on survival until then, and so must its fit be.
    starts = {
        (curve.panel, curve.level): curves.kind.start_time(curve.columns)
        for curve in curves.each
        if ("n_enter" in curve.columns or LANDMARK in curve.columns)
        and not made_with_at(curve.columns)
        and curves.kind.starts_at_origin(curve.columns)
    }
    fits = []
    for curve in matched:
        columns, start = curve.columns, starts.get((curve.panel, curve.level), 0)
        if scale.name == "cumhaz" and "cumhaz" in columns and np.isnan(columns["survival"]).all():
            # Repeated events have a mean number, but no survival to derive it from.
            time, mean = columns["time"], columns["cumhaz"]
            before = np.interp(start, time, mean) if time[0] < start else 0
            points = Coordinates("line", time, mean - before).take(time >= start)
        else:
            points = scale.coordinates(kind, kind.given_survival_to(columns, start))
        fits.append(Fit(curve, points))
    return fits, [f"{name} fit" for name in variant_names(fitted)]


def _quantiles(curves: Curves, scale: Scale, median: object) -> list[float]:
    if isinstance(median, bool | np.bool_) or median is None:
        quantiles = [0.5] if median else []
    else:
        quantiles = probabilities("median", median).tolist()
    if quantiles and (not scale.quantiles or made_with_at(curves.each[0].columns)):
        what = "a table made with at=" if scale.quantiles else f"kind={scale.name!r}"
        raise SurvivalDataError(
            f"median= marks where a whole curve crosses a height, which {what} does not show. "
            "Leave it out, or plot km() of the rows."
        )
    return quantiles


def draw_curve_figure(
    scale: Scale, table: pd.DataFrame, kind: TableKind, options: PlotOptions
) -> Any:
    """Draw the table, and return its Axes, or with strata an array of them."""
    assert isinstance(kind, CurveTable)
    plan = make_plan(table, kind, scale, options)
    curves, notes, style = plan.curves, Notes.of(table), options.style
    colors = chosen_colors(style.color, style.colormap, coloured(curves))

    # A rare cause would be flat on the scale of a common one.
    share_y = all(key.name != "cause" for key in curves.panels.keys) or scale.name != "incidence"
    panels = make_panels(curves.panels, options.ax, style.figsize, style.layout, share_y)
    first = panels.axes[0]
    with closed_on_error(panels):
        styles = CurveStyles(curves, next_styles(first, colors, style.line), style.label)
        earlier, earlier_title = earlier_entries(panels.axes) if style.legend else ([], "")
        mark = _mark(plan, log_y=bool(style.axes.get("logy")) or first.get_yscale() == "log")
        if plan.points[0].shape == "bars":
            _draw_rates(panels, plan, styles, mark)
        else:
            _draw_curves(panels, plan, styles, zoomed="xlim" in style.axes)
        _draw_quantiles(panels, plan)
        fits = draw_fits(panels, plan.fits, plan.fit_names, styles)
        entries = _legend_entries(earlier, plan, styles, mark, fits) if style.legend else []
        ticks = {} if scale.axes.log_x else ticks_at_known_times(plan.risk_numbers)
        label = longest_text(plan.risk_numbers, plan.risk_templates)
        defaults = replace(scale.axes, share_y=share_y)
        set_axes(panels, defaults, ticks | style.axes, curves.start_time, shown_unit(notes), label)
        if plan.percent:
            show_percent(panels, style.axes)
        _label_axes(panels, plan, notes, style.axes)
        if plan.risk_numbers:
            draw_risk_tables(panels, plan.risk_numbers, plan.risk_templates, styles)
        draw_over_panels(panels, plan.annotations.over_panels)
        annotated = [
            (ax, own)
            for ax, own in zip(panels.axes, plan.annotations.in_panels, strict=True)
            if own and not is_written(ax, list(chain(*own)))
        ]
        # In a grid that is filled call by call, laying out all of it each time would be slow.
        if (annotated or entries) and len(panels.axes) == len(first.figure.figure.axes):
            settle_layout(first)
        blocks = [
            AnnotationBlock(ax, list(chain(*paragraphs)), plan.annotation_place, scale.falling)
            for ax, paragraphs in annotated
        ]
        for block in blocks:
            block.settle()
        if entries:
            title = joined_title(earlier_title, styles.legend_title)
            draw_legend(panels, entries, title, scale.falling, off_shading=not scale.is_probability)
            for block in blocks:
                block.settle()
    return np.array(panels.axes) if curves.panels.keys else first


def _label_axes(panels: Panels, plan: Plan, notes: Notes, keywords: dict[str, Any]) -> None:
    """The y axis names a lone cause, until a later call draws another there."""
    curves = plan.curves
    label = general = plan.scale.y_label(curves.kind, notes)
    if isinstance(curves.kind, AdjustedTable):
        label = general = f"Adjusted {label[0].lower()}{label[1:]}"
    if plan.scale.name == "incidence":
        if curves.variants.keys and curves.variants.size == 1:
            label = f"{general} of {cause_name(names_of(curves.variants)[0])}"
        for text in (ax.yaxis.label for ax in panels.axes):
            # The artist's own label tells our text from one that the caller has typed.
            if not text.get_text():
                text.set_label(label)
            elif text.get_text() == text.get_label() != label:
                text.set_text(general)
    set_labels(panels, curves.panels, time_label(notes), label, keywords)


def _mark(plan: Plan, log_y: bool) -> Mark:
    """What stands for an estimate. The rates of very many intervals are a line."""
    if plan.points[0].shape != "bars":
        return "line"
    if log_y:
        return "points"
    return "line" if max(len(each.x) for each in plan.points) > MOST_BARS else "bars"


def _draw_rates(panels: Panels, plan: Plan, styles: CurveStyles, mark: Mark) -> None:
    n_levels = plan.curves.levels.size
    for curve, points in zip(plan.curves.each, plan.points, strict=True):
        ax, style, name = panels.axes[curve.panel], styles.style(curve), styles.name(curve)
        if mark == "line":
            draw_line(ax, tops_of_bars(points), {"linewidth": 0.8} | style, name)
        else:
            draw = draw_points if mark == "points" else draw_bars
            centres = draw(ax, points, style, name, curve.level, n_levels)
        if plan.ci and (mark == "line" or len(points.x) > MOST_BARS):
            draw_interval(ax, tops_of_bars(points), style, n_levels)
        elif plan.ci:
            draw_whiskers(ax, centres, points, style)


def _draw_curves(panels: Panels, plan: Plan, styles: CurveStyles, zoomed: bool) -> None:
    curves = plan.curves
    for curve, points in zip(curves.each, plan.points, strict=True):
        ax, style, name = panels.axes[curve.panel], styles.style(curve), styles.name(curve)
        visible = thinned(points, len(curves.each))
        if made_with_at(curve.columns) and len(points.x) <= _MOST_DOTS:
            style = {"marker": "o", "markersize": 3.5} | style
        draw_line(ax, visible, style, name)
        draw_gaps(ax, visible, style)
        if plan.ci and not (_shades_first_cause(plan) and curve.variant):
            n_shaded = curves.levels.size * (
                1 if _shades_first_cause(plan) else curves.variants.size
            )
            draw_interval(ax, visible, style, n_shaded)
        draw_band(ax, visible, style)
        if plan.censors:
            draw_censor_marks(ax, points, style, thin=plan.thins_censors and not zoomed)


def _shades_first_cause(plan: Plan) -> bool:
    """Whether to shade only the first cause, since more intervals would hide the curves."""
    curves = plan.curves
    if curves.kind.is_fitted or plan.is_predicted:
        return False
    return curves.levels.size > 1 and curves.variants.size > 1


def _draw_quantiles(panels: Panels, plan: Plan) -> None:
    curves, scale = plan.curves, plan.scale.quantiles
    if not plan.quantiles or scale is None:
        return
    for panel, ax in enumerate(panels.axes):
        shown = [curve for curve in curves.each if curve.panel == panel]
        distributions = [scale.distribution(curves.kind, curve.columns) for curve in shown]
        for q in plan.quantiles:
            draw_guides(ax, distributions, q, scale.height(q), plan.scale.axes, plan.quantile_ci)


def _legend_entries(
    earlier: list[Entry], plan: Plan, styles: CurveStyles, mark: Mark, fits: list[Entry]
) -> list[Entry]:
    """The entries of earlier calls, then the curves, the fits, and what the shading means."""
    first, explained = plan.points[0], []
    if first.band is not None:  # the legend must tell the band from the confidence interval
        shaded = plan.ci and first.ci is not None
        explained += [interval_entry(), band_entry()] if shaded else [band_entry()]
    if any(len(each.gaps) for each in plan.points):
        explained.append(gap_entry())
    repeated = {label for _, label in explained}
    kept = [entry for entry in earlier if entry[1] not in repeated]
    own = curve_entries(styles, mark, "Observed" if fits else "")
    return kept + own + fits + explained
