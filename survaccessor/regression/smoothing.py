"""A smooth of residuals over time: a natural cubic spline in the ranks of the times."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Columns

_KNOTS, _POINTS = 4, 101


def smooth_residuals(
    time: Floats, residual: Floats, weights: Floats, confidence: Confidence
) -> Columns:
    """The least-squares curve, its pointwise interval, and the mean that it is compared with."""
    known = np.isfinite(residual)
    time, residual, weights = time[known], residual[known], weights[known]
    times, which = np.unique(time, return_inverse=True)
    if len(times) <= _KNOTS:
        return dict.fromkeys(("time", "smooth", "ci_lower", "ci_upper", "coef"), np.empty(0))
    ranks = np.linspace(0, 1, len(times))
    basis, grid = _basis(ranks), np.linspace(0, 1, _POINTS)
    inverse = np.linalg.pinv((basis.T * np.bincount(which, weights)) @ basis)
    coefficients = inverse @ basis.T @ np.bincount(which, weights * residual)
    scatter = np.average((residual - (basis @ coefficients)[which]) ** 2, weights=weights)
    covariance = scatter * inverse @ (basis.T * np.bincount(which, weights**2)) @ basis @ inverse
    shown = _basis(grid)
    smooth, std_error = shown @ coefficients, np.sqrt(((shown @ covariance) * shown).sum(axis=1))
    limits = confidence.of_normal(smooth, std_error)
    return {
        "time": np.interp(grid, ranks, times),
        "smooth": smooth,
        "ci_lower": limits["ci_lower"],
        "ci_upper": limits["ci_upper"],
        "coef": np.full(_POINTS, np.average(residual, weights=weights)),
    }


def _basis(x: Floats) -> Floats:
    """Truncated cubes on (0, 1), combined so that the curve is straight at both ends."""
    knots = np.linspace(0, 1, _KNOTS)[:-1]
    cubes = np.maximum(x[:, None] - knots, 0) ** 3 / (1 - knots)
    return np.column_stack([np.ones(len(x)), x, cubes[:, :-1] - cubes[:, -1:]])
