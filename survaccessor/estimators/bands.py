"""Simultaneous confidence bands for the Kaplan-Meier curve: Hall-Wellner and equal precision."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.segments import pick
from survaccessor.counting.counts import Counts
from survaccessor.estimators.band_constants import equal_precision, hall_wellner
from survaccessor.estimators.step_functions import StepLookup

BANDS = ("hall-wellner", "equal-precision")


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
