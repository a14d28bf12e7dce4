"""How to read a file again, if the header shows that it was misread."""

from collections.abc import Hashable

import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.core.wording import listing, show

_SEPARATORS = (";", "\t", "|", ",")
# A byte-order mark as it looks when it was kept, or decoded with the wrong encoding.
_BYTE_ORDER_MARKS = ("\ufeff", "ï»¿", "ÿþ", "þÿ")
_LONGEST_COVER_SHEET = 30  # rows
_LATER_SHEET = "If the data is on a later sheet of a workbook, read it with sheet_name=."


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


def later_sheet_fix(frame: pd.DataFrame, candidates: list[Hashable]) -> str | None:
    """The hint at `sheet_name=`, unless the frame is long and has a label like the one sought.

    A first sheet can hold anything, and a frame does not say that it came from a workbook.
    """
    pairs = zip(frame.columns, frame.dtypes, strict=True)
    has_times = any(label in candidates and dtype.kind in "iufmM" for label, dtype in pairs)
    if has_times and len(frame.index) > _LONGEST_COVER_SHEET:
        return None
    return _LATER_SHEET


def no_rows_fix(times: Column) -> str:
    """Where the rows went. A filter keeps the type of the times; a bare header gives them none."""
    fix = "Check the filter that came before."
    return f"{fix} {_LATER_SHEET}" if times.values.dtype == object else fix
