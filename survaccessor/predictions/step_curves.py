"""The curves exp(-risk * baseline) of some rows, without a matrix of rows by times."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.caching import cached_property
from survaccessor.core.new_rows import NewRows
from survaccessor.predictions.baselines import Baseline

_NODES = np.cos(np.pi * (np.arange(12) + 0.5) / 12) / 2  # Chebyshev's, for one unit of log risk


@dataclass(frozen=True)
class StepCurves:
    """Each row's curve is 1 at its step `start`."""

    baseline: Baseline
    stratum: Ints
    start: Ints
    terms: Floats  # standardised
    log_risk: Floats

    @classmethod
    def of(cls, baseline: Baseline, rows: NewRows, start: Ints) -> "StepCurves":
        if (effects := baseline.effects) is None:
            return cls(baseline, rows.group, start, np.empty((0, len(rows))), np.zeros(len(rows)))
        terms = effects.standardise(rows)
        return cls(baseline, rows.group, start, terms, effects.fit.point[0] @ terms)

    def take(self, rows: Ints) -> "StepCurves":
        terms = self.terms.take(rows, axis=1)
        return StepCurves(
            self.baseline, self.stratum[rows], self.start[rows], terms, self.log_risk[rows]
        )

    @cached_property
    def risk(self) -> Floats:
        return np.exp(self.log_risk)

    def survival(self, step: Ints) -> Floats:
        return np.exp(-self.risk * self._gain(self.baseline.cumhaz, step))

    def std_error(self, step: Ints, survival: Floats, baseline_variance: Floats) -> Floats:
        """By the delta method; it is NaN where the curve is 0."""
        variance = self._gain(baseline_variance, step)
        if (effects := self.baseline.effects) is not None:
            gradient = self.terms * self._gain(self.baseline.cumhaz, step)
            gradient -= self._gain(effects.drift, step)
            product = effects.covariance @ gradient
            if effects.with_baseline is not None:
                product += 2 * self._gain(effects.with_baseline, step)
            variance += np.einsum("it,it->t", product, gradient)
        std_error = survival * self.risk * np.sqrt(np.maximum(variance, 0))
        return np.where(survival > 0, std_error, np.nan)

    def first_step_below(self, level: Floats) -> Ints:
        """The first step at which the curve is at most the level; past the last if none is."""
        baseline = self.baseline
        target = baseline.cumhaz[self.start] - np.log(level) / self.risk
        step = baseline.steps.search(baseline.cumhaz, self.stratum, target)
        return np.maximum(step, self.start + 1)

    def area(self, since: Floats, end_step: Ints, end: Floats) -> Floats:
        """The area is smooth in the log risk, so it is interpolated between a few of those."""
        if not len(self.terms):
            return self._area_at(1.0, since, end_step, end)
        area, unit = np.full(len(end), np.nan), np.round(self.log_risk)
        for middle in np.unique(unit[np.isfinite(unit)]).tolist():
            rows = np.flatnonzero(unit == middle)
            own, span = self.take(rows), (since[rows], end_step[rows], end[rows])
            total = np.zeros(len(rows))
            offset = own.log_risk - middle
            nodes = distinct if len(distinct := np.unique(offset)) < 2 else _NODES
            for node in nodes:
                weight = np.ones(len(rows))  # Lagrange's polynomial
                for other in nodes[nodes != node]:
                    weight *= (offset - other) / (node - other)
                total += weight * own._area_at(np.exp(middle + node), *span)
            area[rows] = total
        return area

    def _area_at(self, risk: float, since: Floats, end_step: Ints, end: Floats) -> Floats:
        steps, time = self.baseline.steps, self.baseline.time
        log_survival = -risk * self.baseline.cumhaz
        widths = np.nan_to_num(steps.following(time, np.nan) - time)
        log_rest = steps.accumulate_from_end(np.logaddexp, log_survival + np.log(widths))
        at_start = log_survival[self.start]

        def rest(step: Ints, after: Floats) -> Floats:
            height = np.exp(log_survival[step] - at_start)
            return np.asarray(np.exp(log_rest[step] - at_start) - height * (after - time[step]))

        return rest(self.start, since) - rest(end_step, end)

    def _gain(self, per_step: Floats, step: Ints) -> Floats:
        return per_step.take(step, axis=-1) - per_step.take(self.start, axis=-1)
