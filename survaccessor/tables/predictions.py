"""A table of `predict` as curves: one for each row that was predicted for."""

from dataclasses import replace

import pandas as pd

from survaccessor.errors import SurvivalDataError
from survaccessor.tables.notes import Notes


def predicted_curves(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its index as a key, and without the rows that have no prediction."""
    if "survival" not in table:
        raise SurvivalDataError(
            "Of the predictions, only those made with at= are curves. Pass predict() a range of "
            "times, such as at=range(0, 365, 7)."
        )
    key = str(table.index.name or "by_0")
    curves = table.rename(columns={"time_ahead": "time"}).reset_index(drop=True)
    labels = table.index.to_flat_index()
    curves.insert(0, key, pd.Series(pd.Categorical(labels, labels.dropna().unique())))
    notes = replace(Notes.of(table), by=[key], strata=[])
    if "time_ahead" in table:
        notes = replace(notes, landmark=None, time_label="Time ahead")
    return notes.attach(curves.dropna(subset="survival"))
