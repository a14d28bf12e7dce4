"""The averaged survival probability and restricted mean of a model, with their influences."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.rows import Clusters, NewRows, Rows
from survaccessor.core.tolerance import snap
from survaccessor.counting.intervals import Intervals
from survaccessor.models.adjusted import Average, FitInfluence, Population, rows_of_each
from survaccessor.models.cox.fit import CoxFit
from survaccessor.models.likelihood.products import transform_in_place
from survaccessor.models.model import FittedModel
from survaccessor.models.parametric.fit import batches
from survaccessor.models.parametric.likelihood import scores
from survaccessor.models.parametric.model import ParametricModel
from survaccessor.models.parametric.parameters import to_covariates
from survaccessor.models.parametric.regression import fitter_and_design
from survaccessor.models.step_model import StepModel

_RISK_NODES = np.cos(np.pi * (np.arange(12) + 0.5) / 12) / 2  # Chebyshev's, for a unit of log risk
_TIME_NODES = 48


class Averager(ABC):
    """Averages a model's predictions over a population, one time after another."""

    def __init__(self, model: FittedModel, population: Population) -> None:
        self.model, self.population = model, population
        self._rows = population.in_each_group(model)
        self._groups = np.unique(np.concatenate([rows.group for rows in self._rows]))

    def at(self, time: float, is_area: bool) -> Average:
        """The survival probability at the time, or the area under the curve up to it."""
        size = len(self._rows)
        if self.model.is_past_follow_up(self._groups, np.full(len(self._groups), time)).any():
            return Average(np.full(size, np.nan), None)
        return self._average(time, is_area)

    @abstractmethod
    def _average(self, time: float, is_area: bool) -> Average: ...

    def _predict(self, rows: NewRows, time: float, is_area: bool) -> Floats:
        times = np.full(len(rows), time)
        if is_area:
            return self.model.areas(rows, times[:, None])[:, 0]
        return np.asarray(np.exp(-self.model.cumhaz(rows, times).value))


class SavedAverager(Averager):
    """Without the rows of the fit there are no influences."""

    def _average(self, time: float, is_area: bool) -> Average:
        predictions = (self._predict(rows, time, is_area) for rows in self._rows)
        return Average(np.array([self.population.average(x)[0] for x in predictions]), None)


class ParametricAverager(Averager):
    """The population's rows are those of the fit. Each group has parameters of its own."""

    def __init__(self, model: ParametricModel, population: Population, rows: Rows) -> None:
        super().__init__(model, population)
        self._times = [model.times(own) for own in self._rows]
        influence, size = _influence_on_parameters(model, rows), len(rows.time)
        self._members = rows_of_each(np.zeros(size, np.intp) if rows.group is None else rows.group)
        self._influence = [influence[:, own] for own in self._members]
        self._strata = rows_of_each(population.stratum)
        design = np.vstack([np.ones(size), *self._rows[0].terms])
        self._designs = [design[:, own] for own in self._strata]

    def _average(self, time: float, is_area: bool) -> Average:
        estimate = np.empty(len(self._rows))
        influence = np.empty((len(estimate), len(self.population.share)))
        for level, rows in enumerate(self._rows):
            if is_area:
                values, gradient = self._predict(rows, time, True), self._area_gradient(level, time)
            else:
                values, gradient = self._survival(level, time)
            estimate[level], influence[level] = self.population.average(values)
            gradient *= self.population.share
            for own, design in zip(self._strata, self._designs, strict=True):
                group, part = rows.group[own[0]], gradient.take(own, axis=1)
                by_parameter = np.append(design @ part[0], part[1:].sum(axis=1))
                influence[level][self._members[group]] += by_parameter @ self._influence[group]
        return Average(estimate, influence)

    def _survival(self, level: int, time: float) -> tuple[Floats, Floats]:
        """Each row's survival, and its gradient in mu, log sigma and any shapes."""
        times = self._times[level]
        cumhaz, gradient = times.cumhaz(np.full(len(times.mu), time))
        survival = np.where(np.isnan(times.mu), np.nan, np.exp(-cumhaz))
        return survival, np.where((survival == 0) | (survival == 1), 0, gradient * -survival)

    def _area_gradient(self, level: int, tau: float) -> Floats:
        """By Gauss's rule, with the nodes drawn to the start, where a curve bends most."""
        nodes, weights = np.polynomial.legendre.leggauss(_TIME_NODES)
        start, nodes = self.model.landmark, (nodes + 1) / 2
        times, widths = start + (tau - start) * nodes**3, 1.5 * (tau - start) * nodes**2 * weights
        parts = (w * self._survival(level, t)[1] for t, w in zip(times, widths, strict=True))
        return np.asarray(sum(parts))


