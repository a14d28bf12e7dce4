"""Text that is about all the panels, centred above their titles."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.transforms import Bbox, ScaledTranslation, blended_transform_factory

from survaccessor.plotting.layout.margins import reserve_margin
from survaccessor.plotting.layout.panels import Panels
from survaccessor.plotting.text import set_plain

_SMALLEST = 0.5  # of the font size, in a figure too narrow for the text
_LINE = 1.5  # font sizes


def draw_over_panels(panels: Panels, paragraphs: list[list[str]]) -> None:
    """Write each paragraph on one line."""
    for first, *rest in reversed(paragraphs):
        joined = "".join(f"{';' if line.startswith(' ') else ','} {line.strip()}" for line in rest)
        _draw_line(panels, first + joined)


def _draw_line(panels: Panels, text: str) -> None:
    first = panels.axes[0]
    figure, size = first.figure, mpl.rcParams["font.size"]
    top_row = [ax for ax in panels.axes if np.isclose(_slot(ax).y1, _slot(first).y1)]
    # Blank lines in an unused title are what makes a layout engine leave room.
    side: Any = "right" if mpl.rcParams["axes.titlelocation"] == "left" else "left"
    if not (blank := first.get_title(side)).strip():
        first.set_title((blank or " ") + "\n ", loc=side, fontsize=1.25 * size)
    line = max(first.get_title(side).count("\n"), 1)
    for ax in top_row:
        reserve_margin(ax, above=_LINE * size * line)
    lift = mpl.rcParams["axes.titlepad"] + first.title.get_fontproperties().get_size()
    lift += size * (_LINE * line - 0.8)
    top_edge = blended_transform_factory(figure.transSubfigure, first.transAxes)
    where = top_edge + ScaledTranslation(0, lift / 72, figure.dpi_scale_trans)
    span = Bbox.union([_slot(ax) for ax in top_row])
    label = figure.text(span.intervalx.mean(), 1, "", transform=where, ha="center")
    set_plain(label, text)
    _shrink_to(label, span.width * figure.bbox.width)


def _slot(ax: Axes) -> Bbox:
    return ax.get_position(original=True)


def _shrink_to(label: Text, width: float) -> None:
    share = np.clip(width / label.get_window_extent().width, _SMALLEST, 1)
    label.set_fontsize(share * label.get_fontproperties().get_size())
