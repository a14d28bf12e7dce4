"""``kind="forest"``: hazard ratios on a log axis, between columns of text."""

from dataclasses import replace
from itertools import groupby, takewhile
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from survaccessor.core.arguments import flag
from survaccessor.core.formatting import as_text, confidence_text, ratio_text
from survaccessor.core.groups import Groups
from survaccessor.core.size_limits import PLOT_ROWS
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.elements.forest_columns import (
    Column,
    column_width,
    count_heading,
    draw_columns,
)
from survaccessor.plotting.elements.forest_intervals import default_limits, draw_intervals
from survaccessor.plotting.kinds.base import PlotKind, no_band
from survaccessor.plotting.layout.margins import reserve_margin, slot_size
from survaccessor.plotting.layout.panels import Panels, closed_on_error, make_panels
from survaccessor.plotting.layout.ticks import set_log_ticks
from survaccessor.plotting.options import PlotOptions
from survaccessor.plotting.styles import chosen_colors, ink
from survaccessor.plotting.text import as_typed, set_plain
from survaccessor.tables.kinds import is_left_by_pandas
from survaccessor.tables.kinds.base import TableKind
from survaccessor.tables.kinds.ratios import Line, RatioTable, ratio_confidence_level
from survaccessor.tables.notes import Notes

# In font sizes: the height of a line; the width of the axis; what stands above and below the lines.
_LINE, _AXIS, _LEAST_AXIS, _AROUND = 1.7, 20, 9, 6.5
_LEGIBLE, _SMALLEST = 5.5, 3.0  # points


def _draw(table: pd.DataFrame, kind: TableKind, options: PlotOptions) -> Any:
    assert isinstance(kind, RatioTable)
    PLOT_ROWS.check("A forest plot", rows=len(table))
    style, notes, lines = options.style, Notes.of(table), _lines(table, kind)
    if (
        np.ndim(style.axes.get("xticks", ())) == 0
        or min(x for x in [1, *np.ravel(style.axes.get("xlim", ()))] if x is not None) <= 0
    ):
        raise SurvivalDataError(
            "A forest plot has a log axis. Pass xticks= and xlim= as ratios above 0."
        )
    ratios = table[["hazard_ratio", "ci_lower", "ci_upper"]].to_numpy(np.float64, na_value=np.nan)
    name = "Subdistribution hazard ratio" if notes.subdistribution else "Hazard ratio"
    ci = confidence_text(ratio_confidence_level(table), bool(notes.robust))
    texts = ["" if line.row is None else ratio_text(*ratios[line.row]) for line in lines]
    columns = [Column(kind.label_heading, [line.label for line in lines], True, is_label=True)]
    for side, heading in enumerate(kind.count_headings(table)):
        counts = [line.counts[side] if line.counts else "" for line in lines]
        columns.append(Column(count_heading(heading), counts, True))
    columns.append(Column(name.replace(" hazard", "\nhazard") + f"\n({ci})", texts, False))
    columns.append(Column(kind.p_heading(table), [line.p_value for line in lines], False))
    [color] = chosen_colors(style.color, style.colormap, Groups())
    panels = make_panels(Groups(), options.ax, style.figsize, style.layout)
    ax = panels.axes[0]
    with closed_on_error(panels):
        size = _fit_columns(panels, columns, lines)
        drawn = [
            (y, line)
            for y, line in enumerate(lines)
            if line.row is not None and 0 < ratios[line.row, 0] < np.inf
        ]
        shown = ratios[np.array([line.row for _, line in drawn], np.intp)]
        if not flag("ci", options.ci):
            shown[:, 1:] = np.nan
        _set_axes(ax, len(lines), default_limits(shown), style.axes, size)
        heights, is_total = (
            np.array([y for y, _ in drawn], float),
            np.array([line.is_total for _, line in drawn], bool),
        )
        marks = style.line | {"color": color or ink()}
        draw_intervals(ax, heights, shown, is_total, marks, size, kind.shares_one_scale)
        label = style.axes.get("xlabel")
        set_plain(
            ax.xaxis.label,
            _axis_label(name, kind.comparison(table), notes) if label is None else as_typed(label),
        )
        ax.xaxis.label.set_wrap(not panels.may_grow)
        if "title" in style.axes:
            lift = size * (1 + 1.2 * max(column.heading.count("\n") + 1 for column in columns))
            set_plain(ax.set_title("", pad=lift, y=1), as_typed(style.axes["title"]))
    return ax


