"""Drawing a figure of curves: a colour for each group and a panel for each stratum."""

from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.plotting.curve_figure.plan import Plan, make_plan
from survaccessor.plotting.curve_figure.scale import Scale
from survaccessor.plotting.curve_styles import CurveStyles, coloured
from survaccessor.plotting.elements.annotation_block import AnnotationBlock
from survaccessor.plotting.elements.band import band_entry, draw_band
from survaccessor.plotting.elements.censor_marks import draw_censor_marks
from survaccessor.plotting.elements.confidence_interval import (
    draw_interval,
    draw_whiskers,
    interval_entry,
)
from survaccessor.plotting.elements.curve import curve_entries, draw_bars, draw_line
from survaccessor.plotting.elements.fits import draw_fits
from survaccessor.plotting.elements.gaps import draw_gaps, gap_entry
from survaccessor.plotting.elements.guides import draw_guides
from survaccessor.plotting.elements.legend import Entry, draw_legend, earlier_entries
from survaccessor.plotting.elements.over_panels import draw_over_panels
from survaccessor.plotting.elements.risk_table import (
    draw_risk_tables,
    longest_text,
    ticks_at_known_times,
)
from survaccessor.plotting.layout.axes import set_axes, show_percent
from survaccessor.plotting.layout.labels import set_labels
from survaccessor.plotting.layout.margins import settle_layout
from survaccessor.plotting.layout.panels import Panels, closed_on_error, make_panels
from survaccessor.plotting.options import PlotOptions
from survaccessor.plotting.styles import chosen_colors, next_styles
from survaccessor.plotting.thinning import thinned
from survaccessor.tables.coordinates import made_with_at
from survaccessor.tables.kinds.base import TableKind
from survaccessor.tables.kinds.curve_table import CurveTable
from survaccessor.tables.labels import time_label, time_unit
from survaccessor.tables.notes import Notes

_MOST_DOTS = 30


def draw_curve_figure(
    scale: Scale, table: pd.DataFrame, kind: TableKind, options: PlotOptions
) -> Any:
    """Draw the table, and return its Axes, or with strata an array of them."""
    assert isinstance(kind, CurveTable)
    plan = make_plan(table, kind, scale, options)
    curves, notes, style = plan.curves, Notes.of(table), options.style
    colors = chosen_colors(style.color, style.colormap, coloured(curves))

    panels = make_panels(curves.panels, options.ax, style.figsize, style.layout)
    first = panels.axes[0]
    with closed_on_error(panels):
        styles = CurveStyles(curves, next_styles(first, colors, style.line), style.label)
        earlier, earlier_title = earlier_entries(panels.axes) if style.legend else ([], "")
        _draw_curves(panels, plan, styles, zoomed="xlim" in style.axes)
        _draw_quantiles(panels, plan)
        fits = draw_fits(panels, plan.fits, plan.fit_names, styles)
        entries = _legend_entries(earlier, plan, styles, fits) if style.legend else []
        ticks = {} if scale.axes.log_x else ticks_at_known_times(plan.risk_numbers)
        label = longest_text(plan.risk_numbers, plan.risk_templates)
        set_axes(panels, scale.axes, ticks | style.axes, curves.start_time, time_unit(notes), label)
        if plan.percent:
            show_percent(panels, style.axes)
        set_labels(panels, curves.panels, time_label(notes), scale.y_label(kind, notes), style.axes)
        if plan.risk_numbers:
            draw_risk_tables(panels, plan.risk_numbers, plan.risk_templates, styles)
        draw_over_panels(panels, plan.annotations.over_panels)
        annotated = [
            (ax, own)
            for ax, own in zip(panels.axes, plan.annotations.in_panels, strict=True)
            if own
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
            title = ", ".join(dict.fromkeys(filter(None, [earlier_title, styles.legend_title])))
            draw_legend(panels, entries, title, scale.falling)
            for block in blocks:
                block.settle()
    return np.array(panels.axes) if curves.panels.keys else first


def _draw_curves(panels: Panels, plan: Plan, styles: CurveStyles, zoomed: bool) -> None:
    curves = plan.curves
    for curve, points in zip(curves.each, plan.points, strict=True):
        ax, style, name = panels.axes[curve.panel], styles.style(curve), styles.name(curve)
        if points.shape == "bars":
            centres = draw_bars(ax, points, style, name, curve.level, curves.levels.size)
            if plan.ci:
                draw_whiskers(ax, centres, points, style)
            continue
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
    """With several groups and causes, an interval around every curve would hide them all."""
    curves = plan.curves
    return curves.levels.size > 1 and curves.variants.size > 1 and not curves.kind.is_fitted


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
    earlier: list[Entry], plan: Plan, styles: CurveStyles, fits: list[Entry]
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
    own = curve_entries(styles, first.shape == "bars", "Observed" if fits else "")
    return kept + own + fits + explained
