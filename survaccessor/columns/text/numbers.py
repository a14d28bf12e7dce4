"""Numbers written as text, with either decimal mark."""

import re

import numpy as np

from survaccessor.columns.text.plain import tidy

_SPACES = " '\u2019"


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
