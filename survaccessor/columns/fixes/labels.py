"""What to pass for a label that is not in the frame, and how to read a misread file again."""

import difflib
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from survaccessor.columns.column import (
    Column,
    ColumnArgument,
    is_start_stop,
    split_notes,
    whole_argument,
)
from survaccessor.columns.text.plain import tidy
from survaccessor.core.arguments import is_number
from survaccessor.core.formula import name_in_formula
from survaccessor.core.wording import as_code, has_code, listing, literal, show
from survaccessor.errors import SurvivalDataError

_SEPARATORS = (";", "\t", "|", ",")
# A byte-order mark as it looks when it was kept, or decoded with the wrong encoding.
_BYTE_ORDER_MARKS = ("\ufeff", "ï»¿", "ÿþ", "þÿ")
_TRUTH_VALUES = {"TRUE": 1, "True": 1, "FALSE": 0, "False": 0}
_COVER_SHEET_ROWS, _COVER_SHEET_COLUMNS = 30, 3
_LATER_SHEET = "If the data is on a later sheet of a workbook, read it with sheet_name=."
OPEN_END_FIX = (
    "If no end date means still at risk, pass as_of= with the date on which the data end, and no "
    "status is needed."
)
START_STOP_FIX = "Describe them with .surv('stop', 'event', entry='start', id='subject')."
# A frame that has the times is the right sheet.
_FIRST_SOUGHT = ("time", "left")


def misread_file_fix(frame: pd.DataFrame) -> str | None:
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
    # With the real header among the rows, no column holds numbers.
    if names[0].startswith("#") and frame.select_dtypes("number").isna().all(axis=None):
        return (
            f"The header {show(names[0])} is a comment, so the file was misread: read it with "
            'comment="#", or with skiprows= if its values contain # too.'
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
    return None


def _may_be_cover_sheet(frame: pd.DataFrame) -> bool:
    """Whether the frame is narrow, and either short or all text, as a title or a codebook is."""
    if len(frame.columns) > _COVER_SHEET_COLUMNS:
        return False
    is_text = not any(dtype.kind in "iufmM" for dtype in frame.dtypes)
    return is_text or 0 < len(frame.index) <= _COVER_SHEET_ROWS  # Dask's metadata has no rows


def no_rows_fix(times: Column) -> str:
    """Where the rows went. A filter keeps the type of the times; a bare header gives them none."""
    fix = "Check the filter that came before."
    return f"{fix} {_LATER_SHEET}" if times.values.dtype == object else fix


def closest_label(frame: pd.DataFrame, text: str, likeness: float = 0.6) -> str | None:
    labels = _labels(frame)
    close = difflib.get_close_matches(_folded(text), labels, n=1, cutoff=likeness)
    return str(labels[close[0]]) if close else None


def name_in_formula_fix(frame: pd.DataFrame, name: str) -> str:
    if name in _TRUTH_VALUES:
        return f"Write {_TRUTH_VALUES[name]} for it."
    if is_start_stop(frame) and name in ("time", "t", split_notes(frame).get("time_label")):
        return "In start/stop rows the time is called stop: write that."
    if (close := closest_label(frame, name)) is not None:
        if not isinstance(_labels(frame)[_folded(close)], str):
            return (
                f"The label {close} is not text, so a formula cannot name it. Pass it as an item "
                "of a list of covariates, or use .rename(columns=str)."
            )
        return f"Did you mean {name_in_formula(close)}?"
    names = listing([show(other) for other in _labels(frame).values()], most=12)
    return f"A name in a formula is always one of the columns: {names}. Text needs quotes."


def unknown_label(
    frame: pd.DataFrame,
    keyword: str,
    label: Hashable,
    before: Sequence[Hashable] = (),
    after: Sequence[Hashable] = (),
) -> SurvivalDataError:
    """The refusal of a label. `before` and `after` are its neighbours, None if not labels."""

    def instead(other: Hashable) -> str:
        items = [
            None if each is None or not has_code(each) else as_code(each)
            for each in (*before, other, *after)
        ]
        item = items[len(before)] = ColumnArgument(frame, other).argument
        return whole_argument(keyword, items) or f"{item} in place of {show(label)}"

    absent = f"The {keyword} column {show(label)} is not in the frame."
    if keyword in ("time", "status") and is_start_stop(frame) and not is_number(label):
        return SurvivalDataError(f"{absent} It holds start/stop rows. {START_STOP_FIX}")
    labels, wanted = _labels(frame), _folded(label)
    close = [labels[name] for name in difflib.get_close_matches(wanted, labels, n=3)]
    if wanted in labels:  # a header that has the name, only spelled otherwise, was read well enough
        twin = labels[wanted]
        alike = isinstance(twin, str) and isinstance(label, str)
        hint = (
            f"{show(twin)} differs from it only by {'case or padding' if alike else 'type'}: "
            f"pass {instead(twin)}."
        )
    elif misread := misread_file_fix(frame):
        hint = misread
    elif close:
        names = listing([literal(name) for name in close])
        hint = f"The closest names are {names}; did you mean {instead(close[0])}?"
    else:
        names = listing([show(other) for other in labels.values()], most=12)
        hint = f"Pass {keyword}= with one of its columns: {names or 'it has none'}."
    hints = [hint]
    if keyword == "time" and is_number(label):
        hints.append(
            "The first argument is the time column; pass a number by keyword, as "
            f"q={show(label)}, tau={show(label)} or at={show(label)}."
        )
    elif keyword in _FIRST_SOUGHT and _may_be_cover_sheet(frame):
        hints.append(_LATER_SHEET)
    if keyword == "status":
        dates = [frame.iloc[:, i] for i, dtype in enumerate(frame.dtypes) if dtype.kind == "M"]
        if any(each.empty or each.hasnans for each in dates):  # Dask's metadata has no rows
            hints.append(OPEN_END_FIX)
        hints.append("If every row is an event, pass status=True.")
    return SurvivalDataError(" ".join([absent, *hints]))


def column_as_code(frame: pd.DataFrame, keyword: str, given: Any) -> str | None:
    """The advice for a column that was given as `event=` or `censored=`, if one was."""
    labels = _labels(frame)
    if isinstance(given, str) and _folded(given) in labels:
        label = given if given in frame.columns else labels[_folded(given)]
        fault, fix = (
            f"{show(label)} is a column",
            f"pass status={ColumnArgument(frame, label).argument}",
        )
    elif callable(given) or (getattr(given, "ndim", 0) == 1 and hasattr(given, "index")):
        fault, fix = "it was given a column", "give that column as status="
    else:
        return None
    if keyword == "event":
        rest = "leave event= out, or set it to the value that means an event"
    else:
        rest = "set censored= to the value that means censored"
    return f"{keyword}= takes values of the status column, and {fault}: {fix}, and {rest}."


def _labels(frame: pd.DataFrame) -> dict[str, Any]:
    """The labels of the columns and index levels, by their text without case or padding."""
    labels = [*frame.columns, *(name for name in frame.index.names if name is not None)]
    return {_folded(label): label for label in labels}


def _folded(label: Hashable) -> str:
    return tidy(str(label).removesuffix(" 00:00:00")).casefold()
