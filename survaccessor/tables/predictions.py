"""A table of `predict` as curves: one for each row that was predicted for."""

from dataclasses import replace

import pandas as pd

from survaccessor.errors import SurvivalDataError
from survaccessor.tables.kinds import is_left_by_pandas
from survaccessor.tables.kinds.curve_table import CI_COLUMNS
from survaccessor.tables.notes import Notes

_TIMES = {"time", "time_ahead"}


def is_prediction(table: pd.DataFrame) -> bool:
    """Whether `predict` made the table. After CSV, its columns and repeated labels show that."""
    if Notes.of(table).predicted:
        return True
    own = {name for name in table.columns if not is_left_by_pandas(name)} - {"variance"}
    if own - _TIMES != {"survival", *CI_COLUMNS} or not own & _TIMES:
        return False
    return _labels(table).has_duplicates


def predicted_curves(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its labels as a key, and without the rows that have no prediction."""
    if "survival" not in table:
        raise SurvivalDataError(
            "Of the predictions, only those made with at= are curves. Pass predict() a range of "
            "times, such as at=range(0, 365, 7)."
        )
    labels = _labels(table)
    key = "by_0" if labels.name is None or is_left_by_pandas(labels.name) else str(labels.name)
    curves = table.rename(columns={"time_ahead": "time"}).reset_index(drop=True)
    curves = curves.drop(columns=key, errors="ignore")
    curves.insert(0, key, pd.Series(pd.Categorical(labels, labels.dropna().unique())))
    notes = replace(Notes.of(table), by=[key], strata=[])
    if "time_ahead" in table:
        notes = replace(notes, landmark=None, time_label="Time ahead")
    return notes.attach(curves.dropna(subset="survival"))


def _labels(table: pd.DataFrame) -> pd.Index:
    """The index, or the first column if `reset_index` or CSV has moved it there."""
    is_index = table.columns[0] in _TIMES or table.index.has_duplicates
    labels: pd.Index = table.index.to_flat_index() if is_index else pd.Index(table.iloc[:, 0])
    return labels
