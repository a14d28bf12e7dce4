"""What each kind of observation adds to the log-likelihood, with its derivatives.

The model is log T = mu + sigma * W, and z = (log t - mu)/sigma.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.parametric.error_distributions import ErrorDistribution
from survaccessor.parametric.likelihood_data import LikelihoodData, Observations
from survaccessor.parametric.log_gamma import UNDERFLOW


@dataclass(frozen=True)
class Model:
    """The model at each observation. An array of one item holds for all of them."""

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


Formula = Callable[[Model, Observations], Contributions]


def each_kind(data: LikelihoodData) -> Iterator[tuple[Observations, Formula]]:
    yield data.exact, _exact
    yield data.at_zero, _at_zero
    yield data.right_censored, _right_censored
    yield data.interval_censored, _interval_censored


def _chain_rule(z: Floats, first: Floats, second: Floats) -> list[Floats]:
    """The derivatives of `Contributions`, from the first two in z."""
    mixed = second * z + first
    return [first, first * z, second, mixed, mixed * z]


def _exact(model: Model, observations: Observations) -> Contributions:
    """The log density of log T."""
    z = model.z(observations.log_time)
    log_density, first, second = model.error.density(z, *model.shapes)
    derivatives = _chain_rule(z, first, second)
    derivatives[1] += 1
    return Contributions(log_density - model.log_sigma, *derivatives)


def _at_zero(model: Model, observations: Observations) -> Contributions:
    """The log of the exponential's density at 0, which is exp(-mu)."""
    value = observations.log_time - model.mu
    return Contributions(value, np.ones_like(value), *np.zeros((4, len(value))))


def _right_censored(model: Model, observations: Observations) -> Contributions:
    """log S(t), which an entry's negative weight subtracts."""
    z = model.z(observations.log_time)
    log_survival = model.error.log_survival(z, *model.shapes)
    hazard, derivative = _density_ratios(model, z, log_survival)
    return Contributions(log_survival, *_chain_rule(z, -hazard, -derivative - hazard * hazard))


def _interval_censored(model: Model, observations: Observations) -> Contributions:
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


def _density_ratios(model: Model, z: Floats, log_probability: Floats) -> tuple[Floats, Floats]:
    """f(z)/P and f'(z)/P, for a probability P."""
    log_density, dlog_density, _ = model.error.density(z, *model.shapes)
    ratio = np.exp(log_density - log_probability)
    return ratio, np.where(ratio > 0, ratio * dlog_density, 0)
