"""The levels of the grouping columns, and the group or subgroup of each row."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.values import as_missing, merging_fix
from survaccessor.columns.spellings import warn_of_near_levels
from survaccessor.columns.text.plain import missing_labels, tidy
from survaccessor.core.arguments import is_number
from survaccessor.core.arrays import Ints, Mask
from survaccessor.core.groups import Groups, Key, Levels, combine_codes
from survaccessor.core.limits import SUBGROUP_LEVELS
from survaccessor.core.wording import listing, show
from survaccessor.errors import SurvivalDataError, warn

_PERIOD = re.compile(r"\((\d[\d.]*(?:e[+-]\d+)?), (?:[\d.e+-]+\]|(inf)\))")


def read_levels(column: Column) -> Levels:
    series, dtype = column.values, column.values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        every = pd.Categorical.from_codes(np.arange(len(dtype.categories)), dtype=dtype)
        return _levels(series.cat.codes.to_numpy(), pd.Series(every))
    if isinstance(dtype, np.dtype) and dtype.kind in "biu" and dtype != np.uint64:
        values = series.to_numpy()
        least, most = int(values.min()), int(values.max())
        if most - least <= len(values):  # small whole numbers are their own codes
            codes = values.view(np.int8) if dtype.kind == "b" else values
            codes = np.subtract(codes, least, dtype=np.intp) if least else codes
            return Levels(codes, pd.Series(np.arange(least, most + 1).astype(dtype)), None)
    distinct = pd.Series(column.factorized[1], dtype=dtype)
    order = _order_of_periods(column)
    if order is None:
        order = _order(distinct)
    rank = np.full(len(distinct), -1, dtype=np.min_scalar_type(-len(distinct) - 1))
    rank[order] = np.arange(len(order))
    return _levels(column.spread(rank, -1), distinct.take(order))


def _levels(codes: Ints, values: "pd.Series[Any]") -> Levels:
    return Levels(codes, values, codes < 0 if codes.min() < 0 else None)


def _order_of_periods(column: Column) -> Ints | None:
    """The order in time of the periods of `split`, which a CSV file turns into plain text."""
    if column.name != "period":
        return None
    periods = [match for each in column.distinct if (match := _PERIOD.fullmatch(str(each)))]
    is_of_split = column.in_start_stop_rows or any(each[2] for each in periods)
    if len(periods) < len(column.distinct) or not is_of_split:
        return None
    return np.argsort([float(each[1]) for each in periods])


def _order(distinct: "pd.Series[Any]") -> Ints:
    if isinstance(distinct.dtype, np.dtype) and distinct.dtype.kind != "O":
        return np.argsort(distinct.to_numpy())
    values = distinct.tolist()
    # Arrow and nullable floats hold NaN apart from null.
    present = [i for i, value in enumerate(values) if value is not pd.NA and value == value]
    try:
        present.sort(key=values.__getitem__)
    except TypeError:
        present.sort(key=lambda i: mixed_order(values[i]))
    return np.array(present, dtype=np.intp)


def mixed_order(value: Any) -> tuple[str, Any]:
    """A sort key for values of mixed types: numbers first, then each type by its text."""
    return ("", value) if is_number(value) else (type(value).__name__, str(value))


def warn_of_lookalikes(column: Column, observed: "pd.Series[Any]") -> None:
    if observed.dtype.kind in "biufmM":
        return
    spellings = defaultdict(list)
    for value in observed.tolist():
        spellings[tidy(str(value)).casefold()].append(value)
    if alike := [" and ".join(map(show, each)) for each in spellings.values() if len(each) > 1]:
        warn(
            f"The {column.title} has groups that differ only by case, padding or type, and they "
            f"stay apart: {listing(alike)}. To merge them, pass "
            f"{merging_fix(column, list(spellings.values()))}."
        )
    warn_of_near_levels(column, [each[0] for each in spellings.values()], "groups")
    if absent := [value for text in missing_labels(list(spellings)) for value in spellings[text]]:
        shown = [show(value) if tidy(str(value)) else "blank text" for value in absent]
        warn(
            f"The {column.title} has {listing(list(dict.fromkeys(shown)))}, which forms a group of "
            f"its own. To count it as missing, pass {as_missing(column, absent)}. To keep the "
            "group, give it a name such as 'Unknown'."
        )


def form_groups(
    columns: Sequence[Column], levels: Sequence[Levels], kept: Mask | None
) -> tuple[Ints | None, Groups]:
    """The group of each kept row (None without keys) and the groups. Strata come first."""
    if not columns:
        return None, Groups()
    codes = [each.codes if kept is None else each.codes[kept] for each in levels]
    sizes = [len(each.values) for each in levels]
    group, per_key = combine_codes(list(zip(codes, sizes, strict=True)), len(codes[0]))
    keys: dict[str, list[Key]] = {"strata": [], "by": []}
    for column, each, key_codes in zip(columns, levels, per_key, strict=True):
        role = keys["strata" if column.keyword == "strata" else "by"]
        name = f"{column.keyword}_{len(role)}" if column.name is None else column.name
        if any(name == key.name for key in keys["strata"] + keys["by"]):
            raise SurvivalDataError(
                f"{show(name)} stands twice among by= and strata=. Name each column once, or "
                "give one of them another name with .rename()."
            )
        role.append(Key(name, each.values, key_codes))
        if each.values.dtype.kind not in "biufmM":
            warn_of_lookalikes(column, each.values.take(np.unique(key_codes)))
    return group, Groups(len(per_key[0]), tuple(keys["strata"]), tuple(keys["by"]))


def read_factors(columns: list[Column], rows: Ints | slice) -> dict[str, Levels]:
    factors: dict[str, Levels] = {}
    for number, column in enumerate(columns):
        name = f"factor_{number}" if column.name is None else str(column.name)
        if name in factors or name == "All":
            raise SurvivalDataError(
                f"The table would have two factors called {show(name)}. Name each once in "
                "factors=, or give one of them another name with .rename()."
            )
        levels = read_levels(column)
        codes = levels.codes[rows]
        present = np.flatnonzero(np.bincount(codes[codes >= 0]))
        if not len(present):
            raise SurvivalDataError(f"The {column.title} has no values. Leave it out of factors=.")
        if len(present) > SUBGROUP_LEVELS.most:
            raise SUBGROUP_LEVELS.refusal("subgroups()", f"the {column.title} has {len(present):,}")
        warn_of_lookalikes(column, levels.values.take(present))
        factors[name] = replace(levels, codes=codes, missing=None)
    return factors
