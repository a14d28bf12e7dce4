"""From a Fine-Gray fit to a `StepModel`, with a sandwich that allows for the censoring curve."""

from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.models.cox.baseline import cox_model
from survaccessor.models.cox.fine_gray import SubdistributionSpans, fine_gray_influence
from survaccessor.models.cox.fit import CoxFit
from survaccessor.models.cox.residuals import CoxResiduals
from survaccessor.models.step_model import StepModel


def fine_gray_model(fit: CoxFit) -> StepModel:
    """A row's influence on the baseline is linear in running sums, before its exit and after."""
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
