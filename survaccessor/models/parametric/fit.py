"""Fitting distributions to all groups, batch by batch, with warnings of the doubtful fits."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.core.confidence import Confidence
from survaccessor.core.progress import with_progress
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.models.likelihood.inference import robust_covariance
from survaccessor.models.likelihood.newton import Constraints, Maxima
from survaccessor.models.likelihood.products import transform_in_place
from survaccessor.models.parametric.distributions import Distribution
from survaccessor.models.parametric.error_distributions import NOBODY_CURED
from survaccessor.models.parametric.likelihood import log_likelihood, scores
from survaccessor.models.parametric.limiting_models import limiting_loglik
from survaccessor.models.parametric.maximum import (
    free_parameters,
    from_moments,
    maximum_likelihood,
    starting_values,
)
from survaccessor.models.parametric.observations import LikelihoodData
from survaccessor.models.parametric.parameters import ReportedTerms, has_only_a_bound
from survaccessor.models.parametric.survival_times import SurvivalTimes

_NEGLIGIBLE = 1e-9  # a gain in log-likelihood, per event
_MULTISTART_UP_TO = 200  # distinct observations; up to here every start is tried
_HARDLY_ANY_CURED, _LEAST_START = -10.0, -15.0  # logits
_BATCH = 2**17  # intervals; enough to spread the cost of an iteration, and few enough to copy
# The share of the uncured who outlast the follow-up, and its upper 95% confidence limit.
_UNFINISHED, _POSSIBLY_UNFINISHED = 0.1, 0.3
_BOUND_HINT = (
    " Without events, a known shape gives a one-sided bound in fit() and quantile(): for a constant"
    " hazard, pass dist='weibull', fixed={'shape': 1}."
)
_LIMIT_HINT = (
    " If it levels off as a parameter diverges, compare_fits still gives its log-likelihood."
    " For estimates, choose a dist= with two parameters."
)


class Fitter:
    """Fits models to some groups, and keeps the fits because larger models start from nested ones.

    `design` has a row for each coefficient of mu, the intercept first. `redundant` has a row for
    each group, and marks the coefficients that stay 0.
    """

    def __init__(
        self, intervals: Intervals, design: Floats | None = None, redundant: Mask | None = None
    ) -> None:
        self.intervals = intervals
        self.data = replace(LikelihoodData.of(intervals, design), redundant=redundant)
        self._cache: dict[str, Maxima] = {}

    def fit(self, distribution: Distribution, fixed: Mapping[str, float] | None = None) -> Maxima:
        held = self.holding(distribution, fixed)
        centred = self.restricted(distribution, held) if held else self.centred(distribution)
        return self.reported(distribution, centred)

    def holding(
        self, distribution: Distribution, fixed: Mapping[str, float] | None
    ) -> Constraints | None:
        return ReportedTerms.of(distribution, self.data).holding(fixed) if fixed else None

    def centred(self, distribution: Distribution) -> Maxima:
        """The fits on the centred log times of `data`, with the inverse information."""
        if distribution.name not in self._cache:
            fits = self._best_of_all_starts(distribution)
            if distribution.uncured is not None:
                self._allow_no_cure(distribution, fits, self.centred(distribution.uncured))
            self._cache[distribution.name] = fits
        return self._cache[distribution.name]

    def restricted(
        self, distribution: Distribution, constraints: Constraints, near: Floats | None = None
    ) -> Maxima:
        """As `centred`, among the parameters that satisfy the constraints.

        `near` is a start to try first. With a shape there may be several maxima, so it is not used.
        """
        error, free = distribution.error_distribution, free_parameters(distribution, self.data)
        best = Maxima.not_converged(len(self.data), len(free))

        def improve(start: Floats, which: Mask) -> None:
            groups = np.flatnonzero(which & np.isfinite(start).all(axis=1))
            if not len(groups):
                return
            own, data = constraints.take(groups), self.data.take(groups)
            found = maximum_likelihood(error, data, own.impose(start[groups]), free, own)
            better = found.loglik > np.fmax(best.loglik[groups], -np.inf)
            best.put(groups[better], found.take(better))

        possible = self._possible(distribution)
        if near is not None and not error.n_shapes:
            improve(near, possible)
        if (waiting := possible & ~best.converged).any():
            improve(from_moments(distribution, self.data, constraints), waiting)
        if (doubtful := possible & (~best.converged | (error.n_shapes > 0))).any():
            improve(np.maximum(self.centred(distribution).parameters, _LEAST_START), doubtful)
        if distribution.uncured is not None and constraints.free[:, -1, -1].all():
            others = Constraints(constraints.nearest[:, :-1], constraints.free[:, :-1, :-1])
            self._allow_no_cure(distribution, best, self.restricted(distribution.uncured, others))
        return best

    def reported(self, distribution: Distribution, centred: Maxima) -> Maxima:
        """The fits on uncentred log times. Robust ones have the sandwich as their covariance."""
        parameters = centred.parameters.copy()
        parameters[:, 0] += self.data.centre
        if self.intervals.clusters is None:
            return replace(centred, parameters=parameters)
        covariance = self.sandwich(distribution, centred.parameters, centred.covariance)
        return Maxima(parameters, covariance, centred.loglik)

    def sandwich(self, distribution: Distribution, centred: Floats, bread: Floats) -> Floats:
        """The robust covariance at these parameters, given the inverse information."""
        intervals = self.intervals
        assert intervals.clusters is not None
        error = distribution.error_distribution
        each_score = scores(error, self.data, centred, len(intervals.weights))
        transform_in_place(each_score, intervals.segments, bread)
        return robust_covariance(each_score, intervals.segments, intervals.clusters)

    def supremum(self, distribution: Distribution) -> Maxima:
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
        result = replace(Maxima.not_converged(*fits.parameters.shape), loglik=limit)
        result.put(finite, fits.take(finite))
        return result

    def _possible(self, distribution: Distribution) -> Mask:
        """The groups whose likelihood might have a maximum."""
        data = self.data
        allowed = (data.at_zero.segments.lengths == 0) | (distribution.name == "exponential")
        possible: Mask = (data.events > 0) & (data.sizes > 0) & allowed
        return possible

    def _allow_no_cure(self, distribution: Distribution, fits: Maxima, plain: Maxima) -> None:
        """Put the plain fit in place where neither the fit nor a few cured subjects do better."""
        size, to_beat = len(self.data), plain.loglik + _NEGLIGIBLE * self.data.events
        nearby = np.column_stack([plain.parameters, np.full(size, _HARDLY_ANY_CURED)])
        rises = log_likelihood(distribution.error_distribution, self.data, nearby).value > to_beat
        at_zero = plain.converged & ~(fits.loglik > to_beat) & ~rises
        boundary = Maxima(
            np.column_stack([plain.parameters, np.full(size, NOBODY_CURED)]),
            np.pad(plain.covariance, [(0, 0), (0, 1), (0, 1)]),
            plain.loglik,
        )
        fits.put(at_zero, boundary.take(at_zero))

    def _best_of_all_starts(self, distribution: Distribution) -> Maxima:
        data, error = self.data, distribution.error_distribution
        starts, floors = starting_values(distribution, data, self.centred)
        n_starts, size, width = starts.shape
        free = free_parameters(distribution, data)
        waiting = self._possible(distribution) & ~np.isnan(floors)
        found = Maxima.not_converged(n_starts * size, width)
        best = Maxima.not_converged(size, width)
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


def fit_groups(
    intervals: Intervals,
    distributions: list[Distribution],
    fixed: Mapping[str, float] | None = None,
) -> list[Maxima]:
    """The fits of each distribution to all groups, with a warning of any that fail."""
    refuse_events_at_zero(intervals, distributions)
    fitters = map(Fitter, batches(intervals))
    parts = [[fitter.fit(each, fixed) for each in distributions] for fitter in fitters]
    fitted = [Maxima.concatenate(each) for each in zip(*parts, strict=True)]
    for distribution, fits in zip(distributions, fitted, strict=True):
        failed = ~fits.converged & ~has_only_a_bound(intervals, distribution, fixed)
        hint = _BOUND_HINT if not intervals.events[failed].any() else failure_hint(distribution)
        warn_of_failures(intervals, distribution.name, failed, hint)
        if "cured" not in (fixed or {}):
            warn_of_doubtful_cure(intervals, distribution, fits)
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


def warn_of_failures(intervals: Intervals, name: str, failed: Mask, hint: str) -> None:
    if failed.any():
        where = intervals.groups.describe(failed)
        warn(
            f"The {name} model cannot be fitted to {where}, so its estimates "
            "are NaN, with converged=False. Its likelihood has no maximum there: there are no "
            f"events, all times are equal, or the data do not identify all its parameters.{hint}"
        )


def failure_hint(distribution: Distribution) -> str:
    if distribution.uncured is not None:
        return f" Follow-up may be too short to tell who is cured: try {_plain(distribution)}."
    return _LIMIT_HINT if distribution.has_limiting_models else ""


def _plain(cure_model: Distribution) -> str:
    return f"dist={cure_model.name.removeprefix('cure-')!r}"


def warn_of_doubtful_cure(intervals: Intervals, distribution: Distribution, fits: Maxima) -> None:
    if distribution.uncured is None:
        return
    groups = intervals.groups
    left, at_most = _uncured_at_the_end(intervals, distribution.uncured, fits)
    at_zero = fits.parameters[:, -1] == NOBODY_CURED
    is_short = (left > _UNFINISHED) | (at_most > _POSSIBLY_UNFINISHED)
    if at_zero.any():
        doubt = " Follow-up is too short to rule a cure out." if (at_zero & is_short).any() else ""
        warn(
            f"In {groups.describe(at_zero)}, the cured fraction of the {distribution.name} model "
            f"runs to 0, so the results are those of the plain model.{doubt} Pass "
            f"{_plain(distribution)} for that."
        )
    if (is_short := is_short & ~at_zero).any():
        most = np.fmax(left, at_most)[is_short].max()
        warn(
            f"In {groups.describe(is_short)}, follow-up is too short to tell who is cured: under "
            f"the {distribution.name} model, up to {most:.0%} of the uncured may "
            "outlast it. The cured fraction and any forecast rest on the shape of the "
            f"distribution. Compare them with those of {_plain(distribution)}."
        )


def _uncured_at_the_end(
    intervals: Intervals, plain: Distribution, fits: Maxima
) -> tuple[Floats, Floats]:
    """The survival of the uncured at each group's last time, and its upper confidence limit."""
    since = np.full(intervals.groups.size, intervals.origin)
    uncured = SurvivalTimes(plain.error_distribution, fits.parameters[:, :-1], since)
    cumhaz, gradient = uncured.cumhaz(intervals.last_times)
    variance = np.einsum("ig,gij,jg->g", gradient, fits.covariance[:, :-1, :-1], gradient)
    lowest = cumhaz * np.exp(-Confidence().z * np.sqrt(variance) / cumhaz)
    return np.exp(-cumhaz), np.exp(-lowest)


def warn_of_single_clusters(intervals: Intervals, fitted: Iterable[Maxima]) -> None:
    alone = np.any([each.converged & np.isnan(each.covariance[:, 0, 0]) for each in fitted], axis=0)
    if alone.any():
        warn(
            f"There is only one cluster or subject in {intervals.groups.describe(alone)}, so the "
            "robust standard errors there are NaN. Pass a cluster= that varies within the groups, "
            "or compare the groups in one model. Leaving out cluster= is right only if the rows "
            "of a cluster are independent."
        )
