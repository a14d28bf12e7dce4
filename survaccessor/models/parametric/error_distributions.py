"""The distributions of W in log T = mu + sigma * W. Some have shapes, or a cured fraction."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from survaccessor.core.arrays import Floats, blocks
from survaccessor.models.parametric import log_gamma

NOBODY_CURED = -1e300  # finite, so that 0 times it is 0


@dataclass(frozen=True)
class ErrorDistribution:
    """The functions take z (or x) and then each shape, as arrays that broadcast to the first."""

    density: Callable[..., tuple[Floats, Floats, Floats]]  # log f, and two derivatives
    log_survival: Callable[..., Floats]  # must keep its digits near 0 too
    log_moment: Callable[..., Floats]  # log E exp(xW)
    n_shapes: int = 0
    inverse: Callable[..., Floats] | None = None  # z from the cumulative hazard, if in closed form
    shape_is_spread: bool = False  # whether the first shape is the log of W's standard deviation

    def tail_hazard(self, z: Floats, *shapes: Floats) -> Floats:
        """The density over the tail probability (the inverse Mills ratio), far out in a tail."""
        _, first, second = self.density(z, *shapes)
        rate = first = np.abs(first)
        for n in (3, 2, 1):  # Laplace's continued fraction; only the normal needs its later terms
            rate = first - np.nan_to_num(n * second / rate, neginf=0)
        return rate


def softplus(z: Floats) -> Floats:
    """log(1 + exp(z)), several times faster than `np.logaddexp`."""
    return np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z)))


def _inverse_softplus(x: Floats) -> Floats:
    return x + np.log(-np.expm1(-x))


def _extreme_value(z: Floats) -> tuple[Floats, Floats, Floats]:
    cumhaz = np.exp(z)
    return z - cumhaz, 1 - cumhaz, -cumhaz


EXTREME_VALUE = ErrorDistribution(
    _extreme_value, lambda z: -np.exp(z), lambda x: scipy.special.gammaln(1 + x), inverse=np.log
)

NORMAL = ErrorDistribution(
    lambda z: (-(z * z + np.log(2 * np.pi)) / 2, -z, np.full_like(z, -1)),
    lambda z: scipy.special.log_ndtr(-z),
    lambda x: x * x / 2,
    inverse=lambda cumhaz: -scipy.special.ndtri_exp(-cumhaz),
)


def _logistic(z: Floats) -> tuple[Floats, Floats, Floats]:
    log_density = z - 2 * softplus(z)
    return log_density, -np.tanh(z / 2), -2 * np.exp(log_density)


LOGISTIC = ErrorDistribution(
    _logistic,
    lambda z: -softplus(z),
    lambda x: np.where(x < 1, -np.log(np.sinc(x)), np.inf),
    inverse=_inverse_softplus,
)

# The shape is Prentice's q.
LOG_GAMMA = ErrorDistribution(
    log_gamma.density, log_gamma.log_survival, log_gamma.log_moment, n_shapes=1
)


def _gamma(z: Floats, k: Floats) -> tuple[Floats, Floats, Floats]:
    q = np.exp(k)
    log_density, first, second = log_gamma.density(z / q, q)
    return log_density - k, first / q, second / q**2


# The log of a gamma variable of mean 1; k is the log of its standard deviation.
GAMMA = ErrorDistribution(
    _gamma,
    lambda z, k: log_gamma.log_survival(z / np.exp(k), np.exp(k)),
    lambda x, k: log_gamma.log_moment(x * np.exp(k), np.exp(k)),
    n_shapes=1,
    shape_is_spread=True,
)


def _power_weibull(z: Floats, k: Floats) -> tuple[Floats, Floats, Floats]:
    power, log_base = np.exp(k), softplus(z)
    logistic, complement = np.exp(z - log_base), np.exp(-log_base)
    raised = np.exp(power * log_base)
    log_density = k + z + (power - 1) * log_base - np.expm1(power * log_base)
    factor = power - 1 - power * raised
    return (
        log_density,
        1 + factor * logistic,
        logistic * (factor * complement - power**2 * raised * logistic),
    )


def _power_weibull_moment(x: Floats, k: Floats) -> Floats:
    """log E exp(xW), by the trapezoidal rule over the log cumulative hazard."""
    # The integrand is smooth and dies out at both ends, where equal steps are as good as any.
    log_cumhaz, step = np.linspace(-40, 15, 1101, retstep=True)
    log_mass, result = log_cumhaz - np.exp(log_cumhaz) + np.log(step), np.empty(len(x))
    for some in blocks(len(x), 32):
        grown = softplus(log_cumhaz) / np.exp(k[some, None])
        logs = x[some, None] * _inverse_softplus(grown) + log_mass
        top = logs.max(axis=1)
        result[some] = top + np.log(np.exp(logs - top[:, None]).sum(axis=1))
    return result


# k is the log of the power.
POWER_WEIBULL = ErrorDistribution(
    _power_weibull,
    lambda z, k: -np.expm1(np.exp(k) * softplus(z)),
    _power_weibull_moment,
    n_shapes=1,
    inverse=lambda cumhaz, k: _inverse_softplus(np.log1p(cumhaz) / np.exp(k)),
)


def with_cure(base: ErrorDistribution) -> ErrorDistribution:
    def density(z: Floats, *shapes: Floats) -> tuple[Floats, Floats, Floats]:
        log_density, first, second = base.density(z, *shapes[:-1])
        return log_density - softplus(shapes[-1]), first, second

    def log_survival(z: Floats, *shapes: Floats) -> Floats:
        log_cured, log_uncured = -softplus(-shapes[-1]), -softplus(shapes[-1])
        own = base.log_survival(z, *shapes[:-1])
        failed = -np.exp(log_uncured) * np.expm1(own)
        return np.where(failed < 0.5, np.log1p(-failed), np.logaddexp(log_cured, log_uncured + own))

    def log_moment(x: Floats, *shapes: Floats) -> Floats:
        return np.where(shapes[-1] > NOBODY_CURED, np.inf, base.log_moment(x, *shapes[:-1]))

    def inverse(cumhaz: Floats, *shapes: Floats) -> Floats:
        assert base.inverse is not None
        # 1 - S0 = (1 - S)(1 + odds), so S0 = S (1 - odds (1/S - 1)).
        lost = np.where(shapes[-1] > NOBODY_CURED, np.exp(shapes[-1]) * np.expm1(cumhaz), 0)
        return np.where(lost >= 1, np.inf, base.inverse(cumhaz - np.log1p(-lost), *shapes[:-1]))

    return ErrorDistribution(
        density,
        log_survival,
        log_moment,
        base.n_shapes + 1,
        base.inverse and inverse,
        base.shape_is_spread,
    )
