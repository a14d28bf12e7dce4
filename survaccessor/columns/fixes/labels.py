"""What to pass for a label that is not in the frame."""

import difflib
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from survaccessor.columns.fixes.files import later_sheet_fix, misread_file_fix
from survaccessor.columns.fixes.source import Source, whole_argument
from survaccessor.columns.text.plain import tidy
from survaccessor.core.arguments import is_number
from survaccessor.core.wording import as_code, has_code, listing, literal, show
from survaccessor.errors import SurvivalDataError

# A frame that has the times is the right sheet.
_FIRST_SOUGHT = ("time", "left")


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
        item = items[len(before)] = Source(frame, other).argument
        return whole_argument(keyword, items) or f"{item} in place of {show(label)}"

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
    elif keyword in _FIRST_SOUGHT and (sheet := later_sheet_fix(frame, close)):
        hints.append(sheet)
    if keyword == "status":
        hints.append("If every row is an event, pass status=True.")
    return SurvivalDataError(
        f"The {keyword} column {show(label)} is not in the frame. {' '.join(hints)}"
    )


def column_as_code(frame: pd.DataFrame, keyword: str, given: Any) -> str | None:
    """The advice for a column that was given as `event=` or `censored=`, if one was."""
    labels = _labels(frame)
    if isinstance(given, str) and _folded(given) in labels:
        label = given if given in frame.columns else labels[_folded(given)]
        fault, fix = f"{show(label)} is a column", f"pass status={Source(frame, label).argument}"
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
