"""The estimates and intervals of a forest plot, with an arrow where one leaves the axis."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from survaccessor.core.arrays import Floats, Mask
from survaccessor.plotting.styles import Style

_REACH = 4.0  # the axis ends within this factor of the outermost estimates, or of 1


def default_limits(ratios: Floats) -> tuple[float, float]:
    """From rows of estimate, lower and upper limit. One wide interval does not squeeze the rest."""
    estimates = np.append(ratios[:, 0], 1)
    low = max(np.nanmin(np.append(ratios, 1)), estimates.min() / _REACH)
    high = min(np.nanmax(np.append(ratios, 1)), estimates.max() * _REACH)
    margin = (high / low) ** 0.06 if high > low else 2
    return low / margin, high * margin


def draw_intervals(
    ax: Axes,
    y: Floats,
    ratios: Floats,
    is_total: Mask,
    style: Style,
    size: float,
    by_precision: bool,
) -> None:
    """A total is a diamond. With `by_precision`, a square's area grows with its precision."""
    color, width = style["color"], style.get("linewidth", 0.11 * size)
    ax.hlines(y, ratios[:, 1], ratios[:, 2], colors=[color], linewidth=width, label="_limits")
    precision = np.nan_to_num(1 / np.log(ratios[:, 2] / ratios[:, 1]), posinf=0)
    sides = size * np.clip(0.75 * precision / (precision.max(initial=0) or 1), 0.35, 0.75)
    sides = sides if by_precision else np.full(len(y), 0.5 * size)
    for which, marker, scale in (~is_total, style.get("marker") or "s", 1), (is_total, "D", 0.8):
        if which.any():
            areas = scale * sides[which] ** 2
            ax.scatter(
                ratios[which, 0],
                y[which],
                areas,
                color=color,
                marker=marker,
                linewidths=0,
                zorder=3,
                label="_estimates",
            )
    for side in (0, 1):
        ax.add_artist(_Arrows(ax, side, y, ratios[:, 1 + side], color=color, markersize=0.6 * size))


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
