"""Telling that a `counts` table has lost its first rows, which its columns cannot show."""

import numpy as np

from survaccessor.core.arrays import Mask
from survaccessor.core.groups import Groups
from survaccessor.core.segments import Segments
from survaccessor.core.wording import literal
from survaccessor.counting.counts import Counts

_GROUPS_RECORDED = 50  # pandas copies attrs in every operation, so the record stays small


class RowsPerGroup(dict[str, int]):
    """The number of rows in each of a table's first groups, by the name of the group."""

    @classmethod
    def of(cls, groups: Groups, rows: Segments) -> "RowsPerGroup":
        first = groups.take(np.arange(min(groups.size, _GROUPS_RECORDED)))
        return cls(zip(first.names(), rows.lengths[: first.size].tolist(), strict=True))

    def __eq__(self, other: object) -> bool:
        """Any two records are equal, or `pd.concat` would drop all the notes of its tables."""
        return isinstance(other, dict)

    def __ne__(self, other: object) -> bool:
        return not self == other


def shortened_groups(counts: Counts, recorded: dict[str, int] | None) -> Mask:
    """The groups that have fewer rows than they had when the table was made."""
    short = np.zeros(counts.groups.size, dtype=bool)
    if recorded:
        found = RowsPerGroup.of(counts.groups, counts.segments)
        fewer = [rows < recorded.get(name, 0) for name, rows in found.items()]
        short[: len(fewer)] = fewer
    return short


def landmark_advice(counts: Counts, cut: Mask) -> str:
    """How to go on from a table in which these groups have lost their first rows."""
    start = counts.time[counts.segments.starts[cut]].max()
    return (
        "For a landmark analysis, pass landmark= with the time at which it was cut, or with a "
        f"time that it still holds, such as landmark={literal(start)}."
    )
