"""Finding a corner, or any place within the axes, where a box touches nothing that is drawn."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Bbox

from survaccessor.core.arrays import Array, Floats, Ints

# In axes coordinates.
CORNERS = {
    "lower left": (0.0, 0.0),
    "upper right": (1.0, 1.0),
    "lower right": (1.0, 0.0),
    "upper left": (0.0, 1.0),
}
_RISING_ORDER = ("upper left", "lower right", "upper right", "lower left")
PADDING = 6  # points
_CELL = 1.5  # points
_CLEARANCE = 2.5  # points around a line, beyond half its width or that of its marks


def corners_in_order(falling: bool) -> list[tuple[float, float]]:
    """The corners, starting with those that curves of this direction tend to leave free."""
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


class FreeSpace:
    """The axes as a grid of cells, with the running sums of those that are taken or shaded."""

    def __init__(self, ax: Axes, artist: Artist) -> None:
        self._origin, points = ax.bbox.min, ax.figure.dpi / 72
        self._cell = _CELL * points
        self._shape = np.maximum((np.array(ax.bbox.size) / self._cell).astype(int), 1)
        others = [x for x in (*ax.texts, *ax.patches, ax.get_legend()) if x and x is not artist]
        boxes = [each.get_window_extent().padded(_CLEARANCE * points).extents for each in others]
        for line in (each for each in ax.lines if each.get_visible()):
            ends = line.get_transform().transform(line.get_path().vertices)
            marks = line.get_markersize() if MarkerStyle(line.get_marker()) else 0
            padding = (_CLEARANCE + max(line.get_linewidth(), marks) / 2) * points
            spans = _segments(ends) if line.get_linestyle() != "None" else np.hstack([ends, ends])
            boxes += [spans + padding * np.array([-1, -1, 1, 1])]
        taken = self._cover(np.vstack([np.empty((0, 4)), *boxes]))
        shaded = taken.copy()
        for path in (path for each in ax.collections for path in each.get_paths()):
            edge = self._cover(_segments(ax.transData.transform(path.vertices)))
            below, above = (np.logical_or.accumulate(x, axis=1) for x in (edge, edge[:, ::-1]))
            shaded |= below & above[:, ::-1]
        self._sums = [np.pad(x.cumsum(axis=0).cumsum(axis=1), (1, 0)) for x in (taken, shaded)]

    def find(
        self, size: Floats, margin: float, corners: list[tuple[float, float]], avoids_shade: bool
    ) -> Floats | None:
        """The lower left pixel of the free place nearest to a corner. Earlier corners win ties."""
        width, height = np.ceil(size / self._cell).astype(int)
        edge, sums = round(margin / self._cell), self._sums[avoids_shade]
        if (self._shape - [width, height] < 2 * edge).any():
            return None
        x, y = (
            np.arange(edge, n - own - edge + 1)
            for n, own in zip(self._shape, (width, height), strict=True)
        )
        strips = sums[x + width] - sums[x]
        free = np.argwhere(strips[:, y + height] == strips[:, y])
        if not len(free):
            return None
        targets = np.multiply(corners, [len(x) - 1, len(y) - 1])
        distances = np.abs(free - targets[:, None]).sum(axis=2)
        best: Ints = free[distances.argmin() % len(free)]
        return np.asarray(self._origin + (best + edge) * self._cell)

    def _cover(self, boxes: Floats) -> Array:
        """The cells that any of the boxes (left, bottom, right, top) touches."""
        boxes = boxes[~np.isnan(boxes).any(axis=1)].reshape(-1, 2, 2)
        cells = np.floor((boxes - self._origin) / self._cell) + np.array([[0], [1]])
        (left, bottom), (right, top) = np.clip(cells, 0, self._shape).astype(int).transpose(1, 2, 0)
        changes = np.zeros(self._shape + 1, dtype=int)
        for x, y, sign in (left, bottom, 1), (right, top, 1), (left, top, -1), (right, bottom, -1):
            np.add.at(changes, (x, y), sign)
        return changes.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0


def _segments(vertices: Floats) -> Floats:
    ends = vertices[:-1], vertices[1:]
    return np.hstack([np.minimum(*ends), np.maximum(*ends)])
