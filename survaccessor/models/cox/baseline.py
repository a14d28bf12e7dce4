"""From a Cox fit or from counts to a `StepModel`: the baseline hazard and its variance."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.rows import Clusters
from survaccessor.core.segments import Segments
from survaccessor.counting.counts import Counts
from survaccessor.estimators.product_limit import log_survival_gradient, variance_terms
from survaccessor.estimators.robust_variance import ClusterPaths, Influence, RobustVariance
from survaccessor.models.cox.fit import CoxFit, undetermined_directions
from survaccessor.models.cox.partial_likelihood import Hazard, RiskSetMeans
from survaccessor.models.cox.residuals import CoxResiduals
from survaccessor.models.model import LaterVariance
from survaccessor.models.step_model import StepModel, Undetermined
from survaccessor.models.terms import Terms

_INVOLVED = 1e-6  # the part of a standardised term in a contrast


def padded(lengths: Ints) -> tuple[Segments, Ints, Callable[[Floats], Floats]]:
    """Segments with one more step in front, the places of the others, and a way to pad values."""
    steps = Segments.of_lengths(lengths + 1)
    places = np.flatnonzero(steps.positions())

    def pad(values: Floats) -> Floats:
        padded = np.zeros(steps.offsets[-1])
        padded[places] = values
        return padded

    return steps, places, pad


def kaplan_meier_model(counts: Counts) -> tuple[StepModel, LaterVariance | None]:
    steps, _, pad = padded(counts.segments.lengths)
    no_terms, later_variance = np.empty((0, steps.offsets[-1])), None
    if (robust := RobustVariance.of(counts)) is None:
        variance = steps.cumsum(pad(variance_terms(counts)))
    else:

        def variance_after(time: float) -> Floats:
            gradient = log_survival_gradient(counts).times(1.0 * (counts.time > time))
            return pad(robust.of_curve((1.0, gradient)))

        later_variance = LaterVariance(variance_after, len(robust.members.exit_cell))
        variance = variance_after(-np.inf)
    model = StepModel(
        name="km",
        terms=Terms(),
        groups=counts.groups,
        landmark=counts.origin,
        covariance=np.empty((0, 0)),
        coefficients=np.empty(0),
        means=np.empty((counts.groups.size, 0)),
        transform=np.empty((0, 0)),
        undetermined=None,
        steps=steps,
        time=pad(counts.time),
        last_time=counts.last_time,
        baseline=steps.cumsum(pad(counts.per_cell(lambda d, n: -np.log1p(-d / n)))),
        baseline_variance=variance,
        baseline_gradient=no_terms,
        cross_covariance=None if robust is None else no_terms,
    )
    return model, later_variance


def cox_model(fit: CoxFit) -> tuple[StepModel, LaterVariance | None]:
    """With Breslow's baseline, or Efron's form of it, for each stratum's row of `Design.means`."""
    problem, times = fit.problem, fit.problem.rows.times
    given, n_terms = problem.given, len(problem.terms)
    size, with_events = given.groups.each_stratum.size, times.stratum_numbers
    lengths, means, last_time = np.zeros(size, np.intp), np.zeros((size, n_terms)), np.zeros(size)
    lengths[with_events], means[with_events] = times.strata.lengths, problem.design.means
    stratum = np.zeros(len(given.time), np.intp) if given.stratum is None else given.stratum
    np.maximum.at(last_time, stratum, given.time)
    steps, places, pad = padded(lengths)

    sets = RiskSetMeans.of(times, problem.data.at(fit.point), fit.ties)
    squares, gradient = squared_hazard(fit, sets), np.empty((n_terms, steps.offsets[-1]))
    for term, own in enumerate(gradient):
        own[:] = -steps.cumsum(pad(sets.hazard_times_mean(term, times).jump))
    model = StepModel(
        name="cox",
        terms=problem.terms,
        groups=given.groups.each_stratum,
        landmark=given.landmark or 0.0,
        covariance=fit.maxima.covariance[0],
        coefficients=fit.point[0],
        means=means,
        transform=problem.design.transform[0],
        undetermined=_undetermined(fit, sets, steps, pad),
        steps=steps,
        time=pad(times.time),
        last_time=last_time,
        baseline=steps.cumsum(pad(sets.hazard.jump)),
        baseline_variance=steps.cumsum(pad(squares.jump)),
        baseline_gradient=gradient,
        cross_covariance=None,
    )
    if fit.is_robust:
        return _with_robust_variance(model, fit, squares, places, pad)
    return model, None


