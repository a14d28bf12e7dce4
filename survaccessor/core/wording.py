"""The pieces that messages are built from."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

SHOWN = 5
_LONGEST_VALUE = 60
_PLAIN_TYPES = (bool, int, float, str, bytes)


def decoded(value: Any) -> Any:
    """Bytes, which is what `read_sas` makes of text, as text; also within a tuple."""
    if type(value) is tuple:
        return tuple(map(decoded, value))
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else value


def literal(value: object) -> str:
    """A value as the user would read it: ``1``, not ``np.int64(1)``."""
    if isinstance(value, np.number | np.bool_ | np.str_) and value.dtype.kind != "m":
        value = value.item()
    if isinstance(value, tuple):
        return "(" + ", ".join(map(literal, value)) + ("," if len(value) == 1 else "") + ")"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return repr(value) if isinstance(value, str | bytes | list) else str(value)


def date_text(value: object) -> str | None:
    """A date or a period as it is written, without a midnight; None for other values."""
    if isinstance(value, datetime) and pd.notna(value) and value.time() == time(0):
        return str(value.date())
    return str(value) if isinstance(value, date | pd.Period) else None


def as_code(value: object) -> str:
    """Python that gives the value when it is pasted where pandas is imported as ``pd``."""
    return _code(value) or literal(value)


def has_code(value: object) -> bool:
    """Whether `as_code` can write the value. It cannot write an object of the user's own class."""
    return _code(value) is not None


def _code(value: object) -> str | None:
    if isinstance(value, tuple | list):
        items = [_code(item) for item in value]
        listed = ", ".join(map(str, items))
        if None in items:
            return None
        if isinstance(value, list):
            return f"[{listed}]"
        return f"({listed},)" if len(items) == 1 else f"({listed})"
    if isinstance(value, datetime | np.datetime64):
        return f"pd.Timestamp({str(value).removesuffix(' 00:00:00')!r})"
    if isinstance(value, date):
        return f"pd.Timestamp({str(value)!r}).date()"
    if isinstance(value, timedelta | np.timedelta64):
        return f"pd.Timedelta({str(pd.Timedelta(value))!r})"
    if isinstance(value, pd.Period):
        return f"pd.{value!r}"
    if isinstance(value, pd.Interval):
        return f"pd.Interval({_code(value.left)}, {_code(value.right)}, {value.closed!r})"
    if isinstance(value, float | np.floating) and not np.isfinite(value):
        return f"float('{value}')"
    plain = value.item() if isinstance(value, np.generic) else value
    return literal(plain) if plain is None or type(plain) in _PLAIN_TYPES else None


def show(value: object) -> str:
    """Return the literal, shortened if it is long. Use `as_code` for a fix that is pasted."""
    text = literal(value)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "..."


def listing(items: Sequence[str], total: int | None = None, most: int = SHOWN) -> str:
    """The first few of `items`, and how many more of `total` there are."""
    shown = items[:most]
    more = (len(items) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {more:,} more" if more > 0 else "")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
