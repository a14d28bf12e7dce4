"""What is drawn of one curve: the estimate, its intervals, censor marks and guide lines."""

from typing import Literal

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from survaccessor.core.arguments import flag
from survaccessor.core.arrays import Floats
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.elements.legend import Entry
from survaccessor.plotting.layout.axes import AxisDefaults
from survaccessor.plotting.styles import CurveStyles, Style, coloured, dashed, ink
from survaccessor.plotting.text import line_label
from survaccessor.plotting.thinning import distinct_marks
from survaccessor.tables.coordinates import Coordinates
from survaccessor.tables.curves import Curves

Mark = Literal["line", "bars", "points"]

_BAR_SHARE = 0.9  # of an interval
_BAR_ALPHA = 0.55
MOST_BARS = 200  # of one group; more are too thin to tell apart, and slow to draw
_POINT: Style = {"marker": "o", "markersize": 4, "linestyle": "none"}
SHADE_ALPHA = 0.16
_FULLY_SHADED = 3  # curves; more are shaded lighter, so that their overlap stays readable
MOST_MARKS_BY_DEFAULT = 5000  # in a panel
_TOLERANCE = 1e-11
_FAR = 1e12  # a log scale has no 0 to start from, so its guides start out of sight


def draw_line(ax: Axes, points: Coordinates, style: Style, label: str) -> None:
    steps = (
        {"drawstyle": "steps-post", "solid_joinstyle": "miter"} if points.shape == "steps" else {}
    )
    properties: Style = steps | {"solid_capstyle": "butt"} | style
    ax.plot(points.x, points.y, label=line_label(label), **properties)


def draw_bars(
    ax: Axes, points: Coordinates, style: Style, label: str, level: int, n_levels: int
) -> Floats:
    """Draw one group's bars, beside those of the other groups, and return their centres."""
    centre, width = _places(points, level, n_levels)
    ax.bar(centre, points.y, width, label=line_label(label), **_bar_style(style))
    return centre


def draw_points(
    ax: Axes, points: Coordinates, style: Style, label: str, level: int, n_levels: int
) -> Floats:
    """As `draw_bars`, for a log axis: it has no 0 for a bar to stand on, or for a rate of 0."""
    centre = _places(points, level, n_levels)[0]
    size: Style = {"markersize": 1} if len(centre) > MOST_BARS else {}
    properties: Style = _POINT | size | style | {"linestyle": "none"}
    height = np.where(points.y > 0, points.y, np.nan)
    ax.plot(centre, height, label=line_label(label), **properties)
    return centre


def _places(points: Coordinates, level: int, n_levels: int) -> tuple[Floats, Floats]:
    """The centre and the width of one group's share of each interval."""
    assert points.ends is not None
    span = points.ends - points.x
    width = span * _BAR_SHARE / n_levels
    return points.x + span * (1 - _BAR_SHARE) / 2 + width * (level + 0.5), width


def tops_of_bars(points: Coordinates) -> Coordinates:
    """One line along the tops, which is broken where an interval is missing."""
    assert points.ends is not None
    gaps = 2 * np.flatnonzero(points.x[1:] > points.ends[:-1]) + 2

    def at_both_ends(values: Floats) -> Floats:
        return np.insert(values.repeat(2, axis=-1), gaps, np.nan, axis=-1)

    x = np.column_stack([points.x, points.ends]).ravel()
    ci = None if points.ci is None else at_both_ends(points.ci)
    return Coordinates("line", np.insert(x, gaps, x[gaps]), at_both_ends(points.y), ci)


def curve_entries(styles: CurveStyles, mark: Mark, unnamed: str) -> list[Entry]:
    """A legend entry for each colour and dash. `unnamed` labels a curve that has no name."""
    names = [name or unnamed for name in styles.colour_names]
    if not coloured(styles.curves).keys and not names[0]:
        return []
    handles = [_handle(mark, style) for style in styles.by_colour]
    title = styles.curves.kind.variant_title
    dashes = [
        (Line2D([], [], **dashed({"color": ink()}, number)), f"{title}: {name}" if title else name)
        for number, name in enumerate(styles.dash_names)
    ]
    return [*zip(handles, names, strict=True), *dashes]


def _handle(mark: Mark, style: Style) -> Patch | Line2D:
    if mark == "bars":
        return Patch(**_bar_style(style))
    return Line2D([], [], **(_POINT | style | {"linestyle": "none"} if mark == "points" else style))


def _bar_style(style: Style) -> Style:
    return {"color": style["color"], "alpha": style.get("alpha", _BAR_ALPHA), "linewidth": 0}


def shade(
    ax: Axes, x: Floats, edges: Floats, style: Style, label: str, alpha: float = SHADE_ALPHA
) -> None:
    alpha *= style.get("alpha", 1)
    ax.fill_between(x, *edges, facecolor=style["color"], alpha=alpha, linewidth=0, label=label)


