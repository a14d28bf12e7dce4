"""Maximum likelihood fits of distributions, to all the groups of a batch at once."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.counting.intervals import Intervals
from survaccessor.parametric.cure import NOBODY_CURED
from survaccessor.parametric.distributions import Distribution
from survaccessor.parametric.likelihood import log_likelihood, scores
from survaccessor.parametric.likelihood_data import LikelihoodData
from survaccessor.parametric.limiting_models import limiting_loglik
from survaccessor.parametric.maximum_likelihood import Fits, maximum_likelihood
from survaccessor.parametric.reported_terms import ReportedTerms
from survaccessor.parametric.starting_values import from_moments, starting_values
from survaccessor.regression.constraints import Constraints
from survaccessor.regression.products import transform_in_place
from survaccessor.regression.sandwich import robust_covariance

_NEGLIGIBLE = 1e-9  # a gain in log-likelihood, per event
_MULTISTART_UP_TO = 200  # distinct observations; up to here every start is tried
_HARDLY_ANY_CURED, _LEAST_START = -10.0, -15.0  # logits


class Fitter:
    """Fits models to some groups, and keeps the fits because larger models start from nested ones.

    `design` has a row for each coefficient of mu, the intercept first.
    """

    def __init__(self, intervals: Intervals, design: Floats | None = None) -> None:
        self.intervals, self.data = intervals, LikelihoodData.of(intervals, design)
        self._cache: dict[str, Fits] = {}

    def fit(self, distribution: Distribution, fixed: Mapping[str, float] | None = None) -> Fits:
        held = ReportedTerms.of(distribution, self.data).holding(fixed) if fixed else None
        centred = self.restricted(distribution, held) if held else self.centred(distribution)
        return self.reported(distribution, centred)

    def centred(self, distribution: Distribution) -> Fits:
        """The fits on the centred log times of `data`, with the inverse information."""
        if distribution.name not in self._cache:
            fits = self._best_of_all_starts(distribution)
            if distribution.uncured is not None:
                self._allow_no_cure(distribution, fits, self.centred(distribution.uncured))
            self._cache[distribution.name] = fits
        return self._cache[distribution.name]

    def restricted(self, distribution: Distribution, constraints: Constraints) -> Fits:
        """As `centred`, among the parameters that satisfy the constraints."""
        error, free = distribution.error_distribution, self._free(distribution)
        best = Fits.not_converged(len(self.data), len(free))

        def improve(start: Floats, which: Mask) -> None:
            groups = np.flatnonzero(which & np.isfinite(start).all(axis=1))
            own, data = constraints.take(groups), self.data.take(groups)
            found = maximum_likelihood(error, data, own.impose(start[groups]), free, own)
            better = found.loglik > np.fmax(best.loglik[groups], -np.inf)
            best.put(groups[better], found.take(better))

        possible = self._possible(distribution)
        improve(from_moments(distribution, self.data, constraints), possible)
        if (doubtful := possible & (~best.converged | (error.n_shapes > 0))).any():
            improve(np.maximum(self.centred(distribution).parameters, _LEAST_START), doubtful)
        if distribution.uncured is not None and constraints.free[:, -1, -1].all():
            others = Constraints(constraints.nearest[:, :-1], constraints.free[:, :-1, :-1])
            self._allow_no_cure(distribution, best, self.restricted(distribution.uncured, others))
        return best

    def reported(self, distribution: Distribution, centred: Fits) -> Fits:
        """The fits on uncentred log times. Robust ones have the sandwich as their covariance."""
        parameters = centred.parameters.copy()
        parameters[:, 0] += self.data.centre
        if self.intervals.clusters is None:
            return replace(centred, parameters=parameters)
        covariance = self.sandwich(distribution, centred.parameters, centred.covariance)
        return Fits(parameters, covariance, centred.loglik)

    def sandwich(self, distribution: Distribution, centred: Floats, bread: Floats) -> Floats:
        """The robust covariance at these parameters, given the inverse information."""
        intervals = self.intervals
        assert intervals.clusters is not None
        error = distribution.error_distribution
        each_score = scores(error, self.data, centred, len(intervals.weights))
        transform_in_place(each_score, intervals.segments, bread)
        return robust_covariance(each_score, intervals.segments, intervals.clusters)

    def supremum(self, distribution: Distribution) -> Fits:
        """The fits; or, where a limiting model is better, its log-likelihood without parameters."""
        fits, data = self.fit(distribution), self.data
        if not distribution.has_limiting_models:
            return fits
        nested = starting_values(distribution, data, self.centred)[1][0]
        # Without entries, data that no nested model fits are degenerate: a point mass, or flat.
        tried = np.flatnonzero(
            self._possible(distribution) & (~np.isnan(nested) | data.has_entries)
        )
        limit, margin = np.full(len(data), np.nan), _NEGLIGIBLE * data.events
        if len(tried):
            limit[tried] = limiting_loglik(distribution.name, data.take(tried))
        is_certain = (data.exact.segments.lengths == 0) & (limit > -margin)
        is_best = (np.fmax(nested, -np.inf) - margin < limit) & ~(fits.loglik >= limit - margin)
        finite = ~(is_best & ~is_certain & (limit < np.inf))
        result = replace(Fits.not_converged(*fits.parameters.shape), loglik=limit)
        result.put(finite, fits.take(finite))
        return result

    def _possible(self, distribution: Distribution) -> Mask:
        """The groups whose likelihood might have a maximum."""
        data = self.data
        allowed = (data.at_zero.segments.lengths == 0) | (distribution.name == "exponential")
        possible: Mask = (data.events > 0) & (data.sizes > 0) & allowed
        return possible

    def _free(self, distribution: Distribution) -> Mask:
        n = self.data.n_coefficients
        width = n + 1 + distribution.error_distribution.n_shapes
        return np.asarray((np.arange(width) != n) | distribution.has_sigma)

    def _allow_no_cure(self, distribution: Distribution, fits: Fits, plain: Fits) -> None:
        """Put the plain fit in place where neither the fit nor a few cured subjects do better."""
        size, to_beat = len(self.data), plain.loglik + _NEGLIGIBLE * self.data.events
        nearby = np.column_stack([plain.parameters, np.full(size, _HARDLY_ANY_CURED)])
        rises = log_likelihood(distribution.error_distribution, self.data, nearby).value > to_beat
        at_zero = plain.converged & ~(fits.loglik > to_beat) & ~rises
        boundary = Fits(
            np.column_stack([plain.parameters, np.full(size, NOBODY_CURED)]),
            np.pad(plain.covariance, [(0, 0), (0, 1), (0, 1)]),
            plain.loglik,
        )
        fits.put(at_zero, boundary.take(at_zero))

    def _best_of_all_starts(self, distribution: Distribution) -> Fits:
        data, error = self.data, distribution.error_distribution
        starts, floors = starting_values(distribution, data, self.centred)
        n_starts, size, width = starts.shape
        free = self._free(distribution)
        waiting = self._possible(distribution) & ~np.isnan(floors)
        found, best = Fits.not_converged(n_starts * size, width), Fits.not_converged(size, width)
        to_beat, is_small = np.full(size, -np.inf), data.sizes <= _MULTISTART_UP_TO
        for number, floor in enumerate(floors):
            # Small groups run from all their starts at once, and large ones until one converges.
            now = waiting & (is_small | (np.arange(n_starts) == number)[:, None] & ~best.converged)
            if now.any():
                own = data.take(np.nonzero(now)[1])
                found.put(now.ravel(), maximum_likelihood(error, own, starts[now], free))
                waiting &= ~now
            fits = found.take(slice(number * size, (number + 1) * size))
            to_beat = np.fmax(to_beat, floor - 1e-12 * np.abs(floor))
            better = fits.loglik >= to_beat
            best.put(better, fits.take(better))
            to_beat = np.where(better, fits.loglik + _NEGLIGIBLE * data.events, to_beat)
        return best
