"""Text without its invisible differences: missing values and numbers."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

_SPACES = " '\u2019"


_MISSING_MARKERS = frozenset(
    {"", ".", "-", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "[not available]"}
    | {"\u2013", "\u2014"}  # the dashes that a word processor makes of "-"
)
_NO_ANSWER = ("?", "n.a.", "not available", "#value!", "#null!", "\\n")
_ALSO_NAMES = ("na", "nat", "-", "\u2013", "\u2014")  # North America, or a negative test
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN_CHARACTERS = _INVISIBLE | _FULL_WIDTH


def tidy(text: str) -> str:
    """Text as it looks: no padding, invisible or full-width characters, and single spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_PLAIN_CHARACTERS))
    return " ".join(text.split())


def is_missing(value: Any) -> bool:
    """Whether a time, status or weight is missing, or is text that stands for that."""
    if isinstance(value, str):
        return tidy(value).casefold() in _MISSING_MARKERS
    return pd.isna(value) is True


def missing_labels(labels: Sequence[str]) -> list[str]:
    """The tidy, lower-case labels that stand for no value, and are unlikely to name a group."""
    # Registries set their notes apart with brackets, as in "[Not Evaluated]".
    notes = [text for text in labels if re.fullmatch(r"\[[a-z /]{4,}\]|<[a-z /]{4,}>", text)]
    markers = [text for text in labels if text in _MISSING_MARKERS or text in _NO_ANSWER]
    found = markers + (notes if len(notes) < len(labels) else [])
    return [text for text in dict.fromkeys(found) if text not in _ALSO_NAMES]


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands}{_SPACES}])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}" if decimal == "." else "(?!)"
    digits = rf"(?:\d+|{grouped}|{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:(?:{digits})(?:e[+-]?\d+)?|inf(?:inity)?)", re.I | re.A)


_POINT = _spelling(".", ","), str.maketrans("", "", "," + _SPACES)
_COMMA = _spelling(",", "."), str.maketrans(",", ".", "." + _SPACES)


def parse_number(text: str) -> tuple[float, float]:
    """The value with a decimal point and with a decimal comma; NaN where it is not a number."""
    text = tidy(text).replace("\u2212", "-")
    point, comma = (
        float(text.translate(plain)) if pattern.fullmatch(text) else np.nan
        for pattern, plain in (_POINT, _COMMA)
    )
    return point, comma
