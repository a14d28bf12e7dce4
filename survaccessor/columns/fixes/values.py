"""Arguments that change the values of one column, and keep the rest of the call."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column, whole_argument
from survaccessor.columns.text.plain import is_missing, parse_number, tidy
from survaccessor.core.arrays import Mask
from survaccessor.core.wording import as_code, has_code, listing, show

_VALUES_IN_A_FIX = 20
_AROUND_DIGITS = " \xa0\u202f'\u2019%$\u20ac\xa3\xa5"
_MOST_DOSES = 10  # up to so many labels with a unit, such as "5 mg", are levels on purpose


def changed(column: Column, change: Callable[[str], str], dtype: str = "object") -> str:
    """The whole argument that gives `column` with a change, to follow "pass" in a message.

    `change` turns the code of a pandas Series into the code of the changed one, as in
    ``changed(column, lambda s: f"{s}.notnull()")``. It must work value by value, since on Dask it
    is applied to each partition. It sees the values as `Column.values` has them, and
    gives a Series of `dtype`.

    The code of a callable, a Series or an array is not known, so for these the change is
    described instead.
    """
    source = column.sources[column.position] if column.sources else None
    code = column.code if source is None else source.code
    function = f"lambda s: {change('s' + column.decoding)}"
    if source is not None and source.on_dask:
        name = as_code(column.name) if has_code(column.name) else None
        method = f".map_partitions({function}, meta=({name}, {dtype}))"
        item = f"lambda d: {code}{method}"
    else:
        method = f".pipe({function})"
        item = f"lambda d: {change(f'{code}{column.decoding}')}"
    if code is None:
        return f"the values of the {column.title}, as a Series, through {method}"
    if column.in_formula or column.keyword == "since":  # `sources` cannot write these arguments
        if not isinstance(column.name, str) or (source and source.computed is not None):
            return f"{item} in place of {show(column.name)}"
        return f"the frame through .assign(**{{{as_code(column.name)}: {item}}})"
    items = [each.argument for each in column.sources] or [None]
    items[column.position] = item
    return whole_argument(column.keyword, items) or f"{item} in place of {show(column.name)}"


def as_missing(column: Column, values: list[Any]) -> str:
    """The argument that makes these values missing and leaves the others as they are."""
    dtype = "float" if column.values.dtype.kind in "iuf" else "object"
    return changed(column, lambda s: f"{s}.mask({s}.isin({as_code(values)}))", dtype)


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
    texts = {str(old): str(new) for old, new in names.items()}
    return changed(column, lambda s: f"{s}.astype(object).replace({texts!r})")


def merging_fix(column: Column, spellings: list[list[Any]]) -> str:
    """The argument that leaves one spelling of each group."""
    texts = [[str(value) for value in each] for each in spellings]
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


def numbers_as_text_fix(column: Column, levels: "pd.Series[Any]") -> str | None:
    """How to read the levels as numbers, or None unless most of them are numbers."""
    texts = levels.astype(str)
    if len(texts) < 3 or texts.str.contains(r"\d").mean() < 0.5:
        return None
    steps = {"\u2212": "-"} | dict.fromkeys(_AROUND_DIGITS, "")
    units = texts.str.extract(r"^[\d., ]+ ([^\d ]+)$")[0].dropna().unique()
    if len(texts) > _MOST_DOSES and len(units) == 1:
        steps = {units[0]: ""} | steps
    steps = {old: new for old, new in steps.items() if texts.str.contains(old, regex=False).any()}
    for old, new in steps.items():
        texts = texts.str.replace(old, new, regex=False)
    point, comma = np.array([parse_number(text) for text in texts]).T
    has_comma = np.isnan(comma).sum() < np.isnan(point).sum()
    unread = np.isnan(comma if has_comma else point)
    lost = [show(value) for value in levels[unread] if not is_missing(value)]
    if len(lost) >= np.count_nonzero(~unread):
        return None
    if texts.str.contains(",").any():
        steps |= {".": "", ",": "."} if has_comma else {",": ""}
    methods = "".join(f".str.replace({old!a}, {new!a})" for old, new in steps.items())
    fix = f"For one term, pass {_to_numeric(column, methods)}."
    if "," in steps:
        fix += f" That takes the comma to separate {'decimals' if has_comma else 'thousands'}."
    if lost:
        fix += f" It makes {listing(lost)} missing, so first correct any that stand for a number."
    return fix


def _to_numeric(column: Column, methods: str) -> str:
    code = "pd.to_numeric({}.astype('string'){}, errors='coerce').astype(float)"
    return changed(column, lambda s: code.format(s, methods), "float")
