"""What to pass for a label that is not in the frame."""

import difflib
from collections.abc import Hashable
from typing import Any

import pandas as pd

from survaccessor.columns.fixes.files import misread_file_fix
from survaccessor.columns.text.plain import tidy
from survaccessor.core.arguments import is_number
from survaccessor.core.wording import listing, literal, show
from survaccessor.errors import SurvivalDataError


def unknown_label(frame: pd.DataFrame, keyword: str, label: Hashable) -> SurvivalDataError:
    labels = [*frame.columns, *(name for name in frame.index.names if name is not None)]
    # A header that has the name, only spelled otherwise, was read well enough.
    has_twin = _folded(label) in map(_folded, labels)
    hints = [(not has_twin and misread_file_fix(frame)) or _spelling_hint(labels, keyword, label)]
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
