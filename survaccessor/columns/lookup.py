"""Finding a column by label, index level, Series or callable."""

import difflib
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.text.plain import tidy
from survaccessor.core.arguments import is_number
from survaccessor.core.wording import listing, literal, show
from survaccessor.errors import SurvivalDataError

_SEPARATORS = (";", "\t", "|", ",")
# A byte-order mark as it looks when it was kept, or decoded with the wrong encoding.
_BYTE_ORDER_MARKS = ("\ufeff", "ï»¿", "ÿþ", "þÿ")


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
        return values.reindex(index)

    def _positional(self, keyword: str, values: Any) -> "pd.Series[Any]":
        is_array = isinstance(values, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray)
        if not is_array or values.shape != (len(self.frame),):
            raise SurvivalDataError(
                f"{keyword}= takes one column: a label, a Series, a callable of the frame or an "
                f"array of {len(self.frame):,} values. It was given a {type(values).__name__}."
            )
        return pd.Series(values, index=self.frame.index)


def unknown_label(frame: pd.DataFrame, keyword: str, label: Hashable) -> SurvivalDataError:
    labels = [*frame.columns, *(name for name in frame.index.names if name is not None)]
    # A header that has the name, only spelled otherwise, was read well enough.
    has_twin = _folded(label) in map(_folded, labels)
    hints = [(not has_twin and _misread_hint(frame)) or _spelling_hint(labels, keyword, label)]
    if keyword == "time" and is_number(label):
        hints.append(
            "The first argument is the time column; pass a number by keyword, as "
            f"q={show(label)}, tau={show(label)} or at={show(label)}."
        )
    if keyword == "status":
        hints.append("If every row is an event, pass status=True.")
    return SurvivalDataError(
        f"The {keyword} column {show(label)} is not in the frame. {' '.join(hints)}"
    )


def _folded(label: Hashable) -> str:
    return tidy(str(label)).casefold()


def _spelling_hint(labels: list[Any], keyword: str, label: Hashable) -> str:
    spelled = {_folded(other): other for other in labels}
    wanted = _folded(label)
    if wanted in spelled:
        twin = spelled[wanted]
        alike = isinstance(twin, str) and isinstance(label, str)
        return (
            f"{show(twin)} differs from it only by {'case or padding' if alike else 'type'}: "
            f"pass {keyword}={literal(twin)}."
        )
    if close := difflib.get_close_matches(wanted, spelled, n=3):
        names = [literal(spelled[name]) for name in close]
        return f"The closest names are {listing(names)}; did you mean {keyword}={names[0]}?"
    names = [show(other) for other in labels]
    return f"Pass {keyword}= with one of its columns: {listing(names, most=12) or 'it has none'}."


def _misread_hint(frame: pd.DataFrame) -> str | None:
    """What went wrong in reading the file, if the header shows it."""
    names = [str(label) for label in frame.columns]
    if not names:
        return None
    if names[0].startswith(_BYTE_ORDER_MARKS) or "\x00" in names[0]:
        wide = names[0].startswith(_BYTE_ORDER_MARKS[2:]) or "\x00" in names[0]
        return (
            f"The header {show(names[0])} starts with a byte-order mark, so the file was misread: "
            f"read it with encoding={'utf-16' if wide else 'utf-8-sig'!r}."
        )
    unnamed = sum(name.startswith("Unnamed: ") for name in names[1:])
    # Under a title shorter than the rows, pandas moves the surplus fields into the index.
    shifted = frame.index.nlevels > 1 and not any(frame.index.names)
    if len(names) == 1 and not names[0].startswith("sep="):
        for separator in _SEPARATORS:
            if separator in names[0]:
                return (
                    f"The frame has one column, {show(names[0])}, so the file was misread with "
                    f"the wrong separator: read it with sep={separator!r}."
                )
    for separator in _SEPARATORS[:-1]:  # split at a comma that is part of a name
        if names[0].count(separator) > 1:
            return (
                f"The header {show(names[0])} holds several names, so the file was misread with "
                f"the wrong separator: read it with sep={separator!r}."
            )
    if 2 * unnamed >= len(names) or (len(names) == 1 and (shifted or "sep=" in names[0])):
        return (
            f"The headers are {listing([show(name) for name in names])}, so the file looks "
            "misread, with a title row above the real header: read it with skiprows=1, or as "
            "many rows as stand above the header."
        )
    if len(names) == 1 and len(frame.index) == 0:
        return (
            f"The frame has only the header {show(names[0])}, so it may be a workbook's cover "
            "sheet: read the data with sheet_name=."
        )
    return None
