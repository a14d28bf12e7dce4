"""The step functions behind Kaplan-Meier and Cox predictions, with what their variance needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.rows import Clusters, NewRows
from survaccessor.core.segments import Segments
from survaccessor.counting.counts import Counts
from survaccessor.estimators.product_limit import log_survival_gradient, variance_terms
from survaccessor.estimators.robust_variance import ClusterPaths, Influence, RobustVariance
from survaccessor.models.cox.fit import CoxFit
from survaccessor.models.cox.partial_likelihood import Hazard, RiskSetMeans
from survaccessor.models.cox.residuals import CoxResiduals


@dataclass(frozen=True)
class Effects:
    """The standardised terms of a Cox model, whose estimation adds to the variance."""

    fit: CoxFit
    means: Floats  # (strata, terms)
    covariance: Floats
    drift: Floats  # (terms, steps): minus the gradient of the baseline's cumulative hazard
    with_baseline: Floats | None  # likewise: a robust covariance of the coefficients with it

    def standardise(self, rows: NewRows) -> Floats:
        values = np.array(rows.terms, dtype=np.float64).reshape(len(rows.terms), len(rows))
        unknown = values[np.isnan(self.fit.coefficients[0])].any(axis=0)
        values -= self.means.T.take(rows.group, axis=1)
        values[:, unknown] = np.nan
        return np.asarray(self.fit.model.design.transform[0].T @ values)


@dataclass(frozen=True)
class Baseline:
    """A cumulative hazard for each stratum, whose first step is 0 at time 0."""

    steps: Segments
    time: Floats
    cumhaz: Floats
    last_time: Floats  # of each stratum's follow-up
    # The variance at each step of what the cumulative hazard gains after a given time. Unless it is
    # robust, that is a difference of two of its values from the start.
    variance_after: Callable[[float], Floats]
    robust_rows: int = 0  # the cost of a call of it, if it is robust
    effects: Effects | None = None


def _padded(lengths: Ints) -> tuple[Segments, Ints, Callable[[Floats], Floats]]:
    """Segments with one more step in front, the places of the others, and a way to pad values."""
    steps = Segments.of_lengths(lengths + 1)
    places = np.flatnonzero(steps.positions())

    def pad(values: Floats) -> Floats:
        padded = np.zeros(steps.offsets[-1])
        padded[places] = values
        return padded

    return steps, places, pad


def kaplan_meier_baseline(counts: Counts) -> Baseline:
    steps, _, pad = _padded(counts.segments.lengths)
    robust = RobustVariance.of(counts)

    def variance_after(time: float) -> Floats:
        if robust is None:
            return steps.cumsum(pad(variance_terms(counts)))
        gradient = log_survival_gradient(counts).times(1.0 * (counts.time > time))
        return pad(robust.of_curve((1.0, gradient)))

    cumhaz = steps.cumsum(pad(counts.per_cell(lambda d, n: -np.log1p(-d / n))))
    cost = 0 if robust is None else len(robust.members.exit_cell)
    return Baseline(steps, pad(counts.time), cumhaz, counts.last_time, variance_after, cost)


def cox_baseline(fit: CoxFit) -> Baseline:
    """Breslow's estimate, or Efron's form of it, for each stratum's row of `Design.means`."""
    model, times = fit.model, fit.model.rows.times
    given, n_terms = model.given, len(model.design.names)
    size, with_events = given.groups.each_stratum.size, times.stratum_numbers
    lengths, means, last_time = np.zeros(size, np.intp), np.zeros((size, n_terms)), np.zeros(size)
    lengths[with_events], means[with_events] = times.strata.lengths, model.design.means
    stratum = np.zeros(len(given.time), np.intp) if given.stratum is None else given.stratum
    np.maximum.at(last_time, stratum, given.time)
    steps, places, pad = _padded(lengths)
    sets = RiskSetMeans.of(times, model.data.at(fit.point), fit.ties)
    drift = [steps.cumsum(pad(sets.hazard_times_mean(j, times).jump)) for j in range(n_terms)]
    squares = _squared_hazard(fit, sets)
    baseline = Baseline(
        steps,
        pad(times.time),
        steps.cumsum(pad(sets.hazard.jump)),
        last_time,
        lambda _: steps.cumsum(pad(squares.jump)),
        effects=Effects(
            fit,
            means,
            fit.maxima.covariance[0],
            np.reshape(drift, (n_terms, len(pad(times.time)))),
            None,
        ),
    )
    return _with_robust_variance(baseline, fit, squares, places, pad) if fit.is_robust else baseline


def _squared_hazard(fit: CoxFit, sets: RiskSetMeans) -> Hazard:
    """The events over the squared total risk: a jump's variance, and its fall with the risk."""
    times, efron = fit.model.rows.times, sets.efron
    jump = sets.hazard.jump**2 / times.weight
    if efron is None:
        return Hazard(jump, None)
    tied, mean = times.tied, 1 + efron.excess
    jump[tied] *= 1 + efron.variance / mean**2
    inverse_risk = sets.hazard.jump[tied] / times.weight[tied] / mean
    tie_correction = efron.hazard_of_failing * inverse_risk * (efron.variance + mean * efron.excess)
    return Hazard(jump, tie_correction)


def _with_robust_variance(
    baseline: Baseline, fit: CoxFit, squares: Hazard, places: Ints, pad: Callable[[Floats], Floats]
) -> Baseline:
    """At fixed coefficients, a row moves the baseline by the integral of dM over the total risk."""
    assert baseline.effects is not None
    rows, times, steps = fit.model.rows, fit.model.rows.times, baseline.steps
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
    with_baseline, matrix = np.empty_like(baseline.effects.drift), rows.spans.risk_matrix(risk)
    for term, own in zip(with_baseline, influence, strict=True):
        total = clusters.totals(own)
        per_row = weights * (total if clusters.index is None else total[clusters.index])
        gained = np.bincount(last, per_row * by_event, len(times.time))
        term[:] = steps.cumsum(pad(gained - squares.jump * matrix.over_rows(per_row)))
    covariance = residuals.sandwich(influence)[0]
    effects = replace(baseline.effects, covariance=covariance, with_baseline=with_baseline)
    return replace(baseline, variance_after=variance_after, robust_rows=len(risk), effects=effects)
