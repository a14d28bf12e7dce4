"""Prentice's log-gamma distribution, in forms that pass smoothly through the normal at q = 0.

For q other than 0, exp(qW)/q^2 is gamma with shape a = 1/q^2.
"""

import numpy as np
import scipy

from survaccessor.core.arrays import Floats

UNDERFLOW = 1e-280
_NEARLY_NORMAL = 0.01
_SERIES_BELOW = 0.05
_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2
_INVERSE_FACTORIALS = 1 / np.cumprod(np.arange(2.0, 11))


def density(z: Floats, q: Floats) -> tuple[Floats, Floats, Floats]:
    """The log density and its first two derivatives in z."""
    expm1_qz = np.expm1(q * z)
    log_density = _log_density_at_zero(q) - _half_deviance(z, q, expm1_qz)
    return log_density, np.where(q == 0, -z, expm1_qz / -q), -1 - expm1_qz


def log_survival(z: Floats, q: Floats) -> Floats:
    """log S(z), accurate in both tails."""
    nearly_normal = np.broadcast_to(np.abs(q) < _NEARLY_NORMAL, z.shape)
    shape, qz = np.divide(1, q * q), q * z
    log_x, upper = np.log(shape) + qz, qz > 0
    q, shape = np.broadcast_to(q, z.shape), np.broadcast_to(shape, z.shape)
    # Only the tail that a point lies in keeps its digits; the other follows from it.
    tail = np.zeros_like(z)
    for side, log_tail in (upper, _log_upper), (~upper, _log_lower):
        if len(items := np.flatnonzero(side & ~nearly_normal)):
            tail[items] = log_tail(shape[items], log_x[items])
    logs = np.where(upper == (q > 0), tail, np.log1p(-np.exp(tail)))
    if nearly_normal.any():
        logs[nearly_normal] = _nearly_normal(z[nearly_normal], q[nearly_normal])
    return logs


def log_moment(x: Floats, q: Floats) -> Floats:
    """log E exp(xW), the cumulant generating function."""
    e, powers = np.multiply(x, q), np.arange(12)
    series = _polynomial(-e, 1 / ((powers + 1) * (powers + 2)))
    factor = np.where(np.abs(e) < _SERIES_BELOW, series, ((1 + e) * np.log1p(e) - e) / e**2)
    remainder = _stirling_remainder(q * q / (1 + e)) - _stirling_remainder(q * q)
    return np.where(e <= -1, np.inf, x * x * factor - np.log1p(e) / 2 + remainder)


def _polynomial(x: Floats, coefficients: Floats | list[float]) -> Floats:
    """By Horner's rule, from the constant term on. NumPy's `polyval` is slow on short arrays."""
    result: Floats = x * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        result += coefficient
        result *= x
    result += coefficients[0]
    return result


def _log_density_at_zero(q: Floats) -> Floats:
    """Computed once for each run of equal values, since a whole group shares its q."""
    q = np.atleast_1d(q)
    if len(q) < 2:
        return np.asarray(-_LOG_ROOT_TWO_PI - _stirling_remainder(q * q))
    ends = np.concatenate([[0], np.flatnonzero(q[1:] != q[:-1]) + 1, [len(q)]])
    remainder = _stirling_remainder(q[ends[:-1]] ** 2)
    return np.repeat(-_LOG_ROOT_TWO_PI - remainder, ends[1:] - ends[:-1])


def _half_deviance(z: Floats, q: Floats, expm1_qz: Floats) -> Floats:
    """(exp(qz) - 1 - qz)/q^2, which tends to z^2/2."""
    x = q * z
    result: Floats = (expm1_qz - x) / (q * q)
    if len(small := np.flatnonzero(np.abs(x) < _SERIES_BELOW)):
        result[small] = z[small] ** 2 * _polynomial(x[small], _INVERSE_FACTORIALS)
    return result


def _stirling_remainder(inverse: Floats) -> Floats:
    """log Gamma(a) minus Stirling's approximation to it, given 1/a."""
    a = np.divide(1, inverse)
    remainder: Floats = scipy.special.gammaln(a) - (a - 0.5) * np.log(a) + a - _LOG_ROOT_TWO_PI
    if not (large := np.less(inverse, _SERIES_BELOW)).any():
        return remainder
    series = inverse * _polynomial(inverse**2, [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188])
    return np.where(large, series, remainder)


def _nearly_normal(z: Floats, q: Floats) -> Floats:
    """log S(z) for small q, by Temme's (1979) expansion of the incomplete gamma function."""
    expm1_qz = np.expm1(q * z)
    root = np.sign(z) * np.sqrt(2 * _half_deviance(z, q, expm1_qz))
    eta = q * root
    series = _polynomial(eta, [-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600])
    first = np.where(np.abs(eta) < _SERIES_BELOW, series, 1 / expm1_qz - 1 / eta)
    second = _polynomial(np.clip(eta, -1, 1), [-1 / 540, -1 / 288, 1 / 378])
    normal = scipy.special.log_ndtr(-root)
    hazard = np.exp(-root * root / 2 - _LOG_ROOT_TWO_PI - normal)
    logs: Floats = normal + np.log1p(q * hazard * (first + q**2 * second + q**4 * 25 / 6048))
    return logs


def _log_lower(shape: Floats, log_x: Floats) -> Floats:
    """The log of the regularised lower incomplete gamma function."""
    x = np.exp(log_x)
    tail = scipy.special.gammainc(shape, x)
    logs: Floats = np.log(tail)
    if (underflows := np.minimum(tail, x) < UNDERFLOW).any():
        shape = shape[underflows]
        series = np.log(scipy.special.hyp1f1(1, shape + 1, x[underflows]))
        logs[underflows] = (
            shape * log_x[underflows] - x[underflows] - scipy.special.gammaln(shape + 1) + series
        )
    return logs


def _log_upper(shape: Floats, log_x: Floats) -> Floats:
    """The log of the regularised upper incomplete gamma function."""
    x = np.exp(log_x)
    tail = scipy.special.gammaincc(shape, x)
    logs: Floats = np.log(tail)
    if (underflows := (tail < UNDERFLOW) & np.isfinite(x)).any():
        shape = shape[underflows]
        fraction = far = x[underflows]
        for n in range(12, 0, -1):  # Legendre's continued fraction, which is quick this far out
            fraction = far + 2 * n - 1 - shape - n * (n - shape) / fraction
        logs[underflows] = (
            shape * log_x[underflows] - far - scipy.special.gammaln(shape) - np.log(fraction)
        )
    return logs
