"""What follows from a Cox fit: the baseline hazard, residuals and the robust covariance."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.clusters import Clusters
from survaccessor.core.segments import Segments
from survaccessor.counting.keys import number_keys
from survaccessor.regression.cox import CoxFit
from survaccessor.regression.partial_likelihood import Hazard, RiskSetMeans
from survaccessor.regression.products import outer_sums, transform_in_place

_ROUNDING = 1e-16  # a robust variance, relative to the one in which each row is a cluster


class CoxResiduals:
    """Residuals are those of a row of weight 1, in the order of `CoxModel.order`.

    The other rows are never at risk at an event time, and their residuals are 0.
    """

    def __init__(self, fit: CoxFit) -> None:
        self._fit, self._rows = fit, fit.model.rows
        self._risks = self._rows.at(np.where(fit.converged[:, None], fit.maxima.point, np.nan))
        self.sets = RiskSetMeans.of(self._rows.times, self._risks, fit.ties)

    def baseline_hazard(self) -> Floats:
        """The cumulative hazard at each event time, for its stratum's row of `Design.means`."""
        return self._rows.times.strata.cumsum(self.sets.hazard.jump)

    def martingale(self) -> Floats:
        """The observed less the expected number of events."""
        risks = self._risks
        return self._rows.event - risks.relative_risk * risks.accumulate(self.sets.hazard)

    def score(self) -> Floats:
        """The integral of (x - mean of the risk set) dM, with a row for each standardised term."""
        rows, risks, martingale = self._rows, self._risks, self.martingale()
        events = np.flatnonzero(rows.event)
        event_times = rows.spans.last[events]
        residuals = rows.values * martingale
        for term, own in enumerate(residuals):
            own += risks.relative_risk * risks.accumulate(self.hazard_times_mean(term))
            own[events] -= self.sets.means[term][event_times]
        return residuals

    def hazard_times_mean(self, term: int) -> Hazard:
        """The jumps times the risk set's mean of a standardised term, step by step within ties."""
        hazard, efron, mean = self.sets.hazard, self.sets.efron, self.sets.means[term]
        jump = hazard.jump * mean
        if efron is None or hazard.relief is None:
            return Hazard(jump, None)
        tied, covariance = self._rows.times.tied, efron.variance * efron.gap[term]
        jump[tied] += hazard.jump[tied] / (1 + efron.excess) * covariance
        return Hazard(jump, hazard.relief * mean[tied] + efron.hazard_of_failing * covariance)

    def influence(self) -> Floats:
        """Each row's influence on the coefficients as given (R's dfbeta, for a weight of 1)."""
        fit, influence = self._fit, self.score()
        to_coefficients = fit.model.design.transform @ fit.maxima.covariance
        transform_in_place(influence, self._rows.model_rows, to_coefficients)
        return influence

    def robust_covariance(self, clusters: Clusters) -> Floats:
        """The sandwich estimate, from the clusters of the rows given.

        It is NaN for a term whose influences cancel within each cluster, as in a single cluster.
        """
        models, influence = self._rows.model_rows, self.influence()
        clusters = clusters.take(self._fit.model.order)
        squared_weights = None if clusters.weights is None else clusters.weights**2
        of_rows = outer_sums(influence, models, squared_weights)
        if clusters.index is None:
            return self._fit.of_finite_terms(of_rows)
        size = clusters.size
        keys, index = number_keys(models.owner * size + clusters.index, len(models) * size)
        covariance = outer_sums(
            Clusters(index, len(keys), clusters.weights).totals(influence),
            Segments(np.searchsorted(keys, np.arange(len(models) + 1) * size)),
        )
        left = (covariance > _ROUNDING * of_rows).diagonal(axis1=1, axis2=2)
        covariance[~(left[:, :, None] & left[:, None, :])] = np.nan
        return self._fit.of_finite_terms(covariance)
