"""The distributions by name, fitted as (mu, log sigma, shapes) and reported in their own terms."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.parametric import error_distributions
from survaccessor.parametric.error_distributions import ErrorDistribution


@dataclass(frozen=True)
class Term:
    """A reported parameter: a linear combination of the fitted ones, or its exp if positive."""

    mu: float = 0
    log_sigma: float = 0
    shapes: tuple[float, ...] = ()
    positive: bool = True

    def contrast(self, width: int) -> Floats:
        """The multiplier of each of `width` fitted parameters."""
        given = [self.mu, self.log_sigma, *self.shapes]
        return np.pad(np.array(given, dtype=np.float64), (0, width - len(given)))


@dataclass(frozen=True)
class Distribution:
    name: str
    error_distribution: ErrorDistribution
    terms: dict[str, Term]

    @property
    def has_sigma(self) -> bool:
        return any(term.log_sigma for term in self.terms.values())


_SHAPE_AND_SCALE = {"shape": Term(log_sigma=-1), "scale": Term(mu=1)}
_MU_AND_SIGMA = {"mu": Term(mu=1, positive=False), "sigma": Term(log_sigma=1)}

DISTRIBUTIONS = {
    each.name: each
    for each in (
        Distribution("exponential", error_distributions.EXTREME_VALUE, {"rate": Term(mu=-1)}),
        Distribution("weibull", error_distributions.EXTREME_VALUE, _SHAPE_AND_SCALE),
        Distribution(
            "gamma",
            error_distributions.GAMMA,
            {"shape": Term(shapes=(-2,)), "rate": Term(mu=-1, shapes=(-2,))},
        ),
        Distribution("lognormal", error_distributions.NORMAL, _MU_AND_SIGMA),
        Distribution("loglogistic", error_distributions.LOGISTIC, _SHAPE_AND_SCALE),
        Distribution(
            "generalized-gamma",
            error_distributions.LOG_GAMMA,
            _MU_AND_SIGMA | {"q": Term(shapes=(1,), positive=False)},
        ),
        Distribution(
            "power-weibull",
            error_distributions.POWER_WEIBULL,
            _SHAPE_AND_SCALE | {"power": Term(shapes=(1,))},
        ),
    )
}
LOG_LINEAR = ("exponential", "weibull", "lognormal", "loglogistic")
IN_GENERALIZED_GAMMA = ("exponential", "weibull", "gamma", "lognormal")
