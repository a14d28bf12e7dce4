"""The residuals of a Cox model, and the robust covariance that follows from them."""

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.rows import Clusters
from survaccessor.models.cox.fit import CoxFit, CoxProblem
from survaccessor.models.cox.partial_likelihood import RiskSetMeans
from survaccessor.models.likelihood.inference import robust_covariance
from survaccessor.models.likelihood.products import transform_in_place


class CoxResiduals:
    """Residuals are those of a row of weight 1, in the order of `CoxProblem.order`.

    The other rows are never at risk at an event time, and their residuals are 0.
    """

    def __init__(self, problem: CoxProblem, ties: str, point: Floats) -> None:
        self.problem, self._rows = problem, problem.rows
        self.risks = self._rows.at(point)
        self.sets = RiskSetMeans.of(self._rows.times, self.risks, ties)

    @classmethod
    def of(cls, fit: CoxFit) -> "CoxResiduals":
        return cls(fit.problem, fit.ties, fit.point)

    def expected(self, factor: Floats | None = None) -> Floats:
        """The expected number of events, with a factor for each event time."""
        hazard = self.sets.hazard
        hazard = hazard if factor is None else hazard.scaled(factor, self._rows.times)
        return self.risks.relative_risk * self.risks.accumulate(hazard)

    def score(self, factor: Floats | None = None) -> Floats:
        """The integral of factor(t) (x - mean of the risk set) dM, for each standardised term."""
        rows, risks = self._rows, self.risks
        events = np.flatnonzero(rows.event)
        event_times = rows.spans.last[events]
        observed = 1.0 if factor is None else factor[event_times]
        martingale = -self.expected(factor)
        martingale[events] += observed
        residuals = rows.values * martingale
        for term, own in enumerate(residuals):
            hazard = self.sets.hazard_times_mean(term, rows.times)
            hazard = hazard if factor is None else hazard.scaled(factor, rows.times)
            own += risks.relative_risk * risks.accumulate(hazard)
            own[events] -= observed * self.sets.means[term][event_times]
        return residuals

    def influence(self, inverse_information: Floats) -> Floats:
        """Each row's score residual times this matrix: its influence on the coefficients."""
        influence = self.score()
        transform_in_place(influence, self._rows.model_rows, inverse_information)
        return influence

    def schoenfeld(self) -> tuple[Ints, Floats]:
        """The rows with events, and their standardised terms less the means of their risk sets."""
        events = np.flatnonzero(self._rows.event)
        means = self.sets.means.take(self._rows.spans.last[events], axis=1)
        return events, np.subtract(self._rows.values.take(events, axis=1), means, out=means)

    @property
    def clusters(self) -> Clusters:
        assert self.problem.given.clusters is not None
        return self.problem.given.clusters.take(self.problem.order)

    def sandwich(self, influence: Floats) -> Floats:
        return robust_covariance(influence, self._rows.model_rows, self.clusters)


def sandwich(problem: CoxProblem, ties: str, point: Floats, bread: Floats) -> Floats:
    """The robust covariance of `bread` times the score at a point."""
    assert problem.given.clusters is not None
    if problem.in_time:
        influence = problem.in_time.at(point).score_residuals(ties)
    else:
        influence = CoxResiduals(problem, ties, point).score()
    models = problem.rows.model_rows
    transform_in_place(influence, models, bread)
    return robust_covariance(influence, models, problem.given.clusters.take(problem.order))


def coefficient_covariance(fit: CoxFit) -> Floats:
    """The inverse information, or the sandwich; NaN for the terms that are not finite."""
    design = fit.problem.design
    if fit.is_robust:
        bread = design.transform @ fit.maxima.covariance
        covariance = sandwich(fit.problem, fit.ties, fit.point, bread)
    else:
        covariance = design.covariance(fit.maxima.covariance)
    return fit.of_finite_terms(covariance)


def scaled_schoenfeld(fit: CoxFit) -> tuple[Ints, Floats, Floats]:
    """The rows with events in order of time, their times, and the residuals b + d V r.

    A residual estimates the coefficient at its time.
    """
    problem, times = fit.problem, fit.problem.rows.times
    events, residuals = CoxResiduals.of(fit).schoenfeld()
    scale = (problem.design.transform @ fit.maxima.covariance)[0] * times.weight.sum()
    finite = np.where(np.isfinite(fit.coefficients[0]), fit.coefficients[0], np.nan)
    scaled = scale @ residuals
    scaled += finite[:, None]
    rows, at = problem.order[events], times.time[problem.rows.spans.last[events]]
    order = np.lexsort((problem.given.positions[rows], at))
    return rows[order], at[order], scaled[:, order]


def cox_expected_events(fit: CoxFit) -> Floats:
    """Each row's cumulative hazard over its time at risk."""
    expected = np.zeros(len(fit.problem.given.time))
    expected[fit.problem.order] = CoxResiduals.of(fit).expected()
    return expected
