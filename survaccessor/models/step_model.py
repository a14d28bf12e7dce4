"""A Cox model or a Kaplan-Meier curve as plain data: the curves exp(-risk * baseline)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import scipy

from survaccessor.core.arrays import BLOCK, Floats, Ints, Mask, blocks
from survaccessor.core.caching import cached_property
from survaccessor.core.confidence import Confidence
from survaccessor.core.limits import step_limit
from survaccessor.core.progress import with_progress
from survaccessor.core.rows import NewRows
from survaccessor.core.segments import Segments
from survaccessor.core.tolerance import snap
from survaccessor.errors import warn
from survaccessor.estimators.quantiles import LEVEL_TOLERANCE
from survaccessor.models.likelihood.products import transformed
from survaccessor.models.model import CumulativeHazard, FittedModel, LaterVariance

_NODES = np.cos(np.pi * (np.arange(12) + 0.5) / 12) / 2  # Chebyshev's, for one unit of log risk
_FEW_AREAS = 12  # each is summed over its own steps, which spares passes over all of them
_UNDERFLOW = 745.0  # a cumulative hazard past which survival is 0
_SAME_VALUE = 1e-6  # of a contrast, in standard deviations of its terms

# Use only what both have: `@`, `.T` and `.diagonal()`.
Transform: TypeAlias = "Floats | scipy.sparse.csr_array"


def unknown(*shape: int) -> Floats:
    """A read-only array of NaN that takes no memory."""
    return np.broadcast_to(np.nan, shape)


def is_unknown(values: Floats) -> bool:
    """Whether it came from `unknown`."""
    return values.size > 0 and not any(values.strides) and bool(np.isnan(values.flat[0]))


def diagonal(values: Floats) -> Transform:
    """A diagonal matrix that stores nothing else."""
    return scipy.sparse.dia_array((values[None], [0]), shape=(len(values), len(values))).tocsr()


@dataclass(frozen=True)
class Undetermined:
    """Combinations of the terms that are constant in every risk set, so have no known effect.

    The baseline absorbs them. A row's hazard is known at the steps whose risk sets have its values.
    """

    contrasts: Floats  # (contrasts, terms)
    values: Floats  # (contrasts, steps): in the risk set, less that of the group's means
    terms: Mask  # other terms without an estimate, which a row must not have

    def first_unknown_step(self, values: Floats, means: Floats, start: Ints, stop: Ints) -> Ints:
        """For each row, `stop` if all its curve is known, and `start` if none of it is."""
        first = np.minimum(start + 1, stop - 1)
        distance = np.abs(self.contrasts @ (values - means) - self.values[:, first])
        tolerance = _SAME_VALUE + 1e-12 * np.abs(self.contrasts) @ np.abs(means)
        differs = (distance > tolerance).any(axis=0) | values[self.terms].any(axis=0)
        change = self._changes[np.searchsorted(self._changes, first, side="right")]
        return np.where(differs, start, np.minimum(change, stop))

    @cached_property
    def _changes(self) -> Ints:
        changes = (np.abs(np.diff(self.values, axis=1)) > _SAME_VALUE).any(axis=0)
        return np.flatnonzero(np.append(changes, True)) + 1


@dataclass(frozen=True)
class StepModel(FittedModel):
    """Each group has a baseline whose first step is 0 at time 0. Kaplan-Meier's has no terms.

    The coefficients and their covariance are those of the standardised terms,
    ``transform.T @ (terms - means)``, which keep their digits where the terms are nearly collinear.
    A penalised model has a `diagonal` transform, and its variances and gradient are `unknown`.
    """

    coefficients: Floats
    means: Floats  # (groups, terms)
    transform: Transform
    undetermined: Undetermined | None
    steps: Segments
    time: Floats
    last_time: Floats  # of each group's follow-up
    baseline: Floats  # the cumulative hazard at the means
    baseline_variance: Floats  # at fixed coefficients
    baseline_gradient: Floats  # (terms, steps)
    # Only with a robust variance, and then (terms, steps): of the coefficients with the baseline.
    cross_covariance: Floats | None

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, tuple[int, ...]]]:
        """NumPy would pickle every NaN of an `unknown` array."""
        shapes = {
            name: value.shape
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray) and is_unknown(value)
        }
        return {name: value for name, value in vars(self).items() if name not in shapes}, shapes

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, tuple[int, ...]]]) -> None:
        known, shapes = state
        vars(self).update(known, **{name: unknown(*shape) for name, shape in shapes.items()})

    def cumhaz(self, rows: NewRows, times: Floats) -> CumulativeHazard:
        step = self.step_at(rows.group, times)
        cumhaz = self._curves(rows).cumhaz(step)
        if self.undetermined is not None:
            past = step >= self._stop(rows)
            cumhaz.value[past] = cumhaz.std_error[past] = cumhaz.gradient[:, past] = np.nan
        return cumhaz

    def quantiles(self, rows: NewRows, q: Floats, confidence: Confidence) -> Floats:
        """As Brookmeyer and Crowley, with the times at which the confidence limits reach 1 - q."""
        # In order of risk, neighbours look up nearby steps of the baseline, which is much faster.
        order, result = np.argsort(self._log_risks(rows)), np.empty((3, len(rows), len(q)))
        for block in blocks(len(rows), max(BLOCK // len(q), 1)):
            own = rows.take(order[block].repeat(len(q)))
            level = np.tile(1 - q, len(order[block]))
            result[:, order[block]] = self._quantiles(own, level, confidence).reshape(3, -1, len(q))
        return result

    def _quantiles(self, rows: NewRows, level: Floats, confidence: Confidence) -> Floats:
        """The times at which each row's curve and its two limits reach its level."""
        curves, stop = self._curves(rows), self._stop(rows)
        reached = curves.first_step_below(level * (1 + LEVEL_TOLERANCE))
        passed = curves.first_step_below(level * (1 - LEVEL_TOLERANCE), guess=reached)
        lower = _Limit(curves, confidence, level, is_upper=False).first_step(curves.start + 1, stop)
        upper = _Limit(curves, confidence, level, is_upper=True).first_step(reached, stop)
        steps = np.array([reached, np.where(passed < stop, passed, reached), lower, upper])
        known = (steps < stop) & np.isfinite(curves.log_risk + self.baseline[curves.start])
        times = np.where(known, self.time.take(steps, mode="clip"), np.nan)
        return np.array([times[:2].mean(axis=0), *times[2:]])

    def areas(self, rows: NewRows, ends: Floats) -> Floats:
        log_risk, row = self._log_risks(rows), np.arange(len(rows)).repeat(ends.shape[1])
        stop = np.empty(len(rows), np.intp)
        for block in blocks(len(rows)):
            stop[block] = self._stop(rows.take(block))
        group, since, end = rows.group[row], rows.start[row], ends.ravel()
        no_terms = np.empty((0, len(row)))
        curves = _Curves(self, group, self._start(rows)[row], no_terms, log_risk[row])
        end_step = self.step_at(group, end)
        area = np.where(end_step < stop[row], curves.area(since, end_step, end), np.nan)
        return np.clip(area, 0, end - since).reshape(ends.shape)

    @property
    def last_times(self) -> Floats:
        """A curve that has reached 0 stays there."""
        return np.where(np.isfinite(self.baseline[self.steps.lasts]), self.last_time, np.inf)

    def is_past_follow_up(self, group: Ints, times: Floats) -> Mask:
        last = np.broadcast_to(self.last_times[group], times.shape)
        past: Mask = times > last
        past[past] = snap(times[past], self._grid) > last[past]
        return past

    def given_survival(
        self, rows: NewRows, later_variance: LaterVariance | None
    ) -> Iterator[tuple[FittedModel, Ints | slice]]:
        """Unless it is robust, the variance from a later start is a difference of two from 0."""
        if self.cross_covariance is None or rows.since is None or not len(rows):
            yield self, slice(None)
            return
        start = self._start(rows)
        is_first = start == self.steps.starts[rows.group]
        times, which = np.unique(np.where(is_first, -np.inf, self.time[start]), return_inverse=True)
        if later_variance is None or not _is_affordable(later_variance, len(times)):
            yield replace(self, baseline_variance=self.time * np.nan), slice(None)
            return
        parts = np.split(np.argsort(which), np.cumsum(np.bincount(which))[:-1])
        for time, part in with_progress(list(zip(times, parts, strict=True)), "predictions"):
            yield replace(self, baseline_variance=later_variance.after(time)), part

    def _curves(self, rows: NewRows) -> "_Curves":
        terms = self.standardise(rows)
        return _Curves(self, rows.group, self._start(rows), terms, self.coefficients @ terms)

    def _log_risks(self, rows: NewRows) -> Floats:
        log_risk = np.empty(len(rows))
        for block in blocks(len(rows)):
            log_risk[block] = self.coefficients @ self.standardise(rows.take(block))
        return log_risk

    def standardise(self, rows: NewRows) -> Floats:
        values = np.array(rows.terms, dtype=np.float64).reshape(len(rows.terms), len(rows))
        values -= self.means.T.take(rows.group, axis=1)
        if isinstance(self.transform, np.ndarray):
            return transformed(self.transform.T, values)
        return np.asarray(self.transform.T @ values)

    def _stop(self, rows: NewRows) -> Ints:
        """The step after the last at which each row's curve is known."""
        stop: Ints = self.steps.stops[rows.group]
        if self.undetermined is None:
            return stop
        values, means = np.array(rows.terms, dtype=np.float64), self.means[rows.group].T
        return self.undetermined.first_unknown_step(values, means, self._start(rows), stop)

    @cached_property
    def _grid(self) -> Floats:
        return np.unique(np.append(self.time, self.last_time))

    def step_at(self, group: Ints, times: Floats) -> Ints:
        just_after = np.nextafter(snap(times, self._grid), np.inf)
        return self.steps.search(self.time, group, just_after) - 1

    def _start(self, rows: NewRows) -> Ints:
        if rows.since is None:
            return self.steps.starts[rows.group]
        return self.step_at(rows.group, rows.since)


