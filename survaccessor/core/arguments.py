"""Checks of the arguments that are not columns."""

import re
from collections.abc import Collection, Iterable, Sized
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.core.arrays import Floats
from survaccessor.core.limits import ITERATOR_LENGTH, PASS_STEPS, check_memory, check_steps
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError

# Other names for a choice, in the form that `_spelling` gives.
_SYNONYMS = {
    "bh": ("fdr", "fdrbh", "benjaminihochberg"),
    "holm": ("holmbonferroni",),
    "exponential": ("exp", "expon"),
    "lognormal": ("lnorm", "lognorm"),
    "loglogistic": ("llogi",),
    "generalized-gamma": ("generalisedgamma", "gengamma"),
    "plain": ("linear", "identity"),
    "arcsine": ("arcsin", "asinsqrt"),
    "log-log": ("cloglog",),
    "logrank": ("mantelcox",),
    "gehan": ("gehanbreslow", "gehanwilcoxon"),
    "peto": ("petopeto",),
    "kaplan-meier": ("km",),
    "hall-wellner": ("hw",),
    "equal-precision": ("ep",),
    "seconds": ("sec",),
    "minutes": ("min",),
    "hours": ("h", "hr"),
    "days": ("d",),
    "weeks": ("w", "wk"),
    "months": ("mo",),
    "years": ("y", "yr"),
}


def _spelling(name: str) -> str:
    """The name without case, separators or a plural s."""
    return re.sub(r"[\s_.\-\u2010-\u2015]", "", name.casefold()).removesuffix("s")


def canonical_name(value: object, choices: Collection[str]) -> str | None:
    """The choice that `value` spells, such as "lognormal" for "Log-normal"; None if none."""
    if not isinstance(value, str):
        return None
    if value in choices:
        return value
    spelled = _spelling(value)
    matches = (name for name in choices if spelled in (_spelling(name), *_SYNONYMS.get(name, ())))
    return next(matches, None)


def choice(keyword: str, value: object, choices: Collection[str]) -> str:
    """The canonical name of the choice. Callers go on with it, and not with `value`."""
    if (name := canonical_name(value, choices)) is not None:
        return name
    raise SurvivalDataError(
        f"{keyword}={show(value)} is not valid. Choose from {', '.join(map(repr, choices))}."
    )


def flag(keyword: str, value: object) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise SurvivalDataError(f"{keyword}={show(value)} is not valid. Pass True or False.")


def one_or_more(keyword: str, value: Any) -> list[Any]:
    """The items of an argument that takes one value or a list."""
    several = isinstance(value, Iterable) and pd.api.types.is_list_like(value)
    items = _bounded_list(keyword, value) if several else [value]
    if not items:
        raise SurvivalDataError(f"{keyword}= is empty. Pass at least one value.")
    return items


def length(values: Sized) -> int:
    """As `len`, which overflows for a huge range."""
    if isinstance(values, range):
        return max(-((values.start - values.stop) // values.step), 0)
    return len(values)


def check_length(keyword: str, values: Sized) -> None:
    """Raise if the values would not fit in memory as a list."""
    fix = "Pass fewer, such as a range with a larger step."
    check_memory(f"{keyword}=", fix, 50, values=length(values))


def _bounded_list(keyword: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, Sized):
        check_length(keyword, values)
        return list(values)
    items = list(islice(values, ITERATOR_LENGTH.most + 1))
    if len(items) > ITERATOR_LENGTH.most:
        raise ITERATOR_LENGTH.refusal(f"{keyword}=", "this one has more")
    return items


def one_pass_each(keyword: str, value: object) -> list[Any]:
    """The items of an argument whose every value takes a pass over the data."""
    if isinstance(value, Sized) and pd.api.types.is_list_like(value):
        check_steps(f"{keyword}=", "Pass fewer.", PASS_STEPS, values=length(value))
    items = one_or_more(keyword, value)
    check_steps(f"{keyword}=", "Pass fewer.", PASS_STEPS, values=len(items))
    return items


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def probability(keyword: str, value: Any, example: float) -> float:
    if is_number(value) and 0 < value < 1:
        return float(value)
    raise SurvivalDataError(
        f"{keyword}={show(value)} is not valid. Pass a number strictly between 0 and 1, "
        f"such as {keyword}={example}."
    )


def positive_number(keyword: str, value: Any, example: float) -> float:
    if is_number(value) and 0 < value < 1e300:
        return float(value)
    raise SurvivalDataError(
        f"{keyword}={show(value)} is not valid. Pass a number above 0, such as {keyword}={example}."
    )


def probabilities(keyword: str, value: object) -> Floats:
    """One or more probabilities, sorted and without repeats."""
    return np.unique([probability(keyword, item, 0.5) for item in one_pass_each(keyword, value)])


def whole_number(keyword: str, value: Any, least: int) -> int:
    if is_number(value) and isinstance(value, Integral) and int(value) >= least:
        return int(value)
    raise SurvivalDataError(
        f"{keyword}={show(value)} is not valid. Pass a whole number of at least {least}."
    )


def generator(seed: object) -> np.random.Generator:
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))
