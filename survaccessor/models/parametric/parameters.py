"""The parameters as tables report them: held fixed, or bounded where there are no events.

The bound is the scale at which the probability of no events is 1 - conf_level. For the Weibull
that is (sum of t^shape / -log(1 - conf_level))^(1/shape), which engineers know as Weibayes.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.counting.intervals import Intervals
from survaccessor.models.likelihood.design import Design
from survaccessor.models.likelihood.inference import Hypothesis
from survaccessor.models.likelihood.newton import Constraints
from survaccessor.models.likelihood.roots import find_increasing_roots
from survaccessor.models.parametric.distributions import IDENTITY, Distribution, Link
from survaccessor.models.parametric.likelihood import log_likelihood
from survaccessor.models.parametric.observations import LikelihoodData


@dataclass(frozen=True)
class ReportedTerms:
    """On the scales of their links, each group's terms are ``contrasts @ centred + offsets``."""

    names: list[str]
    links: list[Link]
    contrasts: Floats
    offsets: Floats

    @classmethod
    def of(
        cls, distribution: Distribution, data: LikelihoodData, design: Design | None = None
    ) -> "ReportedTerms":
        """The terms of `fit`, or with a design those of `regress`."""
        if design is None:
            terms, width = distribution.terms, 2 + distribution.error_distribution.n_shapes
            names, links = list(terms), [each.link for each in terms.values()]
            own = np.array([each.contrast(width) for each in terms.values()])
            contrasts = np.broadcast_to(own, (len(data), *own.shape))
        else:
            names = regression_terms(distribution, design.names)
            links, contrasts = [IDENTITY] * len(names), to_covariates(design)[:, : len(names)]
        return cls(names, links, contrasts, contrasts[:, :, 0] * data.centre[:, None])

    def linked(self, centred: Floats) -> Floats:
        return (self.contrasts @ centred[:, :, None])[:, :, 0] + self.offsets

    def linked_values(self, terms: Ints, values: Floats) -> Floats:
        return np.array([self.links[t].forward(v) for t, v in zip(terms, values, strict=True)])

    def constraints(self, hypothesis: Hypothesis) -> Constraints:
        values = self.linked_values(hypothesis.terms, hypothesis.values)
        return Constraints.of(
            self.contrasts[:, hypothesis.terms], values - self.offsets[:, hypothesis.terms]
        )

    def holding(self, fixed: Mapping[str, float]) -> Constraints | None:
        """The constraints for those of the fixed values that this model has a term for."""
        own = {name: value for name, value in fixed.items() if name in self.names}
        return self.constraints(Hypothesis.of_values(own, self.names)) if own else None


def regression_terms(distribution: Distribution, covariates: list[str]) -> list[str]:
    names = ["intercept", *covariates]
    return [*names, "log_sigma"] if distribution.has_sigma else names


def to_covariates(design: Design) -> Floats:
    """Each group's matrix that turns the standardised parameters into those of the covariates."""
    size, n_terms = design.used.shape
    change = np.zeros((size, n_terms + 2, n_terms + 2))
    change[:, 0, 0] = change[:, -1, -1] = 1
    change[:, 1:-1, 1:-1] = design.transform
    change[:, :1, 1:-1] = -design.means[:, None, :] @ design.transform
    return change


def has_only_a_bound(
    intervals: Intervals, distribution: Distribution, fixed: Mapping[str, float] | None
) -> Mask:
    """The groups that get a bound. It needs a likelihood, so the variance must not be robust."""
    terms = distribution.terms
    shapes = {name for name, term in terms.items() if not term.mu}
    applies = bool(shapes) and terms.keys() & (fixed or {}).keys() == shapes
    exposed = intervals.last_times > intervals.origin
    return np.asarray((intervals.events == 0) & exposed & (applies and intervals.clusters is None))


def parameters_at_bound(
    intervals: Intervals,
    distribution: Distribution,
    fixed: Mapping[str, float] | None,
    level: float,
) -> Floats:
    """Each group's parameters with mu at its lower bound; NaN for the groups that have none."""
    error = distribution.error_distribution
    parameters = np.full((intervals.groups.size, 2 + error.n_shapes), np.nan)
    groups = np.flatnonzero(has_only_a_bound(intervals, distribution, fixed))
    if not fixed or not len(groups):
        return parameters
    data = LikelihoodData.of(intervals).take(groups)
    held = ReportedTerms.of(distribution, data).holding(fixed)
    assert held is not None

    def at(mu: Floats, some: Ints) -> Floats:
        return np.column_stack([mu, held.nearest[some, 1:]])

    def excess(mu: Floats, some: Ints) -> Floats:
        loglik = log_likelihood(error, data.take(some), at(mu, some)).value
        return np.asarray(
            np.log(np.log1p(-level) / np.where(np.isnan(loglik), -np.inf, loglik - 1e-300))
        )

    mu = find_increasing_roots(excess, len(groups))
    parameters[groups] = at(mu + data.centre, np.arange(len(groups)))
    return parameters
