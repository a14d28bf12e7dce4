"""The log-likelihoods of many groups at once, with gradients, information and scores.

Each group has a row of parameters: the coefficients of mu, then log sigma, then any shapes.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.parametric.contributions import Contributions, Model, each_kind
from survaccessor.parametric.error_distributions import ErrorDistribution
from survaccessor.parametric.likelihood_data import LikelihoodData, Observations
from survaccessor.regression.newton import LogLikelihoods
from survaccessor.regression.products import combine, outer_sums

# The incomplete gamma function has no closed-form derivative in its shape: use finite differences.
SHAPE_STEP = 1e-4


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
) -> Iterator[tuple[Ints, Observations, Model, Contributions]]:
    """Each block of observations with its groups, its model and its terms."""
    n = data.n_coefficients
    per_group = np.concatenate(
        [parameters[:, :1].T, np.exp(parameters[:, n : n + 1].T), parameters[:, n:].T]
    )
    for observations, formula in each_kind(data):
        for groups, block in observations.blocks:
            own = per_group[:, groups]
            if len(groups) > 1:
                own = own.repeat(block.segments.lengths, axis=1)
            mu, sigma, log_sigma, *shapes = own
            if block.design is not None:
                mu = combine(block.design, block.segments, parameters[groups, :n])
            model = Model(error, mu, log_sigma, sigma, shapes)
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

    sigma = np.exp(parameters[:, n])
    gradient, information = np.zeros((size, width)), np.zeros((size, width, width))
    gradient[:, :n], gradient[:, n] = (sums[3 : 3 + n] / -sigma).T, -sums[1]
    information[:, :n, :n] = second / -(sigma**2)[:, None, None]
    information[:, n, :n] = information[:, :n, n] = (sums[3 + n :] / -sigma).T
    information[:, n, n] = -sums[2]
    return LogLikelihoods(sums[0], gradient, information)
