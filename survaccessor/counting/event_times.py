"""Each stratum's event times, and sums over the rows at risk at them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import scipy

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.caching import cached_property
from survaccessor.core.segments import Segments
from survaccessor.core.tolerance import starts_new_time
from survaccessor.counting.keys import is_dense, sort_times, sort_with_order, starts_new_value
from survaccessor.counting.tally import is_whole

# With delayed entry a risk set is a difference of two sums. Below this share it has too few digits.
LEAST_SHARE_AT_RISK = 1e-6
_LONG_RUN = 8  # rows per time, from which adding run by run beats adding row by row


class RiskMatrix(Protocol):
    """The matrix R, never formed, of row i's risk score at event time k; 0 if it is not at risk."""

    @property
    def total(self) -> Floats:
        """The total risk score at each time."""

    def over_rows(self, per_row: Floats) -> Floats:
        """The sum over i of R[i, k] * per_row[i]."""

    def over_times(self, per_time: Floats) -> Floats:
        """The sum over k of R[i, k] * per_time[k], divided by the row's own risk score."""


@dataclass(frozen=True)
class Spans:
    """Each row is at risk from its `first` event time to its `last`, by which the rows are sorted.

    A model whose rows count with weights that change over time overrides `risk_matrix`.
    """

    strata: Segments  # of the event times
    first: Ints | None  # None if it is the first of the stratum
    last: Ints

    def risk_matrix(self, risk: Floats) -> RiskMatrix:
        running = _RunningSums(self, risk)
        return _SumsOfHalves(self, risk) if running.loses_digits else running

    def sums_without_subtraction(self, per_row: Floats) -> Floats:
        """The sum over the rows at risk at each time. With entries, and rows in any order."""
        return _SumsOfHalves(self, per_row).total

    def minimum(self, per_time: Floats) -> Floats:
        """The least value in each row's span."""
        if self.first is None:
            return self.strata.accumulate(np.minimum, per_time.copy())[self.last]
        return _reduce_halves(self, np.minimum, per_time)

    @cached_property
    def n_times(self) -> int:
        return int(self.strata.offsets[-1])

    @cached_property
    def exits(self) -> "_Bins":
        return _Bins(self.last, self.n_times, ordered=True)

    @cached_property
    def entries(self) -> "_Bins":
        """Each row's time before its first. One more bin holds the rows with none."""
        assert self.first is not None
        before = self.strata.previous(np.arange(self.n_times), self.n_times)
        return _Bins(before[self.first], self.n_times + 1, ordered=False)

    @cached_property
    def levels(self) -> list[Ints]:
        """The rows by the number of low bits in which their first and last time may differ."""
        assert self.first is not None
        level = np.frexp(self.first ^ self.last)[1]
        return [np.flatnonzero(level == each) for each in range(level.max(initial=0) + 1)]


class _Bins:
    """Adds weighted values of rows to their bins, as the product with a sparse matrix."""

    def __init__(self, index: Ints, size: int, *, ordered: bool) -> None:
        self.index, self._size = index, size
        self._by_run = ordered and len(index) > _LONG_RUN * size
        narrow = np.int32 if max(size, len(index)) < 2**31 - 1 else np.int64
        rows = np.arange(len(index) + 1, dtype=narrow)
        self._pattern = (
            (rows[:-1], np.searchsorted(index, np.arange(size + 1)).astype(narrow))
            if self._by_run
            else (index.astype(narrow), rows)
        )

    def matrix(self, weights: Floats) -> Any:
        layout = scipy.sparse.csr_array if self._by_run else scipy.sparse.csc_array
        return layout((weights, *self._pattern), shape=(self._size, len(weights)))


class _RunningSums:
    """Those who leave at a time or later, less those who enter later."""

    def __init__(self, spans: Spans, risk: Floats) -> None:
        self._spans = spans
        self._exits = spans.exits.matrix(risk)
        self._entries = None if spans.first is None else spans.entries.matrix(risk)
        ones = np.ones(len(risk))
        self.total = self.over_rows(ones)
        self.loses_digits = self._entries is not None and bool(
            (self.total < LEAST_SHARE_AT_RISK * spans.strata.add_from_end(self._exits @ ones)).any()
        )

    def over_rows(self, per_row: Floats) -> Floats:
        change = self._exits @ per_row
        if self._entries is not None:
            change -= (self._entries @ per_row)[:-1]
        return self._spans.strata.add_from_end(change)

    def over_times(self, per_time: Floats) -> Floats:
        spans = self._spans
        running = spans.strata.cumsum(per_time)
        sums = running[spans.last]
        if spans.first is not None:
            sums -= np.append(running, 0)[spans.entries.index]
        return sums


class _SumsOfHalves:
    """The same sums without a subtraction, at a cost of log(times) passes.

    A span of level l crosses the middle of one block of 2**l times. So it is the end of that
    block's left half and the start of its right half, which running sums within the halves give.
    """

    def __init__(self, spans: Spans, risk: Floats) -> None:
        self._spans, self._risk = spans, risk
        self.total = self.over_rows(np.ones(len(risk)))

    def over_rows(self, per_row: Floats) -> Floats:
        spans, values = self._spans, self._risk * per_row
        assert spans.first is not None
        single = spans.levels[0]
        sums = np.zeros(spans.n_times)
        sums += np.bincount(spans.last[single], values[single], spans.n_times)
        for rows, ends, left, right in _halves(spans):
            ends += np.bincount(spans.first[rows], values[rows], len(ends))
            ends += np.bincount(spans.last[rows], values[rows], len(ends))
            for toward_middle in (left, right[:, ::-1]):
                np.cumsum(toward_middle, axis=1, out=toward_middle)
            sums += ends[: spans.n_times]
        return sums

    def over_times(self, per_time: Floats) -> Floats:
        return _reduce_halves(self._spans, np.add, per_time)


