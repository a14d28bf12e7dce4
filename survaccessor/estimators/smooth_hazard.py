"""The hazard, by an Epanechnikov kernel on the jumps of the Nelson-Aalen estimate.

Near the ends of follow-up the kernel is that of a local line, which keeps a constant or linear
hazard as it is. Where that line falls below the local mean, it is bent to stay above 0, as in Jones
and Foster (1996), Statistica Sinica 6, 1005-1013.
"""

from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask, blocks
from survaccessor.core.confidence import Confidence
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.core.segments import Segments, pick
from survaccessor.counting.counts import Counts
from survaccessor.counting.keys import starts_new_value
from survaccessor.estimators.product_limit import cumhaz_gradient, warn_of_gaps
from survaccessor.estimators.robust_variance import Gradient, RobustVariance

DEFAULT_TIMES = 101
_BINS_PER_BANDWIDTH = 64
_COARSE_GRID = 20  # steps in a bandwidth
_BANDWIDTH_FACTOR = 0.6  # times the span of the times, over the fifth root of the events
_LEAST_AT_RISK, _LEAST_SHARE_AT_RISK = 10, 0.01
_ON_GRID = 1e-4  # of a step
_MOST_OFF_GRID = 0.1  # of the events
_HEAVY_TIES = 5  # events for each event time


@dataclass(frozen=True)
class _Grid:
    """Times such as whole weeks: `anchor` plus multiples of `step`. A step of 0 is no grid."""

    step: float = 0.0
    anchor: float = 0.0

    @classmethod
    def of(cls, counts: Counts, n_events: float) -> "_Grid":
        """The grid that nearly all events lie on. Entries and a few stray times do not count."""
        head = slice(10_000 if counts.groups.size == 1 else 100_000)
        exits = counts.n_event[head] + counts.n_censor[head] > 0
        time, which = np.unique(counts.time[head][exits], return_inverse=True)
        events = np.bincount(which, counts.n_event[head][exits], len(time))
        if not events.any():
            return cls()
        one_event = counts.n_event.sum() / n_events
        allowed = max(_MOST_OFF_GRID * events.sum(), 1.001 * one_event)
        is_tied = events >= _HEAVY_TIES * one_event
        # Where most events are heavily tied, two such times show the step.
        searches = [(time[is_tied], 1)] if events[~is_tied].sum() <= allowed else []
        for times, least in [*searches, (time, 3)]:
            for grid in cls._of_common_gaps(times, least):
                position = (time - grid.anchor) / grid.step
                if events[np.abs(position - np.round(position)) > _ON_GRID].sum() <= allowed:
                    return grid
        return cls()

    @classmethod
    def _of_common_gaps(cls, times: Floats, least: int) -> "list[_Grid]":
        """A grid for each gap that occurs `least` times and is a tenth of all, commonest first."""
        gaps = np.diff(times)
        _, first, repeats = np.unique(np.log(gaps).round(6), return_index=True, return_counts=True)
        common = np.flatnonzero(repeats >= max(least, len(gaps) / 10))
        ordered = first[common[np.argsort(-repeats[common], kind="stable")]]
        return [cls(float(gaps[i]), float(times[i])) for i in ordered]

    def ends(self, counts: Counts, start: Floats) -> tuple[Floats, Floats]:
        """Each group's follow-up, in which a point stands for half a step on either side."""
        if not self.step:
            return start, counts.last_time
        margin = np.where(self._starts_at_zero(counts), -_ON_GRID, _ON_GRID)
        before = np.floor((start - self.anchor) / self.step + margin)
        last = np.floor((counts.last_time - self.anchor) / self.step + _ON_GRID)
        return self.anchor + (before + 0.5) * self.step, self.anchor + (last + 0.5) * self.step

    def _starts_at_zero(self, counts: Counts) -> Mask:
        """Where times are rounded down: the jump at 0 is then of the order of the next three."""
        jump = counts.n_event / counts.divisor
        at_zero = counts.segments.sum(jump * (counts.time == 0))
        after = counts.segments.sum(jump * (counts.time < 3.5 * self.step)) - at_zero
        is_rounded_down: Mask = at_zero > after / 3 / 4
        return is_rounded_down


