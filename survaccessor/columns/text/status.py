"""What status values, and the names of status columns, say about the outcome."""

import re
from collections.abc import Hashable
from decimal import Decimal
from typing import Any

import numpy as np

from survaccessor.columns.text.numbers import parse_number
from survaccessor.columns.text.plain import decoded, is_missing, tidy
from survaccessor.core.arguments import is_number

# Flags answer the question that the column's name asks; words say the outcome themselves.
_FLAGS: dict[Hashable, bool] = {1.0: True, "yes": True, 0.0: False, "no": False}
_SAME_AS: dict[str, Hashable] = {"true": 1.0, "false": 0.0, "y": "yes", "n": "no"}
_WORDS: dict[Hashable, bool] = dict.fromkeys(["event", "dead", "died", "deceased"], True)
_WORDS |= dict.fromkeys(["censored", "alive", "living"], False)
_NUMBERED_WORD = re.compile(r"(\d+) ?: ?(\D.*)")
_OPPOSITE_WORD = re.compile(
    r".*cnsr.*|.*(?<!un)(?<!li)(?:cens|cens[ou]r.*)"
    r"|(?:is|still)?(?:alive|living|survived|survivor|active)"
)


def status_code(value: Any) -> Hashable:
    """A status value without its spelling: 1, 1.0, True and " 1" are equal. None if missing."""
    value = decoded(value)
    if is_missing(value):
        return None
    if is_number(value) or isinstance(value, bool | np.bool_ | Decimal):
        return float(value)
    if not isinstance(value, str):
        hashable: Hashable = value
        return hashable
    text = tidy(value).casefold()
    if text in _SAME_AS:
        return _SAME_AS[text]
    numbers = {number for number in parse_number(text) if not np.isnan(number)}
    return numbers.pop() if len(numbers) == 1 else text


def aliases(code: Hashable) -> list[Hashable]:
    """A code, and for one such as "1:deceased" its number and its word too."""
    if isinstance(code, str) and (match := _NUMBERED_WORD.fullmatch(code)):
        return [code, float(match[1]), status_code(match[2])]
    return [code]


def means_event(code: Hashable) -> bool | None:
    if len(names := aliases(code)) == 1:
        return _FLAGS.get(code, _WORDS.get(code))
    # The number decides, unless the words begin by saying the opposite, as in "1:alive with tumor".
    _, number, words = names
    first = re.split(r"\W", words)[0] if isinstance(words, str) else words
    stated = False if _OPPOSITE_WORD.fullmatch(str(first)) else _FLAGS.get(first, _WORDS.get(first))
    return _FLAGS.get(number) if stated in (None, _FLAGS.get(number)) else None


def names_censoring(name: Hashable) -> bool:
    if isinstance(name, tuple):
        return any(map(names_censoring, name))
    if not isinstance(name, str):
        return False
    whole_words = re.findall("[a-z]+", name.casefold())
    camel_words = re.findall("[A-Z][a-z]+", name)
    return any(_OPPOSITE_WORD.fullmatch(word.casefold()) for word in whole_words + camel_words)


def is_flag(code: Hashable) -> bool:
    """Whether a code is a bare 0, 1, yes or no."""
    return code in _FLAGS


def is_outcome_word(code: Hashable) -> bool:
    """Whether a code names the outcome, as "dead" and "1:deceased" do."""
    return aliases(code)[-1] in _WORDS
