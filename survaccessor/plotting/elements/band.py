"""The simultaneous confidence band, as two dashed lines."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from survaccessor.plotting.elements.legend import Entry
from survaccessor.plotting.styles import Style, ink
from survaccessor.tables.coordinates import Coordinates

_STYLE: Style = {"linestyle": (0, (3, 1.5)), "linewidth": 0.9}


def draw_band(ax: Axes, points: Coordinates, style: Style) -> None:
    properties: Style = _STYLE | {"color": style["color"], "alpha": style.get("alpha")}
    for edge in () if points.band is None else points.band:
        known = np.isfinite(edge)
        ax.plot(points.x[known], edge[known], drawstyle="steps-post", label="_band", **properties)


def band_entry() -> Entry:
    return Line2D([], [], color=ink(), **_STYLE), "Simultaneous band"