def shading_entry(label: str) -> Entry:
    return Patch(color=ink(), alpha=SHADE_ALPHA, linewidth=0), label


def draw_interval(ax: Axes, points: Coordinates, style: Style, n_curves: int) -> None:
    if points.ci is None:
        return
    x, ci = points.x, np.where(np.isfinite(points.ci), points.ci, np.nan)
    if points.shape == "steps":
        # Spelled out, since fill_between(step=) loses the step before a missing confidence limit.
        x, ci = x.repeat(2)[1:], ci.repeat(2, axis=1)[:, :-1]
    shade(ax, x, ci, style, "_limits", SHADE_ALPHA * min(_FULLY_SHADED / n_curves, 1) ** 0.6)


def outline_interval(ax: Axes, points: Coordinates, style: Style) -> None:
    """Draw the confidence limits as thin lines, where shading would cover too much."""
    properties: Style = _BAND_STYLE | {"color": style["color"], "alpha": style.get("alpha")}
    for limit in () if points.ci is None else points.ci:
        ax.plot(points.x, limit, label="_limits", **properties)


def draw_whiskers(ax: Axes, centres: Floats, points: Coordinates, style: Style) -> None:
    if points.ci is not None:
        lower, upper = points.ci
        ax.vlines(centres, lower, upper, colors=[style["color"]], linewidth=1, label="_limits")


def interval_entry() -> Entry:
    return shading_entry("Pointwise limits")


_BAND_STYLE: Style = {"linestyle": (0, (3, 1.5)), "linewidth": 0.9}


def draw_band(ax: Axes, points: Coordinates, style: Style) -> None:
    properties: Style = _BAND_STYLE | {"color": style["color"], "alpha": style.get("alpha")}
    for edge in () if points.band is None else points.band:
        known = np.isfinite(edge)
        ax.plot(points.x[known], edge[known], drawstyle="steps-post", label="_band", **properties)


def band_entry() -> Entry:
    return Line2D([], [], color=ink(), **_BAND_STYLE), "Simultaneous band"


def shows_censor_marks(curves: Curves, points: list[Coordinates], censors: object) -> bool:
    """Whether to draw the marks: as `censors` asks, or else up to the size of a large trial."""
    marks = [np.count_nonzero(each.censored) for each in points if each.censored is not None]
    if censors is not None:
        if flag("censors", censors) and not marks:
            raise SurvivalDataError(
                f"censors=True needs the censoring times, which this plot of {curves.kind.title} "
                "does not have. Leave it out, or plot km() of the rows."
            )
        return bool(censors)
    if not marks or curves.kind.of_censoring:
        return False
    per_panel = np.bincount([curve.panel for curve in curves.each], marks)
    return bool(per_panel.max() <= MOST_MARKS_BY_DEFAULT)


def draw_censor_marks(ax: Axes, points: Coordinates, style: Style, thin: bool) -> None:
    if points.censored is not None and points.censored.any():
        x, y = distinct_marks(points.x[points.censored], points.y[points.censored], thin)
        size = mpl.rcParams["lines.markersize"]
        mark = {
            "color": style["color"],
            "alpha": style.get("alpha"),
            "markeredgewidth": 0.15 * size,
        }
        ax.plot(x, y, linestyle="none", marker="|", markersize=size, label="_censors", **mark)


def draw_gaps(ax: Axes, points: Coordinates, style: Style) -> None:
    if len(starts := points.gaps):
        x = np.column_stack([points.x[starts], points.x[starts + 1], np.full(len(starts), np.nan)])
        shade(ax, x.ravel(), points.y[[starts, starts + 1]].repeat(3, axis=1), style, "_unknown")


def gap_entry() -> Entry:
    """The legend entry that keeps the boxes from being taken for a confidence interval."""
    return shading_entry("Path unknown")


_GUIDE_STYLE: Style = {"alpha": 0.55, "linestyle": (0, (4, 3)), "linewidth": 0.8, "zorder": 1.5}


def draw_guides(
    ax: Axes,
    distributions: list[Coordinates],
    q: float,
    height: float,
    axes: AxisDefaults,
    with_ci: bool = False,
) -> None:
    """Draw guide lines to each curve's quantile `q`, which lies at `height` on the y axis."""
    times = [time for each in distributions if (time := _quantile(each, q)) is not None]
    ends = [time for each in distributions if with_ci for time in _confidence_limits(each, q)]
    if not times + ends:
        return
    left = max(times + ends) / _FAR if axes.log_x else 0
    bottom = 0 if axes.y_from_zero else -np.log(_FAR)
    across = [left, max(times + ends)], [height, height]
    for x, y in across, *(([time, time], [bottom, height]) for time in times):
        # As a plain artist, which does not set the scale.
        ax.add_artist(Line2D(x, y, color=ink(), label="_guide", **_GUIDE_STYLE))
    for time in ends:
        dotted: Style = _GUIDE_STYLE | {"linestyle": (0, (1, 2))}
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