@dataclass(frozen=True)
class _Bins:
    """The jumps, added up in narrow bins that lie at their weighted mean times."""

    groups: Segments
    time: Floats
    jump: Floats
    variance: Floats

    @classmethod
    def of(cls, counts: Counts, bandwidth: Floats) -> "_Bins":
        segments, jump = counts.segments, counts.per_cell(np.divide)
        starts = starts_new_value(
            np.floor(counts.time * segments.spread(_BINS_PER_BANDWIDTH / bandwidth))
        )
        starts[segments.starts] = True
        bins = Segments.of_runs(starts)
        total = bins.sum(jump)
        time = np.where(total > 0, bins.sum(jump * counts.time) / total, counts.time[bins.starts])
        groups = Segments(np.searchsorted(bins.offsets, segments.offsets))
        return cls(groups, time, total, bins.sum(jump / counts.divisor))


def smooth_hazard(
    counts: Counts, confidence: Confidence, at: Floats | None, bandwidth: float | None
) -> Result:
    """The estimate with Wald intervals on the log scale, which do not allow for its bias."""
    warn_of_gaps(counts)
    subjects, events = _sizes(counts)
    size, grid = counts.groups.size, _Grid.of(counts, events.sum())
    first, last = _well_observed(counts, subjects)
    by_rule = _BANDWIDTH_FACTOR * (last - first) * np.maximum(events, 1) ** -0.2
    by_rule = np.maximum(by_rule, 3 * grid.step)
    widths = np.where(by_rule > 0, by_rule, 1) if bandwidth is None else np.full(size, bandwidth)
    times = (
        np.linspace(first, last, DEFAULT_TIMES, axis=1) if at is None else np.tile(at, (size, 1))
    )
    rows = Segments.regular(size, times.shape[1])
    time, group, width = times.ravel(), rows.owner, rows.spread(widths)

    start = (
        np.full(size, counts.origin)
        if counts.n_enter is None
        else counts.time[counts.segments.starts]
    )
    low, high = grid.ends(counts, start)
    snapped = counts.snap(time)
    is_followed = (
        (snapped >= start[group]) & (snapped <= counts.last_time[group]) & (high > low)[group]
    )

    bins = _Bins.of(counts, widths)
    hazard, kernel = np.empty(len(time)), np.empty((2, len(time)))
    variance: Floats = np.empty(len(time))
    for block in blocks(len(time), 2048):
        ends = (np.array([low[group[block]], high[group[block]]]) - time[block]) / width[block]
        moments = _kernel_moments(ends, grid.step / width[block])
        own = group[block], time[block], width[block], moments
        hazard[block], variance[block], kernel[:, block] = _smooth(bins, *own)
    if robust := RobustVariance.of(counts):
        kernel[:, ~is_followed] = 0
        variance = _robust_variance(robust, times, widths, kernel.reshape(2, *times.shape))
    hazard[~is_followed] = np.nan
    std_error = np.where(hazard > 0, np.sqrt(variance), np.nan)
    columns = {"time": time, "hazard": hazard} | confidence.of_ratio(hazard, std_error / hazard)
    return Result(rows, columns | {"std_error": std_error, "bandwidth": width})


def _sizes(counts: Counts) -> tuple[Floats, Floats]:
    """Each group's subjects and events, counted without any sampling weights."""
    members, segments = counts.members, counts.segments
    if not counts.sampling or members is None:
        return counts.subjects, segments.sum(counts.n_event)
    members = replace(members, weights=members.frequencies)
    group = segments.owner[members.exit_cell]
    everyone = members.total(np.ones(len(group), dtype=bool), group, len(segments))
    subjects = everyone if members.subject is None else members.count_subjects(segments)
    return subjects, members.total(members.event, group, len(segments))


