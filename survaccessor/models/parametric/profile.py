"""Profile-likelihood intervals for the terms, quantiles and curves of distributions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.progress import count_pass, counting_passes
from survaccessor.counting.intervals import Intervals
from survaccessor.models.likelihood.newton import Constraints, LogLikelihoods, maximise
from survaccessor.models.likelihood.profile import (
    first_step,
    profile_limits,
    warn_of_missing_limits,
)
from survaccessor.models.parametric.distributions import Distribution
from survaccessor.models.parametric.error_distributions import NOBODY_CURED
from survaccessor.models.parametric.fit import Fitter, batches
from survaccessor.models.parametric.likelihood import log_likelihood
from survaccessor.models.parametric.maximum import (
    Subsets,
    free_parameters,
    longest_steps,
    step_units,
)
from survaccessor.models.parametric.observations import LikelihoodData
from survaccessor.models.parametric.parameters import ReportedTerms
from survaccessor.models.parametric.survival_times import SurvivalTimes

PROGRESS_LABEL = "profile intervals, fits"
_AT_ONCE = 2**19  # observations, of which each limit has its own copy
_AT_MAXIMUM, _NEAR_MAXIMUM = 1e-11, 1e-5  # as `_newton_decrement`
_PATIENCE, _MAX_ITERATIONS = 15, 60  # a ridge to a limiting model is climbed slowly
_MAX_PARAMETER = 30  # for log sigma and for the shapes
_FEW_CURED = -6.0  # a logit from which the likelihood still has a slope
_STIFFNESS, _ROUNDS, _CLOSE = 20.0, 10, 1e-4  # in standard errors of the log cumulative hazard
_DIFFERENCE = 1e-5
_ENDLESS = 100.0  # the log of a time, relative to those observed
_NO_DIGITS = 37.0  # exp(-37) is lost beside 1, so survival is then 0 or 1

# ``penalty(points, problems)`` is added to the log-likelihoods.
Penalty = Callable[[Floats, Ints], LogLikelihoods]


@dataclass(frozen=True)
class Fits:
    """A fit for each problem, on centred log times. Several problems may share a group."""

    distribution: Distribution
    data: LikelihoodData  # of the groups
    group: Ints
    points: Floats  # the maximum; where there is none, a place to start from
    covariance: Floats
    loglik: Floats  # the supremum
    held: Constraints

    @classmethod
    def of(
        cls, fitter: Fitter, distribution: Distribution, fixed: Mapping[str, float] | None
    ) -> "Fits":
        data, held = fitter.data, fitter.holding(distribution, fixed)
        fits = fitter.restricted(distribution, held) if held else fitter.centred(distribution)
        points, loglik = fits.parameters.copy(), fits.loglik.copy()
        if held is None:
            identity = np.tile(np.eye(points.shape[1]), (len(data), 1, 1))
            held = Constraints(np.zeros_like(points), identity)
            if distribution.name == "exponential" and data.n_coefficients == 1:
                # Without events the likelihood rises to 1 as the rate falls to 0.
                eventless = (data.events == 0) & (data.sizes > 0)
                points[eventless], loglik[eventless] = 0, 0
        return cls(distribution, data, np.arange(len(data)), points, fits.covariance, loglik, held)

    def take(self, problems: Ints) -> "Fits":
        group, held = self.group[problems], self.held.take(problems)
        points, covariance, loglik = (
            each[problems] for each in (self.points, self.covariance, self.loglik)
        )
        return Fits(self.distribution, self.data, group, points, covariance, loglik, held)

    @property
    def is_eventless(self) -> Mask:
        return np.asarray((self.data.events[self.group] == 0) & (self.loglik == 0))

    def starts(self) -> Floats:
        points = self.points.copy()
        if self.distribution.uncured is not None:
            points[:, -1] = np.maximum(points[:, -1], _FEW_CURED)
        return self.held.impose(points)

    def maximum(self, penalty: Penalty | None = None) -> tuple[Floats, Floats, Mask]:
        """The best points that keep to `held`, their values, and whether those are suprema.

        Other parameters may diverge while one is held, so the gain decides, and not the step.
        """
        error, n = self.distribution.error_distribution, self.data.n_coefficients
        subsets = Subsets(self.data.take(self.group))
        free, units = free_parameters(self.distribution, self.data), partial(step_units, error, n)
        value, gain = np.full((2, len(self.group)), np.nan)
        iterations = count()

        def evaluate(points: Floats, problems: Ints) -> LogLikelihoods:
            held = self.held.take(problems)
            points = held.impose(points)
            found = log_likelihood(error, subsets.take(problems), points)
            if penalty is not None:
                added = penalty(points, problems)
                found = LogLikelihoods(
                    found.value + added.value,
                    found.gradient + added.gradient,
                    found.information + added.information,
                )
            return held.restrict(found)

        def is_done(points: Floats, current: LogLikelihoods, problems: Ints) -> Mask:
            value[problems] = current.value
            gain[problems] = _newton_decrement(current, units(points) * free)
            moved = (points - self.held.nearest[problems])[:, n:]
            too_far = np.abs(moved).max(axis=1) > _MAX_PARAMETER
            iteration = next(iterations)
            enough = _AT_MAXIMUM if iteration < _PATIENCE else _NEAR_MAXIMUM
            return np.asarray(too_far | (gain[problems] < enough) | (iteration > _MAX_ITERATIONS))

        count_pass()
        longest = longest_steps(n, len(free))
        found = maximise(
            evaluate, self.starts(), free, units=units, longest_step=longest, diverged=is_done
        )
        return self.held.impose(found.last_point), value, gain < _NEAR_MAXIMUM

    def log_cumhaz(self, times: Floats) -> tuple[Floats, Floats]:
        """From each row's first time to its second, with the gradient."""
        error = self.distribution.error_distribution
        value, gradient = SurvivalTimes(error, self.points, times[:, 0]).cumhaz(times[:, 1])
        return np.log(value), (gradient / value).T

    def std_error(self, gradient: Floats) -> Floats:
        return np.asarray(np.sqrt(np.einsum("pi,pij,pj->p", gradient, self.covariance, gradient)))


