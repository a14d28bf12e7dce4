"""The maximum of each group's likelihood, and where the search for it starts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.models.likelihood.newton import Constraints, LogLikelihoods, Maxima, maximise
from survaccessor.models.parametric.distributions import DISTRIBUTIONS, Distribution
from survaccessor.models.parametric.error_distributions import ErrorDistribution
from survaccessor.models.parametric.likelihood import log_likelihood
from survaccessor.models.parametric.observations import LikelihoodData

_CERTAIN = 1e-12
_SINGULAR = 1e-9  # relative to the largest eigenvalue of the information
_MAX_PARAMETER = 20  # for log sigma and for the shapes
_MAX_SCALE = 1e3  # a spread of the log times at which rounding can pass for a maximum
_FEW_CURED = -2.5  # a logit


def maximum_likelihood(
    error: ErrorDistribution,
    data: LikelihoodData,
    start: Floats,
    free: Mask | None = None,
    constraints: Constraints | None = None,
) -> Maxima:
    """Newton-Raphson from each group's row of `start`, which parameters keep unless `free`."""
    n = data.n_coefficients
    # The gamma has no sigma: its spread lies in its shape.
    log_spread = n + 1 if error.shape_is_spread else n
    # Without densities the likelihood is a probability, which reaches 1 only in a limit.
    has_densities = data.exact.segments.lengths + data.at_zero.segments.lengths > 0
    lightest = data.interval_censored.lowest(data.interval_censored.weights)
    ceiling = np.where(has_densities, np.inf, -_CERTAIN * lightest)
    subsets = Subsets(data)

    def units(points: Floats) -> Floats:
        """With mu in units of the spread, the information is well scaled whatever the times."""
        return np.where(np.arange(points.shape[1]) < n, np.exp(points[:, [log_spread]]), 1)

    def diverged(points: Floats, current: LogLikelihoods, groups: Ints) -> Mask:
        if constraints is not None:  # a value that is held may be as extreme as the caller likes
            points = points - constraints.nearest[groups]
        too_far: Mask = np.abs(points[:, n:]).max(axis=1) > _MAX_PARAMETER
        too_far |= points[:, log_spread] > np.log(_MAX_SCALE)
        too_far |= current.value > ceiling[groups]
        return too_far

    def evaluate(points: Floats, groups: Ints) -> LogLikelihoods:
        if constraints is None:
            return log_likelihood(error, subsets.take(groups), points)
        own = constraints.take(groups)
        return own.restrict(log_likelihood(error, subsets.take(groups), own.impose(points)))

    maxima = maximise(
        evaluate,
        start,
        free,
        units=units,
        longest_step=np.where(np.arange(start.shape[1]) < n, 10.0, 1.0),
        diverged=diverged,
        singular=_SINGULAR,
    )
    if constraints is None:
        return Maxima(maxima.parameters, maxima.covariance, maxima.loglik)
    return Maxima(
        constraints.impose(maxima.parameters), constraints.project(maxima.covariance), maxima.loglik
    )


class Subsets:
    """The data of the groups that an iteration still needs, copied only when those change."""

    def __init__(self, data: LikelihoodData) -> None:
        self._data = self._last = data
        self._groups: Ints = np.arange(len(data))

    def take(self, groups: Ints) -> LikelihoodData:
        if not np.array_equal(groups, self._groups):
            self._groups, self._last = groups, self._data.take(groups)
        return self._last


