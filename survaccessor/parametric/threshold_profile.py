"""The profile log-likelihood of mu, for a model whose support ends at mu.

It has kinks where mu passes an observation, so Newton-Raphson is used for sigma alone.
"""

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.segments import Segments
from survaccessor.parametric.error_distributions import ErrorDistribution
from survaccessor.parametric.likelihood import log_likelihood
from survaccessor.parametric.likelihood_data import LikelihoodData
from survaccessor.parametric.maximum_likelihood import Subsets
from survaccessor.parametric.roots import find_roots

_MAX_ITERATIONS = 100
_TOLERANCE = 1e-11  # in the log-likelihood, per event
_POINT_MASS = -20  # a log sigma, relative to the range of the log times
_MAX_KINKS = 24
# Distances of a threshold from the observations, relative to the range of the log times.
_DISTANCES = np.array([1e-13, 0.01, 0.1, 1, 10, 1e2, 1e3, 1e4])


class ThresholdProfile:
    """The observations of each group allow no mu beyond its `bound`.

    `direction` is 1 if mu lies above the bound and -1 if below, and `span` is the range of the log
    times. Log sigma is relative to the reach of the data from mu.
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
        offset, log_reach = self._direction * distance * span, np.log(span * (1 + distance))
        point = np.column_stack([self._bound[groups] + offset, log_reach + np.clip(start, -3, 2)])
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
            point[:, 1] - log_reach,
        )
