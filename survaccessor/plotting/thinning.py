"""Dropping the steps, marks and labels that are too close to tell apart."""

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.tables.coordinates import Coordinates

_DRAWN_IN_FULL = 2000
_MARKS_ACROSS = 500
# Marks that are to stay apart: about two points on axes of the default size.
_SEPARATE_MARKS_ACROSS = 150
# The ends are where a log scale makes single steps visible.
_KEPT_AT_EACH_END = 100


def thinned(points: Coordinates, n_curves: int) -> Coordinates:
    """Drop points, with an error of up to 1/1500 of the height (1/500 among many curves)."""
    if len(points.x) <= _DRAWN_IN_FULL or points.unknown is not None:
        return points
    lines = [points.y, *(x for pair in (points.ci, points.band) if pair is not None for x in pair)]
    step = np.ptp(points.y) / np.clip(6000 / n_curves, 500, 1500) or 1
    moved = np.zeros(len(points.x))
    for line in lines:
        known = np.isfinite(line)
        np.fmax(moved[1:], np.minimum(np.abs(np.diff(line)), step), out=moved[1:])
        moved[1:][known[1:] != known[:-1]] = step
    kept = _enters_new_cell(np.cumsum(moved) / step) | (moved == step)
    kept[:-1] |= moved[1:] == step
    kept[:_KEPT_AT_EACH_END] = kept[-_KEPT_AT_EACH_END:] = True
    return points.take(kept)


def distinct_marks(x: Floats, y: Floats, separate: bool) -> tuple[Floats, Floats]:
    """The marks that are far enough apart along the curve to be seen, or to be told apart."""
    if len(x) <= (_SEPARATE_MARKS_ACROSS if separate else _DRAWN_IN_FULL):
        return x, y
    along = sum(np.abs(each - each[0]) / (np.ptp(each) or 1) for each in (x, y))
    kept = _enters_new_cell(
        np.multiply(along, _SEPARATE_MARKS_ACROSS if separate else _MARKS_ACROSS)
    )
    return x[kept], y[kept]


def spaced(positions: Floats, gap: float) -> list[int]:
    """Which of these ordered positions to label, so that the labels are at least `gap` apart."""
    kept: list[int] = []
    for number, position in enumerate(positions):
        if not kept or abs(position - positions[kept[-1]]) >= gap:
            kept.append(number)
    return kept


def _enters_new_cell(position: Floats) -> Mask:
    cell = np.floor(position)
    return np.append(True, cell[1:] != cell[:-1])
