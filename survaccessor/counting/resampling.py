"""Bootstrap resampling of subjects, with each resample returned as counts."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Ints
from survaccessor.core.groups import Groups
from survaccessor.core.rows import Rows
from survaccessor.core.segments import Segments
from survaccessor.counting.counts import Counts
from survaccessor.counting.keys import number_keys


@dataclass(frozen=True)
class SubjectPatterns:
    """The distinct (entry, exit, outcome) patterns, with the number of subjects in each.

    They are sorted by group, so that neither row order nor weights change what a seed draws.
    """

    counts: Counts
    exit: Ints  # twice the cell, plus 1 for an event
    entry: Ints | None  # the cell
    subjects: Ints

    @classmethod
    def of_counts(cls, counts: Counts) -> "SubjectPatterns":
        """The patterns of data without delayed entry, which the counts determine."""
        subjects = np.column_stack([counts.n_censor, counts.n_event]).ravel()
        exits = np.flatnonzero(subjects)
        return cls(counts, exits, None, subjects[exits])

    @classmethod
    def of_rows(cls, counts: Counts, rows: Rows) -> "SubjectPatterns":
        if rows.entry is None:
            return cls.of_counts(counts)
        group = None if rows.group is None else np.tile(rows.group, 2)
        exits, entries = counts.cell_of(np.append(rows.time, rows.entry), group).reshape(2, -1)
        size = len(counts.time_index)
        keys, position = number_keys((2 * exits + rows.event) * size + entries, 2 * size * size)
        subjects = np.bincount(position, rows.weights).astype(np.int64)
        return cls(counts, keys // size, keys % size, subjects)

    def group_slice(self, group: int) -> slice:
        """The slice of the patterns that belong to a group."""
        return slice(*np.searchsorted(self.exit, 2 * self.counts.segments.offsets[group:][:2]))

    def resample(self, group: int, repeats: int, rng: np.random.Generator) -> Counts:
        """Counts of bootstrap resamples of one group, each resample as a group of its own.

        A cell for which no subject was drawn holds zeros.
        """
        start, stop = self.counts.segments.offsets[group:][:2]
        group_slice, cells = self.group_slice(group), stop - start
        subjects = self.subjects[group_slice]
        frequencies = rng.multinomial(subjects.sum(), subjects / subjects.sum(), size=repeats)

        def totals(slot: Ints, slots: int) -> Ints:
            keys = np.arange(repeats, dtype=np.int64)[:, None] * slots + slot
            return np.bincount(keys.ravel(), frequencies.ravel(), repeats * slots).astype(np.int64)

        censored, events = totals(self.exit[group_slice] - 2 * start, 2 * cells).reshape(-1, 2).T
        # Entries of 0 rather than none, since only then may a risk set be empty.
        entering = (
            np.zeros_like(events)
            if self.entry is None
            else totals(self.entry[group_slice] - start, cells)
        )
        time_index = np.tile(self.counts.time_index[start:stop], repeats)
        layout = Groups(repeats), Segments.regular(repeats, cells), self.counts.grid, time_index
        return Counts(*layout, events, censored, entering)
