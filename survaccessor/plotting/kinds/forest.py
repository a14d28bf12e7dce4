"""``kind="forest"``: hazard ratios on a log axis, between columns of text."""

import textwrap
from dataclasses import dataclass, replace
from itertools import groupby, takewhile
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from survaccessor.core.arguments import flag
from survaccessor.core.arrays import Floats, Mask
from survaccessor.core.formatting import as_text, confidence_text, p_value_text, ratio_text
from survaccessor.core.groups import Groups
from survaccessor.core.limits import PLOT_ROWS
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.kinds.base import PlotKind, no_band
from survaccessor.plotting.layout.margins import reserve_margin, slot_size
from survaccessor.plotting.layout.panels import Panels, closed_on_error, make_panels
from survaccessor.plotting.layout.ticks import set_log_ticks
from survaccessor.plotting.options import PlotOptions
from survaccessor.plotting.styles import Style, chosen_colors, ink
from survaccessor.plotting.text import as_typed, set_plain
from survaccessor.tables.kinds import is_left_by_pandas
from survaccessor.tables.kinds.base import TableKind
from survaccessor.tables.kinds.models import (
    Line,
    RatioTable,
    group_text,
    ratio_confidence_level,
    ratio_name,
)
from survaccessor.tables.notes import Notes, cause_name, is_word

GAP, INDENT = 1.3, 1.0  # font sizes
_OVERHANG = 7  # font sizes, by which a heading may run into the empty space of its line
_HEADING_WIDTH = 14  # characters
_AXIS_FACTOR = 4.0  # the axis ends within this factor of the outermost estimates, or of 1
# An estimate is left off the axis if it is beyond this ratio, and this many times as far from 1
# as the next one on the log scale.
_EXTREME, _EXTREME_GAP = 100.0, 3.0
# In font sizes: the height of a line; the width of the axis; what stands above and below the lines.
_LINE, _AXIS, _LEAST_AXIS, _AROUND = 1.7, 20, 9, 6.5
_LEGIBLE, _SMALLEST = 5.5, 3.0  # points


@dataclass(frozen=True)
class Column:
    heading: str
    texts: list[str]  # one for each line
    is_left: bool
    is_label: bool = False


def count_heading(name: str) -> str:
    return "\n".join([*textwrap.wrap(name, _HEADING_WIDTH), "events/n"]) if name else "Events/n"


def column_width(ax: Axes, column: Column, lines: list[Line], size: float) -> float:
    """The width in points at this font size, with the gap towards the axes."""

    def width(text: str, bold: bool) -> float:
        probe = Text(fontsize=size, fontweight="bold" if bold else "normal", figure=ax.figure)
        return set_plain(probe, text).get_window_extent().width * 72 / ax.figure.dpi

    if column.is_label:
        own = [
            width(text, _is_bold(line))
            + INDENT * size * line.depth
            - _OVERHANG * size * (line.row is None)
            for text, line in zip(column.texts, lines, strict=True)
        ]
    else:
        own = [width(text, False) for text in sorted(column.texts, key=len)[-5:]]
    return max(width(column.heading, True), *own) + GAP * size


def draw_columns(
    ax: Axes, columns: list[Column], widths: list[float], lines: list[Line], size: float
) -> None:
    """Write each text at its line's height, a fixed number of points from the axes."""
    edges = {
        True: -sum(w for w, c in zip(widths, columns, strict=True) if c.is_left),
        False: GAP * size,
    }
    for column, width in zip(columns, widths, strict=True):
        x, side = edges[column.is_left], 0 if column.is_left else 1
        edges[column.is_left] += width
        shared: dict[str, Any] = {
            "textcoords": "offset points",
            "fontsize": size,
            "annotation_clip": False,
        }
        if not column.is_label:
            x, shared["ha"] = x + (width - GAP * size) / 2, "center"
        heading = ax.annotate(
            "", (side, 1), (x, 0.35 * size), "axes fraction", va="bottom", **shared
        )
        set_plain(heading, column.heading).set_fontweight("bold")
        for y, (text, line) in enumerate(zip(column.texts, lines, strict=True)):
            if text:
                offset = x + INDENT * size * line.depth * column.is_label, 0
                cell = ax.annotate(
                    "", (side, y), offset, ax.get_yaxis_transform(), va="center_baseline", **shared
                )
                set_plain(cell, text).set_fontweight(
                    "bold" if column.is_label and _is_bold(line) else "normal"
                )


