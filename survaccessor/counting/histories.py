"""Subjects with the same entry, exit and outcome, and resamples of them as counts."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Ints
from survaccessor.core.groups import Groups
from survaccessor.core.rows import Rows
from survaccessor.core.segments import Segments
from survaccessor.counting.counts import Counts
from survaccessor.counting.keys import number_keys


@dataclass(frozen=True)
class Histories:
    """Sorted by group, so that neither row order nor weights change what a seed draws."""

    counts: Counts
    exit: Ints  # twice the cell, plus 1 for an event
    entry: Ints | None  # the cell
    subjects: Ints

    @classmethod
    def of_counts(cls, counts: Counts) -> "Histories":
        """Without delayed entry, the counts say all there is."""
        subjects = np.column_stack([counts.n_censor, counts.n_event]).ravel()
        exits = np.flatnonzero(subjects)
        return cls(counts, exits, None, subjects[exits])

    @classmethod
    def of_rows(cls, counts: Counts, rows: Rows) -> "Histories":
        if rows.entry is None:
            return cls.of_counts(counts)
        group = None if rows.group is None else np.tile(rows.group, 2)
        exits, entries = counts.cell_of(np.append(rows.time, rows.entry), group).reshape(2, -1)
        size = len(counts.time_index)
        keys, position = number_keys((2 * exits + rows.event) * size + entries, 2 * size * size)
        subjects = np.bincount(position, rows.weights).astype(np.int64)
        return cls(counts, keys // size, keys % size, subjects)

    def span(self, group: int) -> slice:
        """Where the histories of a group lie."""
        return slice(*np.searchsorted(self.exit, 2 * self.counts.segments.offsets[group:][:2]))

    def resample(self, group: int, repeats: int, rng: np.random.Generator) -> Counts:
        """Counts with a group for each resample; cells that nobody was drawn for hold zeros."""
        start, stop = self.counts.segments.offsets[group:][:2]
        span, cells = self.span(group), stop - start
        subjects = self.subjects[span]
        drawn = rng.multinomial(subjects.sum(), subjects / subjects.sum(), size=repeats)

        def totals(slot: Ints, slots: int) -> Ints:
            keys = np.arange(repeats)[:, None] * slots + slot
            return np.bincount(keys.ravel(), drawn.ravel(), repeats * slots).astype(np.int64)

        censored, events = totals(self.exit[span] - 2 * start, 2 * cells).reshape(-1, 2).T
        # Entries of 0 rather than none, since only then may a risk set be empty.
        entering = (
            np.zeros_like(events) if self.entry is None else totals(self.entry[span] - start, cells)
        )
        time_index = np.tile(self.counts.time_index[start:stop], repeats)
        place = Groups(repeats), Segments.regular(repeats, cells), self.counts.grid, time_index
        return Counts(*place, events, censored, entering)