def _lines(table: pd.DataFrame, kind: RatioTable) -> list[Line]:
    """The lines of the table, under a heading for each run of equal keys."""
    leading = takewhile(lambda name: name not in kind.own, table.columns)
    keys, rows = (
        [name for name in leading if not is_left_by_pandas(name)],
        table.reset_index(drop=True),
    )
    if not keys:
        return list(kind.lines(rows))
    names = [
        ", ".join(f"{k} = {as_text(v)}" for k, v in zip(keys, row, strict=True))
        for row in rows[keys].itertuples(index=False)
    ]
    lines = []
    for name, run in groupby(range(len(rows)), names.__getitem__):
        own = kind.lines(rows.iloc[list(run)])
        lines += [Line(name), *(replace(line, depth=line.depth + 1) for line in own)]
    return lines


def _fit_columns(panels: Panels, columns: list[Column], lines: list[Line]) -> float:
    """Draw the columns, and return their font size. A new figure grows to hold them.

    In one of a given size the font shrinks, and before it is illegible the counts are left out.
    """
    ax, size = panels.axes[0], 0.9 * mpl.rcParams["font.size"]
    figure, widths = ax.figure.figure, [column_width(ax, each, lines, size) for each in columns]
    heading = 1.2 * max(column.heading.count("\n") + 1 for column in columns)
    height = size * (_LINE * len(lines) + heading + _AROUND)
    if panels.may_grow:
        figure.set_size_inches((sum(widths) + _AXIS * size) / 72, height / 72)
    else:
        room = figure.get_size_inches() * 72 if panels.columns else np.array(slot_size(ax))
        shares = room[0] / (sum(widths) + _LEAST_AXIS * size), room[1] / (0.8 * height), 1
        if shares[0] * size < _LEGIBLE and any(x.is_left and not x.is_label for x in columns):
            columns[:] = [x for x in columns if x.is_label or not x.is_left]
            return _fit_columns(panels, columns, lines)
        size = max(min(shares) * size, _SMALLEST)
        widths = [column_width(ax, each, lines, size) for each in columns]
    draw_columns(ax, columns, widths, lines, size)
    left = sum(width for width, x in zip(widths, columns, strict=True) if x.is_left)
    reserve_margin(ax, left=left, right=sum(widths) - left, above=heading * size)
    return float(size)


def _set_axes(
    ax: Axes, n_lines: int, limits: tuple[float, float], keywords: dict[str, Any], size: float
) -> None:
    ax.set_xscale("log")
    set_log_ticks(ax)
    ax.axvline(1, color=ink(), linewidth=0.07 * size, alpha=0.6, zorder=1, label="_no effect")
    ax.set(ylim=(n_lines - 0.4, -0.6), yticks=[], xlim=limits)
    ax.set(**{key: keywords[key] for key in ("xticks", "xlim") if key in keywords})
    ax.grid(keywords.get("grid", False))
    ax.spines[["left", "right", "top"]].set_visible(False)
    ax.tick_params(labelsize=size)
    ax.tick_params(which="minor", bottom=False)
    ax.xaxis.label.set_fontsize(size)


def _axis_label(name: str, comparison: str, notes: Notes) -> str:
    given = {"stratified by": notes.stratified_by, "adjusted for": notes.adjusted_for}
    details = ", ".join(f"{words} {', '.join(names)}" for words, names in given.items() if names)
    return "\n".join(filter(None, [", ".join(filter(None, [name, comparison])), details]))


FOREST = PlotKind(
    name="forest",
    quantity="ratio",
    draw=_draw,
    from_rows="cox",
    made_by="subgroups(), cox() or hazard_ratio()",
    refuses=no_band("forest"),
    takes=(),
)
