"""The roots of many functions of one variable at once."""

from collections.abc import Callable

import numpy as np

from survaccessor.core.arrays import Floats, Ints

_MAX_ITERATIONS, _MAX_DOUBLINGS = 200, 64
_ROUNDING = 2 * np.finfo(np.float64).eps


def find_roots(
    function: Callable[[Floats, Ints], Floats], ends: Floats, values: Floats, tolerance: float
) -> Floats:
    """Where each function changes sign, by Chandrupatla's (1997) method.

    `ends` has two rows, which bracket the roots, and `values` the functions there.
    ``function(x, problems)`` evaluates the problems that are still going.
    """
    (newest, opposite), (at_newest, at_opposite) = ends, values
    roots, going = np.full(len(newest), np.nan), np.arange(len(newest))
    share = np.full(len(going), 0.5)
    for _ in range(_MAX_ITERATIONS):
        if not len(going):
            break
        x = newest + share * (opposite - newest)
        at_x = function(x, going)
        same_side = (at_x > 0) == (at_newest > 0)
        kept, dropped = np.where(same_side, [opposite, newest], [newest, opposite])
        at_kept, at_dropped = np.where(
            same_side, [at_opposite, at_newest], [at_newest, at_opposite]
        )
        roots[going] = best = np.where(np.abs(at_x) < np.abs(at_kept), x, kept)

        # Inverse quadratic interpolation if the parabola is monotonic there, and else bisection.
        xi, phi = (x - kept) / (dropped - kept), (at_x - at_kept) / (at_dropped - at_kept)
        share = at_x / (at_kept - at_x) * at_dropped / (at_kept - at_dropped)
        share += (
            (dropped - x)
            / (kept - x)
            * at_x
            / (at_dropped - at_x)
            * at_kept
            / (at_dropped - at_kept)
        )
        share = np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), share, 0.5)
        least = (_ROUNDING * np.abs(best) + tolerance / 2) / np.abs(kept - x)
        goes_on = (least < 0.5) & (at_x != 0)
        going = going[goes_on]
        state = np.array([x, kept, at_x, at_kept, np.clip(share, least, 1 - least)])
        newest, opposite, at_newest, at_opposite, share = state[:, goes_on]
    return roots


def find_increasing_roots(function: Callable[[Floats, Ints], Floats], size: int) -> Floats:
    """The root of each increasing function, searched from 0 outwards; inf if it stays negative."""
    ends, values = np.outer([-0.5, 0.5], np.ones(size)), np.zeros((2, size))
    rows: Ints = np.arange(size)
    for _ in range(_MAX_DOUBLINGS):
        if not len(rows):
            break
        ends[:, rows] *= 2
        values[:, rows] = [function(each, rows) for each in ends[:, rows]]
        rows = rows[(values[0, rows] > 0) | (values[1, rows] <= 0)]
    roots = np.where(values[1] <= 0, np.inf, np.nan)
    rows = np.flatnonzero((values[0] <= 0) & (values[1] > 0))
    roots[rows] = find_roots(
        lambda x, some: function(x, rows[some]), ends[:, rows], values[:, rows], tolerance=1e-14
    )
    return roots
