"""The rows behind the counts, for what counts alone cannot give: subjects and robust variance."""

from dataclasses import dataclass, fields, replace

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.clusters import Clusters
from survaccessor.core.segments import Segments


@dataclass(frozen=True)
class Members:
    """One item per row. A row is at risk in the cells c with ``entry_cell < c <= exit_cell``.

    Without delayed entry, `entry_cell` is one less than the first cell of the row's group.
    """

    exit_cell: Ints
    entry_cell: Ints
    event: Mask
    censored: Mask  # a row whose subject goes on in the same group is not censored
    cause: Ints | None
    weights: Floats | None
    frequencies: Floats | None
    subject: Ints | None
    clusters: Clusters | None

    def take(self, rows: Ints) -> "Members":
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return replace(self, **{name: v.take(rows) for name, v in values.items() if v is not None})

    def moved(self, new_cell: Ints, segments: Segments, has_entry: bool) -> "Members":
        """The members after each cell has become `new_cell`, in groups laid out as `segments`."""
        exit_cell = new_cell[self.exit_cell]
        entry_cell = new_cell[self.entry_cell] if has_entry else before_group(segments, exit_cell)
        return replace(self, exit_cell=exit_cell, entry_cell=entry_cell)

    def total(self, rows: Mask, cell: Ints, n_cells: int) -> Array:
        """The weight of these rows in each cell."""
        return np.bincount(
            cell[rows], None if self.weights is None else self.weights[rows], n_cells
        )

    def count_subjects(self, segments: Segments) -> Array:
        """The subjects of each group, each counted once, with the weight of its first row there."""
        assert self.subject is not None
        group = segments.owner[self.exit_cell]
        pairs = self.subject * np.int64(len(segments)) + group
        first = np.zeros(len(group), dtype=bool)
        first[np.unique(pairs, return_index=True)[1]] = True
        return self.total(first, group, len(segments))


def before_group(segments: Segments, cell: Ints) -> Ints:
    return segments.spread(segments.starts - 1)[cell]
