"""Guide lines from a quantile's height to the curves, and down to the time axis."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.layout.axes import AxisDefaults
from survaccessor.plotting.styles import Style, ink
from survaccessor.tables.coordinates import Coordinates

_TOLERANCE = 1e-11
_FAR = 1e12  # a log scale has no 0 to start from, so its guides start out of sight
_STYLE: Style = {"alpha": 0.55, "linestyle": (0, (4, 3)), "linewidth": 0.8, "zorder": 1.5}


def draw_guides(
    ax: Axes,
    distributions: list[Coordinates],
    q: float,
    height: float,
    axes: AxisDefaults,
    with_ci: bool = False,
) -> None:
    """Mark the quantile `q` of each distribution function; the curves are then at `height`."""
    times = [time for each in distributions if (time := _quantile(each, q)) is not None]
    ends = [time for each in distributions if with_ci for time in _confidence_limits(each, q)]
    if not times + ends:
        return
    left = max(times + ends) / _FAR if axes.log_x else 0
    bottom = 0 if axes.y_from_zero else -np.log(_FAR)
    across = [left, max(times + ends)], [height, height]
    for x, y in across, *(([time, time], [bottom, height]) for time in times):
        # As a plain artist, which does not set the scale.
        ax.add_artist(Line2D(x, y, color=ink(), label="_guide", **_STYLE))
    for time in ends:
        dotted: Style = _STYLE | {"linestyle": (0, (1, 2))}
        ax.add_artist(Line2D([time, time], [bottom, height], color=ink(), label="_guide", **dotted))


def _confidence_limits(distribution: Coordinates, q: float) -> list[float]:
    """The first times at which the curve's confidence limits reach `q`."""
    if distribution.ci is None or distribution.shape != "steps":
        raise SurvivalDataError(
            "median_ci= needs a step curve with its confidence interval. Leave it out, or plot "
            "km() of the rows."
        )
    reached = distribution.ci >= q - _TOLERANCE
    return [float(distribution.x[each.argmax()]) for each in reached if each.any()]


def _quantile(distribution: Coordinates, q: float) -> float | None:
    """The time at which the curve reaches `q`; the middle of a flat stretch, as in `quantile`."""
    x, past = distribution.x, distribution.y - q
    reached, passed = (np.flatnonzero(past >= slack) for slack in (-_TOLERANCE, _TOLERANCE))
    # A curve that starts beyond q crossed it at a time that the table does not hold.
    if not len(reached) or reached[0] == 0:
        return None
    first = reached[0]
    if distribution.shape == "line":
        return float(np.interp(0, past[first - 1 : first + 1], x[first - 1 : first + 1]))
    return float((x[first] + x[passed[0]]) / 2 if len(passed) else x[first])
