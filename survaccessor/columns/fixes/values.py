"""Arguments that change the values of one column, and keep the rest of the call."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from survaccessor.columns.column import Column, whole_argument
from survaccessor.columns.text.plain import decoded, is_missing, tidy
from survaccessor.core.arrays import Mask
from survaccessor.core.wording import as_code, has_code, show

_DECODE = ".map(lambda v: v.decode(errors='backslashreplace') if isinstance(v, bytes) else v)"
_VALUES_IN_A_FIX = 20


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


def code_list(values: list[Any]) -> str:
    """One value, or a list of several, as `event=` and `censored=` take them."""
    return as_code(values[0] if len(values) == 1 else values)


def renaming_fix(column: Column, names: dict[Any, Any]) -> str:
    """The argument that gives these texts new names and leaves the other values as they are."""
    texts = {str(decoded(old)): str(decoded(new)) for old, new in names.items()}
    return changed(column, lambda s: f"{s}.astype(object).replace({texts!r})")


def merging_fix(column: Column, spellings: list[list[Any]]) -> str:
    """The argument that leaves one spelling of each group."""
    texts = [[str(decoded(value)) for value in each] for each in spellings]
    if all(len({text.strip().lower() for text in each}) == 1 for each in texts):
        return changed(column, lambda s: f"{s}.astype('string').str.strip().str.lower()")
    names = {text: each[0] for each in texts for text in each[1:]}
    return changed(column, lambda s: f"{s}.astype('string').replace({names!a})")


_CLOCK = re.compile(r"\d+:\d\d:\d\d(?:\.\d+)?")


def unread_number_fix(column: Column, unread: Mask) -> str:
    values = [column.distinct[i] for i in np.flatnonzero(unread)]
    present = sum(not is_missing(value) for value in column.distinct)
    is_time = column.keyword in ("time", "entry", "left", "right")
    if is_time and len(values) == present and all(_CLOCK.fullmatch(str(v)) for v in values):
        # Every value is a clock time, so only the missing markers are coerced.
        coerce = ", errors='coerce'" if present < len(column.distinct) else ""
        spans = changed(column, lambda s: f"pd.to_timedelta({s}.astype('string'){coerce})")
        return f"If they are hours, minutes and seconds, pass {spans}."
    if len(values) == present:
        return "Check that this is the right column, and convert it to numbers."
    if len(values) > _VALUES_IN_A_FIX or not all(isinstance(value, str) for value in values):
        return "Correct or remove these rows."
    # Not to_numeric(errors="coerce"), which would also drop "12,5" and "32+".
    return f"Correct them or, to count them as missing, pass {as_missing(column, values)}."


def decimal_mark_fix(column: Column, doubtful: Mask) -> str:
    others = [v for v, doubt in zip(column.distinct, doubtful, strict=True) if not doubt]
    texts = [column.distinct[i] for i in np.flatnonzero(doubtful)]
    if all(re.fullmatch(r" *[\d.,]+ *", text) for text in texts) and all(
        is_missing(value) or (isinstance(value, str) and value.strip().isdigit())
        for value in others
    ):
        point = _to_numeric(column, ".str.replace(',', '')")
        comma = _to_numeric(column, ".str.replace('.', '').str.replace(',', '.')")
        return f"For a decimal point pass {point}; for a decimal comma, {comma}."
    # to_numeric would lose "32+" and misread "12,5", so only the doubtful values are rewritten.
    mark = "," if "," in tidy(texts[0]) else "."
    pattern = rf"^(\D*[1-9]\d?\d?)[{mark}](\d\d\d)(\D*)$"
    thousands, decimals = (rewritten(column, pattern, new) for new in (r"\1\2\3", r"\1.\g<2>0\3"))
    return f"If {mark!r} separates thousands pass {thousands}; if decimals, {decimals}."


def _to_numeric(column: Column, methods: str) -> str:
    return changed(
        column, lambda s: f"pd.to_numeric({s}.astype('string'){methods}, errors='coerce')"
    )
