"""Reading `dist=`, `model=`, `null=`, `fixed=` and `bias_correct=`: the arguments of the models."""

from collections.abc import Collection, Mapping

import numpy as np

from survaccessor.core.arguments import choice, flag, is_number, one_or_more
from survaccessor.core.size_limits import COEFFICIENT_COVARIANCES, FITS, SINGLE_EVENT_FITS
from survaccessor.core.wording import listing, show
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError
from survaccessor.parametric.distributions import (
    LOG_LINEAR,
    WITH_CURE_MODELS,
    Distribution,
    Link,
)


def read_distributions(
    given: object, keyword: str = "dist", choices: Collection[str] = WITH_CURE_MODELS
) -> list[Distribution]:
    """The distributions that are named, each once."""
    names = [choice(keyword, name, choices) for name in one_or_more(keyword, given)]
    return [WITH_CURE_MODELS[name] for name in dict.fromkeys(names)]


def read_model(given: object, has_covariates: bool, *others: str) -> Distribution | str:
    """A distribution, or one of the `others`, such as "cox"."""
    name = choice("model", given, [*others, *WITH_CURE_MODELS])
    if has_covariates and name not in ("cox", *LOG_LINEAR):
        raise SurvivalDataError(
            f"model={name!r} takes no covariates=. Pass groups as by=, or choose from "
            f"{', '.join(map(repr, ('cox', *LOG_LINEAR)))}."
        )
    return WITH_CURE_MODELS.get(name, name)


def links_of(distributions: list[Distribution]) -> dict[str, Link]:
    return {name: term.link for each in distributions for name, term in each.terms.items()}


def read_term_values(
    keyword: str, given: object, links: Mapping[str, Link]
) -> Mapping[str, float] | None:
    """A value for some of the terms, as in `null=` and `fixed=`."""
    if given is None:
        return None
    if not isinstance(given, Mapping) or not given or not given.keys() <= links.keys():
        raise SurvivalDataError(
            f"{keyword}={show(given)} is not valid. Pass a dict of values for some of the terms "
            f"{listing(list(map(repr, links)), most=12)}, such as "
            f"{keyword}={{{next(iter(links))!r}: 1}}."
        )
    for name, value in given.items():
        low, high = links[name].bounds
        if not (is_number(value) and low < value < high):
            raise SurvivalDataError(
                f"{keyword}= has {show(value)} for {name!r}. Pass {links[name].in_words}."
            )
    return given


def read_fixed(given: object, distributions: list[Distribution]) -> Mapping[str, float] | None:
    if given is not None and not distributions:
        raise SurvivalDataError("fixed= holds terms of a distribution. Name that with dist=.")
    return read_term_values("fixed", given, links_of(distributions))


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
    if intervals.covariates is not None:
        COEFFICIENT_COVARIANCES.check(
            "A regression",
            groups=intervals.groups.size,
            distributions=len(distributions),
            terms_squared=len(intervals.covariates.values) ** 2,
        )
