"""The observations of many groups on centred log time, split by the kind of censoring."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask, blocks
from survaccessor.core.caching import cached_property
from survaccessor.core.segments import Segments
from survaccessor.counting.intervals import Intervals

_NARROW = 1e-5  # of the spread of the log times
_BLOCK = 2**13  # the likelihood has a dozen temporary arrays, which must stay in the cache


@dataclass(frozen=True)
class Observations:
    """The observations that add the same kind of term to the log-likelihood."""

    segments: Segments  # one for each group; they may be empty
    source: Ints  # the positions among the intervals
    log_time: Floats  # of an interval, the right end
    weights: Floats
    design: Floats | None  # a row per coefficient of mu; None if there is only the intercept
    left_ends: Floats | None  # of intervals; -inf for the left-censored

    def take(self, groups: Ints) -> "Observations":
        if not len(self.weights):
            return self._items(Segments.regular(len(groups), 0), slice(0))
        return self._items(*self.segments.items(groups))

    def _items(self, segments: Segments, items: Ints | slice) -> "Observations":
        return Observations(
            segments,
            self.source[items],
            self.log_time[items],
            self.weights[items],
            None if self.design is None else self.design[:, items],
            None if self.left_ends is None else self.left_ends[items],
        )

    @cached_property
    def blocks(self) -> "list[tuple[Ints, Observations]]":
        """Short runs of the observations, each with the groups that its nonempty segments are."""
        occupied = np.flatnonzero(self.segments.lengths)
        starts = self.segments.starts[occupied]
        found: list[tuple[Ints, Observations]] = []
        for items in blocks(len(self.weights), _BLOCK):
            stop = min(items.stop, len(self.weights))
            first, last = starts.searchsorted([items.start, stop - 1], side="right")
            offsets = np.concatenate([[items.start], starts[first:last], [stop]]) - items.start
            found.append((occupied[first - 1 : last], self._items(Segments(offsets), items)))
        return found

    def total(self, values: Array) -> Floats:
        """Each group's weighted sum."""
        return self.segments.reduce(np.add, self.weights * values, 0)

    def lowest(self, values: Floats) -> Floats:
        return self.segments.reduce(np.minimum, values, np.inf)

    def highest(self, values: Floats) -> Floats:
        return self.segments.reduce(np.maximum, values, -np.inf)


@dataclass(frozen=True)
class LikelihoodData:
    """The arrays have an item for each group."""

    centre: Floats  # subtracted from the log times
    constant: Floats  # the part of the log-likelihood that no parameter changes
    events: Floats
    exact: Observations
    at_zero: Observations  # events, which only the exponential allows; their log time is that of 1
    right_censored: Observations  # the censored; and the entries, whose weights are negative
    interval_censored: Observations
    redundant: Mask | None = None  # (groups, coefficients of mu): those that stay 0

    @classmethod
    def of(cls, intervals: Intervals, design: Floats | None = None) -> "LikelihoodData":
        """From intervals, and a design matrix that includes the intercept and is used up."""
        segments, weights = intervals.segments, intervals.weights
        is_right_censored, is_exact = intervals.right == np.inf, intervals.left == intervals.right
        known = np.log(np.where(is_right_censored, intervals.left, intervals.right))
        after_zero = np.isfinite(known)
        known[~after_zero] = 0
        counted = after_zero & (weights > 0)
        centre = np.nan_to_num(
            segments.sum(known * weights * counted) / segments.sum(weights * counted)
        )
        known -= segments.spread(centre)
        constant, left_ends = np.zeros(len(segments)), None

        is_interval = ~is_right_censored & ~is_exact
        if is_interval.any():
            left_ends = np.log(intervals.left) - segments.spread(centre)
            # S(left) - S(right) has too few digits in a narrow interval: take density times width.
            spread = np.sqrt(segments.sum(known**2 * counted) / segments.sum(counted * 1.0))
            narrowest = segments.spread(_NARROW * np.minimum(spread, 1))
            is_narrow = is_interval & (known - left_ends < narrowest)
            known = np.where(is_narrow, (left_ends + known) / 2, known)
            widths = np.where(is_narrow, intervals.right - intervals.left, 1)
            constant += segments.sum(weights * np.log(widths))
            is_exact, is_interval = is_exact | is_narrow, is_interval & ~is_narrow

        kinds = is_exact & after_zero, is_exact & ~after_zero, is_right_censored & after_zero
        sources: list[Ints] = [np.flatnonzero(each) for each in (*kinds, is_interval)]
        designs = _split_design(design, sources, in_place=len(segments) == 1)

        def subset(kind: int, left_ends: Floats | None = None) -> Observations:
            items = sources[kind]
            return Observations(
                Segments(items.searchsorted(segments.offsets)),
                items,
                known[items],
                weights[items],
                designs[kind],
                None if left_ends is None else left_ends[items],
            )

        exact = subset(0)
        constant -= exact.total(exact.log_time + exact.segments.spread(centre))  # d log t = dt / t
        return cls(
            centre,
            constant,
            intervals.events,
            exact,
            at_zero=subset(1),
            right_censored=subset(2),
            interval_censored=subset(3, known if left_ends is None else left_ends),
        )

    def __len__(self) -> int:
        return len(self.events)

    def take(self, groups: Ints) -> "LikelihoodData":
        """The data of these groups, in this order. A group may come several times."""
        if len(groups) == len(self) and np.array_equal(groups, np.arange(len(self))):
            return self
        return LikelihoodData(
            self.centre[groups],
            self.constant[groups],
            self.events[groups],
            self.exact.take(groups),
            self.at_zero.take(groups),
            self.right_censored.take(groups),
            self.interval_censored.take(groups),
            None if self.redundant is None else self.redundant[groups],
        )

    @property
    def n_coefficients(self) -> int:
        return 1 if self.exact.design is None else len(self.exact.design)

    @property
    def left_ends(self) -> Floats:
        assert self.interval_censored.left_ends is not None
        return self.interval_censored.left_ends

    @property
    def after_zero(self) -> tuple[Observations, Observations, Observations]:
        return self.exact, self.right_censored, self.interval_censored

    @property
    def sizes(self) -> Ints:
        """The number of observations after time 0."""
        sizes: Ints = np.sum([each.segments.lengths for each in self.after_zero], axis=0)
        return sizes

    @property
    def has_entries(self) -> Mask:
        return self.right_censored.lowest(self.right_censored.weights) < 0


def _split_design(
    design: Floats | None, sources: list[Ints], in_place: bool
) -> list[Floats | None]:
    """The columns for each of the disjoint `sources`.

    Views spare a copy of a large design. Many groups need contiguous arrays to gather from.
    """
    if design is None or not in_place:
        return [None if design is None else design.take(items, axis=1) for items in sources]
    order = np.concatenate(sources)
    for term in design:
        term[: len(order)] = term[order]
    stops = np.cumsum([len(items) for items in sources])
    return list(np.split(design, stops, axis=1)[:-1])