def _is_affordable(later_variance: LaterVariance, n_times: int) -> bool:
    # The estimates stand without these intervals, so they get a small part of the budget.
    if n_times * later_variance.n_rows <= step_limit() / 400:
        return True
    warn(
        f"A robust variance takes a pass over the rows for each of the {n_times:,} times that the "
        "predictions start from. That is too many, so the confidence intervals are NaN. Round the "
        "times, pass fewer rows as new=, or pass a distribution as model=."
    )
    return False


@dataclass(frozen=True)
class _Curves:
    """The curves of some rows, without a matrix of rows by times. Each is 1 at its step `start`."""

    model: StepModel
    group: Ints
    start: Ints
    terms: Floats  # standardised
    log_risk: Floats

    def take(self, rows: Ints) -> "_Curves":
        terms = self.terms.take(rows, axis=1)
        return _Curves(self.model, self.group[rows], self.start[rows], terms, self.log_risk[rows])

    def cumhaz(self, step: Ints) -> CumulativeHazard:
        """The standard error is NaN where the curve is 0."""
        model, risk = self.model, np.exp(self.log_risk)
        baseline = self._gain(model.baseline, step)
        if is_unknown(model.baseline_gradient):
            no_gradient = np.full(self.terms.shape, np.nan)
            return CumulativeHazard(risk * baseline, no_gradient, np.full(len(step), np.nan))
        gradient = self.terms * baseline
        gradient += self._gain(model.baseline_gradient, step)
        product = transformed(model.covariance, gradient)
        if model.cross_covariance is not None:
            product += 2 * self._gain(model.cross_covariance, step)
        variance = self._gain(model.baseline_variance, step)
        variance += np.einsum("it,it->t", product, gradient)
        value, std_error = risk * baseline, risk * np.sqrt(np.maximum(variance, 0))
        gradient *= risk
        return CumulativeHazard(value, gradient, np.where(value < _UNDERFLOW, std_error, np.nan))

    def first_step_below(self, level: Floats, guess: Ints | None = None) -> Ints:
        """The first step at which the curve is at most the level; past the last if none is."""
        model = self.model
        target = model.baseline[self.start] - np.log(level) / np.exp(self.log_risk)
        if guess is None:
            step = model.steps.search(model.baseline, self.group, target)
        else:  # it is not too late, and nearly always right
            step, early = guess.copy(), ~(model.baseline.take(guess, mode="clip") >= target)
            step[early] = model.steps.search(model.baseline, self.group[early], target[early])
        return np.maximum(step, self.start + 1)

    def area(self, since: Floats, end_step: Ints, end: Floats) -> Floats:
        """The area is smooth in the log risk, so it is interpolated between a few of those."""
        if len(end) <= _FEW_AREAS:
            spans = enumerate(zip(since, end_step, end, strict=True))
            return np.array([self._area_of(row, *span) for row, span in spans])
        if not len(self.model.coefficients):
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

    def _area_of(self, row: int, since: float, end_step: int, end: float) -> float:
        model, start = self.model, self.start[row]
        steps = slice(start, end_step + 1)
        survival = np.exp(
            -np.exp(self.log_risk[row]) * (model.baseline[steps] - model.baseline[start])
        )
        return float(survival @ np.diff(model.time[steps][1:], prepend=since, append=end))

    def _area_at(self, risk: float, since: Floats, end_step: Ints, end: Floats) -> Floats:
        steps, time = self.model.steps, self.model.time
        log_survival = -risk * self.model.baseline
        widths = np.nan_to_num(steps.following(time, np.nan) - time)
        log_rest = steps.accumulate_from_end(np.logaddexp, log_survival + np.log(widths))
        at_start = log_survival[self.start]

        def rest(step: Ints, after: Floats) -> Floats:
            height = np.exp(log_survival[step] - at_start)
            return np.asarray(np.exp(log_rest[step] - at_start) - height * (after - time[step]))

        return rest(self.start, since) - rest(end_step, end)

    def _gain(self, per_step: Floats, step: Ints) -> Floats:
        return per_step.take(step, axis=-1) - per_step.take(self._distinct_start, axis=-1)

    @cached_property
    def _distinct_start(self) -> Ints:
        """`start`, or only its first item if all are the same."""
        return self.start[:1] if (self.start == self.start[:1]).all() else self.start


