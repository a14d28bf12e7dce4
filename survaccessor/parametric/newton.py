"""Newton's method that tells a maximum from a likelihood that only levels off."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.parametric.likelihood import Expansion

_MOST_STEPS, _MOST_HALVINGS = 150, 30
# Judged by the step and not by the gain, which also vanishes on the way to infinity.
_SETTLED = 1e-6
_FLAT = 1e-9  # of the largest curvature
_ROUNDING = 1e-13
_FURTHEST = 20  # for log sigma and for the shape
_WIDEST = 1e3  # a spread of the log times at which rounding can pass for a maximum


@dataclass(frozen=True)
class Maximum:
    parameters: Floats
    covariance: Floats
    value: float

    @classmethod
    def not_found(cls, size: int) -> "Maximum":
        return cls(np.full(size, np.nan), np.full((size, size), np.nan), np.nan)

    @property
    def found(self) -> bool:
        return not np.isnan(self.value)


def maximise(
    function: Callable[[Floats], Expansion], start: Floats, free: Mask, ceiling: float
) -> Maximum:
    """The parameters end with log sigma and the shape; those that are not `free` stay.

    A value above `ceiling` shows that there is no maximum.
    """
    point, here, settled = start, function(start), False
    for _ in range(_MOST_STEPS):
        spread = np.exp(point[-2] if free[-2] else point[-1])  # the gamma's lies in its shape
        has_run_off = spread > _WIDEST or np.abs(point[-2:]).max() > _FURTHEST
        if has_run_off or not _is_finite(here) or here.value > ceiling:
            break
        # With mu in units of the spread, the curvatures are alike whatever the times.
        unit = np.append(np.full(len(point) - 2, spread), [1, 1])[free]
        bends, axes = np.linalg.eigh(-here.curvature[np.ix_(free, free)] * np.outer(unit, unit))
        least = _FLAT * np.abs(bends).max()
        if settled:
            if bends[0] <= least:
                break
            covariance = np.zeros_like(here.curvature)
            covariance[np.ix_(free, free)] = (axes / bends) @ axes.T * np.outer(unit, unit)
            return Maximum(point, covariance, here.value)
        # Where the surface bends upwards, go uphill all the same.
        scaled = (axes / np.maximum(np.abs(bends), least)) @ (axes.T @ (here.slope[free] * unit))
        settled = bool(np.abs(scaled).max() < _SETTLED)
        step = np.zeros_like(point)
        step[free] = scaled * unit
        step /= max(np.abs(step[-2:]).max(), np.abs(scaled).max() / 10, 1)
        for _ in range(_MOST_HALVINGS):
            there = function(point + step)
            tiny = np.abs(step[free] / unit).max() < 100 * _SETTLED  # too small for values to judge
            if _is_finite(there) and (
                tiny or there.value >= here.value - _ROUNDING * abs(here.value)
            ):
                break
            step /= 2
        else:
            break
        point, here = point + step, there
    return Maximum.not_found(len(start))


def _is_finite(expansion: Expansion) -> bool:
    return bool(np.isfinite(expansion.value + expansion.slope.sum() + expansion.curvature.sum()))
