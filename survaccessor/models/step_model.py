"""A Kaplan-Meier curve or a Cox model as plain data: curves exp(-risk * baseline)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask, blocks
from survaccessor.core.caching import cached_property
from survaccessor.core.confidence import Confidence
from survaccessor.core.limits import step_limit
from survaccessor.core.progress import with_progress
from survaccessor.core.rows import NewRows
from survaccessor.core.tolerance import snap
from survaccessor.errors import warn
from survaccessor.estimators.quantiles import LEVEL_TOLERANCE
from survaccessor.models.cox.baseline import Baseline

_BLOCK = 2**15
_SCANNED_VALUES, _FINEST_SCAN = 200_000, 128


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


@dataclass(frozen=True)
class StepPredictor:
    """It is a `Predictor`. Past the follow-up it gives NaN, unless it may `extend` the curve."""

    baseline: Baseline
    extend: bool

    def survival(self, rows: NewRows, times: Floats) -> Floats:
        times, result = self._snap(times), np.empty((2, len(rows)))
        start, step = self._start(rows), self._step(rows.group, times)
        for some, variance in self._with_variances(rows, start):
            curves = StepCurves.of(self.baseline, rows.take(some), start[some])
            survival = curves.survival(step[some])
            result[:, some] = survival, curves.std_error(step[some], survival, variance)
        result[:, self._unknown(rows, times, step)] = np.nan
        return result

    def quantile(self, rows: NewRows, q: Floats, confidence: Confidence) -> Floats:
        """As Brookmeyer and Crowley, with the times at which the confidence limits reach 1 - q."""
        start, result = self._start(rows), np.empty((3, len(rows)))
        fineness = int(np.clip(_SCANNED_VALUES // max(len(rows), 1), 1, _FINEST_SCAN))
        for some, variance in self._with_variances(rows, start):
            curves = StepCurves.of(self.baseline, rows.take(some), start[some])
            stop, level = self.baseline.steps.stops[curves.stratum], 1 - q[some]
            reached = curves.first_step_below(level * (1 + LEVEL_TOLERANCE))
            passed = curves.first_step_below(level * (1 - LEVEL_TOLERANCE))
            is_below = partial(_limit_is_below, curves, variance, confidence, level)
            lower = _first_step(partial(is_below, 0), curves.start + 1, stop, fineness)
            upper = _first_step(partial(is_below, 1), reached, stop, fineness)
            steps = np.array([reached, np.where(passed < stop, passed, reached), lower, upper])
            known = (steps < stop) & np.isfinite(
                curves.log_risk + self.baseline.cumhaz[curves.start]
            )
            times = np.where(known, self.baseline.time.take(steps, mode="clip"), np.nan)
            result[:, some] = times[:2].mean(axis=0), *times[2:]
        return result

    def area(self, rows: NewRows, ends: Floats) -> Floats:
        snapped = self._snap(ends)
        step, curves = (
            self._step(rows.group, snapped),
            StepCurves.of(self.baseline, rows, self._start(rows)),
        )
        area = np.clip(curves.area(rows.start, step, ends), 0, ends - rows.start)
        area[self._unknown(rows, snapped, step)] = np.nan
        return area

    @cached_property
    def _grid(self) -> Floats:
        return np.unique(np.append(self.baseline.time, self.baseline.last_time))

    def _snap(self, times: Floats) -> Floats:
        return snap(times, self._grid)

    def _step(self, stratum: Ints, times: Floats) -> Ints:
        baseline = self.baseline
        return baseline.steps.search(baseline.time, stratum, np.nextafter(times, np.inf)) - 1

    def _start(self, rows: NewRows) -> Ints:
        if rows.since is None:
            return self.baseline.steps.starts[rows.group]
        return self._step(rows.group, self._snap(rows.since))

    def _unknown(self, rows: NewRows, times: Floats, step: Ints) -> Mask:
        """The rows that are asked about a time past the follow-up, with a warning."""
        last = self.baseline.last_time[rows.group]
        unknown: Mask = (times > last) & np.isfinite(self.baseline.cumhaz[step]) & (not self.extend)
        if unknown.any():
            warn(
                f"Some predictions reach past the follow-up, which ends at {last[unknown].min():g} "
                "for them, so they are NaN. Pass a distribution, such as model='weibull', to "
                "extrapolate, or extend=True to assume no events after that."
            )
        return unknown

    def _with_variances(self, rows: NewRows, start: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Blocks of the rows, each with the variance of the baseline from their start on."""
        baseline, order = self.baseline, np.arange(len(rows))
        after: list[float | None] = [-np.inf]
        parts = [order]
        if baseline.robust_rows and rows.since is not None and len(rows):
            is_first = start == baseline.steps.starts[rows.group]
            times, which = np.unique(
                np.where(is_first, -np.inf, baseline.time[start]), return_inverse=True
            )
            # The estimates stand without these intervals, so they get a small part of the budget.
            if len(times) * baseline.robust_rows <= step_limit() / 400:
                after = times.tolist()
                parts = np.split(np.argsort(which), np.cumsum(np.bincount(which))[:-1])
            else:
                after = [None]
                warn(
                    f"A robust variance takes a pass over the rows for each of the {len(times):,} "
                    "times that the predictions start from. That is too many, so the confidence "
                    "intervals are NaN. Round the times, pass fewer rows as new=, or pass a "
                    "distribution as model=."
                )
        for time, part in with_progress(list(zip(after, parts, strict=True)), "predictions"):
            variance = baseline.time * np.nan if time is None else baseline.variance_after(time)
            for block in blocks(len(part), _BLOCK):
                yield part[block], variance


def _limit_is_below(
    curves: StepCurves,
    variance: Floats,
    confidence: Confidence,
    level: Floats,
    side: int,
    rows: Ints,
    step: Ints,
) -> Mask:
    own = curves.take(rows)
    survival = own.survival(step)
    margin = confidence.z * own.std_error(step, survival, variance)
    return confidence.around(survival, margin)[side] <= level[rows] * (1 + LEVEL_TOLERANCE)


def _first_step(
    holds: Callable[[Ints, Ints], Mask], first: Ints, stop: Ints, fineness: int
) -> Ints:
    """Each row's first step, from `first` on, at which `holds(rows, steps)`; else `stop`.

    A confidence limit need not be monotone, so bisection alone could miss its first crossing. The
    scan before it tries every step at first, and then strides by 1/`fineness` of the way so far.
    """
    low, high = first - 1, stop.copy()
    rows, offset = np.flatnonzero(first < stop), 0
    while len(rows):
        # The last step is tried apart from the others, since a curve that is 0 has no limits.
        step = np.minimum(first[rows] + offset, np.maximum(stop[rows] - 2, low[rows] + 1))
        found = holds(rows, step)
        high[rows[found]], low[rows[~found]] = step[found], step[~found]
        rows = rows[~found & (step < stop[rows] - 1)]
        offset += max(offset // fineness, 1)
    rows = np.flatnonzero(high - low > 1)
    while len(rows):
        step = (low[rows] + high[rows]) // 2
        found = holds(rows, step)
        high[rows[found]], low[rows[~found]] = step[found], step[~found]
        rows = rows[high[rows] - low[rows] > 1]
    return high
