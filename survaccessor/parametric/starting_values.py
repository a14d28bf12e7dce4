"""Where the search for each group's maximum starts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.parametric.distributions import DISTRIBUTIONS, Distribution
from survaccessor.parametric.likelihood_data import LikelihoodData
from survaccessor.parametric.maximum_likelihood import Fits
from survaccessor.regression.constraints import Constraints

_FEW_CURED = -2.5  # a logit


def starting_values(
    distribution: Distribution, data: LikelihoodData, fit: Callable[[Distribution], Fits]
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
