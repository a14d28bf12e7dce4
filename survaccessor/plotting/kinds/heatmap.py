"""``kind="heatmap"``: a table made with `at=`, as groups by times. It is the cohort triangle."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from survaccessor.core.arrays import Floats
from survaccessor.core.formatting import as_text, count_text
from survaccessor.core.limits import PLOT_ROWS
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.kinds.base import PlotKind, no_band
from survaccessor.plotting.layout.axes import PercentLabels, set_labels
from survaccessor.plotting.layout.margins import settle_layout
from survaccessor.plotting.layout.panels import closed_on_error, make_panels
from survaccessor.plotting.options import PlotOptions
from survaccessor.plotting.styles import key_names, lightness, read_colormap
from survaccessor.plotting.text import set_plain
from survaccessor.tables.curves import Curves, read_curves
from survaccessor.tables.kinds.base import CurveTable, TableKind
from survaccessor.tables.notes import Notes, names_of, time_label

_TITLES = {
    "survival": "Survival probability",
    "uncensored": "Probability of remaining uncensored",
    "incidence": "Cumulative incidence",
    "cumhaz": "Cumulative hazard",
}
# In font sizes: a cell of a new figure, and what the labels and the colour bar take beside them.
_CELL, _AROUND, _LARGEST = np.array([3.3, 1.9]), np.array([19, 6]), np.array([110, 100])
_SMALLEST_FONT = 5.0  # points


def _draw(table: pd.DataFrame, kind: TableKind, options: PlotOptions) -> Any:
    assert isinstance(kind, CurveTable)
    curves, style = read_curves(table, kind, options.keys, PLOT_ROWS), options.style
    if curves.variants.size > 1:
        raise SurvivalDataError("A heatmap shows one cause. Choose it with cause=.")
    name = kind.estimate(table.columns)
    times, values, sizes = _cells(curves, name)
    colormap = read_colormap(style.colormap or "Blues")
    is_share = name != "cumhaz"
    norm = mpl.colors.Normalize(0, float(values[np.isfinite(values)].max(initial=0)) or 1)
    values[..., times < (Notes.of(table).landmark or 0)] = np.nan
    layout = style.layout or ((-1, 1) if options.ax is None else None)  # a row of cells is wide
    panels = make_panels(curves.panels, options.ax, style.figsize, layout, share_y=False)
    with closed_on_error(panels):
        if panels.may_grow and panels.columns:
            ems = np.clip(_CELL * values.shape[:0:-1] + _AROUND, [45, 20], _LARGEST)
            grid = panels.columns, -(-len(panels.axes) // panels.columns)
            panels.axes[0].figure.figure.set_size_inches(
                *ems * grid * mpl.rcParams["font.size"] / 72
            )
        edges = [np.arange(size + 1) - 0.5 for size in values.shape[:0:-1]]
        for ax, own in zip(panels.axes, values, strict=True):
            mesh = ax.pcolormesh(*edges, np.ma.masked_invalid(own), cmap=colormap, norm=norm)
            mesh.set(edgecolor=ax.get_facecolor(), linewidth=0.8 * (own.size <= 2000))
            ax.set_ylim(len(own) - 0.5, -0.5)
            ax.grid(False)
            ax.tick_params(length=0)
            ax.spines[:].set_visible(False)
            if style.legend:
                bar = ax.figure.colorbar(mesh, ax=ax, label=_TITLES[name], fraction=0.04, pad=0.02)
                bar.outline.set_visible(False)
                if is_share:
                    bar.ax.yaxis.set_major_formatter(PercentLabels())
        keys = key_names(curves.levels)
        set_labels(panels, curves.panels, time_label(Notes.of(table)), keys, style.axes)
        columns = [as_text(float(f"{time:.6g}")) for time in times]
        for _ in range(2):  # the names of the rows take width from the columns
            for ax, own_sizes in zip(panels.axes, sizes, strict=True):
                _set_ticks(ax, columns, _row_names(curves, own_sizes))
            settle_layout(panels.axes[0])
        for ax, own in zip(panels.axes, values, strict=True):
            _write_values(ax, own, lightness(colormap(norm(np.nan_to_num(own)))) < 0.55, is_share)
    return np.array(panels.axes) if curves.panels.keys else panels.axes[0]


def _cells(curves: Curves, name: str) -> tuple[Floats, Floats, Floats]:
    """The times; the values as (panel, group, time), NaN where unobserved; the groups' sizes."""
    times = np.unique(np.concatenate([curve.columns["time"] for curve in curves.each]))
    values = np.full((curves.panels.size, curves.levels.size, len(times)), np.nan)
    sizes = np.full(values.shape[:2], np.nan)
    for curve in curves.each:
        columns, own = curve.columns, curve.columns[name].copy()
        if {"n_risk", "cum_event", "cum_censor"} <= columns.keys():
            if name != "incidence":  # `extend=True` only carried the last value on
                own[
                    (columns["n_risk"] == 0)
                    & (own > 0)
                    & (columns["cum_event"] + columns["cum_censor"] > 0)
                ] = np.nan
            if columns["time"][0] == 0 and columns["n_risk"][0]:
                sizes[curve.panel, curve.level] = columns["n_risk"][0]
        values[curve.panel, curve.level, np.searchsorted(times, columns["time"])] = own
    return times, values, sizes


def _row_names(curves: Curves, sizes: Floats) -> list[str]:
    names = names_of(curves.levels)
    if curves.levels.keys and curves.levels.keys[-1].levels.dtype.kind == "M":
        while all(name.endswith("-01") for name in names):  # to months, and then to years
            names = [name.removesuffix("-01") for name in names]
    return [
        name if np.isnan(n) else f"{name} (n = {count_text(n)})"
        for name, n in zip(names, sizes, strict=True)
    ]


def _set_ticks(ax: Axes, columns: list[str], rows: list[str]) -> None:
    """Label every column and row, or every so many if they would touch."""
    font = mpl.rcParams["font.size"] * ax.figure.dpi / 72
    needed = (0.65 * max(map(len, columns)) + 0.7) * font, 1.2 * font
    for axis, names, size, each in zip(
        (ax.xaxis, ax.yaxis), (columns, rows), ax.bbox.size, needed, strict=True
    ):
        step = int(np.ceil(each * len(names) / size))
        axis.set_ticks(range(0, len(names), step), names[::step])
        for tick, name in zip(axis.get_major_ticks(), names[::step], strict=True):
            set_plain(tick.label1, name)
            set_plain(tick.label2, name)


def _write_values(ax: Axes, values: Floats, is_dark: Any, is_share: bool) -> None:
    cell = np.array(ax.bbox.size) / values.shape[::-1] * 72 / ax.figure.dpi
    size = min(0.85 * mpl.rcParams["font.size"], cell[0] / 3.2, cell[1] / 1.3)
    if size < _SMALLEST_FONT:
        return
    decimals = int(np.nanmax(values, initial=0) < 0.2)
    for row, column in np.argwhere(np.isfinite(values)):
        value, color = values[row, column], "white" if is_dark[row, column] else "black"
        text = ax.text(
            column, row, "", ha="center", va="center_baseline", fontsize=size, color=color
        )
        set_plain(text, f"{value:.{decimals}%}" if is_share else f"{value:.2f}").set_in_layout(
            False
        )


HEATMAP = PlotKind(
    name="heatmap",
    quantity="cells",
    draw=_draw,
    from_rows="at",
    made_by="km(at=...)",
    refuses=no_band("heatmap"),
    takes={"percent"},
)