def _shade_blocks(ax: Axes, lines: list[Line], left: float, right: float) -> None:
    """Shade every second covariate, also under the `left` and `right` points of text."""
    inches = ax.figure.figure.dpi_scale_trans
    axes: Any = ax.transAxes  # affine, though not annotated so
    pieces = [
        (inches + ScaledTranslation(0, 0, axes), -left / 72),
        (axes, 1),
        (inches + ScaledTranslation(1, 0, axes), right / 72),
    ]
    edges = [*(y for y, line in enumerate(lines) if _is_bold(line)), len(lines)]
    for top, bottom in zip(edges[::2], edges[1::2], strict=False):
        for x, width in pieces:
            shade = Rectangle((0, top - 0.5), width, bottom - top, facecolor=ink(), alpha=0.05)
            shade.set(linewidth=0, antialiased=False, zorder=0, clip_on=False, in_layout=False)
            shade.set_transform(blended_transform_factory(x, ax.transData))
            ax.add_artist(shade)


def _is_bold(line: Line) -> bool:
    return (line.row is None or line.is_total) if line.is_bold is None else line.is_bold


def default_limits(ratios: Floats) -> tuple[float, float]:
    """From rows of estimate, lower and upper limit. No one row squeezes the rest."""
    distances = np.abs(np.log(ratios[:, 0]))
    ordered = np.sort(distances[distances > 0])
    is_extreme = ordered[1:] > np.maximum(np.log(_EXTREME), _EXTREME_GAP * ordered[:-1])
    ratios = ratios[distances < ordered[1:][is_extreme].min(initial=np.inf)]
    estimates = np.append(ratios[:, 0], 1)
    low = max(np.nanmin(np.append(ratios, 1)), estimates.min() / _AXIS_FACTOR)
    high = min(np.nanmax(np.append(ratios, 1)), estimates.max() * _AXIS_FACTOR)
    margin = (high / low) ** 0.06 if high > low else 2
    return low / margin, high * margin


def draw_intervals(
    ax: Axes,
    y: Floats,
    ratios: Floats,
    is_total: Mask,
    is_reference: Mask,
    style: Style,
    size: float,
    by_precision: bool,
) -> None:
    """A total is a diamond, and a reference is hollow.

    With `by_precision`, a square's area grows with its precision.
    """
    color, width = style["color"], style.get("linewidth", 0.11 * size)
    ax.hlines(y, ratios[:, 1], ratios[:, 2], colors=[color], linewidth=width, label="_limits")
    precision = np.nan_to_num(1 / np.log(ratios[:, 2] / ratios[:, 1]), posinf=0)
    sides = size * np.clip(0.75 * precision / (precision.max(initial=0) or 1), 0.35, 0.75)
    sides = sides if by_precision else np.full(len(y), 0.5 * size)
    square, hollow = (
        style.get("marker", "s"),
        {"facecolor": ax.get_facecolor(), "linewidths": width},
    )
    for which, marker, scale, face in (
        (~is_total & ~is_reference, square, 1, {"linewidths": 0}),
        (is_total, "D", 0.8, {"linewidths": 0}),
        (is_reference, square, 0.7, hollow),
    ):
        if which.any():
            areas = scale * sides[which] ** 2
            ax.scatter(
                ratios[which, 0],
                y[which],
                areas,
                color=color,
                marker=marker,
                zorder=3,
                label="_estimates",
            ).set(**face)
    ends = np.fmin(ratios[:, 0], ratios[:, 1]), np.fmax(ratios[:, 0], ratios[:, 2])
    for side in (0, 1):
        ax.add_artist(_Arrows(ax, side, y, ends[side], color=color, markersize=0.6 * size))


class _Arrows(Line2D):
    """The arrowheads at one end of the axis. They follow later changes of its limits."""

    def __init__(self, ax: Axes, side: int, y: Floats, limits: Floats, **style: Any) -> None:
        super().__init__([], [], linestyle="none", marker="<>"[side], markeredgewidth=0, **style)
        self.set(
            transform=ax.get_yaxis_transform(), clip_on=False, in_layout=False, label="_arrows"
        )
        self._side, self._heights, self._limits = side, y, limits
        self._follow(ax)
        ax.callbacks.connect("xlim_changed", self._follow)

    def _follow(self, ax: Axes) -> None:
        low, high = sorted(ax.get_xlim())
        leaves = self._limits > high if self._side else self._limits < low
        self.set_data(np.full(leaves.sum(), self._side), self._heights[leaves])


