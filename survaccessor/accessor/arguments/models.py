"""Reading `dist=`, `null=` and `bias_correct=`: the arguments of the parametric models."""

from collections.abc import Collection, Mapping

import numpy as np

from survaccessor.core.arguments import choice, flag, is_number, one_or_more
from survaccessor.core.size_limits import FITS, SINGLE_EVENT_FITS
from survaccessor.core.wording import show
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError
from survaccessor.parametric.distributions import DISTRIBUTIONS, Distribution


def read_distributions(
    given: object, keyword: str = "dist", choices: Collection[str] = DISTRIBUTIONS
) -> list[Distribution]:
    """The distributions that are named, each once."""
    names = [choice(keyword, name, choices) for name in one_or_more(keyword, given)]
    return [DISTRIBUTIONS[name] for name in dict.fromkeys(names)]


def read_null(null: object, distributions: list[Distribution]) -> Mapping[str, float] | None:
    """The null value of each term that is to be tested."""
    if null is None:
        return None
    terms = {name: term for each in distributions for name, term in each.terms.items()}
    if not isinstance(null, Mapping) or not null or not null.keys() <= terms.keys():
        raise SurvivalDataError(
            f"null={show(null)} is not valid. Pass a dict of values for some of the terms "
            f"{', '.join(map(repr, terms))}, such as null={{{next(iter(terms))!r}: 1}}."
        )
    for name, value in null.items():
        if not (
            is_number(value) and np.isfinite(value) and (value > 0 or not terms[name].positive)
        ):
            kind = "a number above 0" if terms[name].positive else "a finite number"
            raise SurvivalDataError(f"null= has {show(value)} for {name!r}. Pass {kind}.")
    return null


def read_bias_correct(given: object, distributions: list[Distribution]) -> bool:
    bias_correct = flag("bias_correct", given)
    if bias_correct and [each.name for each in distributions] != ["exponential"]:
        raise SurvivalDataError(
            "bias_correct=True is for the exponential. Pass dist='exponential'."
        )
    return bias_correct


def check_fits(intervals: Intervals, distributions: list[Distribution]) -> None:
    """Raise if there are too many fits, or too many that would run until they diverge."""
    FITS.check("A model", groups=intervals.groups.size, distributions=len(distributions))
    segments = intervals.segments
    observations = segments.sum((intervals.weights > 0).astype(np.intp))
    SINGLE_EVENT_FITS.check(
        "A model",
        groups=int(np.count_nonzero((observations == 1) & (intervals.events > 0))),
        distributions=sum(each.name != "exponential" for each in distributions),
    )
