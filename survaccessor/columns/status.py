"""Which rows are events."""

import re
from collections.abc import Hashable
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.levels import mixed_order
from survaccessor.columns.text.dates import looks_like_date
from survaccessor.columns.text.numbers import readings
from survaccessor.columns.text.plain import decoded, is_missing, tidy
from survaccessor.core.arguments import is_number, one_or_more
from survaccessor.core.arrays import Mask
from survaccessor.core.options import DataOptions
from survaccessor.core.wording import listing, literal, plural, show
from survaccessor.errors import SurvivalDataError, warn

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
_CODES_LISTED = 10


def read_status(column: Column, options: DataOptions) -> tuple[Mask, Mask | None]:
    """The events, and the rows whose status is missing, if there are any."""
    if (events := _read_clean(column, options)) is not None:
        return events, None
    codes = [comparable(value) for value in column.distinct]
    if options.event is not None:
        is_event = matching(column, "event", options.event)
    elif options.censored is not None:
        is_event = ~matching(column, "censored", options.censored)
        events_named = {code for code, hit in zip(codes, is_event, strict=True) if hit} - {None}
        if says_the_opposite(column.name) and events_named > {0.0}:
            warn(
                f"With censored={show(options.censored)}, other values than 0 of the "
                f"{column.title} count as events; it has {value_counts(column)}. If it is coded as "
                "ADaM's CNSR is, pass event=0 instead."
            )
    else:
        is_event = _infer(column, codes)
    absent = np.array([code is None for code in codes], dtype=bool)
    state = column.spread(np.where(absent, -1, is_event).astype(np.int8), -1)
    return state == 1, state < 0 if state.min() < 0 else None


def _read_clean(column: Column, options: DataOptions) -> Mask | None:
    """A bool or 0/1 column that needs no interpretation, without hashing it."""
    dtype = column.values.dtype
    if not isinstance(dtype, np.dtype) or dtype.kind not in "biuf":
        return None
    if options.event is not None or options.censored is not None or says_the_opposite(column.name):
        return None
    values = column.values.to_numpy()
    if dtype.kind == "b":
        return values
    events: Mask = values == 1
    return events if np.count_nonzero(events) == np.count_nonzero(values != 0) else None


def comparable(value: Any) -> Hashable:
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
    numbers = {number for number in readings(text) if not np.isnan(number)}
    return numbers.pop() if len(numbers) == 1 else text


def matching(column: Column, keyword: str, given: object) -> Mask:
    """Which distinct values `event=` or `censored=` names."""
    wanted = [comparable(value) for value in one_or_more(keyword, given)]
    if None in wanted:
        raise SurvivalDataError(
            f"{keyword}={show(given)} names a missing value, and a missing status is neither an "
            f"event nor a censoring. Give it a code first, with {column.code}.fillna(...) or "
            ".replace(...)."
        )
    found = np.array(
        [any(name in wanted for name in _names(comparable(value))) for value in column.distinct],
        dtype=bool,
    )
    if not found.any():
        outcome = "censored" if keyword == "event" else "an event"
        warn(
            f"No row of the {column.title} has {keyword}={show(given)}, so every row is "
            f"{outcome}. Its values are {value_counts(column)}."
        )
    return found


def _names(code: Hashable) -> list[Hashable]:
    """A code, and for one such as "1:deceased" its number and its word too."""
    if isinstance(code, str) and (match := _NUMBERED_WORD.fullmatch(code)):
        return [code, float(match[1]), comparable(match[2])]
    return [code]


def _infer(column: Column, codes: list[Hashable]) -> Mask:
    present = [code for code in codes if code is not None]
    flags = [code for code in present if _names(code)[-1] not in _WORDS]
    # Next to "dead", a 1 or a "yes" could be either outcome.
    bare = [code in _FLAGS for code in present]
    if None in map(_meaning, present) or (any(bare) and not all(bare)):
        raise SurvivalDataError(
            f"The {column.title} has values that do not say which rows are events: "
            f"{value_counts(column)}. {_codes_fix(column, present)}"
        )
    if flags and says_the_opposite(column.name):
        no, yes = (_spellings(column, codes, flag) for flag in (False, True))
        raise SurvivalDataError(
            f"The name of the {column.title} says the opposite of an event. Its values are "
            f"{value_counts(column)}. If {yes} means censored, as in ADaM's CNSR, pass "
            f"event={no}; if it means an event, pass event={yes}."
        )
    return np.array([bool(_meaning(code)) for code in codes], dtype=bool)


