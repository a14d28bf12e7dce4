"""Rows that belong together: the subjects of `id`, and the clusters of a robust variance."""

from dataclasses import replace
from typing import NoReturn

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.follow_up import compare_times
from survaccessor.columns.selection import Selection
from survaccessor.core.arrays import Array, Ints, Mask
from survaccessor.core.groups import combine_codes
from survaccessor.core.rows import Clusters, Rows, Subjects
from survaccessor.core.wording import as_code, plural, show
from survaccessor.errors import SurvivalDataError, warn

_FEW_CLUSTERS = 30


def unidentified(column: Column) -> Mask:
    """The rows in which an `id` or `cluster` column is missing."""
    return column.factorized[0] < 0


def number_labels(columns: list[Column], rows: Rows) -> Ints:
    """Number the combinations of labels that these rows have, from 0 and without gaps."""
    source = slice(None) if rows.source is None else rows.source
    codes = [(column.factorized[0][source], len(column.factorized[1])) for column in columns]
    return combine_codes(codes, len(rows.time))[0].astype(np.intp, copy=False)


def link_subjects(rows: Rows, selection: Selection) -> Rows:
    """Return the rows in order of subject and time, with their `subjects`.

    Rows that follow one another and differ in nothing else become one row. So however the caller
    split a subject's follow-up, every statistic sees the same rows.
    """
    ids, cluster = selection.id, selection.cluster
    rows = _unmerged(rows, ids[0].repeats)
    subject = number_labels(ids, rows)
    end = rows.time if rows.right is None else np.where(rows.event, rows.right, rows.time)
    if not _is_sorted(subject, end):
        order = np.lexsort((end, subject) if rows.entry is None else (rows.entry, end, subject))
        rows, subject, end = rows.take(order), subject[order], end[order]
    same_subject = subject[1:] == subject[:-1]
    if rows.entry is None:
        overlaps, continues = same_subject, np.zeros_like(same_subject)
    else:
        overlaps, continues = compare_times(end[:-1], rows.entry[1:], same_subject)
    if overlaps.any():
        first = int(overlaps.argmax())
        n_subjects = len(np.unique(subject[1:][overlaps]))
        _refuse_overlap(rows.take(np.array([first, first + 1])), selection, n_subjects)

    recurrent = bool((rows.event[:-1] & same_subject).any())
    joins = continues & ~rows.event[:-1]
    continues = np.append(continues, False)
    if joins.any():
        for values in _attributes(rows, cluster):
            joins &= values[1:] == values[:-1]
        firsts, lasts = (np.flatnonzero(~np.insert(joins, at, False)) for at in (0, len(joins)))
        assert rows.entry is not None
        rows = replace(rows.take(lasts), entry=rows.entry[firsts])
        subject, continues = subject[lasts], continues[lasts]
    rows = replace(rows, subjects=Subjects(subject, continues, recurrent))
    if rows.group is None or rows.entry is None:
        return rows
    # An event in another group than that of the row before needs a moment at risk there.
    moves = (rows.entry == rows.time)[1:] & (rows.group[1:] != rows.group[:-1])
    return rows.with_events_apart() if moves.any() else rows


def _is_sorted(subject: Ints, end: Array) -> bool:
    step = np.diff(subject)
    return bool(((step > 0) | ((step == 0) & (end[1:] > end[:-1]))).all())


def _attributes(rows: Rows, cluster: list[Column]) -> list[Array]:
    """All that the call knows of each row besides its follow-up."""
    known = [each for each in (rows.group, rows.weights, rows.frequencies) if each is not None]
    known += [factor.codes for factor in rows.factors.values()]
    known += [number_labels(cluster, rows)] if cluster else []
    return known + [covariate.values for covariate in rows.covariates or []]


def _unmerged(rows: Rows, repeats: Ints | None) -> Rows:
    """The rows with the copies that Dask merged. Two are enough to show an overlap."""
    if repeats is None or rows.weights is None or (merged := repeats[rows.positions]).max() == 1:
        return rows
    frequencies = None if rows.frequencies is None else rows.frequencies / merged
    rows = replace(rows, weights=rows.weights / merged, frequencies=frequencies)
    copies = np.where(rows.entry == rows.time, merged, np.minimum(merged, 2))
    return rows.take(np.arange(len(merged)).repeat(copies))


def _refuse_overlap(rows: Rows, selection: Selection, n_subjects: int) -> NoReturn:
    """Raise for two rows of one subject."""
    ids, positions = selection.id, pd.unique(rows.positions)
    values = [column.values.iloc[positions[0]] for column in ids]
    subject = show(values[0] if len(ids) == 1 else tuple(values))
    places = [f"at index {show(label)}" for label in ids[0].values.index[positions]]
    if rows.entry is not None:
        spans = zip(rows.entry, rows.time, places, strict=False)
        places = [f"({show(entry)}, {show(time)}] {place}" for entry, time, place in spans]
    where = " and ".join(places) + (" and a copy of it" if len(places) == 1 else "")
    others = f", the first of {n_subjects:,} such subjects" if n_subjects > 1 else ""
    names = [column.name for column in ids]
    cluster = "cluster=" + ("" if None in names else as_code(names if len(ids) > 1 else names[0]))
    if rows.entry is None:
        fault = f"several rows ({where})"
        fix = (
            "If they are a log of visits or actions, keep one row for each subject: its first "
            "event, or else its last row. If they are consecutive intervals, pass their starts as "
            "entry=."
        )
    else:
        fault = f"rows that overlap, {where}"
        fix = "A subject is at risk only once at a time: correct these rows."
    raise SurvivalDataError(
        f"Subject {subject} of the {ids[0].title} has {fault}{others}. {fix} Only if each has a "
        f"lifetime of its own, as two eyes do, pass {cluster} in place of id=."
    )


def is_robust(rows: Rows, selection: Selection, robust: bool | None) -> bool:
    if robust is not None:
        return robust
    return bool(selection.cluster) or (rows.subjects is not None and rows.subjects.recurrent)


def form_clusters(rows: Rows, selection: Selection) -> Clusters:
    if selection.cluster:
        index = number_labels(selection.cluster, rows)
        clusters = Clusters(index, int(index.max()) + 1, rows.weights)
        if clusters.size == 1:
            raise SurvivalDataError(
                f"The {selection.cluster[0].title} has only one value, and a robust variance "
                "compares clusters with one another. Pass the column of families, sites or "
                "pairs, or leave out cluster=."
            )
        _warn_of_few(clusters.size, "cluster")
        return clusters
    # Each of the equal subjects that a row stands for is a cluster of its own.
    weights, frequencies = rows.weights, rows.frequencies
    if weights is not None and frequencies is not None:
        weights = weights / np.sqrt(frequencies)
    if rows.subjects is None:
        clusters = Clusters(None, len(rows.time), weights)
    else:
        clusters = Clusters(rows.subjects.index, int(rows.subjects.index[-1]) + 1, weights)
    if clusters.size < _FEW_CLUSTERS:
        mean_frequency = 1 if frequencies is None else max(frequencies.mean(), 1)
        _warn_of_few(round(clusters.size * mean_frequency), "subject")
    return clusters


def _warn_of_few(count: int, noun: str) -> None:
    if count < _FEW_CLUSTERS:
        warn(
            f"The robust variance rests on only {plural(count, noun)}. With fewer than "
            f"{_FEW_CLUSTERS} clusters it tends to be too small, and so do confidence intervals "
            "and p-values. Pass robust=False only if the rows are independent and unweighted."
        )
