"""Arguments that change some values of a column and keep the others."""

from typing import Any

from survaccessor.columns.column import Column
from survaccessor.core.wording import literal


def as_missing(column: Column, values: list[Any]) -> str:
    """The argument that makes these values missing and leaves the others as they are."""
    listed = ", ".join(map(literal, values))
    return f"{column.keyword}=lambda d: {column.code}.mask({column.code}.isin([{listed}]))"


def rewritten(column: Column, pattern: str, replacement: str) -> str:
    """The argument that rewrites the text that fits and leaves the other values as they are."""
    return (
        f"{column.keyword}=lambda d: {column.code}.astype(object)"
        f".replace(r'{pattern}', r'{replacement}', regex=True)"
    )
