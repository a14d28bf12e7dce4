"""``kind="calibration"``: observed against predicted probabilities, with the diagonal."""

from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, MultipleLocator

from survaccessor.core.arguments import flag, positive_number
from survaccessor.core.formatting import as_text
from survaccessor.core.groups import Groups
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.elements.annotation_block import (
    AnnotationBlock,
    draw_over_panels,
    is_written,
    read_place,
)
from survaccessor.plotting.elements.legend import Entry, draw_legend, earlier_entries, joined_title
from survaccessor.plotting.kinds.base import PlotKind, no_band
from survaccessor.plotting.layout.axes import PercentLabels, as_shares, set_labels, settle_titles
from survaccessor.plotting.layout.panels import Panels, closed_on_error, make_panels
from survaccessor.plotting.options import PlotOptions, read_note
from survaccessor.plotting.styles import Style, chosen_colors, ink, key_names, next_styles
from survaccessor.plotting.text import line_label
from survaccessor.tables.calibration import Points, read_calibration
from survaccessor.tables.kinds.base import TableKind
from survaccessor.tables.notes import Notes, cause_name, names_of, time_unit

_DIAGONAL = "_diagonal"
_MARKERS = "osD^vPX"  # so that groups can be told apart in grey
_STEPS = [1, 2, 5, 10]


def _draw(table: pd.DataFrame, kind: TableKind, options: PlotOptions) -> Any:
    style, notes = options.style, Notes.of(table)
    unit, event = time_unit(notes), "the event" if notes.cause is None else cause_name(notes.cause)
    ci, percent = flag("ci", options.ci), flag("percent", options.percent)
    for keyword in ("logx", "logy"):
        if style.axes.get(keyword):
            raise SurvivalDataError(f"kind='calibration' does not take {keyword}=. Leave it out.")
    note = read_note(options.note)
    place = read_place(options.annotate_loc)
    bins = read_calibration(table, kind, options.keys)
    colors = chosen_colors(style.color, style.colormap, bins.levels)
    strata, levels = _with_time_names(bins.panels, unit), _with_time_names(bins.levels, unit)
    names = [", ".join(filter(None, [style.label, name])) for name in names_of(levels)]
    panels = make_panels(strata, options.ax, style.figsize, style.layout)
    with closed_on_error(panels):
        _shape_figure(panels)
        earlier, earlier_title = earlier_entries(panels.axes) if style.legend else ([], "")
        styles = next_styles(panels.axes[0], colors, style.line)
        top = _top(bins.each, ci, panels.axes)
        for ax in panels.axes:
            _square_axes(ax, top, style.axes, percent)
        lines = {}
        for each in bins.each:
            marker = _MARKERS[(len(earlier) + each.level) % len(_MARKERS)]
            own = {"marker": marker} | styles[each.level]
            lines[each.level] = _draw_bins(
                panels.axes[each.panel], each, own, names[each.level], ci
            )
        when = "" if bins.time is None else f" by {_time_name(bins.time, unit)}"
        labels = f"Predicted risk of {event}{when}", f"Observed risk of {event}{when}"
        set_labels(panels, strata, *labels, style.axes)
        if note and len(panels.axes) > 1:
            draw_over_panels(panels, [[line] for line in note])
        settle_titles(panels)
        entries: list[Entry] = [(lines[i], name) for i, name in enumerate(names) if name]
        if style.legend and (earlier or entries):
            title = joined_title(earlier_title, key_names(levels))
            draw_legend(panels, earlier + entries, title, falling=False)
        if note and len(panels.axes) == 1 and not is_written(panels.axes[0], note):
            AnnotationBlock(panels.axes[0], note, place, falling=False).settle()
    return np.array(panels.axes) if strata.keys else panels.axes[0]


def _time_name(time: float, unit: str | None) -> str:
    if unit is None:
        return f"time {as_text(time)}"
    return f"{as_text(time)} {unit.removesuffix('s') if time == 1 else unit}"


def _with_time_names(groups: Groups, unit: str | None) -> Groups:
    """The groups with times written as "By 5 years", which needs no name of a key before it."""
    strata, by = (
        tuple(
            replace(key, name="by_0", levels=key.levels.map(lambda t: f"By {_time_name(t, unit)}"))
            if key.name == "time"
            else key
            for key in keys
        )
        for keys in (groups.strata, groups.by)
    )
    return Groups(groups.size, strata, by)


