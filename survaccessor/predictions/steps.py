"""Predictions from a Kaplan-Meier curve or a Cox model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.blocks import blocks
from survaccessor.core.caching import cached_property
from survaccessor.core.confidence import Confidence
from survaccessor.core.new_rows import NewRows
from survaccessor.core.progress import with_progress
from survaccessor.core.size_limits import ROBUST_STEPS
from survaccessor.core.tolerance import snap
from survaccessor.errors import warn
from survaccessor.estimators.quantiles import LEVEL_TOLERANCE
from survaccessor.predictions.baselines import Baseline
from survaccessor.predictions.step_curves import StepCurves

_BLOCK = 2**15
_SCANNED_VALUES, _FINEST_SCAN = 200_000, 128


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
            if len(times) * baseline.robust_rows <= ROBUST_STEPS.most:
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
