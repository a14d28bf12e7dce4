"""The pieces that messages are built from."""

from collections.abc import Sequence

import numpy as np

SHOWN = 5
_LONGEST_VALUE = 60


def literal(value: object) -> str:
    """A value as the user would type it: ``1``, not ``np.int64(1)``."""
    if isinstance(value, np.number | np.bool_ | np.str_) and value.dtype.kind != "m":
        value = value.item()
    if isinstance(value, tuple):
        return "(" + ", ".join(map(literal, value)) + ("," if len(value) == 1 else "") + ")"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return repr(value) if isinstance(value, str | bytes | list) else str(value)


def show(value: object) -> str:
    """Return the literal, shortened if it is long. Use `literal` for a fix that is pasted."""
    text = literal(value)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "..."


def listing(items: Sequence[str], total: int | None = None, most: int = SHOWN) -> str:
    """The first few of `items`, and how many more of `total` there are."""
    shown = items[:most]
    more = (len(items) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {more:,} more" if more > 0 else "")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
