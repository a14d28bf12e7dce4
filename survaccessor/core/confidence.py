"""Confidence intervals by the delta method."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import scipy

from survaccessor.core.arrays import Floats, blockwise
from survaccessor.core.results import Columns


@dataclass(frozen=True)
class Transform:
    """An increasing function of a probability, on whose scale an interval is symmetric."""

    forward: Callable[[Floats], Floats]
    derivative: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]


TRANSFORMS = {
    "log-log": Transform(
        lambda p: -np.log(-np.log(p)), lambda p: -1 / (p * np.log(p)), lambda x: np.exp(-np.exp(-x))
    ),
    "log": Transform(np.log, np.reciprocal, lambda x: np.exp(np.minimum(x, 0))),
    "plain": Transform(np.positive, np.ones_like, lambda x: np.clip(x, 0, 1)),
    "logit": Transform(
        lambda p: np.log(p / (1 - p)), lambda p: 1 / (p * (1 - p)), lambda x: 1 / (1 + np.exp(-x))
    ),
    "arcsine": Transform(
        lambda p: np.arcsin(np.sqrt(p)),
        lambda p: 0.5 / np.sqrt(p * (1 - p)),
        lambda x: np.sin(np.clip(x, 0, np.pi / 2)) ** 2,
    ),
}


@dataclass(frozen=True)
class Confidence:
    level: float = 0.95
    type: str = "log-log"

    @property
    def z(self) -> float:
        return -NormalDist().inv_cdf((1 - self.level) / 2)

    def around(self, probability: Floats, margin: Floats) -> tuple[Floats, Floats]:
        """Return the confidence limits for a half-width given on the scale of the probability."""
        lower, upper = blockwise(self._around, probability, margin)
        return lower, upper

    def _around(self, probability: Floats, margin: Floats) -> tuple[Floats, Floats]:
        if self.type == "log-log":  # the default, with four logs and exponentials and not seven
            log = np.log(probability)
            factor = np.exp(margin / (probability * log))
            lower, upper = np.exp(log / factor), np.exp(log * factor)
        else:
            transform = TRANSFORMS[self.type]
            centre = transform.forward(probability)
            half_width = margin * transform.derivative(probability)
            lower = transform.inverse(centre - half_width)
            upper = transform.inverse(centre + half_width)
        certain = margin == 0
        lower[certain] = upper[certain] = probability[certain]
        return lower, upper

    def of_probability(self, probability: Floats, std_error: Floats) -> Columns:
        z = self.z
        return _columns(
            std_error, *blockwise(lambda p, e: self._around(p, z * e), probability, std_error)
        )

    def of_cumhaz(self, cumhaz: Floats, std_error: Floats) -> Columns:
        if self.type == "plain":
            margin = self.z * std_error
            return _columns(std_error, np.maximum(cumhaz - margin, 0), cumhaz + margin)
        if self.type in ("log-log", "log"):
            factor = np.exp(self.z * np.where(cumhaz == 0, 0, std_error / cumhaz))
            return _columns(std_error, cumhaz / factor, cumhaz * factor)
        survival = np.exp(-cumhaz)
        lower, upper = self.around(survival, self.z * std_error * survival)
        return _columns(std_error, 0.0 - np.log(upper), 0.0 - np.log(lower))

    def of_normal(self, estimate: Floats, std_error: Floats) -> Columns:
        return _columns(std_error, estimate - self.z * std_error, estimate + self.z * std_error)

    def of_ratio(self, ratio: Floats, log_std_error: Floats) -> Columns:
        factor = np.exp(self.z * log_std_error)
        return _columns(log_std_error, ratio / factor, ratio * factor)


def _columns(std_error: Floats, lower: Floats, upper: Floats) -> Columns:
    return {"std_error": std_error, "ci_lower": lower, "ci_upper": upper}


def two_sided_p(z: Floats) -> Floats:
    p_value: Floats = 2 * scipy.special.ndtr(-np.abs(z))
    return p_value
