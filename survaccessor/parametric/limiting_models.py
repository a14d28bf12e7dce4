"""The models that the three-parameter distributions tend to as their parameters diverge.

Each is log T = mu + sigma * W. With a = exp(mu), b = 1/sigma and x = (t/a)^b:

generalized gamma, q -> inf             power function: F = x, up to t = a
generalized gamma, q -> -inf            Pareto: S = 1/x, from t = a
power Weibull, power -> inf             exponential power: S = exp(1 - exp(x))
power Weibull, power -> 0, shape -> inf truncated Weibull: S = exp(1 - x), from t = a

If every subject enters late, all the probability can also move to before the first entry. The
generalized gamma then tends to S proportional to E1(x), the exponential integral, and the power
Weibull to the Pareto's hazard b/t.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import scipy

from survaccessor.core.arrays import Floats
from survaccessor.parametric.distributions import Distribution
from survaccessor.parametric.error_distributions import ErrorDistribution
from survaccessor.parametric.likelihood import LogLikelihood, log_likelihood
from survaccessor.parametric.likelihood_data import LikelihoodData
from survaccessor.parametric.newton import maximise

_MAX_ITERATIONS = 100
_TOLERANCE = 1e-11  # in the log-likelihood, per event
_POINT_MASS = -20  # a log sigma, relative to the range of the log times
_MAX_KINKS = 24
# Distances of a threshold from the observations, relative to the range of the log times.
_DISTANCES = np.array([1e-13, 0.01, 0.1, 1, 10, 1e2, 1e3, 1e4])
_LOG_NORMALISER = 20  # cancels in every conditional probability, and keeps E1 below 1

_Density = tuple[Floats, Floats, Floats]


def _power_function(z: Floats, k: float) -> _Density:
    return np.where(z <= 0, z, -np.inf), np.ones_like(z), np.zeros_like(z)


def _log_one_minus_exp(z: Floats) -> Floats:
    return np.where(z < -1, np.log1p(-np.exp(z)), np.log(-np.expm1(z)))


def _pareto(z: Floats, k: float) -> _Density:
    return np.where(z >= 0, -z, -np.inf), -np.ones_like(z), np.zeros_like(z)


def _truncated_weibull(z: Floats, k: float) -> _Density:
    x = np.exp(z)
    return np.where(z >= 0, z + 1 - x, -np.inf), 1 - x, -x


def _exponential_power(z: Floats, k: float) -> _Density:
    x = np.exp(z)
    cumhaz = np.expm1(x)
    return z + x - cumhaz, 1 - x * cumhaz, -x * (cumhaz + x * (cumhaz + 1))


def _exponential_integral(z: Floats, k: float) -> _Density:
    x = np.exp(z)
    return -x - _LOG_NORMALISER, -x, -x


def _log_exponential_integral(z: Floats, k: float) -> Floats:
    """log E1(exp(z)), by its expansions where exp(z) or E1 underflows."""
    x = np.exp(z)
    near, far = np.log(-z - np.euler_gamma), -x - np.log(x + 1 - 1 / (x + 3 - 4 / (x + 5)))
    logs: Floats = np.select([z < -40, x > 500], [near, far], np.log(scipy.special.exp1(x)))
    return logs - _LOG_NORMALISER


def _no_moment(x: float, k: float) -> float:
    return np.nan


_POWER_FUNCTION, _PARETO, _TRUNCATED_WEIBULL, _EXPONENTIAL_POWER, _EXPONENTIAL_INTEGRAL = (
    Distribution("limit", ErrorDistribution(density, log_survival, _no_moment), {})
    for density, log_survival in (
        (_power_function, lambda z, k: _log_one_minus_exp(np.minimum(z, 0))),
        (_pareto, lambda z, k: -np.maximum(z, 0)),
        (_truncated_weibull, lambda z, k: -np.expm1(np.maximum(z, 0))),
        (_exponential_power, lambda z, k: -np.expm1(np.exp(z))),
        (_exponential_integral, _log_exponential_integral),
    )
)


def limiting_loglik(name: str, data: LikelihoodData) -> float:
    """The highest log-likelihood among the limits of a three-parameter distribution.

    It is inf if the likelihood rises towards a point mass.
    """
    times = np.concatenate(
        [each.log_time for each in (data.exact, data.right_censored, data.interval_censored)]
        + [data.left_ends[np.isfinite(data.left_ends)]]
    )
    span = float(np.ptp(times)) or 1.0
    first_event = np.append(data.exact.log_time, data.interval_censored.log_time).min()
    last_survival = np.concatenate(
        [data.exact.log_time, data.right_censored.log_time, data.left_ends, [times.min()]]
    ).max()
    start = np.array([times.max(), np.log(span / 2), 0])
    if name == "generalized-gamma":
        logliks = [
            _Profile(_POWER_FUNCTION, data, last_survival, 1, span).maximum(),
            _Profile(_PARETO, data, first_event, -1, span).maximum(),
        ]
        if _all_enter_late(data):
            logliks.append(_smooth_maximum(_EXPONENTIAL_INTEGRAL, data, start))
    else:
        logliks = [
            _smooth_maximum(_EXPONENTIAL_POWER, data, start),
            _Profile(_TRUNCATED_WEIBULL, data, first_event, -1, span).maximum(),
        ]
        if _all_enter_late(data):
            logliks.append(_Profile(_PARETO, data, times.min(), -1, span).at(1)[0])
    return float(np.fmax.reduce(logliks))


def _all_enter_late(data: LikelihoodData) -> bool:
    """Whether the entries' negative weights cancel those of all the subjects."""
    balance = data.events + data.right_censored.weights.sum()
    return bool(balance <= 1e-12 * np.abs(data.right_censored.weights).sum())


