"""The risk sets: the number at risk in each compared group at its stratum's event times."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints
from survaccessor.core.caching import cached_property
from survaccessor.core.segments import Segments
from survaccessor.counting.counts import Counts
from survaccessor.counting.keys import FEW_RUNS, sort_with_order

_BLOCK_ITEMS = 2**17
_MIN_BLOCK_TIMES = 1024


@dataclass(frozen=True)
class Block:
    times: Ints  # cells of the pooled counts that have events
    at_risk: Floats  # a row per level of `by`, a column per time


class RiskSets:
    """Counts pooled within strata. Iterating gives the numbers at risk by level, in blocks."""

    def __init__(self, counts: Counts) -> None:
        groups = counts.groups
        self.counts = counts
        self.n_levels = groups.each_level.size
        self.pooled, self.position = counts.pool(groups.stratum, groups.each_stratum)
        self._width = max(_BLOCK_ITEMS // self.n_levels, _MIN_BLOCK_TIMES)

    def events(self, times: Ints) -> Floats:
        """The events at the times of a block, with a row per level."""
        position, level, events = self._events
        matrix = np.zeros((self.n_levels, len(times)))
        if len(times):
            within = slice(*np.searchsorted(position, [times[0], times[-1] + 1]))
            matrix[level[within], np.searchsorted(times, position[within])] = events[within]
        return matrix

    @cached_property
    def _events(self) -> tuple[Ints, Ints, Array]:
        counts = self.counts
        cells = np.flatnonzero(counts.n_event)
        position, order = sort_with_order(
            self.position[cells], len(self.pooled.time_index), self.n_levels <= FEW_RUNS
        )
        level = counts.groups.level[counts.segments.owner[cells[order]]]
        return position, level, counts.n_event[cells[order]]

    def __len__(self) -> int:
        return -(-len(self.pooled.time_index) // self._width)

    def __iter__(self) -> Iterator[Block]:
        size = len(self.pooled.time_index)
        for start in range(0, size, self._width):
            stop = min(start + self._width, size)
            times = np.flatnonzero(self.pooled.n_event[start:stop] != 0)
            yield Block(times + start, self._at_risk(start, stop).take(times, axis=1))

    def _at_risk(self, start: int, stop: int) -> Floats:
        """The numbers at risk at these pooled cells, with a row per level.

        A cell's number at risk holds from just after the cell before it. So the rows, laid end
        to end, are one step function, which is 0 before and after each group.
        """
        counts, strata, width = self.counts, self.pooled.segments, stop - start
        level, stratum = counts.groups.level, counts.groups.stratum
        within = np.searchsorted(strata.offsets, [start, stop - 1], side="right") - [1, 0]
        groups = np.arange(*np.searchsorted(stratum, within))
        groups = groups[np.argsort(level[groups], kind="stable")]
        first, last = counts.segments.search(
            self.position, np.tile(groups, 2), np.repeat([start, stop - 1], len(groups))
        ).reshape(2, -1)
        last = np.minimum(last, counts.segments.lasts[groups])
        # Each group has a step of 0 that ends where its stratum starts, and then one for each cell.
        steps = Segments.of_lengths(last - first + 2)
        cells = np.arange(steps.offsets[-1]) + steps.spread(first - 1 - steps.starts)
        heights, ends = counts.n_risk[cells].astype(np.float64), self.position[cells] + 1
        heights[steps.starts], ends[steps.starts] = 0, strata.starts[stratum[groups]]
        ends = np.clip(ends, start, stop) + steps.spread(
            np.multiply(level[groups], width, dtype=np.int64) - start
        )
        lengths = np.diff(ends, prepend=0, append=self.n_levels * width)
        return np.repeat(np.append(heights, 0), lengths).reshape(self.n_levels, width)
