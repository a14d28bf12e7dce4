"""Reading `scores=`: the score of each group in the test for trend."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from survaccessor.core.arguments import is_number, one_or_more
from survaccessor.core.arrays import Floats
from survaccessor.core.groups import Groups
from survaccessor.core.wording import listing, show
from survaccessor.errors import SurvivalDataError, warn

_RANKS = {
    word: rank
    for rank, words in enumerate(
        ["placebo control none", "low mild", "mid medium moderate", "high severe"]
    )
    for word in words.split()
}


def read_scores(given: object, levels: Groups) -> Floats:
    """A score for each level, with a warning if alphabetical order looks unintended."""
    scores = _as_numbers(given, levels)
    if len(scores) > 2 and not _is_by_label(given) and (np.diff(scores) > 0).all():
        _warn_of_alphabetical_order(levels)
    return scores


def _is_by_label(scores: object) -> bool:
    return isinstance(scores, Mapping) or hasattr(scores, "to_dict")  # a Series goes by its index


def _warn_of_alphabetical_order(levels: Groups) -> None:
    """Warn if the labels suggest an order, such as doses, that is not the alphabetical one."""
    labels = levels.labels()
    if levels.by[0].levels.dtype == "category" or not all(isinstance(x, str) for x in labels):
        return
    numbers = [float(match[0]) for label in labels if (match := re.search(r"\d+\.?\d*", label))]
    words = [[_RANKS[w] for w in re.findall("[a-z]+", x.lower()) if w in _RANKS] for x in labels]
    # Next to "placebo", any other group is a dose above it.
    ranks = [each[0] if each else 0.5 for each in words]
    if numbers != sorted(numbers) or ranks != sorted(ranks):
        warn(
            f"The groups are text, so the trend runs in the order of the alphabet: "
            f"{listing([show(label) for label in labels], most=12)}. Pass scores= as a dict by "
            "group, or make the column a categorical in the right order."
        )


def _as_numbers(given: Any, levels: Groups) -> Floats:
    if given is None:
        return np.arange(levels.size, dtype=np.float64)
    labels = levels.labels()
    if _is_by_label(given):
        by_label = dict(given.items())
        scores: list[Any] = [by_label.get(label) for label in labels]
    else:
        scores = one_or_more("scores", given)
    if len(scores) != levels.size or not all(is_number(s) and np.isfinite(s) for s in scores):
        raise SurvivalDataError(
            f"scores={show(given)} is not valid. Pass a number for each of the groups "
            f"{listing([show(label) for label in labels], most=12)}: a list in this order, or a "
            "dict by group."
        )
    if min(scores) == max(scores):
        raise SurvivalDataError("scores= are all equal, so there is no trend. Let them differ.")
    return np.array(scores, dtype=np.float64)
