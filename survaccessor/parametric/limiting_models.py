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

import numpy as np
import scipy

from survaccessor.core.arrays import Floats, Mask
from survaccessor.parametric.error_distributions import ErrorDistribution
from survaccessor.parametric.likelihood_data import LikelihoodData
from survaccessor.parametric.maximum_likelihood import maximum_likelihood
from survaccessor.parametric.threshold_profile import ThresholdProfile

_LOG_NORMALISER = 20  # cancels in every conditional probability, and keeps E1 below 1

_Density = tuple[Floats, Floats, Floats]


def _power_function(z: Floats) -> _Density:
    return np.where(z <= 0, z, -np.inf), np.ones_like(z), np.zeros_like(z)


def _log_one_minus_exp(z: Floats) -> Floats:
    return np.where(z < -1, np.log1p(-np.exp(z)), np.log(-np.expm1(z)))


def _pareto(z: Floats) -> _Density:
    return np.where(z >= 0, -z, -np.inf), -np.ones_like(z), np.zeros_like(z)


def _truncated_weibull(z: Floats) -> _Density:
    x = np.exp(z)
    return np.where(z >= 0, z + 1 - x, -np.inf), 1 - x, -x


def _exponential_power(z: Floats) -> _Density:
    x = np.exp(z)
    cumhaz = np.expm1(x)
    return z + x - cumhaz, 1 - x * cumhaz, -x * (cumhaz + x * (cumhaz + 1))


def _exponential_integral(z: Floats) -> _Density:
    x = np.exp(z)
    return -x - _LOG_NORMALISER, -x, -x


def _log_exponential_integral(z: Floats) -> Floats:
    """log E1(exp(z)), by its expansions where exp(z) or E1 underflows."""
    x = np.exp(z)
    near, far = np.log(-z - np.euler_gamma), -x - np.log(x + 1 - 1 / (x + 3 - 4 / (x + 5)))
    logs: Floats = np.select([z < -40, x > 500], [near, far], np.log(scipy.special.exp1(x)))
    return logs - _LOG_NORMALISER


def _no_moment(x: Floats) -> Floats:
    return x * np.nan


_POWER_FUNCTION, _PARETO, _TRUNCATED_WEIBULL, _EXPONENTIAL_POWER, _EXPONENTIAL_INTEGRAL = (
    ErrorDistribution(density, log_survival, _no_moment)
    for density, log_survival in (
        (_power_function, lambda z: _log_one_minus_exp(np.minimum(z, 0))),
        (_pareto, lambda z: -np.maximum(z, 0)),
        (_truncated_weibull, lambda z: -np.expm1(np.maximum(z, 0))),
        (_exponential_power, lambda z: -np.expm1(np.exp(z))),
        (_exponential_integral, _log_exponential_integral),
    )
)


def limiting_loglik(name: str, data: LikelihoodData) -> Floats:
    """Each group's highest log-likelihood among the limits of a three-parameter distribution.

    It is inf if the likelihood rises towards a point mass.
    """
    intervals = data.interval_censored
    lowest = [each.lowest(each.log_time) for each in data.after_zero]
    highest = [each.highest(each.log_time) for each in data.after_zero]
    lowest_left = intervals.lowest(np.where(np.isfinite(data.left_ends), data.left_ends, np.inf))
    first, last = np.min([*lowest, lowest_left], axis=0), np.max(highest, axis=0)
    span = np.where(last > first, last - first, 1)
    first_event = np.minimum(lowest[0], lowest[2])
    last_survival = np.max([*highest[:2], intervals.highest(data.left_ends), first], axis=0)
    start = np.column_stack([last, np.log(span / 2)])
    late, if_late = np.flatnonzero(_all_enter_late(data)), np.full(len(data), np.nan)

    # The densities of W are log-concave, so only delayed entry can give a second peak.
    several_peaks = data.has_entries
    if name == "generalized-gamma":
        # Without intervals the Pareto's likelihood rises all the way to the bound.
        has_intervals = intervals.segments.lengths > 0
        logliks = [
            ThresholdProfile(_POWER_FUNCTION, data, last_survival, 1, span).maximum(several_peaks),
            ThresholdProfile(_PARETO, data, first_event, -1, span).maximum(
                several_peaks & has_intervals
            ),
        ]
        if len(late):
            fits = maximum_likelihood(_EXPONENTIAL_INTEGRAL, data.take(late), start[late])
            if_late[late] = fits.loglik
    else:
        logliks = [
            maximum_likelihood(_EXPONENTIAL_POWER, data, start).loglik,
            ThresholdProfile(_TRUNCATED_WEIBULL, data, first_event, -1, span).maximum(
                several_peaks
            ),
        ]
        if len(late):
            pareto = ThresholdProfile(_PARETO, data, first, -1, span)
            if_late[late] = pareto.at(late, np.zeros(len(late)), np.zeros(len(late)))[0]
    best: Floats = np.fmax.reduce([*logliks, if_late])
    return best


def _all_enter_late(data: LikelihoodData) -> Mask:
    """Whether the entries' negative weights cancel those of all the subjects."""
    censored = data.right_censored
    balance = data.events + censored.total(np.ones(1))
    return balance <= 1e-12 * censored.total(np.sign(censored.weights))
