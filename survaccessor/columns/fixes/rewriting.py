"""Arguments that change the values of one column, and keep the rest of the call as it was."""

from collections.abc import Callable
from typing import Any

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.source import whole_argument
from survaccessor.columns.text.plain import decoded
from survaccessor.core.wording import as_code, has_code, show

_DECODE = ".map(lambda v: v.decode(errors='backslashreplace') if isinstance(v, bytes) else v)"


def changed(column: Column, change: Callable[[str], str]) -> str:
    """The whole argument that gives `column` with a change, to follow "pass" in a message.

    `change` turns the code of a pandas Series into the code of the changed one, as in
    ``changed(column, lambda s: f"{s}.notnull()")``. It must work value by value, since on Dask it
    is applied to each partition. It sees bytes as text, as `Column.distinct` does.

    The code of a callable, a Series or an array is not known, so for these the change is
    described instead.
    """
    has_bytes = column.values.dtype.kind in "OS" and any(
        isinstance(value, bytes) for value in column.factorized[1].tolist()
    )
    decode = f".astype(object){_DECODE}" if has_bytes else ""
    source = column.sources[column.position] if column.sources else None
    code = column.code if source is None else source.code
    function = f"lambda s: {change('s' + decode)}"
    if source is not None and source.on_dask:
        name = as_code(column.name) if has_code(column.name) else None
        method = f".map_partitions({function}, meta=({name}, object))"
        item = f"lambda d: {code}{method}"
    else:
        method = f".pipe({function})"
        item = f"lambda d: {change(f'{code}{decode}')}"
    if code is None:
        return f"the values of the {column.title}, as a Series, through {method}"
    items = [each.argument for each in column.sources] or [None]
    items[column.position] = item
    return whole_argument(column.keyword, items) or f"{item} in place of {show(column.name)}"


def as_missing(column: Column, values: list[Any]) -> str:
    """The argument that makes these values missing and leaves the others as they are."""
    listed = as_code([decoded(value) for value in values])
    return changed(column, lambda s: f"{s}.mask({s}.isin({listed}))")


def rewritten(column: Column, pattern: str, replacement: str) -> str:
    """The argument that rewrites the text that fits and leaves the other values as they are."""
    return changed(
        column, lambda s: f"{s}.astype(object).replace(r'{pattern}', r'{replacement}', regex=True)"
    )
