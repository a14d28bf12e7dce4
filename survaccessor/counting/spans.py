"""`Intervals` under the name that `accessor.request` imports."""

from survaccessor.counting.intervals import Intervals

Spans = Intervals
