"""Gross outliers, whose risk scores overflow although the likelihood has a maximum.

A row that dominates its risk sets, or vanishes from them, adds the same to the likelihood however
far out it is. So it can be moved nearer to the others without changing the fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Mask
from survaccessor.core.segments import Segments

_GROSS, _NEAR = 10.0, 3.0  # gaps, relative to the range of the other values
_DOMINANT = 60.0  # a log hazard ratio beside which other rows are lost in rounding


@dataclass(frozen=True)
class Outliers:
    """The arrays are (models, terms), and describe the one extreme value of a term."""

    rows: Segments  # of each model
    columns: Sequence[Array]
    value: Floats  # NaN if it is no outlier
    neighbour: Floats  # the nearest other value
    near: Floats  # a distance from that at which nothing overflows

    @classmethod
    def find(cls, columns: Sequence[Array], rows: Segments, models: Mask) -> "Outliers":
        """Look for them in some of the models."""
        value, neighbour, near = np.full((3, len(rows), len(columns)), np.nan)
        for term, column in enumerate(columns):
            for sign in (1.0, -1.0):
                values = sign * column
                top = rows.reduce(np.maximum, values, np.nan)
                others = np.where(values < rows.spread(top), values, -np.inf)
                second = rows.reduce(np.maximum, others, np.nan)
                spread = second - rows.reduce(np.minimum, values, np.nan)
                gross = models & (spread > 0) & (top - second > _GROSS * spread)
                value[gross, term], neighbour[gross, term] = sign * top[gross], sign * second[gross]
                near[gross, term] = _NEAR * spread[gross]
        return cls(rows, columns, value, neighbour, near)

    @property
    def in_models(self) -> Mask:
        return np.asarray(np.isfinite(self.value).any(axis=1))

    def moved_to(self, distance: Floats) -> list[Array]:
        """The columns, with each outlier at most this far from its neighbour."""
        moved = self.neighbour + np.clip(self.value - self.neighbour, -distance, distance)
        return [
            np.where(column == self.rows.spread(old), self.rows.spread(new), column)
            for column, old, new in zip(self.columns, self.value.T, moved.T, strict=True)
        ]

    @staticmethod
    def farther(distance: Floats, coefficients: Floats) -> Floats:
        """The next distance to try, given the coefficients that the last one gave."""
        return np.asarray(np.fmax(1.5 * distance, _DOMINANT / np.abs(coefficients)))
