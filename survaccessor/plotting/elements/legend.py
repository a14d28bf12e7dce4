"""One legend for the figure, clear of the curves."""

from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend

from survaccessor.plotting.elements.risk_table_artist import RiskTable
from survaccessor.plotting.layout.free_space import (
    PADDING,
    FreeSpace,
    corners_in_order,
    emptiest_corner,
)
from survaccessor.plotting.layout.margins import grow_figure, reserve_margin, slot_size
from survaccessor.plotting.layout.panels import Panels
from survaccessor.plotting.text import Markup, set_plain, text_of

_ROWS_PER_COLUMN = 15
_MOST_WIDTH = 0.4  # of the slot of the axes that it stands beside
Entry = tuple[Any, str]


def earlier_entries(axes: list[Axes]) -> tuple[list[Entry], str]:
    """The legend entries and title that the axes have already. Removes their legend."""
    for ax in axes:
        if (legend := ax.get_legend()) is not None:
            texts = map(text_of, legend.get_texts())
            legend.remove()
            return list(zip(legend.legend_handles, texts, strict=True)), text_of(legend.get_title())
    handles, labels = axes[0].get_legend_handles_labels()
    return list(zip(handles, map(Markup, labels), strict=True)), ""


def joined_title(earlier: str, own: str) -> str:
    return ", ".join(dict.fromkeys(filter(None, [earlier, own])))


def draw_legend(
    panels: Panels, entries: list[Entry], title: str, falling: bool, off_shading: bool = False
) -> None:
    """Put the legend in a free corner, smaller if need be, or else beside the axes.

    With `off_shading`, a corner that a confidence interval covers is not free.
    """
    ax = panels.axes[0]
    if mpl.rcParams["legend.loc"] != "best":
        _legend(ax, entries, title, mpl.rcParams["legend.loc"])
        return
    size = FontProperties(size=mpl.rcParams["legend.fontsize"]).get_size()
    for font in ({},) if panels.may_grow else ({}, _font(0.8 * size)):
        legend = _legend(ax, entries, title, "upper right", **font)
        corner, is_free = emptiest_corner(ax, legend, falling)
        legend.set_loc(corner)
        if is_free and not (off_shading and _is_on_shading(ax, legend)):
            return
        if off_shading and _move_to_free_place(ax, legend, falling):
            return
    legend.remove()

    named = {row.name for each in ax.artists if isinstance(each, RiskTable) for row in each.rows}
    if not panels.may_grow and named.issuperset(label for _, label in entries):
        return  # the risk table names the groups, and a legend would crowd out the curves
    beside = partial(_legend, panels.top_right, entries, title, "upper left", bbox_to_anchor=(1, 1))
    width, height = _size_of(beside())
    if panels.may_grow:
        grow_figure(ax, width=width)
        return
    slot = slot_size(panels.top_right)
    excess = max(width / (_MOST_WIDTH * slot[0]), height / slot[1], 1)
    reserve_margin(panels.top_right, right=_size_of(beside(**_font(size / excess)))[0])


def _is_on_shading(ax: Axes, legend: Legend) -> bool:
    box = legend.get_window_extent()
    paths = (path for each in ax.collections for path in each.get_paths())
    return any(ax.transData.transform_path(path).intersects_bbox(box) for path in paths)


def _move_to_free_place(ax: Axes, legend: Legend, falling: bool) -> bool:
    """Move the legend to where nothing is drawn or shaded, if there is such a place."""
    size, margin = np.array(legend.get_window_extent().size), PADDING * ax.figure.dpi / 144
    place = FreeSpace(ax, legend).find(size, margin, corners_in_order(falling), avoids_shade=True)
    if place is not None:
        x, y = ax.transAxes.inverted().transform(place)
        legend.set_loc((float(x), float(y)))
    return place is not None


def _font(size: float) -> dict[str, float]:
    return {"fontsize": size, "title_fontsize": size}


def _size_of(legend: Legend) -> tuple[float, float]:
    """The legend's width and height in points, with its padding."""
    box, points = legend.get_window_extent(), 72 / legend.axes.figure.dpi
    return box.width * points + PADDING, box.height * points + PADDING


def _legend(ax: Axes, entries: list[Entry], title: str, corner: Any, **options: Any) -> Legend:
    frame_keys = [key for key in mpl.rcParams if key.startswith(("legend.frame", "legend.edge"))]
    if all(mpl.rcParams[key] == mpl.rcParamsDefault[key] for key in frame_keys):
        options["frameon"] = False
    # The texts are set afterwards, since matplotlib leaves out a label such as "_other".
    legend = ax.legend(
        [handle for handle, _ in entries],
        ["."] * len(entries),
        loc=corner,
        ncols=-(-len(entries) // _ROWS_PER_COLUMN),
        title=title or None,
        alignment="left",
        **options,
    )
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        set_plain(text, label)
    set_plain(legend.get_title(), title)
    return legend
