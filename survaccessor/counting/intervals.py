"""Observations as censoring intervals with weights, the input of every likelihood."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints
from survaccessor.core.groups import Groups
from survaccessor.core.rows import Rows
from survaccessor.core.segments import Segments
from survaccessor.core.tolerance import ranked
from survaccessor.counting.counts import Counts
from survaccessor.counting.keys import number_keys, sort_with_order


@dataclass(frozen=True)
class Intervals:
    """Weighted intervals ``(left, right]`` that hold the event; equal ends are an exact time.

    A delayed entry is stored as a right-censored time of negative weight, since it adds -log
    S(entry) to the log-likelihood.
    """

    groups: Groups
    segments: Segments
    left: Floats
    right: Floats
    weights: Floats
    covariates: Floats | None = None  # a row per covariate

    @classmethod
    def of_counts(cls, counts: Counts) -> "Intervals":
        entering = [] if counts.n_enter is None else [-counts.n_enter]
        weights = np.column_stack([counts.n_event, counts.n_censor, *entering])
        used = np.flatnonzero(weights.ravel() != 0)
        cell, outcome = np.divmod(used, weights.shape[1])
        segments = Segments(np.searchsorted(cell, counts.segments.offsets))
        left = counts.time[cell]
        right = np.where(outcome == 0, left, np.inf)
        return cls(counts.groups, segments, left, right, weights.ravel()[used].astype(np.float64))

    @classmethod
    def of_rows(cls, rows: Rows) -> "Intervals":
        """The intervals of the rows. Identical rows are merged, unless there are covariates."""
        left = rows.time.astype(np.float64)
        right = np.where(rows.event, left, np.inf) if rows.right is None else rows.right
        weights: Array = np.ones(len(left)) if rows.weights is None else rows.weights
        group = np.zeros(len(left), dtype=np.intp) if rows.group is None else rows.group
        covariates = None if rows.covariates is None else rows.covariates.values
        if rows.entry is not None:
            left, right = np.append(left, rows.entry), np.append(right, np.full(len(left), np.inf))
            weights, group = np.append(weights, -weights), np.tile(group, 2)
            covariates = None if covariates is None else np.tile(covariates, 2)
        if covariates is None:
            cell = _number_distinct_rows(group, rows.groups.size, left, right, weights > 0)
            weights = np.bincount(cell, weights).astype(np.float64, copy=False)
            kept: Ints = np.empty(len(weights), dtype=np.intp)
            kept[cell] = np.arange(len(cell))
        else:
            kept = sort_with_order(group, rows.groups.size)[1]
            weights, covariates = weights[kept], covariates.take(kept, axis=1)
        segments = Segments.of_lengths(np.bincount(group[kept]))
        return cls(rows.groups, segments, left[kept], right[kept], weights, covariates)

    def of_group(self, group: int) -> "Intervals":
        own = slice(*self.segments.offsets[group : group + 2])
        covariates = None if self.covariates is None else self.covariates[:, own]
        arrays = self.left[own], self.right[own], self.weights[own], covariates
        return Intervals(Groups(), Segments.regular(1, own.stop - own.start), *arrays)

    @property
    def subjects(self) -> Floats:
        return self.segments.sum(np.maximum(self.weights, 0))

    @property
    def events(self) -> Floats:
        return self.segments.sum(self.weights * np.isfinite(self.right))

    @property
    def last_time(self) -> float:
        return float(np.where(np.isfinite(self.right), self.right, self.left).max())


def _number_distinct_rows(cell: Ints, size: int, *columns: Array) -> Ints:
    """An index for each row, shared by identical rows and in their sorted order."""
    for column in columns:
        distinct, code = ranked(column)
        cells, cell = number_keys(
            cell.astype(np.int64) * len(distinct) + code, size * len(distinct)
        )
        size = len(cells)
    return cell
