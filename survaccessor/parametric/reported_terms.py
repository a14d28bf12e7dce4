"""The terms that a table reports, as functions of the parameters that are fitted."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.parametric.distributions import IDENTITY, Distribution, Link
from survaccessor.parametric.likelihood_data import LikelihoodData
from survaccessor.regression.constraints import Constraints
from survaccessor.regression.design import Design
from survaccessor.regression.hypotheses import Hypothesis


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
    return ["intercept", *covariates, *["log_sigma"] * distribution.has_sigma]


def to_covariates(design: Design) -> Floats:
    """Each group's matrix that turns the standardised parameters into those of the covariates."""
    size, n_terms = design.used.shape
    change = np.zeros((size, n_terms + 2, n_terms + 2))
    change[:, 0, 0] = change[:, -1, -1] = 1
    change[:, 1:-1, 1:-1] = design.transform
    change[:, :1, 1:-1] = -design.means[:, None, :] @ design.transform
    return change
