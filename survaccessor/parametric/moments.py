"""The mean and variance of a fitted survival time."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.blocks import blocks
from survaccessor.parametric.survival_times import SurvivalTimes

# The nodes and weights of double-exponential quadrature, on (0, inf) and on (0, 1).
_GRID, _STEP = np.linspace(-3.75, 3.75, 301, retstep=True)
_UNBOUNDED = np.exp(np.pi / 2 * np.sinh(_GRID))
_UNBOUNDED_WEIGHTS = _STEP * np.pi / 2 * np.cosh(_GRID) * _UNBOUNDED
_BOUNDED, _BOUNDED_WEIGHTS = (
    _UNBOUNDED / (1 + _UNBOUNDED),
    _UNBOUNDED_WEIGHTS / (1 + _UNBOUNDED) ** 2,
)


def mean_and_variance(times: SurvivalTimes) -> Floats:
    """Two rows: the mean and the variance of T given T > `since`. They may be infinite."""
    first, second = (times.error.log_moment(power * times.sigma, *times.shapes) for power in (1, 2))
    mean = np.exp(times.mu + first)
    moments = np.array([mean, mean**2 * np.expm1(second - 2 * first)])
    if len(late := np.flatnonzero(times.since > 0)):
        moments[:, late] = _conditional(times.take(late))
    return np.where(np.array([first, second]) == np.inf, np.inf, moments)


def _conditional(times: SurvivalTimes) -> Floats:
    """By quadrature over z on each side of the median m, of the powers of T/m - 1."""
    middle, moments = times.z_quantile(0.5), np.empty((2, len(times.since)))
    below, above = middle - times.z(times.since), times.z_quantile(0.9) - middle
    for rows in blocks(len(middle), 32):
        offset = np.hstack([np.outer(-below[rows], _BOUNDED), np.outer(above[rows], _UNBOUNDED)])
        weights = np.hstack(
            [np.outer(below[rows], _BOUNDED_WEIGHTS), np.outer(above[rows], _UNBOUNDED_WEIGHTS)]
        )
        shapes = times.shapes[:, rows].repeat(offset.shape[1], axis=1)
        log_density = times.error.density((middle[rows, None] + offset).ravel(), *shapes)[0]
        log_mass = np.fmax(log_density, -np.inf).reshape(offset.shape) + np.log(weights)
        log_mass -= times.log_survival_since[rows, None]
        log_ratio = times.sigma[rows, None] * offset
        log_deviation = np.maximum(log_ratio, 0) + np.log(-np.expm1(-np.abs(log_ratio)))
        moments[0, rows] = (np.sign(offset) * np.exp(log_mass + log_deviation)).sum(axis=1)
        moments[1, rows] = np.exp(log_mass + 2 * log_deviation).sum(axis=1)
    median = np.exp(times.mu + times.sigma * middle)
    return np.array([median * (1 + moments[0]), median**2 * (moments[1] - moments[0] ** 2)])
