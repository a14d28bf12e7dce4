"""Boxes over the intervals in which the path of Turnbull's curve is unknown."""

import numpy as np
from matplotlib.axes import Axes

from survaccessor.plotting.elements.legend import Entry
from survaccessor.plotting.elements.shading import shade, shading_entry
from survaccessor.plotting.styles import Style
from survaccessor.tables.coordinates import Coordinates


def draw_gaps(ax: Axes, points: Coordinates, style: Style) -> None:
    if len(starts := points.gaps):
        x = np.column_stack([points.x[starts], points.x[starts + 1], np.full(len(starts), np.nan)])
        shade(ax, x.ravel(), points.y[[starts, starts + 1]].repeat(3, axis=1), style, "_unknown")


def gap_entry() -> Entry:
    """The legend entry that keeps the boxes from being taken for a confidence interval."""
    return shading_entry("Path unknown")
