"""A distribution or a regression, fitted to each group, as it applies to single rows."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints
from survaccessor.parametric.distributions import Distribution
from survaccessor.parametric.maximum_likelihood import Fits
from survaccessor.parametric.survival_times import SurvivalTimes


@dataclass(frozen=True)
class FittedModel:
    distribution: Distribution
    fits: Fits

    def times(self, group: Ints, terms: list[Array], since: Floats) -> SurvivalTimes:
        """The distribution of each row's time, from its group and its covariates."""
        by_parameter = self.fits.parameters.T
        parameters = by_parameter[len(terms) :].take(group, axis=1)
        if terms:
            parameters[0] = by_parameter[0][group]
            for coefficient, term in zip(by_parameter[1:], terms, strict=False):
                parameters[0] += coefficient[group] * term
        return SurvivalTimes(self.distribution.error_distribution, parameters.T, since)

    def std_error(self, group: Ints, terms: list[Array], gradient: Floats) -> Floats:
        """By the delta method, from the gradient in mu, log sigma and any shapes."""
        full = np.vstack([gradient[0], *(gradient[0] * term for term in terms), gradient[1:]])
        covariance = self.fits.covariance
        if len(covariance) == 1:
            variance = np.einsum("it,it->t", covariance[0] @ full, full)
        else:
            variance = np.einsum("it,tij,jt->t", full, covariance[group], full)
        return np.asarray(np.sqrt(np.maximum(variance, 0)))
