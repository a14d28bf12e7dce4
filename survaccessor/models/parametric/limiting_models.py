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

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.segments import Segments
from survaccessor.models.likelihood.roots import find_roots
from survaccessor.models.parametric.error_distributions import ErrorDistribution
from survaccessor.models.parametric.likelihood import log_likelihood
from survaccessor.models.parametric.maximum import Subsets, maximum_likelihood
from survaccessor.models.parametric.observations import LikelihoodData

_LOG_NORMALISER = 20  # cancels in every conditional probability, and keeps E1 below 1
_MAX_ITERATIONS = 100
_TOLERANCE = 1e-11  # in the log-likelihood, per event
_POINT_MASS = -20  # a log sigma, relative to the range of the log times
_MAX_KINKS = 24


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


# Distances of a threshold from the observations, relative to the range of the log times.
_DISTANCES = np.array([1e-13, 0.01, 0.1, 1, 10, 1e2, 1e3, 1e4])


class ThresholdProfile:
    """The profile log-likelihood of mu, for a model whose support ends at mu.

    It has kinks where mu passes an observation, so Newton-Raphson is used for sigma alone.

    The observations of each group allow no mu beyond its `bound`.

    `direction` is 1 if mu lies above the bound and -1 if below, and `span` is the range of the log
    times. Log sigma is relative to the distance from mu to the far end of those.
    """

    def __init__(
        self,
        error: ErrorDistribution,
        data: LikelihoodData,
        bound: Floats,
        direction: int,
        span: Floats,
    ) -> None:
        self._error, self._data, self._subsets = error, data, Subsets(data)
        self._bound, self._direction, self._span = bound, direction, span

    def maximum(self, several_peaks: Mask) -> Floats:
        """Each group's highest value: at the bound, or where the derivative changes sign."""
        log_distances = np.log(self._distances(several_peaks))
        best, log_sigma = np.full(len(self._data), -np.inf), np.zeros(len(self._data))
        derivatives, log_sigmas = np.full((2, *log_distances.shape), np.nan)
        rises = np.ones(len(best), dtype=bool)
        for step, log_distance in enumerate(log_distances):
            groups = np.flatnonzero((rises | several_peaks) & ~np.isnan(log_distance))
            if not len(groups):
                break
            value, derivatives[step, groups], log_sigma[groups] = self.at(
                groups, log_distance[groups], log_sigma[groups]
            )
            best[groups], log_sigmas[step] = np.maximum(best[groups], value), log_sigma
            rises = derivatives[step] > 0

        near, owner = np.nonzero((derivatives[:-1] > 0) & (derivatives[1:] <= 0))
        ends, log_sigma = (np.array([near, near + 1]), owner), log_sigmas[near, owner]

        def derivative(log_distance: Floats, peaks: Ints) -> Floats:
            value, result, log_sigma[peaks] = self.at(owner[peaks], log_distance, log_sigma[peaks])
            np.maximum.at(best, owner[peaks], value)
            return result

        find_roots(derivative, log_distances[ends], derivatives[ends], tolerance=1e-8)
        return best

    def _distances(self, several_peaks: Mask) -> Floats:
        """A column per group, ascending and padded with NaN.

        It has the usual distances and, with several peaks, one on each side of the entries' kinks.
        """
        censored, size = self._data.right_censored, len(self._data)
        entries = np.flatnonzero((censored.weights < 0) & censored.segments.spread(several_peaks))
        group = censored.segments.owner[entries]
        kink = (
            self._direction * (censored.log_time[entries] - self._bound[group]) / self._span[group]
        )
        order = np.lexsort([kink, group])
        group, kink = group[order], kink[order]
        is_new = (np.diff(group, prepend=-1) != 0) | (np.diff(kink, prepend=np.nan) != 0)
        used = is_new & (kink > _DISTANCES[0])
        group, kink = group[used], kink[used]
        segments = Segments.of_lengths(np.bincount(group, minlength=size))
        slot, skip = np.divmod(segments.positions(), segments.lengths[group] // _MAX_KINKS + 1)
        kinks, used = np.full((slot.max(initial=-1) + 1, size), np.nan), skip == 0
        kinks[slot[used], group[used]] = kink[used]
        usual = np.repeat(_DISTANCES[:, None], size, axis=1)
        return np.sort(np.vstack([usual, kinks * (1 - 1e-7), kinks * (1 + 1e-7)]), axis=0)

    def at(
        self, groups: Ints, log_distance: Floats, start: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The maximum over sigma, its derivative in the log distance of mu, and the log sigma."""
        distance, span = np.exp(log_distance), self._span[groups]
        offset, log_extent = self._direction * distance * span, np.log(span * (1 + distance))
        point = np.column_stack([self._bound[groups] + offset, log_extent + np.clip(start, -3, 2)])
        here = log_likelihood(self._error, self._subsets.take(groups), point)
        damping, negligible = np.ones(len(groups)), _TOLERANCE * self._data.events[groups]
        for _ in range(_MAX_ITERATIONS):
            gradient = here.gradient[:, 1]
            step = damping * np.clip(gradient / np.abs(here.information[:, 1, 1]), -2, 2)
            is_point_mass = point[:, 1] - np.log(span) < _POINT_MASS
            going = np.flatnonzero((gradient * step > negligible) & ~is_point_mass)
            if not len(going):
                break
            moved = point[going] + np.outer(step[going], [0, 1])
            trial = log_likelihood(self._error, self._subsets.take(groups[going]), moved)
            better = trial.value >= here.value[going]
            point[going[better]] = moved[better]
            here.put(going[better], trial.take(better))
            damping[going] = np.where(better, 1, damping[going] / 2)
        derivative = here.gradient[:, 0] - here.information[:, 0, 1] * np.nan_to_num(step)
        return (
            np.where(is_point_mass, np.inf, np.fmax(here.value, -np.inf)),
            np.where(is_point_mass, 0, np.nan_to_num(offset * derivative)),
            point[:, 1] - log_extent,
        )
