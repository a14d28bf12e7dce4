"""Reading `test=`, `rho=` and `gamma=`: the weightings of the rank tests."""

import re
from functools import partial

import numpy as np

from survaccessor.comparisons.weightings import NAMED_WEIGHTS, Weighting, fleming_harrington_weights
from survaccessor.core.arguments import canonical_name, is_number, one_pass_each
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError

_EXPONENT = r"\s*((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d\d?)?)\s*"
_FLEMING_HARRINGTON = re.compile(rf"fh\({_EXPONENT},{_EXPONENT}\)")


def read_weightings(test: object, keyword: str = "test") -> list[Weighting]:
    """The weighting of each rank test that is named."""
    return [_weighting(keyword, name) for name in one_pass_each(keyword, test)]


def _weighting(keyword: str, name: object) -> Weighting:
    if isinstance(name, str):
        if name.lower() in NAMED_WEIGHTS:
            return Weighting(name, NAMED_WEIGHTS[name.lower()])
        if match := _FLEMING_HARRINGTON.fullmatch(name.lower()):
            return Weighting(
                name, partial(fleming_harrington_weights, float(match[1]), float(match[2]))
            )
    if (known := canonical_name(name, NAMED_WEIGHTS)) is not None:
        return Weighting(known, NAMED_WEIGHTS[known])
    raise SurvivalDataError(
        f"{keyword}={show(name)} is not valid. Choose from "
        f"{', '.join(map(repr, NAMED_WEIGHTS))}, or "
        "'fh(rho,gamma)' with rho and gamma of at least 0, such as 'fh(1,0)'."
    )


def fleming_harrington_name(rho: float, gamma: float) -> str:
    """The name "fh(rho,gamma)", after checking both exponents."""
    for keyword, value in (("rho", rho), ("gamma", gamma)):
        if not (is_number(value) and 0 <= value < np.inf):
            raise SurvivalDataError(
                f"{keyword}={show(value)} is not valid. Pass a number of at least 0."
            )
    return f"fh({show(float(rho))},{show(float(gamma))})"