@dataclass(frozen=True)
class _Limit:
    """One confidence limit of some curves, and the level that each is to reach."""

    curves: _Curves
    confidence: Confidence
    level: Floats
    is_upper: bool

    def first_step(self, first: Ints, stop: Ints) -> Ints:
        """Each row's first step, from `first` on, with the limit at most the level; else `stop`.

        A limit need not be monotone, so bisection could miss its first crossing. The search comes
        from the left, by jumps that tend to fall short, and then steps back if it went too far.
        """
        low, high, has_limit = first - 1, stop.copy(), np.ones(len(first), bool)

        def try_steps(rows: Ints, step: Ints) -> tuple[Mask, Floats, Floats]:
            cumhaz, limit = self._at(rows, step)
            # A curve that is 0 has no limits from there on, so a crossing can only be earlier.
            above = limit > self.level[rows] * (1 + LEVEL_TOLERANCE)
            low[rows[above]], high[rows[~above]] = step[above], step[~above]
            has_limit[rows[~above]] = ~np.isnan(limit[~above])
            return above, cumhaz, limit

        rows = np.flatnonzero(first < stop)
        step = first[rows]
        while len(rows):
            above, cumhaz, limit = try_steps(rows, step)
            going = above & (step < stop[rows] - 1)
            rows = rows[going]
            step = self._jump(rows, cumhaz[going], limit[going])
            step = np.clip(step, low[rows] + 1, stop[rows] - 1)
        rows, stride = np.flatnonzero(high - low > 1), 1
        while len(rows):
            try_steps(rows, np.maximum(high[rows] - stride, (low[rows] + high[rows]) // 2))
            rows, stride = rows[high[rows] - low[rows] > 1], min(2 * stride, int(stop.max()))
        return np.where(has_limit, high, stop)

    def _at(self, rows: Ints, step: Ints) -> tuple[Floats, Floats]:
        """The cumulative hazard, and the limit of the survival."""
        curves = self.curves if len(rows) == len(self.level) else self.curves.take(rows)
        cumhaz = curves.cumhaz(step)
        survival = np.exp(-cumhaz.value)
        lower, upper = self.confidence.around(
            survival, self.confidence.z * survival * cumhaz.std_error
        )
        return cumhaz.value, upper if self.is_upper else lower

    def _jump(self, rows: Ints, cumhaz: Floats, limit: Floats) -> Ints:
        """The step at which the limit would reach the level, if the interval kept its width.

        The standard error of a cumulative hazard tends to rise, and its relative error to fall.
        So the upper limit keeps its distance from the cumulative hazard, and the lower its ratio.
        """
        curves, model = self.curves, self.curves.model
        now, goal = -np.log(limit), -np.log(self.level[rows] * (1 + LEVEL_TOLERANCE))
        needed = cumhaz + goal - now if self.is_upper else goal * cumhaz / np.maximum(now, cumhaz)
        gain = np.where(needed > 0, needed / np.exp(curves.log_risk[rows]), 0)
        target = model.baseline[curves.start[rows]] + gain
        return model.steps.search(model.baseline, curves.group[rows], target)
