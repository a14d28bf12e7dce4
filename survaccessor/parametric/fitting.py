"""Maximum likelihood fits of distributions, to all the groups of a batch at once."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.core.progress import with_progress
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.parametric.distributions import Distribution
from survaccessor.parametric.likelihood import scores
from survaccessor.parametric.likelihood_data import LikelihoodData
from survaccessor.parametric.limiting_models import limiting_loglik
from survaccessor.parametric.maximum_likelihood import Fits, maximum_likelihood
from survaccessor.parametric.starting_values import starting_values
from survaccessor.regression.products import transform_in_place
from survaccessor.regression.sandwich import robust_covariance

_NEGLIGIBLE = 1e-9  # a gain in log-likelihood, per event
_MULTISTART_UP_TO = 200  # distinct observations; up to here every start is tried
_BATCH = 2**17  # intervals; enough to spread the cost of an iteration, and few enough to copy
_LIMIT_HINT = (
    " If it levels off as a parameter diverges, compare_fits still gives its log-likelihood."
    " For estimates, choose a dist= with two parameters."
)


class Fitter:
    """Fits models to some groups, and keeps the fits because larger models start from nested ones.

    `design` has a row for each coefficient of mu, the intercept first.
    """

    def __init__(self, intervals: Intervals, design: Floats | None = None) -> None:
        self.intervals, self.data = intervals, LikelihoodData.of(intervals, design)
        self._cache: dict[str, Fits] = {}

    def fit(self, distribution: Distribution) -> Fits:
        return self.reported(distribution, self.centred(distribution))

    def centred(self, distribution: Distribution) -> Fits:
        """The fits on the centred log times of `data`, with the inverse information."""
        if distribution.name not in self._cache:
            self._cache[distribution.name] = self._best_of_all_starts(distribution)
        return self._cache[distribution.name]

    def reported(self, distribution: Distribution, centred: Fits) -> Fits:
        """The fits on uncentred log times. Robust ones have the sandwich as their covariance."""
        parameters = centred.parameters.copy()
        parameters[:, 0] += self.data.centre
        if self.intervals.clusters is None:
            return replace(centred, parameters=parameters)
        error, size = distribution.error_distribution, len(self.intervals.weights)
        each_score = scores(error, self.data, centred.parameters, size)
        transform_in_place(each_score, self.intervals.segments, centred.covariance)
        covariance = robust_covariance(each_score, self.intervals.segments, self.intervals.clusters)
        return Fits(parameters, covariance, centred.loglik)

    def supremum(self, distribution: Distribution) -> Fits:
        """The fits; or, where a limiting model is better, its log-likelihood without parameters."""
        fits, data = self.fit(distribution), self.data
        if len(distribution.terms) < 3:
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

    def _best_of_all_starts(self, distribution: Distribution) -> Fits:
        data, error = self.data, distribution.error_distribution
        starts, floors = starting_values(distribution, data, self.centred)
        n_starts, size, width = starts.shape
        free = (np.arange(width) != data.n_coefficients) | distribution.has_sigma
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


def batches(intervals: Intervals) -> Iterator[Intervals]:
    """Runs of whole groups. Progress is counted in groups."""
    size = intervals.groups.size
    starts = np.unique(intervals.segments.starts // _BATCH, return_index=True)[1].tolist()
    stops = dict(zip(starts, [*starts[1:], size], strict=True))
    for group in with_progress(range(size), "fitting"):
        if group in stops:
            yield intervals.of_groups(group, stops[group])


def fit_groups(intervals: Intervals, distributions: list[Distribution]) -> list[Fits]:
    """The fits of each distribution to all groups, with a warning of any that fail."""
    refuse_events_at_zero(intervals, distributions)
    parts = [list(map(Fitter(batch).fit, distributions)) for batch in batches(intervals)]
    fitted = [Fits.concatenate(each) for each in zip(*parts, strict=True)]
    for distribution, fits in zip(distributions, fitted, strict=True):
        hint = _LIMIT_HINT if len(distribution.terms) == 3 else ""
        warn_of_failures(intervals, distribution.name, ~fits.converged, hint)
    warn_of_single_clusters(intervals, fitted)
    return fitted


def refuse_events_at_zero(intervals: Intervals, distributions: Iterable[Distribution]) -> None:
    others = [each.name for each in distributions if each.name != "exponential"]
    if others and (events := intervals.weights[intervals.right == 0].sum()):
        raise SurvivalDataError(
            f"The times have {events:g} event(s) at 0, which dist={others[0]!r} cannot have. Give "
            "them the time that 0 was rounded from, such as half a unit; pass them as "
            "left-censored with left= and right=; or use dist='exponential'."
        )


def warn_of_failures(intervals: Intervals, name: str, failed: Mask, hint: str = "") -> None:
    if failed.any():
        where = intervals.groups.describe(failed)
        warn(
            f"The {name} model cannot be fitted to {where}, so its results "
            "are NaN, with converged=False. Its likelihood has no maximum there: there are no "
            f"events, all times are equal, or the data do not identify all its parameters.{hint}"
        )


def warn_of_single_clusters(intervals: Intervals, fitted: Iterable[Fits]) -> None:
    alone = np.any([each.converged & np.isnan(each.covariance[:, 0, 0]) for each in fitted], axis=0)
    if alone.any():
        warn(
            f"There is only one cluster or subject in {intervals.groups.describe(alone)}, so the "
            "robust standard errors there are NaN. Pass a cluster= that varies within the groups, "
            "or robust=False without cluster=."
        )
