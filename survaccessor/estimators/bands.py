"""Bands that hold a whole stretch of the Kaplan-Meier curve at once."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.segments import pick
from survaccessor.counting.counts import Counts
from survaccessor.estimators.band_constants import equal_precision, hall_wellner
from survaccessor.estimators.steps import Lookup

BANDS = ("hall-wellner", "equal-precision")


@dataclass(frozen=True)
class Band:
    name: str
    range: Floats | None = None


def band_margin(
    counts: Counts, band: Band, level: float, survival: Floats, error: Floats, at: Lookup | None
) -> Floats:
    """What takes the place of z * error, for each cell or each time of `at`."""
    segments, subjects = counts.segments, counts.subjects.astype(np.float64)
    inflation = 1 + segments.spread(subjects) * (error / survival) ** 2
    share = np.where(survival > 0, 1 - 1 / inflation, 1)
    inner = (counts.n_event > 0) & (survival > 0)
    first, last = segments.first(inner), segments.last(inner)
    start, stop = pick(counts.time, first), pick(counts.time, last)
    low, high = pick(share, first), pick(share, last)
    if band.range is not None:
        ends = Lookup.of(counts, band.range).value(share, 0.0).reshape(-1, 2).T
        # Equal precision has no finite constant where the share is 0 or 1.
        low, high = ends if band.name == "hall-wellner" else np.clip(ends, low, high)
        start, stop = (np.full(len(segments), end) for end in counts.snap(band.range))

    known = first >= 0
    constant = np.full(len(segments), np.nan)
    if band.name == "hall-wellner":
        constant[known] = hall_wellner(low[known], high[known], level) / np.sqrt(subjects[known])
        margin = segments.spread(constant) * inflation * survival
    else:
        constant[known] = equal_precision(low[known], high[known], level)
        margin = segments.spread(constant) * error
    margin[survival == 1] = 0

    group: Ints = segments.owner if at is None else at.rows.owner
    time = counts.time if at is None else counts.snap(at.time)
    margin = margin if at is None else at.value(margin, 0.0)
    return np.where((time >= start[group]) & (time <= stop[group]), margin, np.nan)
