"""Grouped sums, products and searches on arrays that hold the groups end to end."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask, blocks
from survaccessor.core.caching import cached_property

# Past this length, one NumPy call per segment costs less than one per position.
_LONG_SEGMENT = 256
_MANY_TARGETS = 1000
_SEGMENTS_AT_ONCE = 4096  # as many as stay in the processor's cache


@dataclass(frozen=True)
class Segments:
    """Segment i is ``offsets[i]:offsets[i + 1]``. Reductions need nonempty segments."""

    offsets: Ints

    @classmethod
    def of_lengths(cls, lengths: Ints) -> "Segments":
        return cls(np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)]))

    @classmethod
    def of_runs(cls, starts: Mask) -> "Segments":
        """A segment from each marked item up to the next."""
        return cls(np.append(np.flatnonzero(starts), len(starts)))

    @classmethod
    def regular(cls, count: int, length: int) -> "Segments":
        return cls(np.arange(count + 1, dtype=np.int64) * length)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def starts(self) -> Ints:
        return self.offsets[:-1]

    @property
    def stops(self) -> Ints:
        return self.offsets[1:]

    @property
    def lasts(self) -> Ints:
        return self.offsets[1:] - 1

    @cached_property
    def lengths(self) -> Ints:
        return self.offsets[1:] - self.offsets[:-1]

    @cached_property
    def owner(self) -> Ints:
        """The segment of each item, in 64 bits: NumPy 1 on Windows would take 32."""
        return self.spread(np.arange(len(self), dtype=np.int64))

    def positions(self) -> Ints:
        """The place of each item within its segment."""
        return np.arange(self.offsets[-1]) - self.spread(self.starts)

    def items(self, segments: Ints) -> tuple["Segments", Ints]:
        """The chosen segments laid end to end, and where their items are now."""
        chosen = Segments.of_lengths(self.lengths[segments])
        return chosen, chosen.positions() + chosen.spread(self.starts[segments])

    def spread(self, per_segment: Array) -> Array:
        return np.repeat(per_segment, self.lengths)

    def sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts)

    def reduce(self, operation: np.ufunc, values: Floats, empty: float) -> Floats:
        """A reduction that allows empty segments, and gives `empty` for them."""
        result, occupied = np.full(len(self), empty, dtype=np.float64), self.lengths > 0
        if len(values):
            result[occupied] = operation.reduceat(values, self.starts[occupied])
        return result

    def any(self, mask: Mask) -> Mask:
        return np.logical_or.reduceat(mask, self.starts)

    def first(self, mask: Mask, start: Ints | None = None) -> Ints:
        """The first set item of each segment, from `start` on; -1 where there is none."""
        hits = np.append(np.flatnonzero(mask), self.offsets[-1])
        found = hits[np.searchsorted(hits, self.starts if start is None else start)]
        return np.where(found < self.stops, found, -1)

    def last(self, mask: Mask) -> Ints:
        hits = np.append(-1, np.flatnonzero(mask))
        found = hits[np.searchsorted(hits, self.stops) - 1]
        return np.where(found >= self.starts, found, -1)

    def previous(self, values: Array, initial: float) -> Array:
        """Each item's predecessor in its segment."""
        shifted = np.empty_like(values)
        shifted[1:] = values[:-1]
        shifted[self.starts] = initial
        return shifted

    def following(self, values: Array, final: float) -> Array:
        shifted = np.empty_like(values)
        shifted[:-1] = values[1:]
        shifted[self.lasts] = final
        return shifted

    def cumsum(self, values: Array) -> Array:
        return self.accumulate(np.add, values.copy())

    def cumsum_from_end(self, values: Array) -> Array:
        return self.add_from_end(values.copy())

    def cumprod(self, values: Floats) -> Floats:
        return self.accumulate(np.multiply, values.copy())

    def add_from_end(self, values: Array) -> Array:
        """`cumsum_from_end` in place."""
        return self.accumulate_from_end(np.add, values)

    def accumulate_from_end(self, operation: np.ufunc, values: Array) -> Array:
        Segments(self.offsets[-1] - self.offsets[::-1]).accumulate(operation, values[::-1])
        return values

    def accumulate(self, operation: np.ufunc, values: Array) -> Array:
        """Accumulate in place within each segment, so no rounding or NaN reaches the next."""
        if len(self) == 1:
            return operation.accumulate(values, out=values)
        if values.dtype.kind == "i" and operation is np.add:
            # Integers are exact, so one running sum can be reset at the start of each segment.
            values[self.starts[1:]] -= self.sum(values)[:-1]
            return np.cumsum(values, out=values)
        long = self.lengths > min(_LONG_SEGMENT, len(self) // 3)
        for start, stop in zip(self.starts[long].tolist(), self.stops[long].tolist(), strict=True):
            segment = values[start:stop]
            operation.accumulate(segment, out=segment)
        short = ~long & (self.lengths > 1)
        starts, lengths = self.starts[short], self.lengths[short]
        for segments in blocks(len(starts), _SEGMENTS_AT_ONCE):
            _accumulate_in_parallel(operation, values, starts[segments], lengths[segments])
        return values

    def search(self, ascending: Array, segment: Ints, targets: Array) -> Ints:
        """Return `searchsorted` within each target's segment, as a position in the whole array."""
        if len(self) == 1:
            return _search(ascending, targets)
        low, high = self.starts[segment], self.stops[segment]
        for _ in range(int(self.lengths.max()).bit_length()):
            middle = (low + high) >> 1
            below = (middle < high) & ~(ascending.take(middle, mode="clip") >= targets)
            low, high = np.where(below, middle + 1, low), np.where(below, high, middle)
        return low


def _search(ascending: Array, targets: Array) -> Ints:
    """`searchsorted`, only between the extremes of many targets, which often lie close together."""
    if targets.size < _MANY_TARGETS or np.isnan(extremes := [targets.min(), targets.max()]).any():
        return np.searchsorted(ascending, targets)
    low, high = np.searchsorted(ascending, extremes)
    return np.asarray(np.searchsorted(ascending[low:high], targets) + low)


def _accumulate_in_parallel(
    operation: np.ufunc, values: Array, starts: Ints, lengths: Ints
) -> None:
    """Accumulate many short segments, one position at a time, with the longest sorted first."""
    items = starts[np.argsort(-lengths, kind="stable")]
    running = values[items]
    at_least_as_long = np.cumsum(np.bincount(lengths)[::-1])[::-1]
    for going_on in at_least_as_long[2:].tolist():
        items = items[:going_on] + 1
        values[items] = running = operation(running[:going_on], values[items])


def pick(values: Array, items: Ints, default: float = np.nan) -> Array:
    """``values[items]``, with `default` where an item is -1."""
    return np.where(items >= 0, values[items], default)
