"""The distinct event times of each stratum, and the place of each row among them."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.caching import cached_property
from survaccessor.core.segments import Segments
from survaccessor.core.tolerance import starts_new_time
from survaccessor.counting.keys import is_dense, sort_with_order, starts_new_value
from survaccessor.counting.tally import is_whole
from survaccessor.regression.spans import Spans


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
    grid, order, keys, entry_keys = _sorted_keys(time, entry, stratum)
    events = np.flatnonzero(event[order])
    event_keys = keys[events]
    ties = Segments(np.append(np.flatnonzero(starts_new_value(event_keys)), len(events)))
    time_keys = event_keys[ties.starts]
    strata_starts = np.searchsorted(time_keys, np.arange(keys[-1] // len(grid) + 2) * len(grid))
    numbers = np.flatnonzero(np.diff(strata_starts))
    strata = Segments(np.append(strata_starts[numbers], len(time_keys)))

    def total(values: Floats | None) -> Floats:
        return ties.lengths * 1.0 if values is None else ties.sum(values[order[events]])

    at = grid[time_keys - strata.spread(numbers * len(grid))]
    times = EventTimes(strata, numbers, at, total(weights), total(frequencies))

    last = _count_up_to(time_keys, keys) - 1
    if entry_keys is not None:
        first = _count_up_to(time_keys, entry_keys)
    else:
        first = strata_starts[0 if stratum is None else stratum[order]]
    at_risk = slice(None) if (first <= last).all() else first <= last
    spans = Spans(strata, None if entry is None else first[at_risk], last[at_risk])
    return times, order[at_risk], spans


def _sorted_keys(
    time: Array, entry: Array | None, stratum: Ints | None
) -> tuple[Floats, Ints, Ints, Ints | None]:
    """A grid of times, the order of the rows, and in that order the keys of exits and entries.

    A key is ``stratum * len(grid) + index in the grid``. Times are tied as they are in `Counts`.
    """
    times = time if entry is None else np.concatenate([time, entry], dtype=np.float64)
    keys: Ints
    if is_whole(times[:64]) and is_dense(end := times.max(), len(times)) and is_whole(times):
        grid, keys = np.arange(int(end) + 1, dtype=np.float64), times.astype(np.intp)
    else:
        by_time = np.argsort(times)
        ordered = times[by_time].astype(np.float64, copy=False)
        starts = starts_new_time(ordered)
        grid, ranks = ordered[starts], np.cumsum(starts) - 1
        if entry is None and stratum is None:
            return grid, by_time, ranks, None
        keys = np.empty_like(ranks)
        keys[by_time] = ranks
    keys = keys.reshape(-1, len(time))
    if stratum is not None:
        keys += np.multiply(stratum, len(grid), dtype=np.intp)
    exit_keys, order = sort_with_order(keys[0], int(keys[0].max()) + 1)
    return grid, order, exit_keys, None if entry is None else keys[1][order]


def _count_up_to(distinct: Ints, keys: Ints) -> Ints:
    """How many of the sorted `distinct` keys are at most each of the `keys`."""
    size = int(max(distinct[-1], keys.max())) + 1
    if not is_dense(size, 2 * len(keys)):
        return np.searchsorted(distinct, keys, side="right")
    counts = np.zeros(size, np.intp)
    counts[distinct] = 1
    return np.cumsum(counts, out=counts)[keys]
