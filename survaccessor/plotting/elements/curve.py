"""The estimate itself, as a line or as bars, and its legend entries."""

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from survaccessor.core.arrays import Floats
from survaccessor.plotting.curve_styles import CurveStyles, coloured
from survaccessor.plotting.elements.legend import Entry
from survaccessor.plotting.styles import Style, dashed, ink
from survaccessor.plotting.text import line_label
from survaccessor.tables.coordinates import Coordinates

_BAR_SHARE = 0.9  # of an interval
_BAR_ALPHA = 0.55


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
    assert points.ends is not None
    span = points.ends - points.x
    width = span * _BAR_SHARE / n_levels
    centre = points.x + span * (1 - _BAR_SHARE) / 2 + width * (level + 0.5)
    ax.bar(centre, points.y, width, label=line_label(label), **_bar_style(style))
    return centre


def curve_entries(styles: CurveStyles, bars: bool, unnamed: str) -> list[Entry]:
    """An entry for each colour and dash. A lone curve without a label is `unnamed`, or has none."""
    names = [name or unnamed for name in styles.colour_names]
    if not coloured(styles.curves).keys and not names[0]:
        return []
    handles = [
        Patch(**_bar_style(style)) if bars else Line2D([], [], **style)
        for style in styles.by_colour
    ]
    title = styles.curves.kind.variant_title
    dashes = [
        (Line2D([], [], **dashed({"color": ink()}, number)), f"{title}: {name}" if title else name)
        for number, name in enumerate(styles.dash_names)
    ]
    return [*zip(handles, names, strict=True), *dashes]


def _bar_style(style: Style) -> Style:
    return {"color": style["color"], "alpha": style.get("alpha", _BAR_ALPHA), "linewidth": 0}
