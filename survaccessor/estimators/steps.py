"""Reading step curves at chosen times."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.results import Columns
from survaccessor.core.segments import Segments, pick
from survaccessor.counting.counts import Counts


@dataclass(frozen=True)
class Lookup:
    """Where each (group, time asked for) falls among the cells; -1 where there is no cell."""

    counts: Counts
    rows: Segments
    time: Floats
    reached: Ints  # the last cell at or before the time
    ahead: Ints  # the first cell at or after it

    @classmethod
    def of(cls, counts: Counts, times: Floats) -> "Lookup":
        segments = counts.segments
        rows = Segments.regular(len(segments), len(times))
        snapped = np.tile(counts.snap(times), len(segments))
        ahead = segments.search(counts.time, rows.owner, snapped)
        inside = ahead < rows.spread(segments.stops)
        reached = ahead - ~(inside & (counts.time.take(ahead, mode="clip") == snapped))
        return cls(
            counts,
            rows,
            np.tile(times, len(segments)),
            np.where(reached >= rows.spread(segments.starts), reached, -1),
            np.where(inside, ahead, -1),
        )

    def value(self, steps: Array, initial: float) -> Array:
        """The curve at each time, with its last value carried on."""
        return pick(steps, self.reached, initial)

    def unknown(self, survival: Floats) -> Mask:
        """The times past a group's follow-up, unless nobody is left by then."""
        unknown: Mask = (self.ahead < 0) & (survival[self.reached] > 0)
        return unknown

    def estimate(self, steps: Floats, initial: float, survival: Floats, extend: bool) -> Floats:
        values = self.value(steps, initial)
        return values if extend else np.where(self.unknown(survival), np.nan, values)

    def columns(self) -> Columns:
        counts = self.counts
        return {
            "time": self.time,
            "n_risk": pick(counts.n_risk, self.ahead, 0),
            "cum_event": self.value(counts.segments.cumsum(counts.n_event), 0),
            "cum_censor": self.value(counts.segments.cumsum(counts.n_censor), 0),
        }
