"""Telling that a `counts` table has lost its first rows, which its columns cannot show."""

import numpy as np

from survaccessor.counting.counts import Counts

_GROUPS_RECORDED = 50  # pandas copies attrs in every operation, so the record stays small


class RowsPerGroup(dict[str, int]):
    """The number of rows in each of a table's first groups, by the name of the group."""

    @classmethod
    def of(cls, counts: Counts) -> "RowsPerGroup":
        first = counts.groups.take(np.arange(min(counts.groups.size, _GROUPS_RECORDED)))
        return cls(zip(first.names(), counts.segments.lengths[: first.size].tolist(), strict=True))

    def __eq__(self, other: object) -> bool:
        """Any two records are equal, or `pd.concat` would drop all the notes of its tables."""
        return isinstance(other, dict)

    def __ne__(self, other: object) -> bool:
        return not self == other


def is_truncated(counts: Counts, recorded: dict[str, int] | None) -> bool:
    """Whether a group has fewer rows than it had when the table was made."""
    if not recorded:
        return False
    return any(rows < recorded.get(name, 0) for name, rows in RowsPerGroup.of(counts).items())
