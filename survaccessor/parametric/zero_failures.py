"""The one-sided bound for a group without events, when all but the scale is held fixed.

It is the scale at which no events at all have the probability 1 - conf_level. For the Weibull that
is (sum of t^shape / -log(1 - conf_level))^(1/shape), which engineers know as Weibayes.
"""

from collections.abc import Mapping

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.counting.intervals import Intervals
from survaccessor.parametric.distributions import Distribution
from survaccessor.parametric.likelihood import log_likelihood
from survaccessor.parametric.likelihood_data import LikelihoodData
from survaccessor.parametric.reported_terms import ReportedTerms
from survaccessor.parametric.roots import find_increasing_roots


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
