"""Turnbull's estimate of the survival curve from interval-censored data."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.core.segments import Segments, pick
from survaccessor.core.size_limits import TURNBULL_GROUPS
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.estimators.npmle import CliqueMatrix, npmle_masses

_MASS_TOLERANCE = 1e-9  # the masses come from an iteration


def turnbull(intervals: Intervals) -> Result:
    """The innermost intervals that have mass, with their masses and the survival after each."""
    if (intervals.weights < 0).any():
        raise SurvivalDataError(
            "Turnbull's estimate does not allow delayed entry. Leave entry= out, or use fit()."
        )
    TURNBULL_GROUPS.check("Turnbull's estimate", groups=intervals.groups.size)
    groups = with_progress(range(intervals.groups.size), "Turnbull")
    parts = [_estimate(intervals.of_groups(group, group + 1)) for group in groups]
    rows = Segments.of_lengths(np.array([part.shape[1] for part in parts]))
    start, end, mass = np.hstack(parts)
    if np.isnan(mass).any():
        where = intervals.groups.describe(rows.any(np.isnan(mass)))
        warn(f"Turnbull's estimate did not converge in {where}, so it is NaN there.")
    survival = rows.following(rows.cumsum_from_end(mass), 0)
    return Result(rows, {"start": start, "end": end, "mass": mass, "survival_end": survival})


def turnbull_quantiles(curve: Result, shares: Floats, interpolation: str) -> Result:
    """The end of the interval in which the curve reaches 1 - q, as if it fell only at the ends."""
    rows, survival = curve.rows, curve.columns["survival_end"]
    end = np.where(np.isinf(curve.columns["end"]), np.nan, curve.columns["end"])
    unknown, results = np.full(len(rows), np.nan), []
    for q in shares.tolist():
        time = pick(end, rows.first(survival <= 1 - q + _MASS_TOLERANCE))
        if interpolation == "midpoint":
            passed = pick(end, rows.first(survival < 1 - q - _MASS_TOLERANCE))
            time = np.where(np.isnan(passed), time, (time + passed) / 2)
        columns = {"time": time, "ci_lower": unknown, "ci_upper": unknown.copy()}
        results.append(Result.per_group(columns).after(q=q))
    return Result.interleave(results)


def _estimate(intervals: Intervals) -> Floats:
    """The starts, ends and masses of one group."""
    times, rank = np.unique(np.append(intervals.left, intervals.right), return_inverse=True)
    # Position 2i is the i-th time itself, and 2i + 1 is just after it.
    opens, closes = 2 * rank.reshape(2, -1)
    is_left_censored = (intervals.left == 0) & np.isfinite(intervals.right)
    opens += (intervals.left < intervals.right) & ~is_left_censored

    # Mass lies only in the innermost intervals: a left end followed directly by a right end.
    openings, ends = np.unique(opens), np.unique(closes)
    starts = openings[np.searchsorted(openings, ends, side="right") - 1]
    innermost = starts > np.append(-1, ends[:-1])
    starts, ends = starts[innermost], ends[innermost]

    first, stop = np.searchsorted(starts, opens), np.searchsorted(ends, closes, side="right")
    mass = npmle_masses(
        CliqueMatrix(first, stop, intervals.weights / intervals.weights.sum(), len(ends))
    )
    return np.stack([times[starts // 2], times[ends // 2], mass])[:, mass != 0]
