"""The maximum of each group's likelihood, and where the search for it starts."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.models.likelihood.newton import Constraints, LogLikelihoods, Maxima, maximise
from survaccessor.models.likelihood.products import outer_sums
from survaccessor.models.parametric.distributions import DISTRIBUTIONS, Distribution
from survaccessor.models.parametric.error_distributions import ErrorDistribution
from survaccessor.models.parametric.likelihood import log_likelihood
from survaccessor.models.parametric.observations import LikelihoodData

_CERTAIN = 1e-12
_SINGULAR = 1e-9  # relative to the largest eigenvalue of the information
_MAX_PARAMETER = 20  # for log sigma and for the shapes
_MAX_SCALE = 1e3  # a spread of the log times at which rounding can pass for a maximum
_FEW_CURED = -2.5  # a logit
# For each event, a standardised term has an information near 1. These are 0 in comparison.
_FLAT_INFORMATION, _FLAT_GRADIENT, _NO_SPREAD = 1e-8, 1e-7, 1e-12


def maximum_likelihood(
    error: ErrorDistribution,
    data: LikelihoodData,
    start: Floats,
    free: Mask | None = None,
    constraints: Constraints | None = None,
) -> Maxima:
    """Newton-Raphson from each group's row of `start`, which parameters keep unless `free`.

    Where the likelihood levels off, as for a level without events, the result lies far out in that
    direction and has no variance in it. The other directions are those of the limiting model.
    """
    maxima = _newton(error, data, start, free, constraints)
    if data.n_coefficients > 1 and len(failed := np.flatnonzero(~maxima.converged)):
        open_ended = _open_directions(data.take(failed))
        some = open_ended.any(axis=(1, 2))
        if len(again := failed[some]):
            own = None if constraints is None else constraints.take(again)
            maxima.put(
                again, _newton(error, data.take(again), start[again], free, own, open_ended[some])
            )
    return maxima


def free_parameters(distribution: Distribution, data: LikelihoodData) -> Mask:
    """All the parameters, less log sigma if the distribution has none."""
    n = data.n_coefficients
    width = n + 1 + distribution.error_distribution.n_shapes
    return np.asarray((np.arange(width) != n) | distribution.has_sigma)


def step_units(error: ErrorDistribution, n_coefficients: int, points: Floats) -> Floats:
    """With mu in units of the spread, the information is well scaled whatever the times."""
    spread = np.exp(points[:, [_log_spread(error, n_coefficients)]])
    return np.where(np.arange(points.shape[1]) < n_coefficients, spread, 1)


def longest_steps(n_coefficients: int, width: int) -> Floats:
    """How far one Newton step may move each parameter, in `step_units`."""
    return np.where(np.arange(width) < n_coefficients, 10.0, 1.0)


def _log_spread(error: ErrorDistribution, n_coefficients: int) -> int:
    """The position of log sigma. The gamma has no sigma: its spread lies in its shape."""
    return n_coefficients + 1 if error.shape_is_spread else n_coefficients


def _open_directions(data: LikelihoodData) -> Floats:
    """The projection on the coefficients of mu that move only times with an open end.

    It is 0 where the terms are collinear, since nothing then levels off.
    """
    products = np.zeros((2, len(data), data.n_coefficients, data.n_coefficients))
    closed = [(data.exact, None), (data.at_zero, None)]
    for each, weights in [*closed, (data.interval_censored, 1.0 * np.isfinite(data.left_ends))]:
        assert each.design is not None
        products[0] += outer_sums(each.design, each.segments, weights)
    for each in (*data.after_zero, data.at_zero):
        assert each.design is not None
        products[1] += outer_sums(each.design, each.segments)
    if data.redundant is not None:  # these move no time at all
        products += (
            np.eye(data.n_coefficients) * data.redundant[:, None, :] * products[1, :, :1, :1]
        )
    values, vectors = np.linalg.eigh(products)
    is_zero = values <= _NO_SPREAD * values[:, :, -1:]
    is_open = is_zero[0] & ~is_zero[1].any(axis=1, keepdims=True)
    return np.asarray((vectors[0] * is_open[:, None, :]) @ vectors[0].swapaxes(1, 2))


def _flat_directions(
    found: LogLikelihoods, open_ended: Floats, sigma: Floats, events: Floats
) -> Floats:
    """The projection on those open directions that have neither gradient nor information."""
    n, known = open_ended.shape[1], found.finite
    information = found.information[:, :n, :n] * (sigma**2 / events)[:, None, None]
    information = open_ended @ information @ open_ended + np.eye(n) - open_ended
    values, vectors = np.linalg.eigh(np.where(known[:, None, None], information, np.eye(n)))
    gradient = (found.gradient[:, None, :n] @ vectors)[:, 0] * (sigma / events)[:, None]
    is_flat = (np.abs(values) < _FLAT_INFORMATION) & (np.abs(gradient) < _FLAT_GRADIENT)
    flat = np.zeros_like(found.information)
    flat[:, :n, :n] = (vectors * is_flat[:, None, :]) @ vectors.swapaxes(1, 2)
    return flat


def _newton(
    error: ErrorDistribution,
    data: LikelihoodData,
    start: Floats,
    free: Mask | None,
    constraints: Constraints | None,
    open_ended: Floats | None = None,
) -> Maxima:
    n = data.n_coefficients
    log_spread = _log_spread(error, n)
    # Without densities the likelihood is a probability, which reaches 1 only in a limit.
    has_densities = data.exact.segments.lengths + data.at_zero.segments.lengths > 0
    lightest = data.interval_censored.lowest(data.interval_censored.weights)
    ceiling = np.where(has_densities, np.inf, -_CERTAIN * lightest)
    subsets = Subsets(data)
    if data.redundant is not None:
        estimated = np.ones(start.shape, dtype=bool)
        estimated[:, :n] = ~data.redundant
        free = estimated if free is None else estimated & free

    def diverged(points: Floats, current: LogLikelihoods, groups: Ints) -> Mask:
        if constraints is not None:  # a value that is held may be as extreme as the caller likes
            points = points - constraints.nearest[groups]
        too_far: Mask = np.abs(points[:, n:]).max(axis=1) > _MAX_PARAMETER
        too_far |= points[:, log_spread] > np.log(_MAX_SCALE)
        too_far |= current.value > ceiling[groups]
        return too_far

    # The projection on each group's directions that are not flat, as `evaluate` last found them.
    moving = np.tile(np.eye(start.shape[1]), (0 if open_ended is None else len(data), 1, 1))

    def evaluate(points: Floats, groups: Ints) -> LogLikelihoods:
        if constraints is None:
            found = log_likelihood(error, subsets.take(groups), points)
        else:
            own = constraints.take(groups)
            found = own.restrict(log_likelihood(error, subsets.take(groups), own.impose(points)))
        if open_ended is None:
            return found
        sigma, events = np.exp(points.take(log_spread, axis=1)), data.events[groups]
        flat = _flat_directions(found, open_ended[groups], sigma, events)
        moving[groups] = others = np.eye(points.shape[1]) - flat
        information = (
            others @ found.information @ others + flat * (events / sigma**2)[:, None, None]
        )
        return LogLikelihoods(
            found.value, (others @ found.gradient[:, :, None])[:, :, 0], information
        )

    maxima = maximise(
        evaluate,
        start,
        free,
        units=partial(step_units, error, n),
        longest_step=longest_steps(n, start.shape[1]),
        diverged=diverged,
        singular=_SINGULAR,
    )
    if open_ended is not None:
        maxima = replace(maxima, covariance=moving @ maxima.covariance @ moving)
    if constraints is None:
        return Maxima(maxima.parameters, maxima.covariance, maxima.loglik)
    return Maxima(
        constraints.impose(maxima.parameters), constraints.project(maxima.covariance), maxima.loglik
    )


def levelled_off(centred: Maxima, n_coefficients: int) -> Floats:
    """The projection on the directions in which unconstrained fits have no finite maximum."""
    n, flat = n_coefficients, np.zeros_like(centred.covariance)
    if n > 1:
        covariance = centred.covariance[:, :n, :n]
        values, vectors = np.linalg.eigh(
            np.where(centred.converged[:, None, None], covariance, np.eye(n))
        )
        is_flat = values < _NO_SPREAD * values[:, -1:]
        flat[:, :n, :n] = (vectors * is_flat[:, None, :]) @ vectors.swapaxes(1, 2)
    return flat


def depends_on(flat: Floats, contrasts: Floats) -> Mask:
    """Which of each group's contrasts of the parameters change in the flat directions."""
    return np.asarray(((contrasts @ flat) ** 2).sum(axis=2) > 1e-10 * (contrasts**2).sum(axis=2))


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
        mu, log_sigma = weibull.parameters.T.copy()  # contiguous: see `SurvivalTimes.sigma`
        # A second local maximum may lie at a small power, where the hazard rises steeply.
        steep = [mu - 2 * np.exp(log_sigma), log_sigma - 1.5, 0 * mu - 2.5]
        starts, logliks = [[mu, log_sigma, 0 * mu], steep], np.array([weibull.loglik] * 2)
    elif distribution.name == "generalized-gamma":
        nested = [fit(DISTRIBUTIONS[name]) for name in ("weibull", "lognormal", "gamma")]
        weibull, lognormal, gamma = nested
        mu, _, log_q = gamma.parameters.T.copy()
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
        sigma = np.exp(constraints.impose(start).take(n, axis=1))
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
