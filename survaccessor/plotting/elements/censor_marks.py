"""A mark on the curve at each censoring time."""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes

from survaccessor.core.arguments import flag
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.styles import Style
from survaccessor.plotting.thinning import distinct_marks
from survaccessor.tables.coordinates import Coordinates
from survaccessor.tables.curves import Curves

MOST_MARKS_BY_DEFAULT = 5000  # in a panel


def shows_censor_marks(curves: Curves, points: list[Coordinates], asked: object) -> bool:
    """Whether to draw the marks: as `censors` asks, or else up to the size of a large trial."""
    marks = [np.count_nonzero(each.censored) for each in points if each.censored is not None]
    if asked is not None:
        if flag("censors", asked) and not marks:
            raise SurvivalDataError(
                f"censors=True needs the censoring times, which this plot of {curves.kind.title} "
                "does not have. Leave it out, or plot km() of the rows."
            )
        return bool(asked)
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