def _newton_decrement(found: LogLikelihoods, unit: Floats) -> Floats:
    """Twice the gain in log-likelihood that a Newton step predicts."""
    curvature, directions = np.linalg.eigh(found.information * unit[:, :, None] * unit[:, None, :])
    slope = ((found.gradient * unit)[:, None, :] @ directions)[:, 0]
    floor = 1e-13 * np.abs(curvature).max(axis=1, keepdims=True) + 1e-300
    return np.asarray((slope**2 / np.maximum(np.abs(curvature), floor)).sum(axis=1))


class _Profile:
    """The deviance with one more value held. Each fit starts from the last inside the interval."""

    def __init__(self, fits: Fits, z: float) -> None:
        self._fits, self._z = replace(fits, points=fits.points.copy()), z

    def of_contrast(self, contrasts: Floats, values: Floats, problems: Ints) -> Floats:
        fits = self._fits.take(problems)
        held = fits.held
        direction = (held.free @ contrasts[:, :, None])[:, :, 0]
        rest = values - (contrasts * held.nearest).sum(axis=1)
        added = Constraints.of(direction[:, None, :], rest[:, None])
        both = Constraints(held.nearest + added.nearest, added.free @ held.free)
        return self._deviance(problems, *replace(fits, held=both).maximum())

    def of_log_cumhaz(self, times: Floats, values: Floats, unit: Floats, problems: Ints) -> Floats:
        """By the method of multipliers, as this constraint is not linear in the parameters."""
        fits = self._fits.take(problems)
        points, stiffness, slope = fits.points, _STIFFNESS / unit**2, np.zeros(len(values))
        loglik, converged = np.full(len(values), np.nan), np.zeros(len(values), bool)
        going = np.arange(len(values))
        for _ in range(_ROUNDS):
            own, target = fits.take(going), (values - slope / stiffness)[going]
            penalty = _quadratic_penalty(own, times[going], target, stiffness[going])
            points[going], value, converged[going] = own.maximum(penalty)
            reached = fits.take(going).log_cumhaz(times[going])[0]
            miss = reached - values[going]
            slope[going] = stiffness[going] * (reached - target)
            # Without the penalty, and moved along the profile's tangent to the value that is held.
            loglik[going] = value + slope[going] * ((reached - target) / 2 - miss)
            is_far_out = fits.loglik[going] - loglik[going] > 2 * self._z**2  # no digits needed
            going = going[converged[going] & ~is_far_out & (np.abs(miss) > _CLOSE * unit[going])]
            if not len(going):
                break
            stiffness[going] *= 5
        loglik[~converged] = np.nan
        return self._deviance(problems, points, loglik, converged)

    def _deviance(self, problems: Ints, points: Floats, loglik: Floats, converged: Mask) -> Floats:
        deviance = 2 * (self._fits.loglik[problems] - loglik)
        inside = deviance < self._z**2
        self._fits.points[problems[inside]] = points[inside]
        # Short of the maximum, a fit can show that a value is inside, but not that it is outside.
        return np.where(converged | inside, deviance, np.nan)


