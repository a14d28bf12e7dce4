"""Simultaneous confidence bands for the Kaplan-Meier curve, and their critical values."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.segments import pick
from survaccessor.counting.counts import Counts
from survaccessor.estimators.step_functions import StepLookup

_NODES = 64
_GROUPS_AT_ONCE = 1024
_TAIL_CUTOFF_SD = 8.5
_EPSILON = 1e-14  # keeps the ends off 0 and 1, where the bridge has no variance
BANDS = ("hall-wellner", "equal-precision")


def hall_wellner(low: Floats, high: Floats, level: float) -> Floats:
    """The Hall-Wellner critical value: the `level` quantile of sup |B(a)|."""
    ends, position = np.unique(
        np.clip([low, high], _EPSILON, 1 - _EPSILON), axis=1, return_inverse=True
    )
    blocks = np.array_split(ends, ends.shape[1] // _GROUPS_AT_ONCE + 1, axis=1)
    constants: Floats = np.concatenate([_solve(a, b, level) for a, b in blocks])
    return constants[position.ravel()]


def _solve(low: Floats, high: Floats, level: float) -> Floats:
    alpha = 1 - level
    # At least the quantile at the widest single point; at most Kolmogorov's, or Brownian motion's.
    middle = np.clip(0.5, low, high)
    lower_bound = -scipy.special.ndtri(alpha / 2) * np.sqrt(middle * (1 - middle))
    motion_sd = np.sqrt(np.minimum(high / (1 - high), (1 - low) / low))
    upper_bound = np.minimum(
        np.sqrt(-np.log(alpha / 2) / 2), -scipy.special.ndtri(alpha / 4) * motion_sd
    )
    found = _root(
        lambda k: _coverage_probability(k, low, high) - level,
        0.99 * lower_bound,
        1.01 * upper_bound,
    )
    return np.where(low < high, found, lower_bound)


@cache
def _gauss_legendre() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(_NODES)


def _coverage_probability(k: Floats, low: Floats, high: Floats) -> Floats:
    """P(|B| <= k on [low, high]), by the reflection principle and quadrature over B(low)."""
    nodes, weights = _gauss_legendre()
    k, a, b = k[:, None], low[:, None], high[:, None]
    top = np.minimum(k, _TAIL_CUTOFF_SD * np.sqrt(a * (1 - a)))
    x = top * (nodes + 1) / 2
    shrink = (1 - b) / (1 - a)
    std_dev = np.sqrt(np.maximum(b - a, _EPSILON) * shrink)
    images = int(np.max(1 + _TAIL_CUTOFF_SD * np.sqrt(b - a) / (2 * k), initial=1))
    inside = np.zeros_like(x)
    for j in range(-images, images + 1):
        sign = 1 - 2 * (j % 2)
        image = 2 * j * k + sign * x
        centre = np.abs(image) * shrink
        ends = scipy.special.ndtr((k - centre) / std_dev)
        ends -= scipy.special.ndtr((-k - centre) / std_dev)
        inside += sign * np.exp(-(image**2) / (2 * (1 - a)) - x**2 / (2 * a)) * ends
    probability: Floats = (top * weights * inside / np.sqrt(2 * np.pi * a * (1 - a))).sum(axis=1)
    return probability


def equal_precision(low: Floats, high: Floats, level: float) -> Floats:
    """Nair's critical value: the `level` quantile of sup |B(a)|/sqrt(a(1-a)).

    The tail probability is the approximation of Miller and Siegmund (1982).
    """
    log_odds_ratio = np.log(high * (1 - low) / (low * (1 - high)))

    def excess(c: Floats) -> Floats:
        log_density = -(c**2) / 2 - np.log(2 * np.pi) / 2
        log_tail: Floats = log_density + np.log(4 / c + (c - 1 / c) * log_odds_ratio)
        return np.subtract(np.log1p(-level), log_tail)

    return _root(excess, np.ones(len(low)), np.full(len(low), 10.0))


def _root(function: Callable[[Floats], Floats], below: Floats, above: Floats) -> Floats:
    """The roots of a vectorised function, each within its bracket, by the Illinois method."""
    f_below, f_above = function(below), function(above)
    older, f_older, newer, f_newer = below, f_below, above, f_above
    for _ in range(100):
        moving = (np.abs(f_newer) > 1e-13) & (f_older * f_newer < 0)
        if not moving.any():
            break
        secant = newer - f_newer * (newer - older) / (f_newer - f_older)
        guess = np.where(moving, secant, newer)
        f_guess = function(guess)
        crossed = f_guess * f_newer < 0
        older, f_older = np.where(crossed, newer, older), np.where(crossed, f_newer, f_older / 2)
        newer, f_newer = guess, f_guess
    return np.where(f_below >= 0, below, newer)


@dataclass(frozen=True)
class Band:
    name: str
    range: Floats | None = None


def band_margin(
    counts: Counts,
    band: Band,
    level: float,
    survival: Floats,
    std_error: Floats,
    at: StepLookup | None,
) -> Floats:
    """The band's half-width, which replaces z * std_error, at each cell or time of `at`."""
    segments, subjects = counts.segments, counts.subjects.astype(np.float64)
    # With N subjects and Greenwood's sum V, the bridge is at a = NV/(1 + NV).
    inflation = 1 + segments.spread(subjects) * (std_error / survival) ** 2
    bridge_time = np.where(survival > 0, 1 - 1 / inflation, 1)
    inner = (counts.n_event > 0) & (survival > 0)
    first, last = segments.first(inner), segments.last(inner)
    start, stop = pick(counts.time, first), pick(counts.time, last)
    low, high = pick(bridge_time, first), pick(bridge_time, last)
    if band.range is not None:
        ends = StepLookup.of(counts, band.range).value(bridge_time, 0.0).reshape(-1, 2).T
        # Equal precision has no finite critical value where a is 0 or 1.
        low, high = ends if band.name == "hall-wellner" else np.clip(ends, low, high)
        start, stop = (np.full(len(segments), end) for end in counts.snap(band.range))

    known = first >= 0
    critical_value = np.full(len(segments), np.nan)
    if band.name == "hall-wellner":
        critical_value[known] = hall_wellner(low[known], high[known], level) / np.sqrt(
            subjects[known]
        )
        margin = segments.spread(critical_value) * inflation * survival
    else:
        critical_value[known] = equal_precision(low[known], high[known], level)
        margin = segments.spread(critical_value) * std_error
    margin[survival == 1] = 0

    group: Ints = segments.owner if at is None else at.rows.owner
    time = counts.time if at is None else counts.snap(at.time)
    margin = margin if at is None else at.value(margin, 0.0)
    return np.where((time >= start[group]) & (time <= stop[group]), margin, np.nan)
