"""Finding a corner of the axes that the curves leave free."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from survaccessor.core.arrays import Floats

# In axes coordinates.
CORNERS = {
    "lower left": (0.0, 0.0),
    "upper right": (1.0, 1.0),
    "lower right": (1.0, 0.0),
    "upper left": (0.0, 1.0),
}
_RISING_ORDER = ("upper left", "lower right", "upper right", "lower left")
PADDING = 6  # points


def corners_in_order(falling: bool) -> list[tuple[float, float]]:
    """First those that curves of this direction tend to leave free."""
    return [CORNERS[name] for name in (CORNERS if falling else _RISING_ORDER)]


def emptiest_corner(ax: Axes, artist: Artist, falling: bool) -> tuple[Any, bool]:
    """The best corner for the artist, and whether it hides nothing there."""
    ax.get_xlim(), ax.get_ylim()  # settles any autoscaling that is still due
    size = np.add(artist.get_window_extent().size, 2 * PADDING * ax.figure.dpi / 72)

    def hidden(corner: str) -> float:
        start = ax.bbox.min + CORNERS[corner] * (ax.bbox.size - size)
        return _hidden_by(Bbox([start, start + size]), ax, artist)

    costs = {corner: hidden(corner) for corner in (CORNERS if falling else _RISING_ORDER)}
    best = min(costs, key=costs.__getitem__)
    return best, costs[best] < 1 and bool((size <= ax.bbox.size).all())


def _hidden_by(box: Bbox, ax: Axes, artist: Artist) -> float:
    """The cost of covering the box: text counts most, then lines and bars, then shading."""

    def crosses(vertices: Floats) -> bool:
        low, high = np.minimum(vertices[1:], vertices[:-1]), np.maximum(vertices[1:], vertices[:-1])
        return bool(((high >= box.min) & (low <= box.max)).all(axis=1).any())

    others = [each for each in (*ax.texts, ax.get_legend()) if each and each is not artist]
    lines = [line.get_transform().transform(line.get_path().vertices) for line in ax.lines]
    shades = [
        ax.transData.transform(p.vertices) for each in ax.collections for p in each.get_paths()
    ]
    return (
        1000 * sum(box.overlaps(each.get_window_extent()) for each in others)
        + sum(map(crosses, lines))
        + sum(box.overlaps(bar.get_window_extent()) for bar in ax.patches)
        + 0.9 * any(map(crosses, shades))
    )
