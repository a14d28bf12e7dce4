"""Warnings about near spellings among groups, causes and status values."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.values import code_list, renaming_fix
from survaccessor.columns.text.plain import tidy
from survaccessor.columns.text.status import aliases, status_code
from survaccessor.core.arrays import Mask
from survaccessor.core.wording import decoded, listing, show
from survaccessor.errors import warn

# Among more labels, or more near pairs, than these, labels are codes and are close by design.
_MOST_LABELS = 500
_MOST_TYPOS = 5
_LONGEST_LABEL = 80
_CONFUSED_LETTERS = (set("aeiouy"), set("csz"))


def warn_of_near_levels(column: Column, levels: list[Any], noun: str) -> None:
    """Warn of groups or causes that are probably one, spelled in two ways."""
    if len(levels) > _MOST_LABELS:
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
    if len(column.distinct) > _MOST_LABELS or found.all():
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

    pairs = _near_pairs(labels, lambda i: counts()[labels[i]], proper_names=proper_names)
    return [(values[i], values[j]) for i, j in pairs]


def _keeping_apart(column: Column, values: list[Any]) -> str:
    names = {value: f"distinct {i}: {decoded(value)}" for i, value in enumerate(values, 1)}
    return renaming_fix(column, names)


def _listed(pairs: list[tuple[Any, Any]]) -> str:
    return listing([f"{show(second)} beside {show(first)}" for first, second in pairs])


def _near_pairs(
    labels: Sequence[str], rows: Callable[[int], int], *, proper_names: bool
) -> list[tuple[int, int]]:
    """Return the positions of labels that differ by stray punctuation or by one typing error.

    `rows` counts the rows of a label; the commoner one comes first in each pair. With
    `proper_names`, labels may be places, drugs or codes, which takes stronger evidence.
    """
    plain = [_plain(label) for label in labels]
    # Texts one edit apart have a form in common once at most one letter is deleted from each.
    neighbours = defaultdict(set)
    for i, text in enumerate(map(_joined, plain)):
        if 0 < len(text) <= _LONGEST_LABEL:
            neighbours[text].add(i)
            for word in re.finditer(r"[^\W\d_]{4,}", text):
                for k in range(*word.span()):
                    neighbours[text[:k] + text[k + 1 :]].add(i)
    candidates = {pair for each in neighbours.values() for pair in combinations(sorted(each), 2)}
    punctuated, typos = [], []
    for i, j in sorted(candidates):
        if tidy(labels[i]).casefold() == tidy(labels[j]).casefold():
            continue
        if _joined(plain[i]) == _joined(plain[j]):
            punctuated.append((i, j))
        elif (ratio := _rarity_needed(plain[i], plain[j], proper_names)) is not None:
            fewer, more = sorted((rows(i), rows(j)))
            if fewer * ratio <= more:
                typos.append((i, j))
    pairs = punctuated + (typos if len(typos) <= _MOST_TYPOS else [])
    return [(i, j) if rows(i) >= rows(j) else (j, i) for i, j in pairs]


def _plain(label: str) -> str:
    """Drop accents and stray punctuation. Signs, as in "ER-" and "<65", have a meaning."""
    text = tidy(label).rstrip(".,;:! ").lstrip(",; ")
    if len(text) > 2 and text[0] == text[-1] and text[0] in "'\"":
        text = text[1:-1]
    if len(text) > 3 and not text.isascii():
        text = re.sub("(?<=[A-Za-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFD", text))
    return re.sub(r"(?<=[^\W\d_]{2})[_-](?=[^\W\d_])", " ", text)


def _joined(text: str) -> str:
    """Make "drop out" equal "dropout", but not "stage I II" equal "stage III"."""
    return re.sub(r"(?<=[^\W\d_]{3}) (?=[^\W\d_]{2})", "", text.casefold())


def _rarity_needed(first: str, second: str, proper_names: bool) -> int | None:
    """How many times rarer one label must be to count as a typing error; None if it never is."""
    words = [re.split(r"([\W_]+)|(?<=[a-z])(?=[A-Z])", text) for text in (first, second)]
    if len(words[0]) != len(words[1]):
        return None
    differing = [
        (a, b) for a, b in zip(*words, strict=True) if (a or "").casefold() != (b or "").casefold()
    ]
    if len(differing) != 1 or not all(word and word.isalpha() for word in differing[0]):
        return None
    short, long = sorted((word.casefold() for word in differing[0]), key=len)
    shortest = 4 if not proper_names else 7 if "".join(differing[0]).isupper() else 6
    k = next((i for i, letter in enumerate(short) if letter != long[i]), len(short))
    # A first letter makes another word ("atypical", "Zambia"), and "ii" is a Roman numeral.
    if len(long) < shortest or k == 0 or "ii" in long:
        return None
    if len(short) < len(long):
        if short[k:] != long[k + 1 :]:
            return None
        return 4 if proper_names and long[k] != long[k - 1] else 1
    if short[k:] == long[k : k + 2][::-1] + long[k + 2 :]:
        return 1
    # A second letter ("Iceland", "macroscopic") or a last one ("employer") makes another word too.
    if short[k + 1 :] != long[k + 1 :] or k in (1, len(long) - 1) or len(long) <= shortest:
        return None
    if any({short[k], long[k]} <= letters for letters in _CONFUSED_LETTERS):
        return 10 if proper_names else 1
    return 50