def _draw(table: pd.DataFrame, kind: TableKind, options: PlotOptions) -> Any:
    assert isinstance(kind, RatioTable)
    PLOT_ROWS.check("A forest plot", rows=len(table))
    style, notes, ratio = options.style, Notes.of(table), kind.estimate(table.columns)
    lines, label_heading, comparison = _lines(table, kind)
    if (
        np.ndim(style.axes.get("xticks", ())) == 0
        or min(x for x in [1, *np.ravel(style.axes.get("xlim", ()))] if x is not None) <= 0
    ):
        raise SurvivalDataError(
            "A forest plot has a log axis. Pass xticks= and xlim= as ratios above 0."
        )
    ratios = table[[ratio, "ci_lower", "ci_upper"]].to_numpy(np.float64, na_value=np.nan)
    if notes.compared and not _groups_are_words(table):
        comparison = ": ".join(filter(None, [", ".join(notes.compared), comparison]))
    name = ratio_label(ratio, notes)
    columns = [Column(label_heading, [line.label for line in lines], True, is_label=True)]
    for side, heading in enumerate(kind.count_headings(table)):
        counts = [line.counts[side] if line.counts else "" for line in lines]
        columns.append(Column(count_heading(heading), counts, True))
    columns += _result_columns(table, kind, lines, ratios)
    [color] = chosen_colors(style.color, style.colormap, Groups())
    panels = make_panels(Groups(), options.ax, style.figsize, style.layout)
    ax = panels.axes[0]
    with closed_on_error(panels):
        size = _fit_columns(panels, columns, lines, kind.is_shaded)
        drawn = [
            (y, line)
            for y, line in enumerate(lines)
            if line.row is not None and 0 < ratios[line.row, 0] < np.inf
        ]
        shown = ratios[np.array([line.row for _, line in drawn], np.intp)]
        if not flag("ci", options.ci):
            shown[:, 1:] = np.nan
        _set_axes(ax, len(lines), default_limits(shown), style.axes, size)
        heights = np.array([y for y, _ in drawn], float)
        is_total = np.array([line.is_total for _, line in drawn], bool)
        is_reference = np.array([line.is_reference for _, line in drawn], bool)
        marks = style.line | {"color": color or ink()}
        draw_intervals(
            ax, heights, shown, is_total, is_reference, marks, size, kind.shares_one_scale
        )
        label = style.axes.get("xlabel")
        set_plain(
            ax.xaxis.label,
            _axis_label(name, comparison, notes) if label is None else as_typed(label),
        )
        ax.xaxis.label.set_wrap(not panels.may_grow)
        if "title" in style.axes:
            lift = size * (1 + 1.2 * max(column.heading.count("\n") + 1 for column in columns))
            set_plain(ax.set_title("", pad=lift, y=1), as_typed(style.axes["title"]))
    return ax


def ratio_label(column: str, notes: Notes) -> str:
    """The name of the ratio on an axis, with its cause if it has one."""
    name = ratio_name(column, notes)
    if notes.cause is None:
        return name
    name = name if notes.subdistribution else "Cause-specific hazard ratio"
    return f"{name} for {cause_name(notes.cause)}"


def _groups_are_words(table: pd.DataFrame) -> bool:
    return all(is_word(group_text(group)) for group in table.get("group", ()))