def _influence_on_parameters(model: ParametricModel, rows: Rows) -> Floats:
    """Each row's influence on the parameters of its own group, as (parameters, rows)."""
    size, distribution = len(rows.time), model.distribution
    # As clusters of their own, the rows are not merged, and each keeps its entry.
    intervals = Intervals.of_rows(replace(rows, clusters=Clusters(None, size, None)))
    influence = np.zeros((model.parameters.shape[1], size))
    for batch in batches(intervals):
        fitter, design = fitter_and_design(batch, model.terms)
        fits = fitter.centred(distribution)
        error, matrix = distribution.error_distribution, fits.covariance
        own = scores(error, fitter.data, fits.parameters, len(batch.weights))
        transform_in_place(own, batch.segments, matrix)
        if design is not None:
            change = to_covariates(design)
            for group, part in enumerate(np.split(own, batch.segments.starts[1:], axis=1)):
                part[:] = change[group] @ part
        assert batch.clusters is not None
        # A group that has no fit spoils only the averages that use it, which are NaN anyway.
        influence += batch.clusters.totals(np.where(np.isfinite(own), own, 0))
    return influence


class CoxAverager(Averager):
    """A curve is exp(-risk * baseline), so a time takes a few passes over the rows and steps."""

    model: StepModel

    def __init__(self, model: StepModel, population: Population, fit: CoxFit) -> None:
        super().__init__(model, population)
        self._fit = FitInfluence(fit)
        self._of_events = np.flatnonzero(model.steps.positions())
        self._grid = np.unique(np.append(model.time, model.last_time))
        self._terms = [model.standardise(rows) for rows in self._rows]
        self._risk = [np.exp(model.coefficients @ terms) for terms in self._terms]

    def _average(self, time: float, is_area: bool) -> Average:
        model, population = self.model, self.population
        strata = np.arange(len(model.steps))
        just_after = np.nextafter(snap(np.array([time]), self._grid), np.inf)
        step = model.steps.search(model.time, strata, just_after.repeat(len(strata))) - 1
        estimate = np.empty(len(self._rows))
        influence = np.empty((len(estimate), len(population.share)))
        for level, risk in enumerate(self._risk):
            found = self._area(risk, time) if is_area else self._survival(risk, step)
            values, by_log_risk, by_step = found
            if model.undetermined is not None:
                values[np.isnan(self._predict(self._rows[level], time, False))] = np.nan
            by_coefficient = self._terms[level] @ (population.share * by_log_risk)
            by_jump = model.steps.cumsum_from_end(by_step)[self._of_events]
            estimate[level], influence[level] = population.average(values)
            influence[level] += self._fit.of(by_coefficient, by_jump)
        return Average(estimate, influence)

    def _survival(self, risk: Floats, step: Ints) -> tuple[Floats, Floats, Floats]:
        """Each row's value and its derivative in the log risk; the average's in the baseline."""
        stratum, baseline = self.population.stratum, self.model.baseline[step]
        log_survival = risk * (-baseline if len(step) == 1 else -baseline[stratum])
        survival = np.exp(log_survival)
        slope, by_step = self.population.share * risk * survival, np.zeros(len(self.model.time))
        by_step[step] = -(slope.sum() if len(step) == 1 else np.bincount(stratum, slope, len(step)))
        return survival, survival * log_survival, by_step

    def _area(self, risk: Floats, tau: float) -> tuple[Floats, Floats, Floats]:
        """The same for the area. It is smooth in the log risk, so a few risks stand for all."""
        model, steps, log_risk = self.model, self.model.steps, np.log(risk)
        widths = np.maximum(np.minimum(steps.following(model.time, np.inf), tau) - model.time, 0)
        area, by_log_risk = np.where(np.isfinite(log_risk), 0, np.nan), np.zeros(len(risk))
        by_step, unit = np.zeros(len(widths)), np.round(log_risk)
        for middle in np.unique(unit[np.isfinite(unit)]).tolist():
            rows = np.flatnonzero(unit == middle)
            stratum, share = self.population.stratum[rows], self.population.share[rows]
            offset = log_risk[rows] - middle
            for node in _RISK_NODES:
                weight = np.ones(len(rows))  # Lagrange's polynomial
                for other in _RISK_NODES[node != _RISK_NODES]:
                    weight *= (offset - other) / (node - other)
                node_risk = np.exp(middle + node)
                pieces = widths * np.exp(-node_risk * model.baseline)
                area[rows] += weight * steps.sum(pieces)[stratum]
                slopes = -node_risk * pieces
                by_log_risk[rows] += weight * steps.sum(slopes * model.baseline)[stratum]
                by_step += slopes * steps.spread(np.bincount(stratum, share * weight, len(steps)))
        return area, by_log_risk, by_step
