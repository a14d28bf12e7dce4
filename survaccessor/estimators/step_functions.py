"""Evaluating step functions, such as survival curves, at chosen times."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.results import Columns
from survaccessor.core.segments import Segments, pick
from survaccessor.counting.counts import Counts


@dataclass(frozen=True)
class StepLookup:
    """The cells on either side of each (group, requested time); -1 where there is none."""

    counts: Counts
    rows: Segments
    time: Floats
    at_or_before: Ints  # the last cell at or before the time
    at_or_after: Ints  # the first cell at or after it

    @classmethod
    def of(cls, counts: Counts, times: Floats) -> "StepLookup":
        segments = counts.segments
        rows = Segments.regular(len(segments), len(times))
        snapped = np.tile(counts.snap(times), len(segments))
        at_or_after = segments.search(counts.time, rows.owner, snapped)
        inside = at_or_after < rows.spread(segments.stops)
        at_or_before = at_or_after - ~(
            inside & (counts.time.take(at_or_after, mode="clip") == snapped)
        )
        return cls(
            counts,
            rows,
            np.tile(times, len(segments)),
            np.where(at_or_before >= rows.spread(segments.starts), at_or_before, -1),
            np.where(inside, at_or_after, -1),
        )

    def value(self, steps: Array, initial: float) -> Array:
        """The step function at each time, with its last value carried forward."""
        return pick(steps, self.at_or_before, initial)

    def unknown(self, survival: Floats) -> Mask:
        """A mask of the times past a group's follow-up, unless its curve has reached 0."""
        unknown: Mask = (self.at_or_after < 0) & (survival[self.at_or_before] > 0)
        return unknown

    def estimate(self, steps: Floats, initial: float, survival: Floats, extend: bool) -> Floats:
        """As `value`, but NaN past the follow-up unless `extend` is set."""
        values = self.value(steps, initial)
        return values if extend else np.where(self.unknown(survival), np.nan, values)

    def columns(self) -> Columns:
        counts = self.counts
        at_risk = pick(counts.n_risk, self.at_or_after, 0)
        if counts.landmark is not None and counts.n_enter is not None:
            # Those who are followed past the landmark enter at it, but were at risk before.
            starts, landmark = counts.segments.starts, counts.snap(np.array([counts.landmark]))
            followed = counts.n_enter[starts] * (counts.time[starts] <= landmark)
            at_risk = np.where(self.time <= counts.landmark, self.rows.spread(followed), at_risk)
        return {
            "time": self.time,
            "n_risk": at_risk,
            "cum_event": self.value(counts.segments.cumsum(counts.n_event), 0),
            "cum_censor": self.value(counts.segments.cumsum(counts.n_censor), 0),
        }