def _result_columns(
    table: pd.DataFrame, kind: RatioTable, lines: list[Line], ratios: Floats
) -> list[Column]:
    """The ratios and their p-values. A penalised estimate has neither limits nor a test."""
    notes, ratio = Notes.of(table), kind.estimate(table.columns)
    name = ratio_name(ratio, notes).replace(" hazard", "\nhazard")
    is_penalised = np.zeros(len(table), bool)
    if "penalty" in table and "penalty" not in _keys(table, kind):
        is_penalised = (table["penalty"].notna() & table["std_error"].isna()).to_numpy()
    texts, p_values = [], []
    decimals = _common_decimals(ratios[is_penalised, 0])
    for line in lines:
        if line.row is None:
            text, p_value = "", line.p_value
        elif line.is_reference:
            text, p_value = "Reference", ""
        elif is_penalised[line.row]:
            text, p_value = _estimate_text(ratios[line.row, 0], decimals), ""
        else:
            text, p_value = ratio_text(*ratios[line.row]), line.p_value
        texts.append(text)
        p_values.append(p_value)
    if is_penalised.all():
        return [Column(f"Penalised\n{name.lower()}", texts, False)]
    ci = confidence_text(ratio_confidence_level(table, ratio), bool(notes.robust))
    columns = [
        Column(f"{name}\n({ci})", texts, False),
        Column(kind.p_heading(table), p_values, False),
    ]
    if "p_adjusted" in kind.own and "p_adjusted" in table:
        adjusted = table["p_adjusted"].to_numpy(np.float64, na_value=np.nan)
        texts = [
            "" if line.row is None or line.is_reference else p_value_text(adjusted[line.row])
            for line in lines
        ]
        columns.append(Column("Adjusted\np", texts, False))
    return columns


def _common_decimals(ratios: Floats) -> int:
    """Two, or as many more as it takes to tell most of these ratios from 1."""
    distances = np.abs(ratios[np.isfinite(ratios) & (ratios != 1)] - 1)
    typical = np.median(distances) if len(distances) else 1
    return int(np.clip(np.ceil(-np.log10(typical)) + 1, 2, 8))


def _estimate_text(ratio: float, decimals: int) -> str:
    """A bare 1 is a term that the lasso has left out."""
    if ratio == 1:
        return "1"
    if 0.01 <= ratio < 1000:
        return f"{ratio:.{decimals}f}"
    return ratio_text(ratio, ratio, ratio).split()[0]


def _keys(table: pd.DataFrame, kind: RatioTable) -> list[Any]:
    leading = takewhile(lambda name: name not in kind.own, table.columns)
    return [name for name in leading if not is_left_by_pandas(name)]


def _lines(table: pd.DataFrame, kind: RatioTable) -> tuple[list[Line], str, str]:
    """The lines, the heading of their labels, and the comparison that they all share.

    Each run of equal keys gets a heading, unless each has one line, as in a screen of genes.
    """
    keys, rows = _keys(table, kind), table.reset_index(drop=True)
    if not keys:
        return list(kind.lines(rows)), kind.label_heading, kind.comparison(table)
    values = [tuple(map(as_text, row)) for row in rows[keys].itertuples(index=False)]
    runs = [
        (key, list(kind.lines(rows.iloc[list(run)])))
        for key, run in groupby(range(len(rows)), values.__getitem__)
    ]
    if all(len(own) == 1 for _, own in runs):
        heading, labels = ", ".join(map(str, keys)), {line.label for _, [line] in runs}
        if len(labels) == 1:
            lines = [replace(line, label=", ".join(key), is_bold=False) for key, [line] in runs]
            return lines, heading, ", ".join(filter(None, [*labels, kind.comparison(table)]))
        lines = [replace(line, label=f"{', '.join(key)}: {line.label}") for key, [line] in runs]
        return lines, heading, kind.comparison(table)
    lines = []
    for key, own in runs:
        name = ", ".join(f"{k} = {v}" for k, v in zip(keys, key, strict=True))
        lines += [Line(name), *(replace(line, depth=line.depth + 1) for line in own)]
    return lines, kind.label_heading, kind.comparison(table)


def _fit_columns(
    panels: Panels, columns: list[Column], lines: list[Line], is_shaded: bool
) -> float:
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
            return _fit_columns(panels, columns, lines, is_shaded)
        size = max(min(shares) * size, _SMALLEST)
        widths = [column_width(ax, each, lines, size) for each in columns]
    draw_columns(ax, columns, widths, lines, size)
    left = sum(width for width, x in zip(widths, columns, strict=True) if x.is_left)
    reserve_margin(ax, left=left, right=sum(widths) - left, above=heading * size)
    if is_shaded and any(line.row is None for line in lines):
        _shade_blocks(ax, lines, left + 0.3 * size, sum(widths) - left + 0.3 * size)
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
