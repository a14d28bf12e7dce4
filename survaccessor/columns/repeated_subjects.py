"""Noticing that several rows belong to one subject, although `id` was not given."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from survaccessor.columns.selection import Selection
from survaccessor.core.arrays import Array, Mask
from survaccessor.core.rows import Rows
from survaccessor.core.wording import literal, show
from survaccessor.errors import warn

_SUBJECT_NAME = re.compile(
    r".*(id|subj(ect)?|patient|person|customer|account|member|unit|serial|case)(_?(no|nr|num\w*))?",
    re.I,
)
_ROWS_EXAMINED = 10_000  # enough to see the pattern, at a cost that does not grow with the data
_LEAST_EVIDENCE = 3  # rows that follow another of their subject
_NEARLY_ALL = 0.9


def warn_of_repeated_subjects(frame: pd.DataFrame, selection: Selection, rows: Rows) -> None:
    """Warn of start/stop rows, and of an ADaM subject who has several rows for one endpoint."""
    if len(frame) != len(selection.time[0].values) or selection.counts:
        return
    if selection.id or selection.cluster:
        return
    if rows.entry is not None and _warn_of_start_stop_rows(frame, rows):
        return
    if "USUBJID" in frame and frame.columns.is_unique:
        _warn_of_repeated_usubjid(frame, selection)


def _warn_of_repeated_usubjid(frame: pd.DataFrame, selection: Selection) -> None:
    own = [frame[name] for name in ("USUBJID", "PARAMCD", "PARAM") if name in frame]
    keys = [column.values for column in selection.strata + selection.by]
    records = pd.DataFrame(dict(enumerate(each.array for each in own + keys)))
    if (repeated := records.duplicated() & records[0].notna()).any():
        warn(
            f"USUBJID repeats within one endpoint in {repeated.sum():,} rows, such as "
            f"{show(records[0][repeated].iloc[0])}, and each row is counted as a subject. Keep one "
            "row per subject; or pass id='USUBJID' with entry= for consecutive intervals, or "
            "cluster='USUBJID' for rows that are followed at the same time."
        )


def _warn_of_start_stop_rows(frame: pd.DataFrame, rows: Rows) -> bool:
    assert rows.entry is not None
    entry, time, event = (each[:_ROWS_EXAMINED] for each in (rows.entry, rows.time, rows.event))
    in_use = rows.positions[: len(time)]
    head = frame.iloc[in_use]
    labelled = [*head.items(), *head.index.to_frame()[_index_names(head)].items()]
    continues = entry[1:] == time[:-1]
    in_sequence = continues.sum() >= max(_LEAST_EVIDENCE, _NEARLY_ALL * (entry > entry.min()).sum())
    named = [(name, values) for name, values in labelled if _SUBJECT_NAME.fullmatch(str(name))]
    # Rows in sequence show the pattern by themselves, so then any column may name the subject.
    # But if no rows overlap at all, every column would pass, even the status.
    any_column = in_sequence and not _follow_one_another(np.zeros(len(time)), entry, time)
    for name, values in named + labelled * bool(any_column):
        subject = pd.factorize(values if values.dtype.kind in "iu" else values.astype(str))[0]
        if _follow_one_another(subject, entry, time):
            # A regression needs no subjects, unless one of them has several events.
            if rows.covariates is None or np.bincount(subject, event).max() > 1:
                _warn(name)
            return True
    return False


def _index_names(frame: pd.DataFrame) -> list[Hashable]:
    return [name for name in frame.index.names if name is not None]


def _follow_one_another(subject: Array, entry: Array, time: Array) -> bool:
    """Whether values repeat, and the rows of a value do not overlap and mostly join up."""
    order = np.lexsort((entry, subject))
    repeats: Mask = subject[order][1:] == subject[order][:-1]
    gaps = (entry[order][1:] - time[order][:-1].astype(np.float64))[repeats]
    return bool((gaps == 0).sum() >= _LEAST_EVIDENCE and (gaps >= 0).mean() >= _NEARLY_ALL)


def _warn(name: Hashable) -> None:
    warn(
        f"Rows with the same {show(name)} follow one another in time, as start/stop rows do, but "
        "each is counted as a subject who enters and leaves. So the numbers of subjects and of "
        "censorings are too large, and repeated events count as independent. Pass "
        f"id={literal(name)}."
    )