def _codes_fix(column: Column, present: list[Hashable]) -> str:
    values = [value for value in column.distinct if not is_missing(value)]
    if all(isinstance(value, date) or looks_like_date(value) for value in values):
        markers = [
            value for value in column.distinct if is_missing(value) and isinstance(value, str)
        ]
        dated = f" & ~{column.code}.isin({markers!r})" if markers else ""
        return f"If a date means an event, pass status=lambda d: {column.code}.notnull(){dated}."
    if 0.0 in present and says_the_opposite(column.name):
        # ADaM numbers its reasons for censoring from 1.
        return (
            "If it is coded as ADaM's CNSR is, pass event=0. Otherwise name the values that mean "
            "an event with event=, or all those that mean censored with censored=."
        )
    first, last = (literal(value) for value in _example_codes(column))
    return (
        "Name the value or list of values that means an event, such as "
        f"event={last}, or that means censored, such as censored={first}."
    )


def _spellings(column: Column, codes: list[Hashable], flag: bool) -> str:
    """The value, or list of values, that names every way in which the column writes this flag."""
    pairs = zip(codes, column.distinct, strict=True)
    each = {code: literal(value) for code, value in pairs if _meaning(code) is flag}
    listed = ", ".join(each.values()) or str(int(flag))
    return f"[{listed}]" if len(each) > 1 else listed


def reads_as_censored(value: Any) -> bool:
    code = comparable(value)
    return (
        _meaning(code) is False or _OPPOSITE_WORD.fullmatch(str(code).replace(" ", "")) is not None
    )


def _meaning(code: Hashable) -> bool | None:
    if len(names := _names(code)) == 1:
        return _FLAGS.get(code, _WORDS.get(code))
    # The number decides, unless the words begin by saying the opposite, as in "1:alive with tumor".
    _, number, words = names
    first = re.split(r"\W", words)[0] if isinstance(words, str) else words
    stated = False if _OPPOSITE_WORD.fullmatch(str(first)) else _FLAGS.get(first, _WORDS.get(first))
    return _FLAGS.get(number) if stated in (None, _FLAGS.get(number)) else None


def says_the_opposite(name: Hashable) -> bool:
    if isinstance(name, tuple):
        return any(map(says_the_opposite, name))
    if not isinstance(name, str):
        return False
    whole_words = re.findall("[a-z]+", name.casefold())
    camel_words = re.findall("[A-Z][a-z]+", name)
    return any(_OPPOSITE_WORD.fullmatch(word.casefold()) for word in whole_words + camel_words)


def _listing_order(column: Column) -> list[int]:
    values = column.distinct
    present = [i for i, value in enumerate(values) if not is_missing(value)]
    return sorted(present, key=lambda i: mixed_order(values[i]))


def _example_codes(column: Column) -> tuple[Any, Any]:
    order = _listing_order(column)
    return column.distinct[order[0]], column.distinct[order[-1]]


def value_counts(column: Column) -> str:
    """Such as ``1 (63 rows), 2 (165 rows)``."""
    order, codes = _listing_order(column), column.factorized[0]
    items = [
        f"{show(column.distinct[i])} ({plural(column.count(codes == i), 'row')})"
        for i in order[:_CODES_LISTED]
    ]
    return listing(items, len(order), most=_CODES_LISTED) or "all missing"


def check_marks(time: Column, marked: Mask, events: Mask, known: Mask) -> None:
    """Times such as "32+" and the status must tell the same story."""
    time.refuse_rows(
        (marked == events) & known,
        "censoring marks (+ or >) that disagree with the status",
        "Correct these rows, or drop the status column and let the marks decide.",
    )
