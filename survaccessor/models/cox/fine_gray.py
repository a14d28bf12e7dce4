"""Fine and Gray's model: a Cox model in which a subject stays at risk after a competing event.

From then on it has the weight G(t-)/G(T-), with G the censoring curve. That is a factor of the row
times a factor of the time, so running sums serve, and no row is expanded.
Fine and Gray (1999), Journal of the American Statistical Association 94, 496-509.
"""

from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.rows import Rows
from survaccessor.counting.count import count
from survaccessor.counting.counts import Counts
from survaccessor.counting.event_times import RiskMatrix, Spans, place_rows
from survaccessor.estimators.kaplan_meier import swap_outcomes
from survaccessor.estimators.product_limit import survival_steps
from survaccessor.models.cox.baseline import cox_model
from survaccessor.models.cox.fit import CoxFit, CoxProblem
from survaccessor.models.cox.residuals import CoxResiduals
from survaccessor.models.step_model import StepModel
from survaccessor.models.terms import Terms


@dataclass(frozen=True)
class SubdistributionSpans(Spans):
    counts: Counts  # of all causes, by stratum
    cell: Ints  # of each row given
    time_cell: Ints  # of each event time
    uncensored: Floats  # G(t-) at each event time
    # A row's weight is `head` up to its last time, and then `tail` times G(t-). A competing event
    # before the first event time is placed at that time, and so has a `head` below 1.
    head: Floats
    tail: Floats

    def risk_matrix(self, risk: Floats) -> RiskMatrix:
        return _WeightedRisks(self, super().risk_matrix(risk * self.head), risk)

    def minimum(self, per_time: Floats) -> Floats:
        whole = self.strata.spread(self.strata.reduce(np.minimum, per_time, np.inf))
        return np.where(self.tail > 0, whole[self.last], super().minimum(per_time))


class _WeightedRisks:
    """It is a `RiskMatrix`."""

    def __init__(self, spans: SubdistributionSpans, until_exit: RiskMatrix, risk: Floats) -> None:
        self._spans, self._until_exit = spans, until_exit
        self._staying = spans.exits.matrix(risk * spans.tail)
        self.total = self.over_rows(np.ones(len(risk)))

    def over_rows(self, per_row: Floats) -> Floats:
        strata = self._spans.strata
        stayed = strata.previous(strata.cumsum(self._staying @ per_row), 0)
        return self._until_exit.over_rows(per_row) + self._spans.uncensored * stayed

    def over_times(self, per_time: Floats) -> Floats:
        spans = self._spans
        later = spans.strata.following(spans.strata.add_from_end(per_time * spans.uncensored), 0)
        return spans.head * self._until_exit.over_times(per_time) + spans.tail * later[spans.last]


def fine_gray_problem(rows: Rows, terms: Terms, cause: int) -> CoxProblem:
    """From rows without delayed entry, whose events are those of all causes."""
    assert rows.causes is not None
    stratum, of_cause = rows.stratum, rows.causes.codes == cause
    counts = count(replace(rows, group=stratum, groups=rows.groups.each_stratum, subjects=None))
    cell, cells = counts.cell_of(rows.time, stratum), counts.segments
    uncensored = cells.previous(survival_steps(swap_outcomes(counts)), 1)
    competes = rows.event & ~of_cause
    first_event = cells.first(np.bincount(cell[of_cause], minlength=len(uncensored)) > 0)
    placed = np.where(competes, np.maximum(cell, cells.spread(first_event)[cell]), cell)
    times, order, spans = place_rows(
        placed, of_cause, None, stratum, rows.weights, rows.frequencies
    )
    time_cell = times.time.astype(np.intp)
    tail = np.where(competes, 1 / uncensored[cell], 0)
    head = np.where(placed > cell, tail * uncensored[placed], 1)
    weighted = SubdistributionSpans(
        spans.strata,
        None,
        spans.last,
        counts,
        cell,
        time_cell,
        uncensored[time_cell],
        head[order],
        tail[order],
    )
    return CoxProblem.of_placed(
        rows, terms, replace(times, time=counts.time[time_cell]), order, weighted, event=of_cause
    )


class CensoringInfluence:
    """How each row given moves the weights of the others, through the censoring curve.

    Fine and Gray's formula, which `crr` uses, takes that curve to be continuous. With `exact` it is
    the derivative of the curve's steps, which differs where censorings are tied.
    """

    def __init__(self, residuals: CoxResiduals, *, exact: bool) -> None:
        problem, spans = residuals.problem, residuals.problem.rows.spans
        assert isinstance(spans, SubdistributionSpans)
        self._problem, self._spans, self._exact = problem, spans, exact
        self._staying = problem.rows.weighted(residuals.risks.relative_risk * spans.tail)

    @staticmethod
    def applies_to(problem: CoxProblem) -> bool:
        return isinstance(problem.rows.spans, SubdistributionSpans)

    def of(self, per_time: Floats, per_row: Floats | float = 1.0) -> Floats:
        """On minus the sum, over rows and event times at risk, of weighted risk times these."""
        spans, counts = self._spans, self._spans.counts
        cells, size = counts.segments, len(counts.n_risk)
        staying = np.bincount(spans.cell[self._problem.order], self._staying * per_row, size)
        stayed = cells.cumsum(staying)
        later = cells.add_from_end(np.bincount(spans.time_cell, per_time * spans.uncensored, size))
        # What one more censoring at each time would add.
        if self._exact:
            left = counts.n_risk - counts.n_censor
            gain = stayed * cells.following(later, 0) / np.where(left > 0, left, np.inf)
        else:
            gain = cells.previous(stayed, 0) * later / counts.n_risk
        expected = cells.cumsum(gain * counts.n_censor / counts.n_risk)
        return np.asarray(gain[spans.cell] * ~self._problem.given.event - expected[spans.cell])


