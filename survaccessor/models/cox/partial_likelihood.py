"""Cox's partial likelihood, from sums that add up over any partition of the rows.

With r = weight * exp(x'b) and h the jump of the baseline hazard, the information is the sum over
rows of r (h summed over the row's times at risk) x x', less the outer products of the risk sets'
means. So no matrix is needed for each time.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy

from survaccessor.core.arrays import Floats
from survaccessor.core.segments import Segments
from survaccessor.counting.event_times import EventTimes
from survaccessor.estimators.nelson_aalen import harmonic_sums
from survaccessor.models.likelihood.newton import LogLikelihoods
from survaccessor.models.likelihood.products import outer_sums, weighted_sums

_STIRLING_FROM = 100
_LARGEST_RATIO = 1e100  # q is 1 long before; its square must not overflow
TIES = ("efron", "breslow")


@dataclass(frozen=True)
class Efron:
    """Efron's correction in closed form, however large the tie, with an item for each tied time.

    At the j-th of m tied events (from 0), j/m of each failing row has left the risk set. The total
    risk is then divided by q = x / (x - j), where x = m * total risk / risk of the failing rows.
    The mean of the covariates moves away from that of the failing rows by (q - 1) times their gap.
    Means and variances are over j.
    """

    excess: Floats  # the mean of q - 1
    variance: Floats  # of q
    log_factor: Floats  # the mean of -log q
    hazard_of_failing: Floats  # the weight of the events over their total risk
    gap: Floats  # (terms, times): the mean of the risk set less that of the failing rows

    @classmethod
    def of(
        cls, n_tied: Floats, weight: Floats, risk: Floats, failing_risk: Floats, gap: Floats
    ) -> "Efron":
        x = n_tied * np.clip(risk / failing_risk, 1, _LARGEST_RATIO)
        first, second = harmonic_sums(x, n_tied)
        mean = x * first / n_tied
        variance = np.maximum(x**2 * second / n_tied - mean**2, 0)
        log_factor = _log_falling_share(x, n_tied) / n_tied
        return cls(mean - 1, variance, log_factor, weight / failing_risk, gap)


def _log_falling_share(x: Floats, m: Floats) -> Floats:
    """The sum of log(1 - j/x) over j = 0, ..., m - 1."""
    high = x + 1
    low = high - m
    # Differences of log gamma cancel for large arguments; differences of Stirling's series do not.
    total: Floats = (low - 0.5) * np.log1p(m / low) + m * (np.log1p(1 / x) - 1)
    total += _stirling_remainder(high) - _stirling_remainder(low)
    small = low < _STIRLING_FROM
    log_gamma = scipy.special.gammaln
    total[small] = log_gamma(high[small]) - log_gamma(low[small]) - m[small] * np.log(x[small])
    return total


def _stirling_remainder(z: Floats) -> Floats:
    square = 1 / z**2
    return (1 / 12 - square * (1 / 360 - square / 1260)) / z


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
    tie_correction: Floats | None

    def scaled(self, factor: Floats, times: EventTimes) -> "Hazard":
        tie_correction = (
            None if self.tie_correction is None else self.tie_correction * factor[times.tied]
        )
        return Hazard(self.jump * factor, tie_correction)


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
        tie_correction = efron.hazard_of_failing * efron.excess
        return cls(log_risk, means, Hazard(jump, tie_correction), efron)

    def hazard_times_mean(self, term: int, times: EventTimes) -> Hazard:
        """The jumps times the risk set's mean of a term, step by step within ties."""
        hazard, efron, mean = self.hazard, self.efron, self.means[term]
        jump = hazard.jump * mean
        if efron is None or hazard.tie_correction is None:
            return Hazard(jump, None)
        tied, covariance = times.tied, efron.variance * efron.gap[term]
        jump[tied] += hazard.jump[tied] / (1 + efron.excess) * covariance
        return Hazard(
            jump, hazard.tie_correction * mean[tied] + efron.hazard_of_failing * covariance
        )


def partial_likelihood(data: CoxData, coefficients: Floats, ties: str) -> LogLikelihoods:
    """Each model's log partial likelihood at its row of `coefficients`, with its derivatives."""
    times, models, risks = data.times, data.models, data.at(coefficients)
    sets = RiskSetMeans.of(times, risks, ties)
    log_risks = models.sum(np.multiply(sets.log_risk, times.weight, out=sets.log_risk))
    value = (coefficients * data.event_sums).sum(axis=1) - log_risks
    gradient = data.event_sums - weighted_sums(sets.means, models, times.weight)
    hazard, of_means = sets.hazard, products_of_means(data, sets, times.weight)
    del sets  # with continuous times, the means take nearly as much memory as the rows
    return LogLikelihoods(value, gradient, risks.products(hazard) - of_means)


def information(
    data: CoxData, risks: Risks, sets: RiskSetMeans, factor: Floats | None = None
) -> Floats:
    """The sum over the events of the risk set's covariance, times a factor for each time."""
    times = data.times
    hazard = sets.hazard if factor is None else sets.hazard.scaled(factor, times)
    weight = times.weight if factor is None else times.weight * factor
    return risks.products(hazard) - products_of_means(data, sets, weight)


def products_of_means(data: CoxData, sets: RiskSetMeans, weight: Floats) -> Floats:
    times, models = data.times, data.models
    total = outer_sums(sets.means, models, weight)
    if sets.efron is not None:
        tied = Segments(np.searchsorted(times.tied, models.offsets))
        total += outer_sums(sets.efron.gap, tied, weight[times.tied] * sets.efron.variance)
    return total
