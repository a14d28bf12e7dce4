"""One curve on one axes: its line or bars, its limits, its band and its censoring marks."""

import numpy as np
from matplotlib.axes import Axes

from survaccessor.core.arrays import Floats
from survaccessor.plotting.styles import Style
from survaccessor.plotting.text import line_label
from survaccessor.plotting.thinning import distinct_marks
from survaccessor.plotting.traces import Trace

SHADE = 0.16
BAND: Style = {"linestyle": (0, (3, 1.5)), "linewidth": 0.9}
_FULLY_SHADED = 3  # curves; more are shaded lighter, or their overlap turns to mud
_BAR_SHARE = 0.9


def draw_line(ax: Axes, trace: Trace, style: Style, label: str) -> None:
    shape = (
        {"drawstyle": "steps-post", "solid_joinstyle": "miter"} if trace.shape == "steps" else {}
    )
    look: Style = shape | {"solid_capstyle": "butt"} | style
    ax.plot(trace.x, trace.y, label=line_label(label), **look)
    _draw_gaps(ax, trace, style)


def draw_limits(ax: Axes, trace: Trace, style: Style, n_curves: int) -> None:
    if trace.limits is None:
        return
    x, limits = trace.x, np.where(np.isfinite(trace.limits), trace.limits, np.nan)
    if trace.shape == "steps":
        # Spelled out, since fill_between(step=) loses the step before a missing limit.
        x, limits = x.repeat(2)[1:], limits.repeat(2, axis=1)[:, :-1]
    _shade(ax, x, limits, style, "_limits", SHADE * min(_FULLY_SHADED / n_curves, 1) ** 0.6)


def draw_band(ax: Axes, trace: Trace, style: Style) -> None:
    for line in () if trace.band is None else trace.band:
        known = np.isfinite(line)
        look: Style = BAND | {"color": style["color"], "alpha": style.get("alpha")}
        ax.plot(trace.x[known], line[known], drawstyle="steps-post", label="_band", **look)


def draw_censors(ax: Axes, trace: Trace, style: Style) -> None:
    if trace.censored is not None and trace.censored.any():
        x, y = distinct_marks(trace.x[trace.censored], trace.y[trace.censored])
        look = {"color": style["color"], "alpha": style.get("alpha"), "markeredgewidth": 0.9}
        ax.plot(x, y, linestyle="none", marker="|", markersize=6, label="_censors", **look)


def draw_bars(
    ax: Axes, trace: Trace, style: Style, label: str, place: tuple[int, int], ci: bool
) -> None:
    """The groups share each interval; `place` is this one's number, and how many there are."""
    assert trace.ends is not None
    span = trace.ends - trace.x
    width = span * _BAR_SHARE / place[1]
    centre = trace.x + span * (1 - _BAR_SHARE) / 2 + width * (place[0] + 0.5)
    color, alpha = style["color"], style.get("alpha", 0.55)
    ax.bar(centre, trace.y, width, color=color, alpha=alpha, linewidth=0, label=line_label(label))
    if ci and trace.limits is not None:
        ax.vlines(
            centre, trace.limits[0], trace.limits[1], colors=[color], linewidth=1, label="_limits"
        )


def _draw_gaps(ax: Axes, trace: Trace, style: Style) -> None:
    if len(starts := trace.gaps):
        x = np.column_stack([trace.x[starts], trace.x[starts + 1], np.full(len(starts), np.nan)])
        _shade(ax, x.ravel(), trace.y[[starts, starts + 1]].repeat(3, axis=1), style, "_unknown")


def _shade(
    ax: Axes, x: Floats, edges: Floats, style: Style, label: str, alpha: float = SHADE
) -> None:
    alpha *= style.get("alpha", 1)
    ax.fill_between(x, *edges, facecolor=style["color"], alpha=alpha, linewidth=0, label=label)
