"""Cox's partial likelihood, from sums that add up over any partition of the rows.

With r = weight * exp(x'b) and h the jump of the baseline hazard, the information is the sum over
rows of r (h summed over the row's times at risk) x x', less the outer products of the risk sets'
means. So no matrix is needed for each time.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.segments import Segments
from survaccessor.regression.efron import Efron
from survaccessor.regression.event_times import EventTimes
from survaccessor.regression.newton import LogLikelihoods
from survaccessor.regression.products import outer_sums, weighted_sums

TIES = ("efron", "breslow")


@dataclass(frozen=True)
class Sums:
    """The sums of r, and of r x with a row for each term, at each of some event times."""

    risk: Floats
    terms: Floats


@dataclass(frozen=True)
class Hazard:
    """The jumps of the baseline hazard."""

    jump: Floats
    # At each tied time, by how much less it jumps for a row that fails then. None for Breslow.
    relief: Floats | None

    def scaled(self, factor: Floats, times: EventTimes) -> "Hazard":
        relief = None if self.relief is None else self.relief * factor[times.tied]
        return Hazard(self.jump * factor, relief)


class Risks(Protocol):
    """The rows at given coefficients."""

    def at_risk(self) -> Sums:
        """Over the rows at risk at each event time, in arrays that may be overwritten."""

    def failing(self) -> Sums:
        """Over the rows that fail at each tied time."""

    def products(self, hazard: Hazard) -> Floats:
        """Each model's sum of x x' times the row's weighted expected number of events."""


class CoxData(Protocol):
    """What the likelihood needs of the rows, wherever they are."""

    @property
    def times(self) -> EventTimes: ...

    @property
    def models(self) -> Segments:
        """The event times of each independent model: one for all strata, or one for each."""

    @property
    def event_sums(self) -> Floats:
        """Each model's sum of weight * x over its events."""

    def event_sums_times(self, factor: Floats) -> Floats:
        """`event_sums`, with a factor for each event time."""

    def at(self, coefficients: Floats) -> Risks: ...


@dataclass(frozen=True)
class RiskSetMeans:
    """What each event time adds to the likelihood. Efron's values are averages over the tie."""

    log_risk: Floats
    means: Floats  # (terms, times)
    hazard: Hazard
    efron: Efron | None

    @classmethod
    def of(cls, times: EventTimes, risks: Risks, ties: str) -> "RiskSetMeans":
        at_risk = risks.at_risk()
        log_risk, jump = np.log(at_risk.risk), times.weight / at_risk.risk
        means = np.divide(at_risk.terms, at_risk.risk, out=at_risk.terms)
        tied = times.tied
        if ties == "breslow" or not len(tied):
            return cls(log_risk, means, Hazard(jump, None), None)
        failing = risks.failing()
        failing_means = np.divide(failing.terms, failing.risk, out=failing.terms)
        efron = Efron.of(
            times.n_tied[tied],
            times.weight[tied],
            at_risk.risk[tied],
            failing.risk,
            means.take(tied, axis=1) - failing_means,
        )
        log_risk[tied] += efron.log_factor
        jump[tied] *= 1 + efron.excess
        for mean, gap in zip(means, efron.gap, strict=True):
            mean[tied] += efron.excess * gap
        relief = efron.hazard_of_failing * efron.excess
        return cls(log_risk, means, Hazard(jump, relief), efron)

    def hazard_times_mean(self, term: int, times: EventTimes) -> Hazard:
        """The jumps times the risk set's mean of a term, step by step within ties."""
        hazard, efron, mean = self.hazard, self.efron, self.means[term]
        jump = hazard.jump * mean
        if efron is None or hazard.relief is None:
            return Hazard(jump, None)
        tied, covariance = times.tied, efron.variance * efron.gap[term]
        jump[tied] += hazard.jump[tied] / (1 + efron.excess) * covariance
        return Hazard(jump, hazard.relief * mean[tied] + efron.hazard_of_failing * covariance)


def partial_likelihood(data: CoxData, coefficients: Floats, ties: str) -> LogLikelihoods:
    """Each model's log partial likelihood at its row of `coefficients`, with its derivatives."""
    times, models, risks = data.times, data.models, data.at(coefficients)
    sets = RiskSetMeans.of(times, risks, ties)
    value = (coefficients * data.event_sums).sum(axis=1) - models.sum(times.weight * sets.log_risk)
    gradient = data.event_sums - weighted_sums(sets.means, models, times.weight)
    return LogLikelihoods(value, gradient, information(data, risks, sets))


def information(
    data: CoxData, risks: Risks, sets: RiskSetMeans, factor: Floats | None = None
) -> Floats:
    """The sum over the events of the risk set's covariance, times a factor for each time."""
    times, models = data.times, data.models
    hazard = sets.hazard if factor is None else sets.hazard.scaled(factor, times)
    weight = times.weight if factor is None else times.weight * factor
    total = risks.products(hazard) - outer_sums(sets.means, models, weight)
    if sets.efron is not None:
        tied = Segments(np.searchsorted(times.tied, models.offsets))
        total -= outer_sums(sets.efron.gap, tied, weight[times.tied] * sets.efron.variance)
    return total
