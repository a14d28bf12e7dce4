"""Subjects with several rows: sorting them, refusing overlaps, and joining what continues."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.entry import compare_times
from survaccessor.core.arrays import Array, Ints, Mask
from survaccessor.core.groups import combine_codes
from survaccessor.core.rows import Rows, Subjects
from survaccessor.core.wording import as_code, show
from survaccessor.errors import SurvivalDataError


def unidentified(column: Column) -> Mask:
    """The rows in which an `id` or `cluster` column is missing."""
    return column.factorized[0] < 0


def number_labels(columns: list[Column], rows: Rows) -> Ints:
    """Number the combinations of labels that these rows have, from 0 and without gaps."""
    source = slice(None) if rows.source is None else rows.source
    codes = [(column.factorized[0][source], len(column.factorized[1])) for column in columns]
    return combine_codes(codes, len(rows.time))[0].astype(np.intp, copy=False)


def link_subjects(rows: Rows, ids: list[Column], cluster: list[Column]) -> Rows:
    """Return the rows in order of subject and time, with their `subjects`.

    Rows that follow one another and differ in nothing else become one row. So however the caller
    split a subject's follow-up, every statistic sees the same rows.
    """
    subject = number_labels(ids, rows)
    end = rows.time if rows.right is None else np.where(rows.event, rows.right, rows.time)
    if not _is_sorted(subject, end):
        order = np.lexsort((end, subject))
        rows, subject, end = rows.take(order), subject[order], end[order]
    same_subject = subject[1:] == subject[:-1]
    _refuse_merged_rows(rows, ids)
    if rows.entry is None:
        overlaps, continues = same_subject, np.zeros_like(same_subject)
    else:
        overlaps, continues = compare_times(end[:-1], rows.entry[1:], same_subject)
    if overlaps.any():
        first = int(overlaps.argmax())
        n_subjects = len(np.unique(subject[1:][overlaps]))
        _refuse_overlap(rows.take(np.array([first, first + 1])), ids, n_subjects)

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
    return replace(rows, subjects=Subjects(subject, continues, recurrent))


def _is_sorted(subject: Ints, end: Array) -> bool:
    step = np.diff(subject)
    return bool(((step > 0) | ((step == 0) & (end[1:] >= end[:-1]))).all())


def _attributes(rows: Rows, cluster: list[Column]) -> list[Array]:
    """All that the call knows of each row besides its follow-up."""
    known = [each for each in (rows.group, rows.weights, rows.frequencies) if each is not None]
    known += [factor.codes for factor in rows.factors.values()]
    known += [number_labels(cluster, rows)] if cluster else []
    return known + ([] if rows.covariates is None else rows.covariates.values)


def _refuse_merged_rows(rows: Rows, ids: list[Column]) -> None:
    """Dask merges equal rows, which here overlap entirely."""
    if (repeats := ids[0].repeats) is not None:
        merged = np.flatnonzero(repeats[rows.positions] > 1)
        if len(merged):
            _refuse_overlap(rows.take(merged[:1]), ids, 1)


def _refuse_overlap(rows: Rows, ids: list[Column], n_subjects: int) -> NoReturn:
    """Raise for two rows of one subject, or for one row that stands for several."""
    positions = rows.positions
    values = [column.values.iloc[positions[0]] for column in ids]
    subject = show(values[0] if len(ids) == 1 else tuple(values))
    places = [f"at index {show(label)}" for label in ids[0].values.index[positions]]
    if rows.entry is not None:
        spans = zip(rows.entry, rows.time, places, strict=True)
        places = [f"({show(entry)}, {show(time)}] {place}" for entry, time, place in spans]
    where = " and ".join(places) + (" and a copy of it" if len(places) == 1 else "")
    others = f", the first of {n_subjects:,} such subjects" if n_subjects > 1 else ""
    names = [column.name for column in ids]
    cluster = "cluster=" + ("" if None in names else as_code(names if len(ids) > 1 else names[0]))
    if rows.entry is None:
        raise SurvivalDataError(
            f"Subject {subject} of the {ids[0].title} has several rows ({where}){others}. If they "
            "are consecutive intervals, pass their starts as entry=. If they are followed at the "
            f"same time, as two eyes are, pass {cluster} in place of id=."
        )
    raise SurvivalDataError(
        f"Subject {subject} of the {ids[0].title} has rows that overlap, {where}{others}. A "
        "subject is at risk only once at a time: correct these rows. If they are followed at the "
        f"same time, as two eyes are, pass {cluster} in place of id=."
    )
