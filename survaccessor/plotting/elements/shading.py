"""A shaded area in the colour of a curve, and its legend entry."""

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from survaccessor.core.arrays import Floats
from survaccessor.plotting.elements.legend import Entry
from survaccessor.plotting.styles import Style, ink

SHADE_ALPHA = 0.16


def shade(
    ax: Axes, x: Floats, edges: Floats, style: Style, label: str, alpha: float = SHADE_ALPHA
) -> None:
    alpha *= style.get("alpha", 1)
    ax.fill_between(x, *edges, facecolor=style["color"], alpha=alpha, linewidth=0, label=label)


def shading_entry(label: str) -> Entry:
    return Patch(color=ink(), alpha=SHADE_ALPHA, linewidth=0), label
