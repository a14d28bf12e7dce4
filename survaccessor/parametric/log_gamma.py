"""Prentice's log-gamma distribution, in forms that pass smoothly through the normal at q = 0.

For q other than 0, exp(qW)/q^2 is gamma with shape a = 1/q^2.
"""

import numpy as np
import scipy
from numpy.polynomial.polynomial import polyval

from survaccessor.core.arrays import Floats

UNDERFLOW = 1e-280
_NEARLY_NORMAL = 0.01
_SERIES_BELOW = 0.05
_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


def density(z: Floats, q: float) -> tuple[Floats, Floats, Floats]:
    """The log density and its first two derivatives in z."""
    expm1_qz = np.expm1(q * z)
    log_density = -_LOG_ROOT_TWO_PI - _stirling_remainder(q * q) - _half_deviance(z, q, expm1_qz)
    return log_density, -expm1_qz / q if q else -z, -1 - expm1_qz


def log_survival(z: Floats, q: float) -> Floats:
    """log S(z), accurate in both tails."""
    if abs(q) < _NEARLY_NORMAL:
        return _nearly_normal(z, q)
    shape = q**-2
    log_x, upper = np.log(shape) + q * z, q * z > 0
    # Only the tail that a point lies in keeps its digits; the other follows from it.
    tail = np.empty_like(z)
    tail[upper], tail[~upper] = _log_upper(shape, log_x[upper]), _log_lower(shape, log_x[~upper])
    return np.where(upper == (q > 0), tail, np.log1p(-np.exp(tail)))


def log_moment(x: float, q: float) -> float:
    """log E exp(xW), the cumulant generating function."""
    e = x * q
    if e <= -1:
        return np.inf
    if abs(e) < _SERIES_BELOW:
        powers = np.arange(12)
        factor = polyval(-e, 1 / ((powers + 1) * (powers + 2)))
    else:
        factor = ((1 + e) * np.log1p(e) - e) / e**2
    remainder = _stirling_remainder(q * q / (1 + e)) - _stirling_remainder(q * q)
    return float(x * x * factor - np.log1p(e) / 2 + remainder)


def _half_deviance(z: Floats, q: float, expm1_qz: Floats) -> Floats:
    """(exp(qz) - 1 - qz)/q^2, which tends to z^2/2."""
    x = q * z
    result: Floats = (expm1_qz - x) / np.float64(q * q)
    small = np.abs(x) < _SERIES_BELOW
    result[small] = z[small] ** 2 * polyval(x[small], 1 / np.cumprod(np.arange(2.0, 11)))
    return result


def _stirling_remainder(inverse: float) -> float:
    """log Gamma(a) minus Stirling's approximation to it, given 1/a."""
    if inverse < _SERIES_BELOW:
        return float(
            inverse * polyval(inverse**2, [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188])
        )
    a = 1 / inverse
    return float(scipy.special.gammaln(a) - (a - 0.5) * np.log(a) + a - _LOG_ROOT_TWO_PI)


def _nearly_normal(z: Floats, q: float) -> Floats:
    """log S(z) for small q, by Temme's (1979) expansion of the incomplete gamma function."""
    expm1_qz = np.expm1(q * z)
    root = np.sign(z) * np.sqrt(2 * _half_deviance(z, q, expm1_qz))
    eta = q * root
    series = polyval(eta, [-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600])
    first = np.where(np.abs(eta) < _SERIES_BELOW, series, 1 / expm1_qz - 1 / eta)
    second = polyval(np.clip(eta, -1, 1), [-1 / 540, -1 / 288, 1 / 378])
    normal = scipy.special.log_ndtr(-root)
    hazard = np.exp(-root * root / 2 - _LOG_ROOT_TWO_PI - normal)
    logs: Floats = normal + np.log1p(q * hazard * (first + q**2 * second + q**4 * 25 / 6048))
    return logs


def _log_lower(shape: float, log_x: Floats) -> Floats:
    """The log of the regularised lower incomplete gamma function."""
    x = np.exp(log_x)
    tail = scipy.special.gammainc(shape, x)
    logs: Floats = np.log(tail)
    if (underflows := np.minimum(tail, x) < UNDERFLOW).any():
        series = np.log(scipy.special.hyp1f1(1, shape + 1, x[underflows]))
        logs[underflows] = (
            shape * log_x[underflows] - x[underflows] - scipy.special.gammaln(shape + 1) + series
        )
    return logs


def _log_upper(shape: float, log_x: Floats) -> Floats:
    """The log of the regularised upper incomplete gamma function."""
    x = np.exp(log_x)
    tail = scipy.special.gammaincc(shape, x)
    logs: Floats = np.log(tail)
    if (underflows := (tail < UNDERFLOW) & np.isfinite(x)).any():
        fraction = far = x[underflows]
        for n in range(12, 0, -1):  # Legendre's continued fraction, which is quick this far out
            fraction = far + 2 * n - 1 - shape - n * (n - shape) / fraction
        logs[underflows] = (
            shape * log_x[underflows] - far - scipy.special.gammaln(shape) - np.log(fraction)
        )
    return logs
