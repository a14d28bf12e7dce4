"""Guide lines from a quantile's height to the curves, and down to the time axis."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from survaccessor.plotting.curves import Curve
from survaccessor.plotting.styles import Style, ink
from survaccessor.plotting.traces import OF_SURVIVAL, Trace, trace
from survaccessor.tables.kinds import TableKind

_ON_THE_LEVEL = 1e-11
_FAR = 1e12  # a log scale has no 0 to start from, so its guides start out of sight
_LOOK: Style = {"alpha": 0.55, "linestyle": (0, (4, 3)), "linewidth": 0.8, "zorder": 1.5}


def draw_guides(
    ax: Axes, table: TableKind, curves: list[Curve], kind: str, quantiles: list[float]
) -> None:
    # Read from the share that has failed, since the log scales lack a curve's first and last step.
    scale = kind if kind == "incidence" else "failure"
    rising = [trace(table, curve.columns, scale) for curve in curves] if quantiles else []
    for q in quantiles:
        times = [time for each in rising if (time := _crossing(each, q)) is not None]
        if not times:
            continue
        height = q if kind == "incidence" else float(OF_SURVIVAL[kind](np.array(1 - q)))
        left, bottom = (max(times) / _FAR, -np.log(_FAR)) if kind == "log-log" else (0, 0)
        across = [left, max(times)], [height, height]
        for x, y in across, *(([time, time], [bottom, height]) for time in times):
            # As a plain artist, which does not set the scale.
            ax.add_artist(Line2D(x, y, color=ink(), label="_guide", **_LOOK))


def _crossing(rising: Trace, height: float) -> float | None:
    """Where the curve meets the height; where it runs along it, the middle, as in `quantile`."""
    x, past = rising.x, rising.y - height
    reached, passed = (np.flatnonzero(past >= slack) for slack in (-_ON_THE_LEVEL, _ON_THE_LEVEL))
    # A curve that starts beyond the height crossed it at a time that the table does not hold.
    if not len(reached) or reached[0] == 0:
        return None
    first = reached[0]
    if rising.shape == "line":
        return float(np.interp(0, past[first - 1 : first + 1], x[first - 1 : first + 1]))
    return float((x[first] + x[passed[0]]) / 2 if len(passed) else x[first])
