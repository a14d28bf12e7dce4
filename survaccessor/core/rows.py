"""The caller's rows as checked arrays: what `columns` hands to the statistics."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.formula import Expression, Formula
from survaccessor.core.groups import Groups, Levels
from survaccessor.core.time_scale import TimeScale
from survaccessor.core.tolerance import merge_near_ties

_MOMENT = 1e-7  # as a share of a time: too much to be a near-tie, and too little to show


@dataclass(frozen=True)
class Clusters:
    """The robust variance is the sum over clusters of (sum of weight x influence)^2.

    A row's influence is the derivative of the estimate with respect to the row's weight. A row that
    stands for f independent subjects of sampling weight w has the weight w sqrt(f) here.
    """

    index: Ints | None  # each row's cluster; None if every row is a cluster of its own
    size: int
    weights: Floats | None

    def take(self, rows: Array) -> "Clusters":
        """The clusters of the rows at these positions. Some clusters may be left empty."""
        weights = None if self.weights is None else self.weights[rows]
        if self.index is None:
            return Clusters(None, len(rows), weights)
        return Clusters(self.index[rows], self.size, weights)

    def totals(self, influence: Floats) -> Floats:
        """Each cluster's weighted influence. The last axis runs over rows, then over clusters."""
        weighted = influence if self.weights is None else influence * self.weights
        if self.index is None:
            return weighted
        flat = weighted.reshape(-1, len(self.index))
        totals = np.array([np.bincount(self.index, each, self.size) for each in flat], np.float64)
        return totals.reshape(*weighted.shape[:-1], self.size)

    def covariance(self, influence: Floats) -> Floats:
        """The robust covariance of estimates, from a matrix with a row of influences for each."""
        totals = self.totals(influence)
        return totals @ totals.T


@dataclass(frozen=True)
class Covariate:
    """A regressor's values. With `levels`, a value is a position among them, or -1 if missing."""

    name: str
    values: Array
    levels: list[Any] | None = None
    # A regressor that changes with time has NaN as values, and here its parts that do not change.
    parts: dict[Expression, Array] = field(default_factory=dict)

    def take(self, rows: Ints | slice) -> "Covariate":
        parts = {part: values[rows] for part, values in self.parts.items()}
        return replace(self, values=self.values[rows], parts=parts)

    @property
    def missing(self) -> Mask:
        return np.isnan(self.values) if self.levels is None else self.values < 0


def take_covariates(
    covariates: list[Covariate] | None, rows: Ints | slice
) -> list[Covariate] | None:
    return covariates and [each.take(rows) for each in covariates]


@dataclass(frozen=True)
class Subjects:
    """Whose rows they are. With these, the rows are sorted by subject and time."""

    index: Ints  # each row's subject
    continues: Mask  # whether the next row is the same subject's, and starts where this one ends
    recurrent: bool  # whether any subject is followed after an event


@dataclass(frozen=True)
class Rows:
    """One item per row in use. The arrays may be the caller's own: never write to them."""

    time: Array
    event: Mask
    entry: Array | None
    weights: Floats | None
    integer_weights: bool
    group: Ints | None
    groups: Groups
    scale: TimeScale
    # Each row's position in the caller's frame, unless the rows are all there and in order. A row
    # that joins several of one subject has the position of the last.
    source: Ints | None = None
    right: Floats | None = None  # of interval-censored data, whose `time` is the left end
    causes: Levels | None = None
    formula: Formula | None = None
    covariates: list[Covariate] | None = None  # one for each regressor of the formula
    factors: dict[str, Levels] = field(default_factory=dict)  # of subgroups; a code may be -1
    subjects: Subjects | None = None  # with `id`
    clusters: Clusters | None = None  # only if the variance is robust
    sampling: bool = False  # whether the weights are sampling weights
    # The number of equal rows that each stands for: `weights`, less any sampling weight.
    frequencies: Floats | None = None
    landmark: float | None = None  # every time is later, and no entry is earlier

    @property
    def positions(self) -> Ints:
        """`source`, also where that is None."""
        return np.arange(len(self.time)) if self.source is None else self.source

    @property
    def group_numbers(self) -> Ints:
        """`group`, also where that is None."""
        return np.zeros(len(self.time), np.intp) if self.group is None else self.group

    @property
    def stratum(self) -> Ints | None:
        """Each row's stratum, if there are any."""
        if self.group is None or not self.groups.strata:
            return None
        return self.groups.stratum[self.group]

    @property
    def level(self) -> Ints | None:
        """Each row's combination of `by` values, if there are any."""
        if self.group is None or not self.groups.by:
            return None
        return self.groups.level[self.group]

    def without_strata(self) -> "Rows":
        """The same rows, in the groups of `by` alone."""
        return replace(self, group=self.level, groups=self.groups.each_level)

    def with_events_apart(self) -> "Rows":
        """The rows with a subject's simultaneous events a moment apart, in the same risk set.

        A further event has a row of no length, which a Cox model would leave out of its risk set.
        """
        if self.subjects is None or self.entry is None or self.right is not None:
            return self
        if not (empty := self.entry == self.time).any():
            return self
        row = np.arange(len(empty))
        lasts = np.flatnonzero(np.append(~empty[1:], True))
        to_come = lasts[np.searchsorted(lasts, row)] - row
        times = merge_near_ties(np.concatenate([self.entry, self.time], dtype=np.float64))
        moment = np.diff(np.unique(times)).min() / (to_come.max() + 1)
        time = self.time - to_come * np.minimum(moment, _MOMENT * self.time)
        return replace(self, time=time, entry=np.where(empty, np.roll(time, 1), self.entry))

    def count_subjects(self, group: Ints, size: int) -> Floats:
        """The subjects in each of `size` groups, each with the weight of its first row there."""
        weights = self.weights
        if self.subjects is not None:
            first = np.unique(self.subjects.index * np.int64(size) + group, return_index=True)[1]
            group, weights = group[first], None if weights is None else weights[first]
        return np.bincount(group, weights, size).astype(np.float64, copy=False)

    def take(self, rows: Ints) -> "Rows":
        """The rows at these positions, in the same groups. Keep each subject's rows together."""
        optional = ("entry", "weights", "group", "right", "frequencies")
        taken = {name: getattr(self, name) for name in ("time", "event", *optional)}
        taken = {name: values[rows] for name, values in taken.items() if values is not None}
        causes, subjects = self.causes, self.subjects
        return replace(
            self,
            **taken,
            source=self.positions[rows],
            causes=causes and replace(causes, codes=causes.codes[rows]),
            factors={k: replace(v, codes=v.codes[rows]) for k, v in self.factors.items()},
            covariates=take_covariates(self.covariates, rows),
            subjects=subjects
            and replace(subjects, index=subjects.index[rows], continues=subjects.continues[rows]),
            clusters=self.clusters and self.clusters.take(rows),
        )


@dataclass(frozen=True)
class NewRows:
    """The rows that a prediction is made for."""

    group: Ints  # among the groups of the model; in a Cox model, among its strata
    terms: list[Array]
    since: Floats | None = None  # the time that each is known to have survived

    def __len__(self) -> int:
        return len(self.group)

    @property
    def start(self) -> Floats:
        return np.zeros(len(self)) if self.since is None else self.since

    def take(self, rows: Ints | slice) -> "NewRows":
        since = None if self.since is None else self.since[rows]
        return NewRows(self.group[rows], [term[rows] for term in self.terms], since)
