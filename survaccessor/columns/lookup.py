"""Finding a column by label, index level, Series or callable."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.labels import unknown_label
from survaccessor.columns.groupers import in_bins
from survaccessor.columns.storage import plain_storage
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError


class Finder:
    """Finds the columns of one pandas frame."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame

    def has(self, label: object) -> bool:
        if not pd.api.types.is_hashable(label) or label is None:
            return False
        return label in self.frame.columns or label in self.frame.index.names

    def find(self, keyword: str, given: Any) -> Column:
        if callable(given) and not self.has(given):
            given = given(self.frame)
            if np.ndim(given) == 0:
                raise SurvivalDataError(
                    f"The callable given as {keyword}= returned {show(given)}. "
                    "It must return one value per row."
                )
        if isinstance(given, pd.Series):
            return Column(keyword, given.name, self._aligned(keyword, given))
        if pd.api.types.is_hashable(given) and not isinstance(given, pd.DataFrame):
            values = self._labelled(keyword, given)
            return Column(keyword, given, values, in_index=given not in self.frame.columns)
        return Column(keyword, getattr(given, "name", None), self._positional(keyword, given))

    def binned(self, column: Column, grouper: Any) -> Column:
        return in_bins(column, grouper)

    def _labelled(self, keyword: str, label: Hashable) -> "pd.Series[Any]":
        frame: Any = self.frame
        if label in frame.columns:
            values = frame[label]
            if isinstance(values, pd.Series):
                return values
        elif not self.has(label):
            raise unknown_label(self.frame, keyword, label)
        elif list(frame.index.names).count(label) == 1:
            level = frame.index.get_level_values(list(frame.index.names).index(label))
            return pd.Series(level, index=frame.index)
        raise SurvivalDataError(
            f"{keyword}={show(label)} names more than one column. Rename one, or keep the first "
            "with df.loc[:, ~df.columns.duplicated()]."
        )

    def _aligned(self, keyword: str, values: "pd.Series[Any]") -> "pd.Series[Any]":
        index = self.frame.index
        if values.index.equals(index):
            return values
        if not values.index.is_unique or not index.isin(values.index).any():
            raise SurvivalDataError(
                f"The Series given as {keyword}= cannot be aligned with the frame: its index "
                "repeats labels or shares none. Pass a callable of the frame, or its "
                ".to_numpy() to match rows by position."
            )
        return plain_storage(values).reindex(index)

    def _positional(self, keyword: str, values: Any) -> "pd.Series[Any]":
        is_array = isinstance(values, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray)
        if not is_array or values.shape != (len(self.frame),):
            raise SurvivalDataError(
                f"{keyword}= takes one column: a label, a Series, a callable of the frame or an "
                f"array of {len(self.frame):,} values. It was given a {type(values).__name__}."
            )
        return pd.Series(values, index=self.frame.index)
