"""The one log-likelihood of all distributions and kinds of censoring, with two derivatives.

The parameters are the coefficients of mu, then log sigma, then the shape k.
"""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.parametric.distributions import Distribution
from survaccessor.parametric.log_gamma import UNDERFLOW
from survaccessor.parametric.sample import Part, Sample
from survaccessor.parametric.standard import Standard

# The incomplete gamma function has no handy derivative in its shape, so those are differences.
SHAPE_STEP = 1e-4


@dataclass
class Expansion:
    value: float
    slope: Floats
    curvature: Floats


def log_likelihood(distribution: Distribution, sample: Sample, parameters: Floats) -> Expansion:
    def at(k: float) -> Expansion:
        return _AtFixedShape(distribution.standard, sample, parameters[:-1], k).total

    here = at(parameters[-1])
    slope, curvature = np.append(here.slope, 0), np.zeros((len(parameters),) * 2)
    curvature[:-1, :-1] = here.curvature
    if distribution.has_shape and np.isfinite(here.value):
        above, below = at(parameters[-1] + SHAPE_STEP), at(parameters[-1] - SHAPE_STEP)
        slope[-1] = (above.value - below.value) / (2 * SHAPE_STEP)
        curvature[-1, :-1] = curvature[:-1, -1] = (above.slope - below.slope) / (2 * SHAPE_STEP)
        curvature[-1, -1] = (above.value - 2 * here.value + below.value) / SHAPE_STEP**2
    return Expansion(here.value, slope, curvature)


class _AtFixedShape:
    def __init__(self, standard: Standard, sample: Sample, parameters: Floats, k: float) -> None:
        self._standard, self._k = standard, k
        self._coefficients, self._sigma = parameters[:-1], np.exp(parameters[-1])
        size = len(parameters)
        self.total = Expansion(sample.constant, np.zeros(size), np.zeros((size, size)))
        if len(sample.exact.weights):
            self._add_exact(sample.exact, sample.centre)
        if len(sample.outlasted.weights):
            self._add_outlasted(sample.outlasted)
        if len(sample.bracketed.weights):
            self._add_bracketed(sample.left_ends, sample.bracketed)
        if len(weights := sample.at_zero.weights):  # the exponential's density at 0 is exp(-mu)
            self.total.value -= np.dot(
                weights, self._coefficients @ sample.at_zero.design + sample.centre
            )
            self.total.slope[:-1] -= sample.at_zero.design @ weights

    def _z(self, log_time: Floats, part: Part) -> Floats:
        z: Floats = (log_time - self._coefficients.dot(part.design)) / self._sigma
        return z

    def _add_exact(self, part: Part, centre: float) -> None:
        z, events = self._z(part.log_time, part), part.weights.sum()
        log_density, first, second = self._standard.density(z, self._k)
        self.total.value += (part.weights * (log_density - part.log_time)).sum()
        self.total.value -= events * (np.log(self._sigma) + centre)
        self.total.slope[-1] -= events
        self._add_derivatives(part, z, first, second)

    def _add_outlasted(self, part: Part) -> None:
        z = self._z(part.log_time, part)
        log_survival = self._standard.log_survival(z, self._k)
        hazard, bend = self._density_over(z, log_survival)
        self.total.value += (part.weights * log_survival).sum()
        self._add_derivatives(part, z, -hazard, -bend - hazard**2)

    def _add_bracketed(self, left_ends: Floats, part: Part) -> None:
        bounded = np.isfinite(left_ends)
        left, right = np.where(bounded, self._z(left_ends, part), 0), self._z(part.log_time, part)
        before = np.where(bounded, self._standard.log_survival(left, self._k), 0)
        after = self._standard.log_survival(right, self._k)
        log_chance = before + np.log(-np.expm1(after - before))
        if (early := after > -UNDERFLOW).any():  # so early that S is 1 to all its digits
            low, high = self._log_failure(left[early]), self._log_failure(right[early])
            log_chance[early] = high + np.where(bounded[early], np.log(-np.expm1(low - high)), 0)
        self.total.value += (part.weights * log_chance).sum()
        at_left, left_bend = self._density_over(left, np.where(bounded, log_chance, np.inf))
        at_right, right_bend = self._density_over(right, log_chance)
        self._add_derivatives(part, left, -at_left, -left_bend)
        self._add_derivatives(part, right, at_right, right_bend)
        # Those are the derivatives of the chance, over the chance; its log has one more term.
        slopes = np.vstack(
            [part.design * (at_right - at_left) / self._sigma, at_right * right - at_left * left]
        )
        self.total.curvature -= (slopes * part.weights) @ slopes.T

    def _log_failure(self, z: Floats) -> Floats:
        """Far out in the lower tail."""
        log_density = self._standard.density(z, self._k)[0]
        return np.fmax(log_density - np.log(self._standard.far_rate(z, self._k)), -np.inf)

    def _density_over(self, z: Floats, log_chance: Floats) -> tuple[Floats, Floats]:
        """The density and its slope, each over a chance."""
        log_density, slope, _ = self._standard.density(z, self._k)
        ratio = np.exp(log_density - log_chance)
        return ratio, np.where(ratio > 0, ratio * slope, 0)

    def _add_derivatives(self, part: Part, z: Floats, first: Floats, second: Floats) -> None:
        """The chain rule, from derivatives in z = (log t - mu)/sigma."""
        first, second = first * part.weights, second * part.weights
        mixed, slope, curvature = second * z + first, self.total.slope, self.total.curvature
        slope[:-1] -= part.design @ first / self._sigma
        slope[-1] -= first @ z
        curvature[:-1, :-1] += (part.design * second) @ part.design.T / self._sigma**2
        curvature[-1, :-1] += part.design @ mixed / self._sigma
        curvature[:-1, -1] = curvature[-1, :-1]
        curvature[-1, -1] += mixed @ z
