"""Numbers written as text, with either decimal mark."""

import re

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.text.plain import is_missing, tidy
from survaccessor.core.arrays import Floats, Mask

_SPACES = " '\u2019"


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands}{_SPACES}])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}" if decimal == "." else "(?!)"
    digits = rf"(?:\d+|{grouped}|{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:(?:{digits})(?:e[+-]?\d+)?|inf(?:inity)?)", re.I | re.A)


_POINT = _spelling(".", ","), str.maketrans("", "", "," + _SPACES)
_COMMA = _spelling(",", "."), str.maketrans(",", ".", "." + _SPACES)


def readings(text: str) -> tuple[float, float]:
    """The value with a decimal point and with a decimal comma; NaN where it is not a number."""
    text = tidy(text).replace("\u2212", "-")
    point, comma = (
        float(text.translate(plain)) if pattern.fullmatch(text) else np.nan
        for pattern, plain in (_POINT, _COMMA)
    )
    return point, comma


def settle(column: Column, point: Floats, comma: Floats) -> Floats:
    """One reading per distinct value: those that read one way only decide for the others."""
    only_point = ~np.isnan(point) & np.isnan(comma)
    only_comma = np.isnan(point) & ~np.isnan(comma)
    doubtful = np.abs(point - comma) > 0
    if only_point.any() == only_comma.any() and doubtful.any():
        column.refuse_values(
            doubtful,
            "a mark that could separate thousands or decimals",
            f"{_mark_fix(column, doubtful)} Or read the file with thousands= and decimal=.",
        )
    first, second = (comma, point) if only_comma.any() else (point, comma)
    return np.where(np.isnan(first), second, first)


def _mark_fix(column: Column, doubtful: Mask) -> str:
    others = [v for v, doubt in zip(column.distinct, doubtful, strict=True) if not doubt]
    texts = [column.distinct[i] for i in np.flatnonzero(doubtful)]
    if all(re.fullmatch(r" *[\d.,]+ *", text) for text in texts) and all(
        is_missing(value) or (isinstance(value, str) and value.strip().isdigit())
        for value in others
    ):
        convert = f"{column.keyword}=lambda d: pd.to_numeric({column.code}"
        return (
            f"For a decimal point pass {convert}.str.replace(',', ''), errors='coerce'); for a "
            f"decimal comma, {convert}.str.replace('.', '').str.replace(',', '.'), "
            "errors='coerce')."
        )
    # to_numeric would lose "32+" and misread "12,5", so only the doubtful values are rewritten.
    mark = "," if "," in tidy(texts[0]) else "."
    pattern = rf"^(\D*[1-9]\d?\d?)[{mark}](\d\d\d)(\D*)$"
    thousands, decimals = (column.rewritten(pattern, new) for new in (r"\1\2\3", r"\1.\g<2>0\3"))
    return f"If {mark!r} separates thousands pass {thousands}; if decimals, {decimals}."
