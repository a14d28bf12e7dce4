"""The maximum of each group's likelihood from one starting point, if it has a finite one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.parametric.error_distributions import ErrorDistribution
from survaccessor.parametric.likelihood import log_likelihood
from survaccessor.parametric.likelihood_data import LikelihoodData
from survaccessor.regression.constraints import Constraints
from survaccessor.regression.newton import LogLikelihoods, maximise

_CERTAIN = 1e-12
_SINGULAR = 1e-9  # relative to the largest eigenvalue of the information
_MAX_PARAMETER = 20  # for log sigma and for the shapes
_MAX_SCALE = 1e3  # a spread of the log times at which rounding can pass for a maximum


@dataclass(frozen=True)
class Fits:
    """Each group's estimates, their covariance and the log-likelihood; NaN without a maximum."""

    parameters: Floats  # the coefficients of mu, then log sigma, then any shapes
    covariance: Floats  # 0 for parameters that are held fixed
    loglik: Floats

    @classmethod
    def not_converged(cls, size: int, width: int) -> "Fits":
        return cls(*(np.full((size, *[width] * axes), np.nan) for axes in (1, 2, 0)))

    @classmethod
    def concatenate(cls, parts: "Sequence[Fits]") -> "Fits":
        return cls(
            np.concatenate([each.parameters for each in parts]),
            np.concatenate([each.covariance for each in parts]),
            np.concatenate([each.loglik for each in parts]),
        )

    @property
    def converged(self) -> Mask:
        return ~np.isnan(self.parameters[:, 0])

    def take(self, groups: Ints | Mask | slice) -> "Fits":
        return Fits(self.parameters[groups], self.covariance[groups], self.loglik[groups])

    def put(self, groups: Ints | Mask, new: "Fits") -> None:
        self.parameters[groups] = new.parameters
        self.covariance[groups] = new.covariance
        self.loglik[groups] = new.loglik


def maximum_likelihood(
    error: ErrorDistribution,
    data: LikelihoodData,
    start: Floats,
    free: Mask | None = None,
    constraints: Constraints | None = None,
) -> Fits:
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
        return Fits(maxima.parameters, maxima.covariance, maxima.loglik)
    return Fits(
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
