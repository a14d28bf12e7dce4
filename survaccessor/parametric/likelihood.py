"""The log-likelihood for all distributions and kinds of censoring, with gradient and Hessian.

The parameters are the coefficients of mu, then log sigma, then the shape k.
"""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.parametric.distributions import Distribution
from survaccessor.parametric.error_distributions import ErrorDistribution
from survaccessor.parametric.likelihood_data import LikelihoodData, Observations
from survaccessor.parametric.log_gamma import UNDERFLOW

# The incomplete gamma function has no closed-form derivative in its shape: use finite differences.
SHAPE_STEP = 1e-4


@dataclass
class LogLikelihood:
    """The log-likelihood at one point, with its gradient and Hessian."""

    value: float
    gradient: Floats
    hessian: Floats


def log_likelihood(
    distribution: Distribution, data: LikelihoodData, parameters: Floats
) -> LogLikelihood:
    """The log-likelihood and its derivatives, which are central differences in the shape k."""

    def at(k: float) -> LogLikelihood:
        return _AtFixedShape(distribution.error_distribution, data, parameters[:-1], k).total

    here = at(parameters[-1])
    gradient, hessian = np.append(here.gradient, 0), np.zeros((len(parameters),) * 2)
    hessian[:-1, :-1] = here.hessian
    if distribution.has_shape and np.isfinite(here.value):
        above, below = at(parameters[-1] + SHAPE_STEP), at(parameters[-1] - SHAPE_STEP)
        gradient[-1] = (above.value - below.value) / (2 * SHAPE_STEP)
        hessian[-1, :-1] = hessian[:-1, -1] = (above.gradient - below.gradient) / (2 * SHAPE_STEP)
        hessian[-1, -1] = (above.value - 2 * here.value + below.value) / SHAPE_STEP**2
    return LogLikelihood(here.value, gradient, hessian)


class _AtFixedShape:
    """Sums the log-likelihood and its analytic derivatives for a fixed shape k."""

    def __init__(
        self,
        error_distribution: ErrorDistribution,
        data: LikelihoodData,
        parameters: Floats,
        k: float,
    ) -> None:
        self._error_distribution, self._k = error_distribution, k
        self._coefficients, self._sigma = parameters[:-1], np.exp(parameters[-1])
        size = len(parameters)
        self.total = LogLikelihood(data.constant, np.zeros(size), np.zeros((size, size)))
        if len(data.exact.weights):
            self._add_exact(data.exact, data.centre)
        if len(data.right_censored.weights):
            self._add_right_censored(data.right_censored)
        if len(data.interval_censored.weights):
            self._add_interval_censored(data.left_ends, data.interval_censored)
        if len(weights := data.at_zero.weights):  # the exponential's density at 0 is exp(-mu)
            self.total.value -= np.dot(
                weights, self._coefficients @ data.at_zero.design + data.centre
            )
            self.total.gradient[:-1] -= data.at_zero.design @ weights

    def _z(self, log_time: Floats, observations: Observations) -> Floats:
        z: Floats = (log_time - self._coefficients.dot(observations.design)) / self._sigma
        return z

    def _add_exact(self, observations: Observations, centre: float) -> None:
        """Add log f(t) for each event."""
        z, events = self._z(observations.log_time, observations), observations.weights.sum()
        log_density, first, second = self._error_distribution.density(z, self._k)
        self.total.value += (observations.weights * (log_density - observations.log_time)).sum()
        self.total.value -= events * (np.log(self._sigma) + centre)
        self.total.gradient[-1] -= events
        self._add_derivatives(observations, z, first, second)

    def _add_right_censored(self, observations: Observations) -> None:
        """Add log S(t) for each censoring; an entry's negative weight subtracts it."""
        z = self._z(observations.log_time, observations)
        log_survival = self._error_distribution.log_survival(z, self._k)
        hazard, derivative = self._density_ratios(z, log_survival)
        self.total.value += (observations.weights * log_survival).sum()
        self._add_derivatives(observations, z, -hazard, -derivative - hazard**2)

    def _add_interval_censored(self, left_ends: Floats, observations: Observations) -> None:
        """Add log P, with P = S(left) - S(right), for each interval."""
        bounded = np.isfinite(left_ends)
        left, right = (
            np.where(bounded, self._z(left_ends, observations), 0),
            self._z(observations.log_time, observations),
        )
        before = np.where(bounded, self._error_distribution.log_survival(left, self._k), 0)
        after = self._error_distribution.log_survival(right, self._k)
        log_probability = before + np.log(-np.expm1(after - before))
        if (early := after > -UNDERFLOW).any():  # so early that S is 1 to all its digits
            low, high = (
                self._log_cdf_lower_tail(left[early]),
                self._log_cdf_lower_tail(right[early]),
            )
            log_probability[early] = high + np.where(
                bounded[early], np.log(-np.expm1(low - high)), 0
            )
        self.total.value += (observations.weights * log_probability).sum()
        at_left, left_derivative = self._density_ratios(
            left, np.where(bounded, log_probability, np.inf)
        )
        at_right, right_derivative = self._density_ratios(right, log_probability)
        self._add_derivatives(observations, left, -at_left, -left_derivative)
        self._add_derivatives(observations, right, at_right, right_derivative)
        # That added P'/P and P''/P. The Hessian of log P also has the term -(P'/P)(P'/P)^T.
        scores = np.vstack(
            [
                observations.design * (at_right - at_left) / self._sigma,
                at_right * right - at_left * left,
            ]
        )
        self.total.hessian -= (scores * observations.weights) @ scores.T

    def _log_cdf_lower_tail(self, z: Floats) -> Floats:
        """log F(z), for z far out in the lower tail."""
        log_density = self._error_distribution.density(z, self._k)[0]
        return np.fmax(
            log_density - np.log(self._error_distribution.tail_hazard(z, self._k)), -np.inf
        )

    def _density_ratios(self, z: Floats, log_probability: Floats) -> tuple[Floats, Floats]:
        """f(z)/P and f'(z)/P, for a probability P."""
        log_density, dlog_density, _ = self._error_distribution.density(z, self._k)
        ratio = np.exp(log_density - log_probability)
        return ratio, np.where(ratio > 0, ratio * dlog_density, 0)

    def _add_derivatives(
        self, observations: Observations, z: Floats, first: Floats, second: Floats
    ) -> None:
        """Add to the gradient and Hessian, by the chain rule from z = (log t - mu)/sigma."""
        first, second = first * observations.weights, second * observations.weights
        mixed, gradient, hessian = second * z + first, self.total.gradient, self.total.hessian
        gradient[:-1] -= observations.design @ first / self._sigma
        gradient[-1] -= first @ z
        hessian[:-1, :-1] += (observations.design * second) @ observations.design.T / self._sigma**2
        hessian[-1, :-1] += observations.design @ mixed / self._sigma
        hessian[:-1, -1] = hessian[-1, :-1]
        hessian[-1, -1] += mixed @ z