def _quadratic_penalty(fits: Fits, times: Floats, target: Floats, stiffness: Floats) -> Penalty:
    """A penalty on the distance of the log cumulative hazard from its target."""

    def penalty(points: Floats, problems: Ints) -> LogLikelihoods:
        size, width = points.shape
        shifts = _DIFFERENCE * np.vstack([np.zeros(width), np.eye(width)])
        around = replace(fits, points=(points + shifts[:, None, :]).reshape(-1, width))
        values, gradients = around.log_cumhaz(np.tile(times[problems], (width + 1, 1)))
        gradient, *shifted = gradients.reshape(width + 1, size, width)
        hessian = (np.stack(shifted, axis=1) - gradient[:, None, :]) / _DIFFERENCE
        hessian = (hessian + hessian.swapaxes(1, 2)) / 2
        miss, weight = values[:size] - target[problems], stiffness[problems]
        information = gradient[:, :, None] * gradient[:, None, :] + miss[:, None, None] * hessian
        return LogLikelihoods(
            -weight * miss**2 / 2,
            -(weight * miss)[:, None] * gradient,
            weight[:, None, None] * information,
        )

    return penalty


def _both_limits(
    fits: Fits, n_values: int, limits: Callable[[Fits, Ints, Floats], Floats]
) -> Floats:
    """By side, group and value. ``limits(fits, values, sides)`` solves a block of the problems."""
    shape = len(fits.group), n_values, 2
    group, value, side = np.indices(shape).reshape(3, -1)
    result, problems = np.full(len(group), np.nan), np.flatnonzero(np.isfinite(fits.loglik[group]))
    block = np.cumsum(fits.data.sizes[group[problems]] * fits.data.n_coefficients) // _AT_ONCE
    for some in np.split(problems, np.flatnonzero(np.diff(block)) + 1):
        if len(some):
            result[some] = limits(fits.take(group[some]), value[some], 2.0 * side[some] - 1)
    return result.reshape(shape).transpose(2, 0, 1)


def limits_of_terms(fits: Fits, terms: ReportedTerms, estimates: Floats, z: float) -> Floats:
    """On the scales of the links, as are the `estimates` of each group's terms."""

    def limits(own: Fits, term: Ints, side: Floats) -> Floats:
        contrasts, offsets = terms.contrasts[own.group, term], terms.offsets[own.group, term]
        estimate, profile = estimates[own.group, term], _Profile(own, z)
        unit = np.linalg.norm((own.held.free @ contrasts[:, :, None])[:, :, 0], axis=1)
        is_held = unit <= 1e-12 * np.linalg.norm(contrasts, axis=1)
        found = profile_limits(
            lambda x, some: profile.of_contrast(contrasts[some], x - offsets[some], some),
            np.where(is_held, np.nan, estimate),
            side,
            first_step(own.std_error(contrasts), unit, z),
            z,
            guess=(contrasts * own.starts()).sum(axis=1) + offsets,
        )
        return np.where(is_held, estimate, found)

    return _both_limits(fits, len(terms.names), limits)


