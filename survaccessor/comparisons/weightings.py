"""The weights that tell one rank test from another."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from survaccessor.core.arguments import is_number, one_or_more
from survaccessor.core.arrays import Floats
from survaccessor.core.wording import show
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.product_limit import survival_steps


@dataclass(frozen=True)
class Weighting:
    name: str  # as the caller spelled it
    weigh: Callable[[Counts], Floats]  # a weight per cell of the pooled counts


def _peto(pooled: Counts) -> Floats:
    return pooled.segments.cumprod(1 - pooled.n_event / (pooled.n_risk + 1.0))


def _fleming_harrington(rho: float, gamma: float, pooled: Counts) -> Floats:
    before = pooled.segments.previous(survival_steps(pooled), 1)
    weights: Floats = before**rho * (1 - before) ** gamma
    return weights


_NAMED: dict[str, Callable[[Counts], Floats]] = {
    "logrank": lambda pooled: np.broadcast_to(1.0, len(pooled.time_index)),
    "gehan": lambda pooled: pooled.n_risk.astype(np.float64),
    "wilcoxon": lambda pooled: pooled.n_risk.astype(np.float64),
    "tarone-ware": lambda pooled: np.sqrt(pooled.n_risk),
    "peto": _peto,
    "modified-peto": lambda pooled: _peto(pooled) * pooled.n_risk / (pooled.n_risk + 1.0),
}
_EXPONENT = r"\s*((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d\d?)?)\s*"
_FLEMING_HARRINGTON = re.compile(rf"fh\({_EXPONENT},{_EXPONENT}\)")


def read_weightings(test: object, keyword: str = "test") -> list[Weighting]:
    return [_weighting(keyword, name) for name in one_or_more(keyword, test)]


def _weighting(keyword: str, name: object) -> Weighting:
    if isinstance(name, str):
        if name.lower() in _NAMED:
            return Weighting(name, _NAMED[name.lower()])
        if match := _FLEMING_HARRINGTON.fullmatch(name.lower()):
            return Weighting(name, partial(_fleming_harrington, float(match[1]), float(match[2])))
    raise SurvivalDataError(
        f"{keyword}={show(name)} is not valid. Choose from {', '.join(map(repr, _NAMED))}, or "
        "'fh(rho,gamma)' with rho and gamma of at least 0, such as 'fh(1,0)'."
    )


def fleming_harrington_name(rho: float, gamma: float) -> str:
    for keyword, value in (("rho", rho), ("gamma", gamma)):
        if not (is_number(value) and 0 <= value < np.inf):
            raise SurvivalDataError(
                f"{keyword}={show(value)} is not valid. Pass a number of at least 0."
            )
    return f"fh({show(float(rho))},{show(float(gamma))})"