def _well_observed(counts: Counts, subjects: Floats) -> tuple[Floats, Floats]:
    """Each group's first and last time with enough at risk to say something of the hazard."""
    segments = counts.segments
    most = segments.reduce(np.maximum, counts.n_risk, 0)
    least = np.maximum(_LEAST_SHARE_AT_RISK * most, _LEAST_AT_RISK * counts.subjects / subjects)
    enough = counts.n_risk >= segments.spread(np.minimum(least, most / 2) * (1 - 1e-9))
    first = segments.first(enough)
    before: Ints = np.where(first > segments.starts, first - 1, -1)
    return pick(counts.time, before, counts.origin), counts.time[segments.last(enough)]


def _kernel_moments(ends: Floats, step: Floats) -> Floats:
    """The integrals of K(u), u K(u) and u^2 K(u) between the ends; on a coarse grid, their sums."""
    inside = np.clip(ends, -1, 1)
    integrals = [inside ** (j + 1) / (j + 1) - inside ** (j + 3) / (j + 3) for j in range(3)]
    moments: Floats = 0.75 * np.diff(integrals, axis=1)[:, 0]
    if (coarse := step * _COARSE_GRID > 1).any():
        (low, high), step = ends[:, coarse], step[coarse]
        u = (high - step / 2) % step + step * np.arange(-_COARSE_GRID, _COARSE_GRID)[:, None]
        mass = 0.75 * np.maximum(1 - u * u, 0) * step * ((u > low) & (u < high))
        moments[:, coarse] = [(mass * u**j).sum(axis=0) for j in range(3)]
    return moments


def _smooth(
    bins: _Bins, group: Ints, time: Floats, width: Floats, moments: Floats
) -> tuple[Floats, Floats, Floats]:
    """The hazard, its variance, and the a and b of its gradient in a jump, (a + b u) K(u)."""
    first, stop = (bins.groups.search(bins.time, group, time + side * width) for side in (-1, 1))
    windows = Segments.of_lengths(stop - first)
    near = windows.positions() + windows.spread(first)
    u = (bins.time[near] - windows.spread(time)) / windows.spread(width)
    weight = 0.75 * (1 - u * u) / windows.spread(width)
    plain, tilted = (windows.reduce(np.add, x * bins.jump[near], 0) for x in (weight, weight * u))
    determinant = moments[0] * moments[2] - moments[1] ** 2
    has_slope = determinant > 1e-9 * moments[0] * moments[2]  # one point of a grid has none
    a = np.where(has_slope, moments[2] / determinant, 1 / moments[0])
    b = np.where(has_slope, -moments[1] / determinant, 0)
    mean, line = plain / moments[0], a * plain + b * tilted
    shortfall = np.where(line < mean, 1 - line / mean, 0)
    bend = np.exp(-shortfall)
    a, b = bend * (a + shortfall / moments[0]), bend * b
    weight *= windows.spread(a) + windows.spread(b) * u
    variance = windows.reduce(np.add, weight**2 * bins.variance[near], 0)
    return np.where(line < mean, mean * bend, line), variance, np.array([a, b])


def _robust_variance(
    robust: RobustVariance, times: Floats, widths: Floats, kernel: Floats
) -> Floats:
    counts = robust.counts
    robust.check_passes("at", times.shape[1])
    spread, width = counts.segments.spread, counts.segments.spread(widths)
    of_jumps = cumhaz_gradient(counts)

    def gradient(column: int) -> Gradient:
        u = (counts.time - spread(times[:, column])) / width
        a, b = np.nan_to_num(kernel[:, :, column], posinf=0, neginf=0)
        weight = 0.75 * np.maximum(1 - u * u, 0) / width * (spread(a) + spread(b) * u)
        return of_jumps.times(weight)

    columns = with_progress(range(times.shape[1]), "robust variance")
    return robust.of_several(map(gradient, columns)).ravel()
