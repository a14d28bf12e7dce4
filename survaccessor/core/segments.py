"""Arithmetic on arrays that hold one run of items per group."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.blocks import blocks

# Past this length, a NumPy call for each run costs less than one for each place in the runs.
_LONG_RUN = 256
_RUNS_ABREAST = 4096  # as many as stay in the processor's cache


@dataclass(frozen=True)
class Segments:
    """Run i is ``offsets[i]:offsets[i + 1]``. Reductions need every run to hold an item."""

    offsets: Ints

    @classmethod
    def of_lengths(cls, lengths: Ints) -> "Segments":
        return cls(np.concatenate([[0], np.cumsum(lengths)]))

    @classmethod
    def regular(cls, count: int, length: int) -> "Segments":
        return cls(np.arange(count + 1) * length)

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
        """The run of each item."""
        return self.spread(np.arange(len(self)))

    def positions(self) -> Ints:
        """The place of each item within its run."""
        return np.arange(self.offsets[-1]) - self.spread(self.starts)

    def items(self, runs: Ints) -> tuple["Segments", Ints]:
        """The chosen runs laid end to end, and where their items are now."""
        chosen = Segments.of_lengths(self.lengths[runs])
        return chosen, chosen.positions() + chosen.spread(self.starts[runs])

    def spread(self, per_run: Array) -> Array:
        return np.repeat(per_run, self.lengths)

    def sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts)

    def any(self, mask: Mask) -> Mask:
        return np.logical_or.reduceat(mask, self.starts)

    def first(self, mask: Mask, start: Ints | None = None) -> Ints:
        """The first set item of each run, from `start` on; -1 where there is none."""
        hits = np.append(np.flatnonzero(mask), self.offsets[-1])
        found = hits[np.searchsorted(hits, self.starts if start is None else start)]
        return np.where(found < self.stops, found, -1)

    def last(self, mask: Mask) -> Ints:
        hits = np.append(-1, np.flatnonzero(mask))
        found = hits[np.searchsorted(hits, self.stops) - 1]
        return np.where(found >= self.starts, found, -1)

    def previous(self, values: Array, initial: float) -> Array:
        """Each item's predecessor in its run."""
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
        Segments(self.offsets[-1] - self.offsets[::-1]).accumulate(np.add, values[::-1])
        return values

    def accumulate(self, operation: np.ufunc, values: Array) -> Array:
        """In place, and each run on its own, so that neither rounding nor NaN reaches the next."""
        if len(self) == 1:
            return operation.accumulate(values, out=values)
        if values.dtype.kind == "i" and operation is np.add:
            # Integers are exact, so one running sum can be reset at the start of each run.
            values[self.starts[1:]] -= self.sum(values)[:-1]
            return np.cumsum(values, out=values)
        long = self.lengths > min(_LONG_RUN, len(self) // 3)
        for start, stop in zip(self.starts[long].tolist(), self.stops[long].tolist(), strict=True):
            run = values[start:stop]
            operation.accumulate(run, out=run)
        short = ~long & (self.lengths > 1)
        starts, lengths = self.starts[short], self.lengths[short]
        for runs in blocks(len(starts), _RUNS_ABREAST):
            _accumulate_abreast(operation, values, starts[runs], lengths[runs])
        return values

    def search(self, ascending: Array, run: Ints, targets: Array) -> Ints:
        """For each target, the first item of its run that is at least as large, or the stop."""
        if len(self) == 1:
            return np.searchsorted(ascending, targets)
        low, high = self.starts[run], self.stops[run]
        for _ in range(int(self.lengths.max()).bit_length()):
            middle = (low + high) >> 1
            below = (middle < high) & ~(ascending.take(middle, mode="clip") >= targets)
            low, high = np.where(below, middle + 1, low), np.where(below, high, middle)
        return low


def _accumulate_abreast(operation: np.ufunc, values: Array, starts: Ints, lengths: Ints) -> None:
    """Take one step in all runs at once. With the longest first, those that end drop off."""
    items = starts[np.argsort(-lengths, kind="stable")]
    running = values[items]
    at_least_as_long = np.cumsum(np.bincount(lengths)[::-1])[::-1]
    for going_on in at_least_as_long[2:].tolist():
        items = items[:going_on] + 1
        values[items] = running = operation(running[:going_on], values[items])


def pick(values: Array, items: Ints, default: float = np.nan) -> Array:
    """``values[items]``, with `default` where an item is -1."""
    return np.where(items >= 0, values[items], default)
