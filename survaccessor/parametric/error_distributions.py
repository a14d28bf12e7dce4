"""The error distributions: those of W in log T = mu + sigma * W. Some have a shape, k."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from survaccessor.core.arrays import Floats
from survaccessor.parametric import log_gamma


@dataclass(frozen=True)
class ErrorDistribution:
    density: Callable[[Floats, float], tuple[Floats, Floats, Floats]]  # log f, and two derivatives
    log_survival: Callable[[Floats, float], Floats]  # must keep its digits near 0 too
    log_moment: Callable[[float, float], float]  # log E exp(xW)

    def tail_hazard(self, z: Floats, k: float) -> Floats:
        """The density over the tail probability (the inverse Mills ratio), far out in a tail."""
        _, first, second = self.density(z, k)
        rate = first = np.abs(first)
        for n in (3, 2, 1):  # Laplace's continued fraction; only the normal needs its later terms
            rate = first - np.nan_to_num(n * second / rate, neginf=0)
        return rate


def _extreme_value(z: Floats, k: float) -> tuple[Floats, Floats, Floats]:
    cumhaz = np.exp(z)
    return z - cumhaz, 1 - cumhaz, -cumhaz


EXTREME_VALUE = ErrorDistribution(
    _extreme_value, lambda z, k: -np.exp(z), lambda x, k: scipy.special.gammaln(1 + x)
)

NORMAL = ErrorDistribution(
    lambda z, k: (-(z * z + np.log(2 * np.pi)) / 2, -z, np.full_like(z, -1)),
    lambda z, k: scipy.special.log_ndtr(-z),
    lambda x, k: x * x / 2,
)


def _logistic(z: Floats, k: float) -> tuple[Floats, Floats, Floats]:
    log_density = z - 2 * np.logaddexp(0, z)
    return log_density, -np.tanh(z / 2), -2 * np.exp(log_density)


LOGISTIC = ErrorDistribution(
    _logistic,
    lambda z, k: -np.logaddexp(0, z),
    lambda x, k: -np.log(np.sinc(x)) if x < 1 else np.inf,
)

# k is Prentice's q.
LOG_GAMMA = ErrorDistribution(log_gamma.density, log_gamma.log_survival, log_gamma.log_moment)


def _gamma(z: Floats, k: float) -> tuple[Floats, Floats, Floats]:
    q = np.exp(k)
    log_density, first, second = log_gamma.density(z / q, q)
    return log_density - k, first / q, second / q**2


# The log of a gamma variable of mean 1; k is the log of its standard deviation.
GAMMA = ErrorDistribution(
    _gamma,
    lambda z, k: log_gamma.log_survival(z / np.exp(k), np.exp(k)),
    lambda x, k: log_gamma.log_moment(x * np.exp(k), np.exp(k)),
)


def _power_weibull(z: Floats, k: float) -> tuple[Floats, Floats, Floats]:
    power, log_base, logistic = np.exp(k), np.logaddexp(0, z), scipy.special.expit(z)
    raised, complement = np.exp(power * log_base), scipy.special.expit(-z)
    log_density = k + z + (power - 1) * log_base - np.expm1(power * log_base)
    factor = power - 1 - power * raised
    return (
        log_density,
        1 + factor * logistic,
        logistic * (factor * complement - power**2 * raised * logistic),
    )


def _power_weibull_moment(x: float, k: float) -> float:
    """log E exp(xW), by the trapezoidal rule over the log cumulative hazard."""

    def log_integrand(log_cumhaz: Floats) -> Floats:
        grown = np.logaddexp(0, log_cumhaz) / np.exp(k)
        logs: Floats = x * (grown + np.log(-np.expm1(-grown))) + log_cumhaz - np.exp(log_cumhaz)
        return logs

    # The integrand is smooth and dies out at both ends, where equal steps are as good as any.
    grid, step = np.linspace(-40, 15, 5501, retstep=True)
    return float(scipy.special.logsumexp(log_integrand(grid)) + np.log(step))


# k is the log of the power.
POWER_WEIBULL = ErrorDistribution(
    _power_weibull, lambda z, k: -np.expm1(np.exp(k) * np.logaddexp(0, z)), _power_weibull_moment
)
