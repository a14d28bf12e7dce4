"""Status codes, written as an argument takes them."""

from typing import Any

from survaccessor.core.wording import as_code


def code_list(values: list[Any]) -> str:
    """One value, or a list of several, as `event=` and `censored=` take them."""
    return as_code(values[0] if len(values) == 1 else values)
