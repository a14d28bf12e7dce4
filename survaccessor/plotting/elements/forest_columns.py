"""The columns of text on both sides of a forest plot, and the room that they take."""

import textwrap
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.text import Text

from survaccessor.plotting.text import set_plain
from survaccessor.tables.kinds.ratios import Line

GAP, INDENT = 1.3, 1.0  # font sizes
_OVERHANG = 7  # font sizes, by which a heading may run into the empty space of its line
_HEADING_WIDTH = 14  # characters


@dataclass(frozen=True)
class Column:
    heading: str
    texts: list[str]  # one for each line
    is_left: bool
    is_label: bool = False


def count_heading(name: str) -> str:
    return "\n".join([*textwrap.wrap(name, _HEADING_WIDTH), "events/n"])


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


def _is_bold(line: Line) -> bool:
    return line.row is None or line.is_total