def _smooth_maximum(model: Distribution, data: LikelihoodData, start: Floats) -> float:
    free = np.array([True, True, False])
    return maximise(partial(log_likelihood, model, data), start, free, np.inf).loglik


@dataclass
class _Profile:
    """The profile log-likelihood of mu, for a model whose support ends at mu.

    It has kinks where mu passes an observation, so Newton-Raphson is used for sigma alone.
    """

    model: Distribution
    data: LikelihoodData
    bound: float  # the observations allow no mu beyond it
    direction: int  # 1 if mu lies above the bound, and -1 if below
    span: float  # the range of the log times
    log_sigma: float = 0.0  # relative to the reach of the data from mu; the next start

    def maximum(self) -> float:
        """The highest value: at the bound, or where the derivative changes sign."""
        data = self.data
        entries = data.right_censored.log_time[data.right_censored.weights < 0]
        # The densities of W are log-concave, so only delayed entry can give a second peak. Without
        # intervals the Pareto's likelihood rises all the way to the bound.
        one_peak = not len(entries) or (self.model is _PARETO and not len(data.left_ends))
        distances = _DISTANCES if one_peak else self._distances_between(entries)
        seen: dict[float, tuple[float, float]] = {}

        def derivative(log_distance: float) -> float:
            if log_distance not in seen:
                seen[log_distance] = self.at(np.exp(log_distance))
            return seen[log_distance][1]

        for near, far in pairwise(np.log(distances)):
            if derivative(near) > 0:
                if derivative(far) <= 0:
                    scipy.optimize.brentq(derivative, near, far, xtol=1e-8, disp=False)
            elif one_peak:
                break
        return max(value for value, _ in seen.values())

    def _distances_between(self, entries: Floats) -> Floats:
        """The usual distances, and one on each side of the kinks at the entries."""
        kinks = np.unique(self.direction * (entries - self.bound) / self.span)
        kinks = kinks[kinks > _DISTANCES[0]]
        kinks = kinks[:: len(kinks) // _MAX_KINKS + 1]
        return np.unique(np.concatenate([_DISTANCES, kinks * (1 - 1e-7), kinks * (1 + 1e-7)]))

    def at(self, distance: float) -> tuple[float, float]:
        """The maximum over sigma, and its derivative in the log of mu's distance from the bound."""
        offset, log_reach = (
            self.direction * distance * self.span,
            np.log(self.span * (1 + distance)),
        )

        def evaluate(log_sigma: float) -> LogLikelihood:
            point = np.array([self.bound + offset, log_reach + log_sigma, 0])
            return log_likelihood(self.model, self.data, point)

        log_sigma = float(np.clip(self.log_sigma, -3, 2))
        here, damping = evaluate(log_sigma), 1.0
        for _ in range(_MAX_ITERATIONS):
            gradient = here.gradient[1]
            step = damping * np.clip(gradient / abs(here.hessian[1, 1]), -2, 2)
            if not gradient * step > _TOLERANCE * self.data.events:
                break
            trial = evaluate(log_sigma + step)
            if trial.value >= here.value:
                log_sigma, here, damping = log_sigma + step, trial, 1.0
            else:
                damping /= 2
            if log_sigma + np.log1p(distance) < _POINT_MASS:
                return np.inf, 0.0
        self.log_sigma = log_sigma
        derivative = offset * (here.gradient[0] + here.hessian[0, 1] * np.nan_to_num(step))
        return float(np.fmax(here.value, -np.inf)), float(np.nan_to_num(derivative))