def _undetermined(
    fit: CoxFit, sets: RiskSetMeans, steps: Segments, pad: Callable[[Floats], Floats]
) -> Undetermined | None:
    design, unknown = fit.problem.design, np.isnan(fit.coefficients[0])
    if not unknown.any() or not fit.maxima.converged[0]:
        return None
    flat = undetermined_directions(fit)
    contrasts = np.vstack([flat @ design.transform[0].T, design.aliases[0, ~design.used[0]]])
    values = np.zeros((len(contrasts), steps.offsets[-1]))
    for own, direction in zip(values, flat, strict=False):
        own[:] = pad(direction @ sets.means)
    # What is left is NaN beside an infinite term, as between two levels without events.
    unknown &= ~(np.abs(contrasts * design.std_devs[0]) > _INVOLVED).any(axis=0)
    return Undetermined(contrasts, values, unknown)


def squared_hazard(fit: CoxFit, sets: RiskSetMeans) -> Hazard:
    """The events over the squared total risk: a jump's variance, and its fall with the risk."""
    times, efron = fit.problem.rows.times, sets.efron
    jump = sets.hazard.jump**2 / times.weight
    if efron is None:
        return Hazard(jump, None)
    tied, mean = times.tied, 1 + efron.excess
    jump[tied] *= 1 + efron.variance / mean**2
    inverse_risk = sets.hazard.jump[tied] / times.weight[tied] / mean
    tie_correction = efron.hazard_of_failing * inverse_risk * (efron.variance + mean * efron.excess)
    return Hazard(jump, tie_correction)


def _with_robust_variance(
    model: StepModel, fit: CoxFit, squares: Hazard, places: Ints, pad: Callable[[Floats], Floats]
) -> tuple[StepModel, LaterVariance]:
    """At fixed coefficients, a row moves the baseline by the integral of dM over the total risk."""
    rows, times, steps = fit.problem.rows, fit.problem.rows.times, model.steps
    residuals = CoxResiduals.of(fit)
    clusters, risk, last = residuals.clusters, residuals.risks.relative_risk, rows.spans.last
    weights = np.ones(len(risk)) if clusters.weights is None else clusters.weights
    by_event = rows.event * (residuals.sets.hazard.jump / times.weight)[last]
    if squares.tie_correction is not None:
        events, tie = rows.tied_events
        by_event[events] += risk[events] * squares.tie_correction[tie]
    entry_cell = None if rows.spans.first is None else places[rows.spans.first] - 1
    at_risk = Clusters(clusters.index, clusters.size, weights * risk)
    paths = ClusterPaths.of(steps, places[last], entry_cell, at_risk)

    def variance_after(time: float) -> Floats:
        later = times.time > time
        running = steps.cumsum(pad(-squares.jump * later))
        at_exit = running[places[last]] + by_event * later[last] / risk
        at_entry = None if entry_cell is None else running[entry_cell]
        path = paths.follow(Influence(running, at_exit, at_entry))
        return np.maximum(paths.covariance(path, path), 0)

    influence = residuals.influence(fit.maxima.covariance)
    cross_covariance, matrix = np.empty_like(model.baseline_gradient), rows.spans.risk_matrix(risk)
    for term, own in zip(cross_covariance, influence, strict=True):
        total = clusters.totals(own)
        per_row = weights * (total if clusters.index is None else total[clusters.index])
        gained = np.bincount(last, per_row * by_event, len(times.time))
        term[:] = steps.cumsum(pad(gained - squares.jump * matrix.over_rows(per_row)))
    robust = replace(
        model,
        covariance=residuals.sandwich(influence)[0],
        baseline_variance=variance_after(-np.inf),
        cross_covariance=cross_covariance,
    )
    return robust, LaterVariance(variance_after, len(risk))
