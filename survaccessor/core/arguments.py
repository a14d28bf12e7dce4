"""Checks of the arguments that are not columns."""

from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.core.arrays import Floats
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError


def choice(keyword: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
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
    items = list(value) if several else [value]
    if not items:
        raise SurvivalDataError(f"{keyword}= is empty. Pass at least one value.")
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


def probabilities(keyword: str, value: object) -> Floats:
    """One or more probabilities, sorted and without repeats."""
    return np.unique([probability(keyword, item, 0.5) for item in one_or_more(keyword, value)])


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
