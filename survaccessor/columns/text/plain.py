"""Text without its invisible differences: missing values, numbers and near spellings."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

_SPACES = " '\u2019"
# Among more labels, or more near pairs, than these, labels are codes and are close by design.
MOST_LABELS = 500
_MOST_TYPOS = 5
_LONGEST_LABEL = 80


_MISSING_MARKERS = frozenset(
    {"", ".", "-", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "[not available]"}
    | {"\u2013", "\u2014"}  # the dashes that a word processor makes of "-"
)
_NO_ANSWER = ("?", "n.a.", "not available", "#value!", "#null!", "\\n")
_ALSO_NAMES = ("na", "nat", "-", "\u2013", "\u2014")  # North America, or a negative test
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN_CHARACTERS = _INVISIBLE | _FULL_WIDTH


def tidy(text: str) -> str:
    """Text as it looks: no padding, invisible or full-width characters, and single spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_PLAIN_CHARACTERS))
    return " ".join(text.split())


def is_missing(value: Any) -> bool:
    """Whether a time, status or weight is missing, or is text that stands for that."""
    if isinstance(value, str):
        return tidy(value).casefold() in _MISSING_MARKERS
    return pd.isna(value) is True


def missing_labels(labels: Sequence[str]) -> list[str]:
    """The tidy, lower-case labels that stand for no value, and are unlikely to name a group."""
    # Registries set their notes apart with brackets, as in "[Not Evaluated]".
    notes = [text for text in labels if re.fullmatch(r"\[[a-z /]{4,}\]|<[a-z /]{4,}>", text)]
    markers = [text for text in labels if text in _MISSING_MARKERS or text in _NO_ANSWER]
    found = markers + (notes if len(notes) < len(labels) else [])
    return [text for text in dict.fromkeys(found) if text not in _ALSO_NAMES]


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands}{_SPACES}])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}" if decimal == "." else "(?!)"
    digits = rf"(?:\d+|{grouped}|{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:(?:{digits})(?:e[+-]?\d+)?|inf(?:inity)?)", re.I | re.A)


_POINT = _spelling(".", ","), str.maketrans("", "", "," + _SPACES)
_COMMA = _spelling(",", "."), str.maketrans(",", ".", "." + _SPACES)


def parse_number(text: str) -> tuple[float, float]:
    """The value with a decimal point and with a decimal comma; NaN where it is not a number."""
    text = tidy(text).replace("\u2212", "-")
    point, comma = (
        float(text.translate(plain)) if pattern.fullmatch(text) else np.nan
        for pattern, plain in (_POINT, _COMMA)
    )
    return point, comma


_CONFUSED_LETTERS = (set("aeiouy"), set("csz"))


def near_pairs(
    labels: Sequence[str], rows: Callable[[int], int], *, proper_names: bool
) -> list[tuple[int, int]]:
    """Return the positions of labels that differ by stray punctuation or by one typing error.

    `rows` counts the rows of a label; the commoner one comes first in each pair. With
    `proper_names`, labels may be places, drugs or codes, which takes stronger evidence.
    """
    if len(labels) > MOST_LABELS:
        return []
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
