"""Warnings about near spellings among groups, causes and status values."""

from collections import Counter
from functools import cache
from typing import Any

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.values import code_list, renaming_fix
from survaccessor.columns.text.plain import MOST_LABELS, near_pairs
from survaccessor.columns.text.status import aliases, status_code
from survaccessor.core.arrays import Mask
from survaccessor.core.wording import decoded, listing, show
from survaccessor.errors import warn


def warn_of_near_levels(column: Column, levels: list[Any], noun: str) -> None:
    """Warn of groups or causes that are probably one, spelled in two ways."""
    if len(levels) > MOST_LABELS:
        return
    texts = [value for value in levels if isinstance(value, str | bytes)]
    pairs = _near_values(column, texts, proper_names=True)
    if not pairs:
        return
    merged: dict[Any, Any] = {}
    for common, rare in pairs:
        merged.setdefault(rare, common)
    for rare, common in merged.items():
        while common in merged:  # ends, since each step leads to a commoner or earlier label
            common = merged[common]
        merged[rare] = common
    warn(
        f"The {column.title} has {noun} that are spelled almost alike, and they stay apart: "
        f"{_listed(pairs)}. To merge them, pass {renaming_fix(column, merged)}. If they do differ, "
        f"pass {_keeping_apart(column, list(merged))}."
    )


def near_misses(column: Column, given: list[Any], found: Mask) -> list[tuple[Any, Any]]:
    """Return pairs of a named value and a value of the column that is near it, but not named."""
    if len(column.distinct) > MOST_LABELS or found.all():
        return []
    present = {name for value in column.distinct for name in aliases(status_code(value))}
    named = [value for value, hit in zip(column.distinct, found, strict=True) if hit]
    named += [decoded(value) for value in given if status_code(value) not in present]
    texts = [v for v in dict.fromkeys(named + column.distinct) if isinstance(status_code(v), str)]
    return [
        (a, b) if a in named else (b, a)
        for a, b in _near_values(column, texts, proper_names=False)
        if (a in named) != (b in named)
    ]


def warn_of_near_misses(
    column: Column, keyword: str, given: list[Any], found: Mask, rest: str
) -> None:
    """Warn if `event=` or `censored=` names one spelling of a value and misses another."""
    if not (pairs := near_misses(column, given, found)):
        return
    missed = list(dict.fromkeys(value for _, value in pairs))
    if any(named in column.distinct for named, _ in pairs):
        otherwise = _keeping_apart(column, missed)
    else:
        hits = [value for value, hit in zip(column.distinct, found, strict=True) if hit]
        otherwise = f"{keyword}={code_list(hits)}"
    warn(
        f"The {column.title} has values that are spelled almost like those you named, but count "
        f"as {rest}: {_listed(pairs)}. If they mean the same, pass "
        f"{keyword}={code_list(given + missed)}. If they do differ, pass {otherwise}."
    )


def _near_values(column: Column, values: list[Any], proper_names: bool) -> list[tuple[Any, Any]]:
    labels = [decoded(value) for value in values]

    @cache  # puts off the pass over the rows until a near pair needs it
    def counts() -> Counter[Any]:
        shifted = np.add(column.factorized[0], 1, dtype=np.intp)
        rows = np.bincount(shifted, column.repeats, minlength=len(column.distinct) + 1)[1:]
        return Counter(dict(zip(column.distinct, map(int, rows), strict=True)))

    pairs = near_pairs(labels, lambda i: counts()[labels[i]], proper_names=proper_names)
    return [(values[i], values[j]) for i, j in pairs]


def _keeping_apart(column: Column, values: list[Any]) -> str:
    names = {value: f"distinct {i}: {decoded(value)}" for i, value in enumerate(values, 1)}
    return renaming_fix(column, names)


def _listed(pairs: list[tuple[Any, Any]]) -> str:
    return listing([f"{show(second)} beside {show(first)}" for first, second in pairs])
