"""The pairs to compare: each group with the reference group of its stratum."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.groups import Groups
from survaccessor.core.results import Columns, Result
from survaccessor.core.segments import Segments
from survaccessor.core.wording import show
from survaccessor.errors import warn


@dataclass(frozen=True)
class Pairs:
    groups: Groups
    reference_level: int
    group: Ints  # of each pair
    reference: Ints  # of each pair; -1 where its stratum has none

    @classmethod
    def of(cls, groups: Groups, level: int) -> "Pairs":
        levels = groups.each_level
        is_reference = groups.level == level
        of_stratum = np.full(groups.each_stratum.size, -1)
        of_stratum[groups.stratum[is_reference]] = np.flatnonzero(is_reference)
        if (absent := of_stratum < 0).any():
            warn(
                f"The reference group {show(levels.labels()[level])} has no subjects in "
                f"{groups.each_stratum.describe(absent)}, so the contrasts there are NaN. "
                "Choose another with reference=."
            )
        others = np.flatnonzero(~is_reference)
        return cls(groups, level, others, of_stratum[groups.stratum[others]])

    def sides(self, per_group: Array) -> tuple[Floats, Floats]:
        """Two matrices with a row per pair: the values of its group, and of its reference."""
        rows = per_group.reshape(self.groups.size, -1)
        padded = np.vstack([rows, np.full(rows.shape[1], np.nan)])
        return padded[self.group], padded[self.reference]

    def describe(self, which: Mask) -> str | None:
        """The groups with any True in their row of `which`, as text; None if there are none.

        Pairs without a reference are left out.
        """
        groups = np.zeros(self.groups.size, dtype=bool)
        groups[self.group[which.any(axis=1) & (self.reference >= 0)]] = True
        return self.groups.describe(groups) if groups.any() else None

    def result(self, columns: Columns) -> Result:
        """A result by stratum, from columns that broadcast to a matrix with a row per pair."""
        shape = np.broadcast_shapes((len(self.group), 1), *(v.shape for v in columns.values()))
        levels = {
            "group": self.groups.level[self.group, None],
            "reference": np.array(self.reference_level),
        }
        pairs = np.bincount(
            self.groups.stratum[self.group], minlength=self.groups.each_stratum.size
        )
        return Result(
            Segments.of_lengths(pairs * shape[1]),
            {name: np.broadcast_to(v, shape).flatten() for name, v in (levels | columns).items()},
        )
