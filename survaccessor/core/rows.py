"""The caller's rows as checked arrays: what `columns` hands to the statistics."""

from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.clusters import Clusters
from survaccessor.core.groups import Groups, Levels
from survaccessor.core.time_scale import TimeScale


@dataclass(frozen=True)
class Covariates:
    names: list[str]
    values: Floats  # the transposed design matrix: a row for each name

    def take(self, rows: Ints) -> "Covariates":
        return replace(self, values=self.values.take(rows, axis=1))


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
    whole: bool  # whether the weights are whole numbers
    group: Ints | None
    groups: Groups
    scale: TimeScale
    # Each row's position in the caller's frame, unless the rows are all there and in order. A row
    # that joins several of one subject has the position of the last.
    source: Ints | None = None
    right: Floats | None = None  # of interval-censored data, whose `time` is the left end
    causes: Levels | None = None
    covariates: Covariates | None = None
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
        causes, covariates, subjects = self.causes, self.covariates, self.subjects
        return replace(
            self,
            **taken,
            source=self.positions[rows],
            causes=causes and replace(causes, codes=causes.codes[rows]),
            covariates=covariates and covariates.take(rows),
            subjects=subjects
            and replace(subjects, index=subjects.index[rows], continues=subjects.continues[rows]),
            clusters=self.clusters and self.clusters.take(rows),
        )