def _of_all_groups(
    intervals: Intervals,
    distribution: Distribution,
    fixed: Mapping[str, float] | None,
    limits: Callable[[Fits], Floats],
) -> Floats:
    parts, is_fitted = [], []
    with counting_passes(PROGRESS_LABEL):
        for batch in batches(intervals):
            fits = Fits.of(Fitter(batch), distribution, fixed)
            parts.append(limits(fits))
            is_fitted.append(np.isfinite(fits.loglik))
    found = np.concatenate(parts, axis=1)
    missing = np.isnan(found).any(axis=(0, 2)) & np.concatenate(is_fitted)
    warn_of_missing_limits(missing, intervals.groups.describe)
    return found


def term_limits(
    intervals: Intervals, distribution: Distribution, fixed: Mapping[str, float] | None, z: float
) -> Floats:
    """The limits of the terms of `fit`, by side, group and term."""

    def limits(fits: Fits) -> Floats:
        terms = ReportedTerms.of(distribution, fits.data)
        estimates = terms.linked(fits.points)
        estimates[estimates == NOBODY_CURED] = -np.inf
        estimates[fits.is_eventless] = -np.inf  # the exponential's log rate
        linked = limits_of_terms(fits, terms, estimates, z)
        return np.stack([link.inverse(linked[..., t]) for t, link in enumerate(terms.links)], -1)

    return _of_all_groups(intervals, distribution, fixed, limits)


def quantile_limits(
    intervals: Intervals,
    distribution: Distribution,
    fixed: Mapping[str, float] | None,
    z: float,
    shares: Floats,
) -> Floats:
    """The limits of the quantiles, by side, group and share. The search is in log time."""

    def limits(fits: Fits, value: Ints, side: Floats) -> Floats:
        scale, profile = np.exp(fits.data.centre[fits.group]), _Profile(fits, z)
        since, target = intervals.origin / scale, np.log(-np.log1p(-shares[value]))
        fitted = SurvivalTimes(distribution.error_distribution, fits.points, since)
        time = np.where(fits.is_eventless, np.inf, fitted.quantile(shares[value]))
        near = np.where(np.isfinite(time), time, since + 1)
        std_error = fits.std_error(fits.log_cumhaz(np.column_stack([since, near]))[1])
        unit = np.fmin(std_error, 1)
        per_log_time = fitted.hazard(near) * (near - since) / np.exp(target)

        def deviance(x: Floats, some: Ints) -> Floats:
            times = np.column_stack([since[some], since[some] + np.exp(x)])
            return profile.of_log_cumhaz(times, target[some], unit[some], some)

        estimate = np.where(std_error == 0, np.nan, np.log(time - since))
        step = first_step(std_error / per_log_time, 0.5, z)
        found = since + np.exp(profile_limits(deviance, estimate, side, step, z, edge=_ENDLESS))
        return np.asarray(scale * np.where(std_error == 0, time, found))

    return _of_all_groups(
        intervals, distribution, fixed, lambda fits: _both_limits(fits, len(shares), limits)
    )


def survival_limits(
    intervals: Intervals,
    distribution: Distribution,
    fixed: Mapping[str, float] | None,
    z: float,
    at: Floats,
) -> Floats:
    """The limits of survival, by side, group and time. The search is in log cumulative hazard."""

    def limits(fits: Fits, value: Ints, side: Floats) -> Floats:
        scale, profile = np.exp(fits.data.centre[fits.group]), _Profile(fits, z)
        times = np.column_stack([intervals.origin / scale, at[value] / scale])
        fitted, gradient = fits.log_cumhaz(times)
        std_error = fits.std_error(gradient)
        is_certain, unit = (std_error == 0) | np.isinf(fitted), np.fmin(std_error, 1)
        found = profile_limits(
            lambda x, some: profile.of_log_cumhaz(times[some], x, unit[some], some),
            np.select([is_certain, fits.is_eventless], [np.nan, -np.inf], fitted),
            -side,
            first_step(std_error, 1, z),
            z,
            guess=fitted,
            edge=np.where(side < 0, np.log(_NO_DIGITS), _NO_DIGITS),
        )
        return np.asarray(np.exp(-np.exp(np.where(is_certain, fitted, found))))

    return _of_all_groups(
        intervals, distribution, fixed, lambda fits: _both_limits(fits, len(at), limits)
    )
