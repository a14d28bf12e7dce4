"""Observations as censoring intervals with weights, the input of every likelihood."""

from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints
from survaccessor.core.caching import cached_property
from survaccessor.core.groups import Groups
from survaccessor.core.rows import Clusters, Covariate, Rows, take_covariates
from survaccessor.core.segments import Segments
from survaccessor.core.tolerance import ranked
from survaccessor.counting.counts import Counts
from survaccessor.counting.keys import number_keys, sort_with_order


@dataclass(frozen=True)
class Intervals:
    """Weighted intervals ``(left, right]`` that hold the event; equal ends are an exact time.

    An entry, delayed or at the landmark, is stored as a right-censored time of negative weight,
    since it adds -log S(entry) to the log-likelihood.
    """

    groups: Groups
    segments: Segments
    left: Floats
    right: Floats
    weights: Floats
    subjects: Floats  # of each group
    covariates: list[Covariate] | None = None
    clusters: Clusters | None = None  # only if the variance is robust
    origin: float = 0.0  # the time from which follow-up counts
    recurrent: bool = False

    @classmethod
    def of_counts(cls, counts: Counts) -> "Intervals":
        entering = [-each for each in (counts.n_enter, counts.n_continuing) if each is not None]
        if not entering and counts.origin:
            entering = [np.zeros_like(counts.n_event)]
            entering[0][counts.segments.starts] = -counts.subjects
        weights = np.column_stack([counts.n_event, counts.n_censor, *entering])
        used = np.flatnonzero(weights.ravel() != 0)
        cell, outcome = np.divmod(used, weights.shape[1])
        left = counts.time[cell]
        if entering and counts.n_enter is None:
            left[outcome == 2] = counts.origin
        return cls(
            counts.groups,
            Segments(np.searchsorted(cell, counts.segments.offsets)),
            left,
            np.where(outcome == 0, left, np.inf),
            weights.ravel()[used].astype(np.float64),
            counts.subjects.astype(np.float64),
            origin=counts.origin,
            recurrent=counts.recurrent,
        )

    @classmethod
    def of_rows(cls, rows: Rows) -> "Intervals":
        """The intervals of the rows. Without covariates or clusters, equal ones are merged."""
        left, origin = rows.time.astype(np.float64), rows.landmark or 0.0
        right = np.where(rows.event, left, np.inf) if rows.right is None else rows.right
        weights: Array = np.ones(len(left)) if rows.weights is None else rows.weights
        group = rows.group_numbers
        subjects = rows.count_subjects(group, rows.groups.size)
        if rows.entry is not None or origin:
            entry = np.full(len(left), origin) if rows.entry is None else rows.entry
            left, right = np.append(left, entry), np.append(right, np.full(len(left), np.inf))
            weights, group = np.append(weights, -weights), np.tile(group, 2)
        covariates = clusters = None
        if rows.covariates is None and rows.clusters is None:
            cell = _number_distinct_rows(group, rows.groups.size, left, right, weights > 0)
            weights = np.bincount(cell, weights).astype(np.float64, copy=False)
            kept: Ints = np.empty(len(weights), dtype=np.intp)
            kept[cell] = np.arange(len(cell))
        else:
            kept = sort_with_order(group, rows.groups.size)[1]
            weights, row = weights[kept], kept % len(rows.time)
            if rows.covariates is not None:
                in_order = rows.group is None and len(kept) == len(rows.time)
                covariates = rows.covariates if in_order else take_covariates(rows.covariates, row)
            if rows.clusters is not None:
                clusters = _signed_clusters(rows.clusters, row, np.sign(weights))
        segments = Segments.of_lengths(np.bincount(group[kept]))
        arrays = left[kept], right[kept], weights, subjects, covariates
        recurrent = rows.subjects is not None and rows.subjects.recurrent
        return cls(rows.groups, segments, *arrays, clusters, origin, recurrent)

    def of_groups(self, start: int, stop: int) -> "Intervals":
        """The intervals of a run of groups, without their keys."""
        offsets = self.segments.offsets[start : stop + 1]
        own = slice(offsets[0], offsets[-1])
        return replace(
            self,
            groups=Groups(stop - start),
            segments=Segments(offsets - offsets[0]),
            left=self.left[own],
            right=self.right[own],
            weights=self.weights[own],
            subjects=self.subjects[start:stop],
            covariates=take_covariates(self.covariates, own),
            clusters=self.clusters and self.clusters.take(np.arange(own.start, own.stop)),
        )

    @cached_property
    def events(self) -> Floats:
        return self.segments.sum(self.weights * np.isfinite(self.right))

    @property
    def last_times(self) -> Floats:
        """The end of each group's follow-up."""
        known = np.where(np.isfinite(self.right), self.right, self.left)
        return self.segments.reduce(np.maximum, known, 0)

    @property
    def last_time(self) -> float:
        return float(self.last_times.max())


def _signed_clusters(clusters: Clusters, row: Ints, sign: Floats) -> Clusters:
    """The clusters of intervals that come from these rows; a row's entry is in its cluster."""
    weights = sign if clusters.weights is None else sign * clusters.weights[row]
    return Clusters(row if clusters.index is None else clusters.index[row], clusters.size, weights)


def _number_distinct_rows(cell: Ints, size: int, *columns: Array) -> Ints:
    """An index for each row, shared by identical rows and in their sorted order."""
    for column in columns:
        distinct, code = ranked(column)
        cells, cell = number_keys(
            cell.astype(np.int64) * len(distinct) + code, size * len(distinct)
        )
        size = len(cells)
    return cell
