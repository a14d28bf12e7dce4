"""The log-likelihoods of many groups at once, with gradients, information and scores.

The model is log T = mu + sigma * W, and z = (log t - mu)/sigma.

Each group has a row of parameters: the coefficients of mu, then log sigma, then any shapes.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.models.likelihood.newton import LogLikelihoods
from survaccessor.models.likelihood.products import combine, outer_sums
from survaccessor.models.parametric.error_distributions import ErrorDistribution
from survaccessor.models.parametric.log_gamma import UNDERFLOW
from survaccessor.models.parametric.observations import LikelihoodData, Observations

# The incomplete gamma function has no closed-form derivative in its shape: use finite differences.
SHAPE_STEP = 1e-4


@dataclass(frozen=True)
class _Parameters:
    """The model's parameters at each observation. An array of one item holds for all of them."""

    error: ErrorDistribution
    mu: Floats
    log_sigma: Floats
    sigma: Floats
    shapes: Sequence[Floats]

    def z(self, log_time: Floats) -> Floats:
        return (log_time - self.mu) / self.sigma


@dataclass(frozen=True)
class Contributions:
    """Each observation's unweighted term, and its derivatives in -mu/sigma and in -log sigma.

    That is, `d_mu` is -sigma dl/dmu, `d2_mu` is sigma^2 d2l/dmu2, and so on.
    """

    value: Floats
    d_mu: Floats
    d_log_sigma: Floats
    d2_mu: Floats
    d2_mixed: Floats
    d2_log_sigma: Floats


_Contribution = Callable[[_Parameters, Observations], Contributions]


def each_kind(data: LikelihoodData) -> Iterator[tuple[Observations, _Contribution]]:
    yield data.exact, _exact
    yield data.at_zero, _at_zero
    yield data.right_censored, _right_censored
    yield data.interval_censored, _interval_censored


def _chain_rule(z: Floats, first: Floats, second: Floats) -> list[Floats]:
    """The derivatives of `Contributions`, from the first two in z."""
    mixed = second * z + first
    return [first, first * z, second, mixed, mixed * z]


def _exact(model: _Parameters, observations: Observations) -> Contributions:
    """The log density of log T."""
    z = model.z(observations.log_time)
    log_density, first, second = model.error.density(z, *model.shapes)
    derivatives = _chain_rule(z, first, second)
    derivatives[1] += 1
    return Contributions(log_density - model.log_sigma, *derivatives)


def _at_zero(model: _Parameters, observations: Observations) -> Contributions:
    """The log of the exponential's density at 0, which is exp(-mu)."""
    value = observations.log_time - model.mu
    return Contributions(value, np.ones_like(value), *np.zeros((4, len(value))))


def _right_censored(model: _Parameters, observations: Observations) -> Contributions:
    """log S(t), which an entry's negative weight subtracts."""
    z = model.z(observations.log_time)
    log_survival = model.error.log_survival(z, *model.shapes)
    hazard, derivative = _density_ratios(model, z, log_survival)
    return Contributions(log_survival, *_chain_rule(z, -hazard, -derivative - hazard * hazard))


def _interval_censored(model: _Parameters, observations: Observations) -> Contributions:
    """log P, with P = S(left) - S(right)."""
    assert observations.left_ends is not None
    bounded = np.isfinite(observations.left_ends)
    left = np.where(bounded, model.z(observations.left_ends), 0)
    right = model.z(observations.log_time)
    before = np.where(bounded, model.error.log_survival(left, *model.shapes), 0)
    after = model.error.log_survival(right, *model.shapes)
    log_probability = before + np.log(-np.expm1(after - before))
    if (early := after > -UNDERFLOW).any():  # so early that S is 1 to all its digits
        shapes = [np.broadcast_to(each, early.shape)[early] for each in model.shapes]
        low, high = (_log_cdf_lower_tail(model.error, z[early], shapes) for z in (left, right))
        log_probability[early] = high + np.where(bounded[early], np.log(-np.expm1(low - high)), 0)
    at_left = _density_ratios(model, left, np.where(bounded, log_probability, np.inf))
    at_right = _density_ratios(model, right, log_probability)
    d_mu, d_log_sigma, d2_mu, d2_mixed, d2_log_sigma = map(
        np.subtract, _chain_rule(right, *at_right), _chain_rule(left, *at_left)
    )
    # Those are P'/P and P''/P. The Hessian of log P also has the term -(P'/P)(P'/P)^T.
    return Contributions(
        log_probability,
        d_mu,
        d_log_sigma,
        d2_mu - d_mu**2,
        d2_mixed - d_mu * d_log_sigma,
        d2_log_sigma - d_log_sigma**2,
    )


def _log_cdf_lower_tail(error: ErrorDistribution, z: Floats, shapes: list[Floats]) -> Floats:
    """log F(z), for z far out in the lower tail."""
    return np.fmax(error.density(z, *shapes)[0] - np.log(error.tail_hazard(z, *shapes)), -np.inf)


def _density_ratios(
    model: _Parameters, z: Floats, log_probability: Floats
) -> tuple[Floats, Floats]:
    """f(z)/P and f'(z)/P, for a probability P."""
    log_density, dlog_density, _ = model.error.density(z, *model.shapes)
    ratio = np.exp(log_density - log_probability)
    return ratio, np.where(ratio > 0, ratio * dlog_density, 0)


