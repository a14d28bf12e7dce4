"""What status values, and the names of status columns, suggest about the outcome."""

import re
from collections.abc import Hashable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from survaccessor.columns.text.plain import is_missing, parse_number, tidy
from survaccessor.core.arguments import is_number
from survaccessor.core.wording import decoded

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


_EVENT = re.compile(
    r"events?|dead|deaths?|died?|deceased|killed|mortality|fail(?:s|ed|ures?)?|broken?|breakdown"
    r"|faulty?|defective|churn(?:ed|er)?|cancell?(?:ed|ation)?|left|leaver|quit|resigned|fired"
    r"|terminated|termination|exit(?:ed)?|attrit(?:ed|ion)|departed|lapsed?|expired|stopped"
    r"|default(?:ed)?|relapsed?|recurr(?:ed|ence)|progress(?:ed|ion)|inactive|unsubscribed"
    r"|uncensored|deactivated"
)
_NO_EVENT = re.compile(
    r"censor(?:ed|ing)?|alive|living|surviv(?:ed|ing|or)|active|retained|retention|stay(?:ed|er|s|ing)?"
    r"|remain(?:ed|s|ing)|subscribed|subscriber|renewed|paying|employed|enrolled|running|working"
    r"|operating|operational|function(?:ing|al)|intact|ongoing|continu(?:ed|es|ing)|healthy|ltfu"
    r"|unfailed|inservice|inuse|inforce|inoperation|instudy|onstudy|ontreatment|atrisk|followup"
    r"|diseasefree"
)
# Censoring next to "failed" or "relapse", but elsewhere they can be the event of interest.
_NO_EVENT_BY_CONTRAST = re.compile(
    r"suspended|suspension|remission|lost|withdrawn|withdrew|none|ok|good|stable|current|open"
)
_PHRASE = re.compile(
    r"\b(in (?:service|use|force|operation|study)|on (?:study|treatment)|at risk|follow up"
    r"|disease free)\b"
)
_UNKNOWN = re.compile(
    r"\b(?:unk|ukn|nk|missing|refused|unclear|uncertain|unsure|indeterminate|no (?:data|info\w*)"
    r"|(?:un|not ?|\w+n t )(?:known?|reported|recorded|available|determined|specified|stated"
    r"|documented|assessed|evaluable|evaluated|ascertained|collected))\b|^ +$"
)
_NEGATIONS = {"no", "not", "non", "never", "without", "t"}  # "t" is what remains of "didn't"
_FILLERS = {"yet", "longer", "been", "a", "an", "any", "evidence", "of", "is", "has"}


def suggested_outcomes(codes: Sequence[Hashable]) -> list[bool | None]:
    """Return True for each code that reads as an event, False for censored, None for neither."""
    texts = [aliases(code)[-1] for code in codes]
    if not all(isinstance(text, str) and not is_flag(text) for text in texts):
        return [None] * len(codes)  # next to "dead", a 1 or a "yes" could be either outcome
    words = [_words(str(text)) for text in texts]
    outcomes = [_outcome(each) for each in words]
    by_contrast = [_NO_EVENT_BY_CONTRAST.fullmatch(" ".join(each)) for each in words]
    if any(by_contrast) and True not in outcomes:
        return [None] * len(codes)  # next to "alive", "lost" could be either outcome
    return [False if weak else outcome for outcome, weak in zip(outcomes, by_contrast, strict=True)]


def means_unknown(code: Hashable) -> bool:
    """Whether a code, such as "Not Reported", says that the outcome is not known."""
    return (
        isinstance(code, str) and _UNKNOWN.search(" ".join(re.split(r"[\W_]+", code))) is not None
    )


def names_survival(name: Hashable) -> bool:
    """Whether a column's name, such as "retained", suggests that 1 means no event."""
    if isinstance(name, tuple):
        return any(map(names_survival, name))
    if not isinstance(name, str):
        return False
    words = _words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    # In "progression_free_status" 1 is a progression, and "event_no" numbers the events.
    if {"free", "no"} & set(words[1:-1]) or words[-1:] == ["no"]:
        return False
    if {"diseasefree", "followup"} & set(words) and words != ["diseasefree"]:
        return False
    if words[:1] == ["still"]:
        return _outcome(words) is not True
    return _outcome(words) is False and not {"end", "ended", "stop", "lost"} & set(words)


def _words(text: str) -> list[str]:
    spaced = " ".join(re.findall(r"[^\W\d_]+", text))
    spaced = re.sub(r"\b(still|is|not|non|no)(?=[a-z]{4})", _split_prefix, spaced)
    joined = _PHRASE.sub(lambda match: match[1].replace(" ", ""), spaced)
    return [word for word in joined.split() if word not in _FILLERS]


def _split_prefix(match: re.Match[str]) -> str:
    """Put a space after the prefix of "nonfailure", but not after that of "normal"."""
    rest = match.string[match.end() :].partition(" ")[0]
    return match[1] + (" " if _EVENT.fullmatch(rest) or _NO_EVENT.fullmatch(rest) else "")


def _outcome(words: list[str]) -> bool | None:
    """Return the outcome on which all known words agree, after negation."""
    said = set()
    for i, word in enumerate(words):
        is_event = _EVENT.fullmatch(word) is not None
        if not is_event and not _NO_EVENT.fullmatch(word):
            continue
        after = words[i + 1 :]
        negated = bool(_NEGATIONS.intersection(words[:i][-1:]))
        if not negated and _NEGATIONS.intersection(words[:i]):
            return None  # "non-cancer death" and "no known death" differ in what is negated
        said.add(is_event != (negated or after[:1] == ["free"] or after in (["no"], ["false"])))
    return said.pop() if len(said) == 1 else None
