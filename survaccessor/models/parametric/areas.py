"""Areas under fitted survival curves, for very many rows.

In z = (log t - mu)/sigma, the area is sigma exp(mu) times the integral of S(z) exp(sigma z), whose
integrand all rows of a group share. So their ends are sorted, each short stretch between two of
them is integrated once, and a row's area is a difference of running sums.
"""

from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats, Ints, blocks
from survaccessor.core.segments import Segments
from survaccessor.counting.keys import sort_with_order, starts_new_value
from survaccessor.models.parametric.survival_times import SurvivalTimes, mean_and_variance

# Lobatto's rule of four points and its Kronrod extension to seven, on (0, 1).
_NODES = (1 + np.array([-1, -((2 / 3) ** 0.5), -(0.2**0.5), 0, 0.2**0.5, (2 / 3) ** 0.5, 1])) / 2
_KRONROD = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_LOBATTO = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
_TOLERANCE, _MAX_DEPTH = 1e-8, 60  # the error of the shorter rule; that of the longer is far less
_NEGLIGIBLE_START = 36  # how far below the median, or the end, an integral from 0 starts, in log t


def area_after(times: SurvivalTimes, group: Ints, ends: Floats) -> Floats:
    """E[min(T, end) - since | T > since]. Rows of one `group` differ only in mu and `since`."""
    area, known = np.full(len(ends), np.nan), np.flatnonzero(~np.isnan(times.mu))
    if len(known):
        area[known] = _area(times.take(known), group[known], ends[known])
    return area


def _area(times: SurvivalTimes, group: Ints, ends: Floats) -> Floats:
    size, is_open = len(ends), np.isinf(ends)
    last = times.z(ends)
    first = np.where(
        times.since > 0, times.z(times.since), np.minimum(last, 0) - _NEGLIGIBLE_START / times.sigma
    )
    z = np.append(first, np.where(is_open, np.maximum(first, 0), last))
    order = np.argsort(z)
    ordered_groups, by_group = sort_with_order(np.tile(group, 2)[order], int(group.max()) + 1)
    order = order[by_group]
    groups = Segments.of_runs(starts_new_value(ordered_groups))
    standard = times.take(order[groups.starts] % size)
    z = z[order]
    upper = groups.following(z, np.nan)
    stretches = np.full(len(z), -np.inf)
    wide = np.flatnonzero(upper > z)
    for some in np.array_split(wide, len(blocks(len(wide), 8192)) or 1):
        stretches[some] = _log_integrals(standard.take(groups.owner[some]), z[some], upper[some])
    sums = np.empty((2, len(z)))
    sums[0, order] = groups.previous(groups.accumulate(np.logaddexp, stretches.copy()), -np.inf)
    sums[1, order] = groups.accumulate_from_end(np.logaddexp, stretches)
    scale = np.log(times.sigma) + times.mu - times.log_survival_since
    (before_start, before_end), (after_start, after_end) = np.exp(sums.reshape(2, 2, size) + scale)
    # Of the two differences, the one of the smaller sums has more digits.
    area = np.where(before_end < after_start, before_end - before_start, after_start - after_end)
    if is_open.any():
        tails = np.empty(len(z))
        tails[order] = groups.spread(_log_tails(standard, z[groups.lasts]))
        area = np.where(is_open, after_start + np.exp(tails[:size] + scale), area)
    return np.asarray(np.clip(area, 0, ends - times.since))


def _log_integrals(times: SurvivalTimes, low: Floats, high: Floats) -> Floats:
    """The log of the integral of S(z) exp(sigma z), by adaptive quadrature."""
    error, sigma, shapes = times.error, times.sigma, times.shapes
    owner, start, width = np.arange(len(low)), low, high - low
    total, least = np.zeros((2, len(low)))
    reference = np.zeros(0)
    for depth in range(_MAX_DEPTH):
        z = start + width * _NODES[:, None]
        own = np.tile(shapes[:, owner], len(_NODES))
        logs = error.log_survival(z.ravel(), *own).reshape(z.shape) + sigma[owner] * z
        if not depth:  # no value exceeds this one by more than a float can hold
            reference = np.maximum(logs.max(axis=0), logs[0] + sigma * width - 600)
        values = np.exp(logs - reference[owner])
        estimate = width * (_KRONROD @ values)
        np.maximum.at(least, owner, width * values.min(axis=0))
        allowed = _TOLERANCE * np.maximum(estimate, least[owner])
        again = np.abs(estimate - width * (_LOBATTO @ values)) > allowed
        total += np.bincount(owner, np.where(again, 0, estimate), len(total))
        if not again.any():
            break
        half = width[again] / 2
        owner, width = np.tile(owner[again], 2), np.tile(half, 2)
        start = np.append(start[again], start[again] + half)
    return np.fmax(np.log(total) + reference, -np.inf)


def _log_tails(times: SurvivalTimes, z: Floats) -> Floats:
    """The log of the same integral from z on, from the mean of those who survive to there."""
    parameters = times.parameters.copy()
    parameters[:, 0] = -times.sigma * z
    at_one = replace(times, parameters=parameters, since=np.ones(len(z)))
    remaining = mean_and_variance(at_one)[0] - 1
    logs = np.log(remaining / times.sigma) + times.sigma * z + at_one.log_survival_since
    return np.asarray(np.fmax(logs, -np.inf))