def log_likelihood(
    error: ErrorDistribution, data: LikelihoodData, parameters: Floats
) -> LogLikelihoods:
    """The log-likelihoods and their derivatives, which are central differences in the shapes."""
    here = _at_fixed_shapes(error, data, parameters)
    gradient, information = here.gradient, here.information
    first_shape, steps = data.n_coefficients + 1, _shape_steps(data, parameters)
    for k, step in steps.items():
        above, below = (_at_fixed_shapes(error, data, parameters + each) for each in (step, -step))
        gradient[:, k] = (above.value - below.value) / (2 * SHAPE_STEP)
        mixed = (below.gradient - above.gradient)[:, :first_shape] / (2 * SHAPE_STEP)
        information[:, k, :first_shape] = information[:, :first_shape, k] = mixed
        information[:, k, k] = (2 * here.value - above.value - below.value) / SHAPE_STEP**2
    for j, k in combinations(steps, 2):
        both = steps[j] + steps[k]
        above, below = (_at_fixed_shapes(error, data, parameters + each) for each in (both, -both))
        along = (2 * here.value - above.value - below.value) / SHAPE_STEP**2
        mixed = (along - information[:, j, j] - information[:, k, k]) / 2
        information[:, j, k] = information[:, k, j] = mixed
    return LogLikelihoods(here.value + data.constant, gradient, information)


def scores(error: ErrorDistribution, data: LikelihoodData, parameters: Floats, size: int) -> Floats:
    """The gradient of each interval's unweighted term: a row per parameter, and `size` columns."""
    n, result = data.n_coefficients, np.zeros((parameters.shape[1], size))
    for _, block, model, terms in _contributions(error, data, parameters):
        design = 1 if block.design is None else block.design
        result[:n, block.source] = design * (-terms.d_mu / model.sigma)
        result[n, block.source] = -terms.d_log_sigma
    for k, step in _shape_steps(data, parameters).items():
        for sign in (1, -1):
            for _, block, _, terms in _contributions(error, data, parameters + sign * step):
                result[k, block.source] += sign * terms.value / (2 * SHAPE_STEP)
    return result


def _shape_steps(data: LikelihoodData, parameters: Floats) -> dict[int, Floats]:
    """For the position of each shape, a small change in it alone."""
    positions = np.arange(parameters.shape[1])
    return {
        k: SHAPE_STEP * (positions == k) for k in range(data.n_coefficients + 1, len(positions))
    }


def _contributions(
    error: ErrorDistribution, data: LikelihoodData, parameters: Floats
) -> Iterator[tuple[Ints, Observations, _Parameters, Contributions]]:
    """Each block of observations with its groups, its model and its terms."""
    n = data.n_coefficients
    per_group = np.concatenate(
        [parameters[:, :1].T, np.exp(parameters[:, [n]]).T, parameters[:, n:].T]
    )
    for observations, formula in each_kind(data):
        for groups, block in observations.blocks:
            own = per_group[:, groups]
            if len(groups) > 1:
                own = own.repeat(block.segments.lengths, axis=1)
            mu, sigma, log_sigma, *shapes = own
            if block.design is not None:
                mu = combine(block.design, block.segments, parameters[groups, :n])
            model = _Parameters(error, mu, log_sigma, sigma, shapes)
            yield groups, block, model, formula(model, block)


def _at_fixed_shapes(
    error: ErrorDistribution, data: LikelihoodData, parameters: Floats
) -> LogLikelihoods:
    """The log-likelihoods less their constants, with the derivatives that are not in a shape."""
    (size, width), n = parameters.shape, data.n_coefficients
    # Rows: the value and two derivatives in log sigma; then, for each coefficient, two more.
    sums, second = np.zeros((3 + 2 * n, size)), np.zeros((size, n, n))
    for groups, block, _, terms in _contributions(error, data, parameters):
        weights, starts = block.weights, block.segments.starts
        weighted = np.empty((len(sums), len(weights)))
        for row, values in enumerate([terms.value, terms.d_log_sigma, terms.d2_log_sigma]):
            np.multiply(values, weights, out=weighted[row])
        by_term = weights if block.design is None else block.design * weights
        np.multiply(by_term, terms.d_mu, out=weighted[3 : 3 + n])
        np.multiply(by_term, terms.d2_mixed, out=weighted[3 + n :])
        sums[:, groups] += np.add.reduceat(weighted, starts, axis=1)
        if block.design is None:
            second[groups, 0, 0] += np.add.reduceat(terms.d2_mu * weights, starts)
        else:
            second[groups] += outer_sums(block.design, block.segments, terms.d2_mu * weights)

    sigma = np.exp(parameters.take(n, axis=1))
    gradient, information = np.zeros((size, width)), np.zeros((size, width, width))
    gradient[:, :n], gradient[:, n] = (sums[3 : 3 + n] / -sigma).T, -sums[1]
    information[:, :n, :n] = second / -(sigma**2)[:, None, None]
    information[:, n, :n] = information[:, :n, n] = (sums[3 + n :] / -sigma).T
    information[:, n, n] = -sums[2]
    return LogLikelihoods(sums[0], gradient, information)
