"""Turnbull's estimate: the intervals that can carry mass, and the masses that they get."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.core.segments import Segments
from survaccessor.counting.spans import Spans
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.estimators.masses import Coverage, best_masses


def turnbull(spans: Spans) -> Result:
    if (spans.weights < 0).any():
        raise SurvivalDataError(
            "Turnbull's estimate does not allow delayed entry. Leave entry= out, or use fit()."
        )
    groups = with_progress(range(spans.groups.size), "Turnbull")
    parts = [_estimate(spans.of_group(group)) for group in groups]
    rows = Segments.of_lengths(np.array([part.shape[1] for part in parts]))
    start, end, mass = np.hstack(parts)
    if np.isnan(mass).any():
        where = spans.groups.describe(rows.any(np.isnan(mass)))
        warn(f"Turnbull's estimate did not converge in {where}, so it is NaN there.")
    survival = rows.following(rows.cumsum_from_end(mass), 0)
    return Result(rows, {"start": start, "end": end, "mass": mass, "survival_end": survival})


def _estimate(spans: Spans) -> Floats:
    """The starts, ends and masses of one group."""
    times, rank = np.unique(np.append(spans.left, spans.right), return_inverse=True)
    # Place 2i is the i-th time itself, and 2i + 1 is just after it.
    opens, closes = 2 * rank.reshape(2, -1)
    is_left_censored = (spans.left == 0) & np.isfinite(spans.right)
    opens += (spans.left < spans.right) & ~is_left_censored

    # Mass can only lie where an opening is followed by a closing with nothing in between.
    openings, ends = np.unique(opens), np.unique(closes)
    starts = openings[np.searchsorted(openings, ends, side="right") - 1]
    innermost = starts > np.append(-1, ends[:-1])
    starts, ends = starts[innermost], ends[innermost]

    first, stop = np.searchsorted(starts, opens), np.searchsorted(ends, closes, side="right")
    mass = best_masses(Coverage(first, stop, spans.weights / spans.weights.sum(), len(ends)))
    return np.stack([times[starts // 2], times[ends // 2], mass])[:, mass != 0]
