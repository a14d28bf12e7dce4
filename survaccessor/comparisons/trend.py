"""A rank test of whether the hazard rises or falls along ordered groups."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from survaccessor.comparisons.guards import check_groups
from survaccessor.comparisons.logrank import MOST_GROUPS, warn_of_nothing_to_compare
from survaccessor.comparisons.panels import Panels
from survaccessor.comparisons.scores import score
from survaccessor.comparisons.weightings import Weighting
from survaccessor.core.arguments import is_number, one_or_more
from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import two_sided_p
from survaccessor.core.groups import Groups
from survaccessor.core.results import Result
from survaccessor.core.wording import listing, show
from survaccessor.counting.counts import Counts
from survaccessor.counting.risk_sets import RiskSets
from survaccessor.errors import SurvivalDataError, warn

_RANKS = {
    word: rank
    for rank, words in enumerate(
        ["placebo control none", "low mild", "mid medium moderate", "high severe"]
    )
    for word in words.split()
}


def trend_test(counts: Counts, weightings: list[Weighting], given_scores: object) -> Result:
    check_groups(counts.groups, "trend_test()", MOST_GROUPS)
    doses = _read_scores(given_scores, counts.groups.each_level)
    if len(doses) > 2 and not _is_by_label(given_scores) and (np.diff(doses) > 0).all():
        _warn_of_alphabet(counts.groups.each_level)
    sets = RiskSets(counts)
    panels = Panels(sets, per_stratum=False)
    z = np.empty(len(weightings))
    for test, weighting in enumerate(weightings):
        scores = score(sets, panels, weighting.weigh(sets.pooled))
        # s'Vs as a sum of positive terms, so that it is exactly 0 where nothing links the scores.
        variance = -(scores.covariance[0] * np.subtract.outer(doses, doses) ** 2).sum() / 2
        excess = (doses - doses.mean()) @ scores.excess[0]
        z[test] = excess / np.sqrt(variance) if variance > 0 else np.nan
    return z_tests([weighting.name for weighting in weightings], z, two_sided_p(z))


def z_tests(names: list[str], z: Floats, p_value: Floats) -> Result:
    if undefined := [repr(name) for name, each in zip(names, z, strict=True) if np.isnan(each)]:
        warn_of_nothing_to_compare(f" for {listing(undefined)}")
    return Result.ungrouped({"test": np.array(names, dtype=object), "z": z, "p_value": p_value})


def _is_by_label(scores: object) -> bool:
    return isinstance(scores, Mapping) or hasattr(scores, "to_dict")  # a Series goes by its index


def _warn_of_alphabet(levels: Groups) -> None:
    """Where the names of the groups show that they have an order of their own."""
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


def _read_scores(given: Any, levels: Groups) -> Floats:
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
