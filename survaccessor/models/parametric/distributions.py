"""The distributions by name, fitted as (mu, log sigma, shapes) and reported in their own terms."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.models.parametric import error_distributions
from survaccessor.models.parametric.error_distributions import ErrorDistribution, with_cure


@dataclass(frozen=True)
class Link:
    """The scale on which a term is linear in the parameters, and has its Wald interval."""

    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    derivative: Callable[[Floats], Floats]  # of the inverse, as a function of the term
    curvature: Callable[[Floats], Floats]  # its second derivative over its first, likewise
    bounds: tuple[float, float]
    in_words: str


IDENTITY = Link(
    np.positive, np.positive, np.ones_like, np.zeros_like, (-np.inf, np.inf), "a finite number"
)
LOG = Link(np.log, np.exp, np.positive, np.ones_like, (0, np.inf), "a number above 0")
LOGIT = Link(
    lambda p: np.log(p / (1 - p)),
    lambda x: 1 / (1 + np.exp(-x)),
    lambda p: p * (1 - p),
    lambda p: 1 - 2 * p,
    (0, 1),
    "a number strictly between 0 and 1",
)


@dataclass(frozen=True)
class Term:
    """A reported parameter. On the scale of its link it is a linear combination of those fitted."""

    mu: float = 0
    log_sigma: float = 0
    shapes: tuple[float, ...] = ()
    link: Link = LOG

    def contrast(self, width: int) -> Floats:
        """The multiplier of each of `width` fitted parameters."""
        given = [self.mu, self.log_sigma, *self.shapes]
        return np.pad(np.array(given, dtype=np.float64), (0, width - len(given)))


@dataclass(frozen=True)
class Distribution:
    name: str
    error_distribution: ErrorDistribution
    terms: dict[str, Term]
    uncured: "Distribution | None" = None  # of a cure model

    @property
    def has_limiting_models(self) -> bool:
        """Whether its likelihood may be highest where a third parameter diverges."""
        return len(self.terms) == 3 and self.uncured is None

    @property
    def has_sigma(self) -> bool:
        return any(term.log_sigma for term in self.terms.values())


_SHAPE_AND_SCALE = {"shape": Term(log_sigma=-1), "scale": Term(mu=1)}
_MU_AND_SIGMA = {"mu": Term(mu=1, link=IDENTITY), "sigma": Term(log_sigma=1)}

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
            _MU_AND_SIGMA | {"q": Term(shapes=(1,), link=IDENTITY)},
        ),
        Distribution(
            "power-weibull",
            error_distributions.POWER_WEIBULL,
            _SHAPE_AND_SCALE | {"power": Term(shapes=(1,))},
        ),
    )
}


def _cure_model(uncured: Distribution) -> Distribution:
    error = uncured.error_distribution
    cured = Term(shapes=(*[0] * error.n_shapes, 1), link=LOGIT)
    name, terms = f"cure-{uncured.name}", uncured.terms | {"cured": cured}
    return Distribution(name, with_cure(error), terms, uncured)


WITH_CURE_MODELS = DISTRIBUTIONS | {
    f"cure-{name}": _cure_model(each) for name, each in DISTRIBUTIONS.items() if len(each.terms) < 3
}
LOG_LINEAR = ("exponential", "weibull", "lognormal", "loglogistic")
IN_GENERALIZED_GAMMA = ("exponential", "weibull", "gamma", "lognormal")