def starting_values(
    distribution: Distribution, data: LikelihoodData, fit: Callable[[Distribution], Maxima]
) -> tuple[Floats, Floats]:
    """Starts as (start, group, parameter), and the log-likelihood that a fit from each must reach.

    The best start comes first. A start from a nested model that has no `fit` must reach NaN.
    """
    if distribution.name == "power-weibull":
        weibull = fit(DISTRIBUTIONS["weibull"])
        mu, log_sigma = weibull.parameters.T
        # A second local maximum may lie at a small power, where the hazard rises steeply.
        steep = [mu - 2 * np.exp(log_sigma), log_sigma - 1.5, 0 * mu - 2.5]
        starts, logliks = [[mu, log_sigma, 0 * mu], steep], np.array([weibull.loglik] * 2)
    elif distribution.name == "generalized-gamma":
        nested = [fit(DISTRIBUTIONS[name]) for name in ("weibull", "lognormal", "gamma")]
        weibull, lognormal, gamma = nested
        mu, _, log_q = gamma.parameters.T
        starts = [
            [*weibull.parameters.T, np.ones(len(data))],
            [*lognormal.parameters.T, np.zeros(len(data))],
            [mu, log_q, np.exp(log_q)],
        ]
        logliks = np.array([each.loglik for each in nested])
    elif distribution.uncured is not None:
        plain = fit(distribution.uncured)
        few_cured = np.column_stack([plain.parameters, np.full(len(data), _FEW_CURED)])
        floor = np.fmax(plain.loglik, -np.inf)
        return np.array([from_moments(distribution, data), few_cured]), np.array([floor] * 2)
    else:
        return from_moments(distribution, data)[None], np.full((1, len(data)), -np.inf)
    order, groups = np.argsort(-logliks, axis=0, kind="stable"), np.arange(len(data))
    return np.array(starts)[order, :, groups], logliks[order, groups]


def from_moments(
    distribution: Distribution, data: LikelihoodData, constraints: Constraints | None = None
) -> Floats:
    """Sigma from the spread of the log times, and the Weibull's mu given it."""
    if distribution.uncured is not None:  # as if nearly all the censored were cured
        censored = data.right_censored
        share = censored.total(censored.weights > 0)
        share = np.clip(0.9 * share / (share + data.events), 0.02, None)
        nobody = replace(censored, weights=censored.weights * 0, log_time=censored.log_time * 0)
        uncured = from_moments(distribution.uncured, replace(data, right_censored=nobody))
        start = np.column_stack([uncured, np.log(share / (1 - share))])
        return start if constraints is None else constraints.impose(start)
    middle = np.logaddexp(data.left_ends, data.interval_censored.log_time) - np.log(2)
    log_times = data.exact.log_time, data.right_censored.log_time, middle
    parts = list(zip(data.after_zero, log_times, strict=True))
    top, sigma = np.max([each.highest(times) for each, times in parts], axis=0), np.ones(len(data))
    if len(distribution.terms) > 1:
        squares = sum(each.total(np.sign(each.weights) * times**2) for each, times in parts)
        weight = sum(each.total(np.sign(each.weights)) for each, _ in parts)
        # Wide enough that no time starts far out in the steep upper tail.
        sigma = np.maximum(np.sqrt(squares / weight), top / 5)
        sigma[sigma == 0] = 1
    n, error = data.n_coefficients, distribution.error_distribution
    start = np.zeros((len(data), n + 1 + error.n_shapes))
    if error.shape_is_spread:
        # A wide gamma has a spread of 1/shape, but still the upper tail of the exponential.
        start[:, n + 1], sigma = np.log(sigma) / np.where(sigma > 1, 2, 1), np.minimum(sigma, 1)
    else:
        start[:, n] = np.log(sigma)
    if constraints is not None and distribution.has_sigma:
        sigma = np.exp(constraints.impose(start)[:, n])
    exposure = sum(
        each.total(np.exp((times - each.segments.spread(top)) / each.segments.spread(sigma)))
        for each, times in parts
    )
    start[:, 0] = top + sigma * np.log(exposure / data.events)
    if constraints is None:
        return start
    start = constraints.impose(start)
    if distribution.has_sigma:  # a held mu may be far from the times
        start[:, n] = np.fmax(start[:, n], np.log(np.abs(top - start[:, 0]) / 5))
    return constraints.impose(start)