def _reduce_halves(spans: Spans, operation: np.ufunc, per_time: Floats) -> Floats:
    assert spans.first is not None
    result = per_time[spans.last]
    for rows, running, left, right in _halves(spans):
        running[: spans.n_times] = per_time
        for from_middle in (left[:, ::-1], right):
            operation.accumulate(from_middle, axis=1, out=from_middle)
        result[rows] = operation(running[spans.first[rows]], running[spans.last[rows]])
    return result


def _halves(spans: Spans) -> Iterator[tuple[Ints, Floats, Floats, Floats]]:
    """For each level from 1: its rows, a 0 for each time, and views of the blocks' two halves."""
    for level, rows in enumerate(spans.levels):
        if level and len(rows):
            blocks = np.zeros((-(-spans.n_times >> level), 2, 1 << (level - 1)))
            yield rows, blocks.reshape(-1), blocks[:, 0], blocks[:, 1]


@dataclass(frozen=True)
class EventTimes:
    """One item for each (stratum, time) with an event. Strata without events are left out."""

    strata: Segments
    stratum_numbers: Ints  # of each segment
    time: Floats
    weight: Floats  # of the events
    n_tied: Floats  # the number of events, where a sampling weight counts as one

    @cached_property
    def tied(self) -> Ints:
        """The times with several events."""
        return np.flatnonzero(self.n_tied > 1)

    def between(self, start: int, stop: int) -> "EventTimes":
        """The times at these positions, with as much of each stratum as lies there."""
        first, last = np.searchsorted(self.strata.offsets, [start, stop - 1], side="right") - 1
        strata = Segments(self.strata.offsets[first : last + 2].clip(start, stop) - start)
        columns = self.time[start:stop], self.weight[start:stop], self.n_tied[start:stop]
        return EventTimes(strata, self.stratum_numbers[first : last + 1], *columns)

    def take(self, strata: Ints) -> "EventTimes":
        segments, times = self.strata.items(strata)
        columns = self.time[times], self.weight[times], self.n_tied[times]
        return EventTimes(segments, self.stratum_numbers[strata], *columns)


def place_rows(
    time: Array,
    event: Mask,
    entry: Array | None,
    stratum: Ints | None,
    weights: Floats | None,
    frequencies: Floats | None,
) -> tuple[EventTimes, Ints, Spans]:
    """The event times; the rows at risk at any, sorted by stratum and time; and their spans."""
    grid, order, keys, entry_keys = _sorted_keys(time, event, entry, stratum)
    events = np.flatnonzero(event[order])
    event_keys = keys[events]
    ties = Segments.of_runs(starts_new_value(event_keys))
    time_keys = event_keys[ties.starts]
    bounds = np.arange(keys[-1] // len(grid) + 2, dtype=np.int64) * len(grid)
    strata_starts = np.searchsorted(time_keys, bounds)
    numbers = np.flatnonzero(np.diff(strata_starts))
    strata = Segments(np.append(strata_starts[numbers], len(time_keys)))

    def total(values: Floats | None) -> Floats:
        return ties.lengths * 1.0 if values is None else ties.sum(values[order[events]])

    at = grid[time_keys - strata.spread(numbers * len(grid))]
    weight = total(weights)
    n_tied = weight if frequencies is weights else total(frequencies)
    times = EventTimes(strata, numbers, at, weight, n_tied)

    last = _count_up_to(time_keys, keys) - 1
    if entry_keys is not None:
        first = _count_up_to(time_keys, entry_keys)
    else:
        first = strata_starts[0 if stratum is None else stratum[order]]
    at_risk = slice(None) if (first <= last).all() else first <= last
    spans = Spans(strata, None if entry is None else first[at_risk], last[at_risk])
    return times, order[at_risk], spans


def _sorted_keys(
    time: Array, event: Mask, entry: Array | None, stratum: Ints | None
) -> tuple[Floats, Ints, Ints, Ints | None]:
    """A grid of times, the order of the rows, and in that order the keys of exits and entries.

    A key is ``stratum * len(grid) + index in the grid``. Times are tied as they are in `Counts`.
    """
    times = time if entry is None else np.concatenate([time, entry], dtype=np.float64)
    grid: Floats
    keys: Ints
    if is_whole(times[:64]) and is_dense(end := times.max(), len(times)) and is_whole(times):
        grid, keys = np.arange(int(end) + 1, dtype=np.float64), times.astype(np.intp)
    else:
        ordered, by_time = sort_times(times)
        starts = starts_new_time(ordered)
        grid, ranks = ordered[starts], np.cumsum(starts) - 1
        if entry is None and stratum is None:
            return grid, by_time, ranks, None
        keys = np.empty_like(ranks)
        keys[by_time] = ranks
    keys = keys.reshape(-1, len(time))
    if stratum is not None:
        keys += np.multiply(stratum, len(grid), dtype=np.intp)
    events_first = keys[0] << 1
    events_first += ~event
    exit_keys, order = sort_with_order(events_first, int(events_first.max()) + 1)
    exit_keys >>= 1
    return grid, order, exit_keys, None if entry is None else keys[1][order]


def _count_up_to(distinct: Ints, keys: Ints) -> Ints:
    """How many of the sorted `distinct` keys are at most each of the `keys`."""
    size = int(max(distinct[-1], keys.max())) + 1
    if not is_dense(size, 2 * len(keys)):
        return np.searchsorted(distinct, keys, side="right")
    counts = np.zeros(size, np.intp)
    counts[distinct] = 1
    return np.cumsum(counts, out=counts)[keys]