def _shape_figure(panels: Panels) -> None:
    """Give a new figure of the default size the shape of its square panels."""
    if panels.may_grow and panels.columns:
        figure, rows = panels.axes[0].figure.figure, -(-len(panels.axes) // panels.columns)
        side = figure.get_figheight() / rows
        figure.set_size_inches(side * (0.92 * panels.columns + 0.08), figure.get_figheight())


def _top(points: list[Points], ci: bool, axes: list[Axes]) -> float:
    """A round upper limit for both axes, which also holds what an earlier call drew."""
    drawn = [(each.predicted, each.observed, *(each.limits if ci else ())) for each in points]
    largest = float(np.nanmax(np.concatenate([np.ravel(each) for each in drawn]))) or 1.0
    top = min(MaxNLocator(10, steps=_STEPS).tick_values(0, 1.02 * largest)[-1], 1.0)
    return float(max([top, *(ax.get_ylim()[1] for ax in axes if _has_diagonal(ax))]))


def _has_diagonal(ax: Axes) -> bool:
    return any(line.get_label() == _DIAGONAL for line in ax.lines)


def _square_axes(ax: Axes, top: float, keywords: dict[str, Any], percent: bool) -> None:
    """Set the ranges and ticks, and draw the diagonal. What is given for one axis serves both."""
    if not _has_diagonal(ax):
        width = mpl.rcParams["axes.linewidth"]
        dashes: Style = {"linestyle": (0, (4, 3)), "linewidth": width, "marker": "none"}
        # In short pieces at every scale, since text keeps clear of the box around each piece.
        path = np.append(0, np.geomspace(1e-5, 1, 400))
        ax.plot(path, path, color=ink(), alpha=0.6, label=_DIAGONAL, zorder=1, **dashes)
    ax.set_box_aspect(1)
    for axis, own, other in ((ax.xaxis, "x", "y"), (ax.yaxis, "y", "x")):
        ticks = keywords.get(f"{own}ticks", keywords.get(f"{other}ticks"))
        if ticks is None:
            axis.set_major_locator(MaxNLocator(6, steps=_STEPS))
        elif np.ndim(ticks) == 0:
            step = positive_number(f"{own}ticks", ticks, 0.1)
            axis.set_major_locator(MultipleLocator(step / 100 if percent and step >= 1 else step))
        else:
            axis.set_ticks(as_shares(ticks, percent))
        ax.set(**{f"{own}lim": (0, top)})
        if (limits := keywords.get(f"{own}lim", keywords.get(f"{other}lim"))) is not None:
            ax.set(**{f"{own}lim": as_shares(limits, percent)})
        if percent:
            axis.set_major_formatter(PercentLabels())
    if "grid" in keywords:
        ax.grid(keywords["grid"])


def _draw_bins(ax: Axes, points: Points, style: Style, name: str, ci: bool) -> Any:
    """Draw the points, joined by a line, over their intervals. Return the line."""
    width = mpl.rcParams["lines.linewidth"]
    style = {
        "linewidth": 0.8 * width,
        "markersize": 0.75 * mpl.rcParams["lines.markersize"],
    } | style
    (line,) = ax.plot(points.predicted, points.observed, label=line_label(name), **style)
    if ci:
        # One broken line, not a collection, so that the legend keeps clear of it.
        gaps = np.full(len(points.predicted), np.nan)
        ax.plot(
            points.predicted.repeat(3),
            np.column_stack([*points.limits, gaps]).ravel(),
            color=line.get_color(),
            alpha=0.6 * (line.get_alpha() or 1),
            linewidth=0.7 * width,
            linestyle="-",
            marker="none",
            zorder=1.5,
            label="_limits",
        )
    # A point at 0 or 1 lies on the frame, which would cut it in half.
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    x, y = points.predicted, points.observed
    outside = (x < left) | (x > right) | (y < bottom) | (y > top)
    if np.isin([x, y], [0, 1]).any() and not outside.any():
        line.set_clip_on(False)
    return line


CALIBRATION = PlotKind(
    name="calibration",
    quantity="calibration",
    draw=_draw,
    from_rows="calibration",
    made_by="calibration()",
    refuses=no_band("calibration"),
    takes={"percent", "note", "annotate_loc"},
)
