"""Text without its invisible differences, and the text that stands for a missing value."""

import unicodedata
from typing import Any

import pandas as pd

_MISSING_MARKERS = frozenset(
    {"", ".", "-", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "[not available]"}
    | {"\u2013", "\u2014"}  # the dashes that a word processor makes of "-"
)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN_CHARACTERS = _INVISIBLE | _FULL_WIDTH


def tidy(text: str) -> str:
    """Text as it looks: no padding, invisible or full-width characters, and single spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_PLAIN_CHARACTERS))
    return " ".join(text.split())


def decoded(value: Any) -> Any:
    """Bytes, which is what `read_sas` makes of text, as text."""
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else value


def is_missing(value: Any) -> bool:
    """Whether a time, status or weight is missing, or is text that stands for that."""
    if isinstance(value, str):
        return tidy(value).casefold() in _MISSING_MARKERS
    return pd.isna(value) is True
