"""Which outcome everyday words suggest. This shapes advice and warnings, and never a result."""

import re
from collections.abc import Hashable, Sequence

from survaccessor.columns.text.status import aliases, is_flag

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