def fine_gray_influence(residuals: CoxResiduals, *, exact: bool) -> Floats:
    """How each row given moves the score, also through the censoring curve."""
    problem, hazard = residuals.problem, residuals.sets.hazard.jump
    censoring = CensoringInfluence(residuals, exact=exact)
    influence = np.zeros((len(problem.design.names), len(problem.given.time)))
    influence[:, problem.order] = residuals.score()
    for own, term, mean in zip(influence, problem.rows.values, residuals.sets.means, strict=True):
        own += censoring.of(hazard, term) - censoring.of(hazard * mean)
    return influence


def fine_gray_covariance(fit: CoxFit) -> Floats:
    """The sandwich of Fine and Gray."""
    weights = fit.problem.given.weights
    score = fine_gray_influence(CoxResiduals.of(fit), exact=False)
    influence = (fit.problem.design.transform @ fit.maxima.covariance)[0] @ score
    weighted = influence if weights is None else influence * weights
    return fit.of_finite_terms((weighted @ influence.T)[None])


def fine_gray_model(fit: CoxFit) -> StepModel:
    """The fit as a `StepModel`, with a sandwich that allows for the censoring curve.

    A row's influence on the baseline is linear in running sums, before its exit and after.
    """
    problem, rows, spans = fit.problem, fit.problem.given, fit.problem.rows.spans
    assert isinstance(spans, SubdistributionSpans)
    model, residuals = cox_model(fit)[0], CoxResiduals.of(fit)
    counts, cells, cell = spans.counts, spans.counts.segments, spans.cell
    weights = 1.0 if rows.weights is None else rows.weights
    censoring, censored = counts.n_censor / counts.n_risk, ~rows.event

    def as_given(values: Floats) -> Floats:
        given = np.zeros(len(cell))
        given[problem.order] = values
        return given

    def in_cells(per_time: Floats) -> Floats:
        return np.asarray(np.bincount(spans.time_cell, per_time, len(censoring)), np.float64)

    def totals(per_row: Floats) -> Floats:
        return np.asarray(np.bincount(cell, weights * per_row, len(censoring)), np.float64)

    def left(per_row: Floats) -> Floats:
        return cells.cumsum(totals(per_row))

    def remaining(per_row: Floats) -> Floats:
        return cells.following(cells.add_from_end(totals(per_row)), 0)

    risk, hazard = as_given(residuals.risks.relative_risk), residuals.sets.hazard.jump
    staying = risk * as_given(spans.tail)
    uncensored = counts.n_risk - counts.n_censor
    share = left(staying) / np.where(uncensored > 0, uncensored, np.inf)

    influence = fit.maxima.covariance[0] @ fine_gray_influence(residuals, exact=True)

    # What the baseline loses by a unit of risk: before a row's exit, and after a competing event.
    per_event = hazard / problem.rows.times.weight
    loss = cells.cumsum(in_cells(hazard * per_event))
    late_loss = cells.cumsum(in_cells(hazard * per_event * spans.uncensored))
    rate, offset = cells.cumsum(share * censoring), cells.cumsum(share * censoring * late_loss)
    # Before its exit a row's influence is -(risk * loss + common); then level + slope * late_loss.
    common = late_loss * rate - offset
    slope = censored * share[cell] - staying - rate[cell]
    level = as_given(problem.rows.event * per_event[spans.last]) - risk * loss[cell]
    level += staying * late_loss[cell] - censored * (share * late_loss)[cell] + offset[cell]

    def covariance_with(per_row: Floats) -> Floats:
        at_risk = loss * remaining(per_row * risk) + common * remaining(per_row)
        return np.asarray(left(per_row * level) + late_loss * left(per_row * slope) - at_risk)

    variance = left(level**2) + 2 * late_loss * left(level * slope) + late_loss**2 * left(slope**2)
    variance += loss**2 * remaining(risk**2) + 2 * loss * common * remaining(risk)
    variance += common**2 * remaining(np.ones(len(cell)))

    at_steps = np.zeros((1 + len(influence), len(model.time)))
    for own, values in zip(at_steps, [variance, *map(covariance_with, influence)], strict=True):
        own[model.steps.positions() > 0] = values[spans.time_cell]
    return replace(
        model,
        covariance=(influence * weights) @ influence.T,
        baseline_variance=at_steps[0],
        cross_covariance=at_steps[1:],
    )
