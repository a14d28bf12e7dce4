"""The pointwise confidence interval: shading around a line, or whiskers on bars."""

import numpy as np
from matplotlib.axes import Axes

from survaccessor.core.arrays import Floats
from survaccessor.plotting.elements.legend import Entry
from survaccessor.plotting.elements.shading import SHADE_ALPHA, shade, shading_entry
from survaccessor.plotting.styles import Style
from survaccessor.tables.coordinates import Coordinates

_FULLY_SHADED = 3  # curves; more are shaded lighter, so that their overlap stays readable


def draw_interval(ax: Axes, points: Coordinates, style: Style, n_curves: int) -> None:
    if points.ci is None:
        return
    x, ci = points.x, np.where(np.isfinite(points.ci), points.ci, np.nan)
    if points.shape == "steps":
        # Spelled out, since fill_between(step=) loses the step before a missing confidence limit.
        x, ci = x.repeat(2)[1:], ci.repeat(2, axis=1)[:, :-1]
    shade(ax, x, ci, style, "_limits", SHADE_ALPHA * min(_FULLY_SHADED / n_curves, 1) ** 0.6)


def draw_whiskers(ax: Axes, centres: Floats, points: Coordinates, style: Style) -> None:
    if points.ci is not None:
        lower, upper = points.ci
        ax.vlines(centres, lower, upper, colors=[style["color"]], linewidth=1, label="_limits")


def interval_entry() -> Entry:
    return shading_entry("Pointwise limits")
