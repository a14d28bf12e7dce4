"""The whole figure, from a table of curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.core.arguments import flag
from survaccessor.core.options import DataOptions
from survaccessor.plotting import drawing
from survaccessor.plotting.fits import draw_fits
from survaccessor.plotting.guides import draw_guides
from survaccessor.plotting.labels import height_label, set_labels, time_label
from survaccessor.plotting.legend import Entry, draw_legend, earlier_entries
from survaccessor.plotting.looks import Looks, band_entries, coloured, unknown_entry
from survaccessor.plotting.p_value import draw_p_value
from survaccessor.plotting.panels import AXES_KEYWORDS, Panels, closed_on_error, make_panels
from survaccessor.plotting.plan import Plan, make_plan
from survaccessor.plotting.risk_table import RiskTable, Row
from survaccessor.plotting.room import fit_table, grow_figure, settle_layout
from survaccessor.plotting.scales import set_scales
from survaccessor.plotting.styles import chosen_colors, line_keywords
from survaccessor.plotting.text import as_text
from survaccessor.plotting.thinning import spaced, thinned
from survaccessor.tables.kinds import own_estimate
from survaccessor.tables.notes import Notes

_MOST_DOTS = 30
_CLOSEST_TICKS = 0.099  # of the axis
_Y_LABELS = 45  # points that the y axis takes anyway


def plot_curves(
    table: pd.DataFrame,
    *,
    by: Any = None,
    strata: Any = None,
    kind: str | None = None,
    ci: bool = True,
    censors: bool | None = None,
    risk_table: bool | str | Sequence[str] = False,
    median: bool | float | Sequence[float] = False,
    p_value: pd.DataFrame | None = None,
    fit: pd.DataFrame | None = None,
    ax: Any = None,
    **style: Any,
) -> Any:
    """Draw a table of curves as it stands. ``df.surv.plot`` computes the tables and calls this.

    Parameters
    ----------
    table : DataFrame
        From `km`, `nelson_aalen`, `censoring_curve`, `life_table`, `cuminc`, `turnbull` or
        `fitted_curve`. A band is drawn if it has one.
    by, strata : column or list of columns, optional
        Which of its keys are coloured and which get panels, if not as the table notes.
    kind, ci, censors, risk_table, median, ax, **style
        As in ``df.surv.plot``.
    p_value : DataFrame, optional
        A table from `logrank`, or rows of one from `max_combo` or `trend_test`.
    fit : DataFrame, optional
        A table from `fitted_curve`, to lay over the curves.

    Returns
    -------
    Axes or ndarray of Axes
        With strata, an array of one per stratum.

    Examples
    --------
    >>> from survaccessor.datasets import load_lung
    >>> from survaccessor.plotting import plot_curves
    >>> lung = load_lung().surv(event=2, by="sex")
    >>> plot_curves(lung.km(), p_value=lung.logrank()).get_ylabel()
    'Survival probability'
    """
    style = {keyword: value for keyword, value in style.items() if value is not None}
    of_axes = {keyword: style.pop(keyword) for keyword in AXES_KEYWORDS if keyword in style}
    figsize, wants_legend = style.pop("figsize", None), flag("legend", style.pop("legend", True))
    line = line_keywords(style)
    prefix = as_text(line.pop("label", ""))
    with np.errstate(all="ignore"):
        options = DataOptions(by=by, strata=strata)
        plan = make_plan(table, options, kind, ci, censors, risk_table, median, p_value, fit)
    curves, notes = plan.curves, Notes.of(table)
    colors = chosen_colors(line.pop("color", None), coloured(curves))
    y_label = height_label(plan.kind, own_estimate(curves.kind, curves.each[0].columns), notes)

    panels = make_panels(curves.panels, ax, figsize)
    first = panels.axes[0]
    with closed_on_error(panels), np.errstate(all="ignore"):
        looks = Looks.on(first, curves, colors, line, prefix)
        earlier, earlier_title = earlier_entries(panels.axes) if wants_legend else ([], "")
        _draw_curves(panels, plan, looks)
        fits = draw_fits(panels, plan.fits, plan.fit_names, looks, plan.kind)
        entries = _entries(earlier, plan, looks, fits)
        set_scales(panels, plan.kind, _ticks_of_table(plan) | of_axes)
        set_labels(panels, curves.panels, time_label(notes), y_label, of_axes)
        if plan.figures:
            _draw_risk_tables(panels, plan, looks)

        wants_legend &= bool(entries)
        # In a grid that is filled call by call, laying out all of it each time would be slow.
        if (plan.p_value or wants_legend) and len(panels.axes) == len(first.figure.figure.axes):
            settle_layout(first)
        if plan.p_value:
            draw_p_value(first, plan.p_value, plan.kind == "survival")
        if wants_legend:
            title = ", ".join(dict.fromkeys(filter(None, [earlier_title, looks.title])))
            draw_legend(panels, entries, title, plan.kind == "survival")
    return np.array(panels.axes) if curves.panels.keys else first


def _entries(earlier: list[Entry], plan: Plan, looks: Looks, fits: list[Entry]) -> list[Entry]:
    first = plan.traces[0]
    keys = [] if first.band is None else band_entries(plan.ci and first.limits is not None)
    if any(len(each.gaps) for each in plan.traces):
        keys.append(unknown_entry())
    said_again = {label for _, label in keys}
    kept = [entry for entry in earlier if entry[1] not in said_again]
    return kept + looks.entries(first.shape == "bars", "Observed" if fits else "") + fits + keys


def _draw_curves(panels: Panels, plan: Plan, looks: Looks) -> None:
    curves = plan.curves
    for curve, trace in zip(curves.each, plan.traces, strict=True):
        ax, style, name = panels.axes[curve.panel], looks.style(curve), looks.name(curve)
        if trace.shape == "bars":
            drawing.draw_bars(ax, trace, style, name, (curve.level, curves.levels.size), plan.ci)
            continue
        visible = thinned(trace, len(curves.each))
        if "cum_event" in curve.columns and len(trace.x) <= _MOST_DOTS:
            style = {"marker": "o", "markersize": 3.5} | style
        drawing.draw_line(ax, visible, style, name)
        if plan.ci:
            drawing.draw_limits(ax, visible, style, curves.levels.size * curves.variants.size)
        drawing.draw_band(ax, visible, style)
        if plan.censors:
            drawing.draw_censors(ax, trace, style)
    for panel, ax in enumerate(panels.axes):
        shown = [curve for curve in curves.each if curve.panel == panel]
        draw_guides(ax, curves.kind, shown, plan.kind, plan.quantiles)


def _ticks_of_table(plan: Plan) -> dict[str, Any]:
    """Ticks where the numbers at risk are known, if they are not known everywhere."""
    sparse = [each.time for each in plan.figures.values() if each.only_at_its_times]
    if not sparse or plan.kind == "log-log":
        return {}
    times = np.unique(np.concatenate(sparse))
    times = times[np.isfinite(times)]
    return {"xticks": times[spaced(times, _CLOSEST_TICKS * times.max(initial=0))]}


def _draw_risk_tables(panels: Panels, plan: Plan, looks: Looks) -> None:
    tables = [RiskTable.on(ax) for ax in panels.axes]
    for (panel, statistic, level), figures in plan.figures.items():
        row = Row(statistic, looks.group_name(level), looks.group_style(level), figures)
        tables[panel].rows.append(row)
        tables[panel].shows_names = panels.opens_a_row(panel)
    if panels.columns and panels.may_grow:
        rows = -(-len(tables) // panels.columns)
        left, right, _ = tables[0].reach()
        wider = max(left - _Y_LABELS, 0) + max(right, 0) * panels.columns
        grow_figure(panels.axes[0], wider, 0.8 * rows * tables[0].height)
        return
    for ax, table in zip(panels.axes, tables, strict=True):
        fit_table(ax, table)
