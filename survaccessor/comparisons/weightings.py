"""The weight functions of the weighted log-rank tests."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.counting.counts import Counts
from survaccessor.estimators.product_limit import survival_steps


@dataclass(frozen=True)
class Weighting:
    name: str  # as the result shows it
    weigh: Callable[[Counts], Floats]  # a weight per cell of the pooled counts


def _with_one_more(pooled: Counts) -> Floats:
    """Peto's n + 1. With sampling weights, one more subject has the risk set's mean weight."""
    members, cells = pooled.members, len(pooled.time_index)
    if members is None or not pooled.sampling:
        return pooled.n_risk + 1.0
    net_exits = np.bincount(members.exit_cell, members.frequencies, cells)
    if pooled.n_enter is not None:
        net_exits -= np.bincount(members.entry_cell, members.frequencies, cells)
    subjects = pooled.segments.add_from_end(net_exits)
    return pooled.divisor * (1 + 1 / np.where(subjects > 0, subjects, np.inf))


def _peto(pooled: Counts) -> Floats:
    """The Peto-Peto weights: the product of 1 - d/(n + 1)."""
    return pooled.segments.cumprod(1 - pooled.n_event / _with_one_more(pooled))


def fleming_harrington_weights(rho: float, gamma: float, pooled: Counts) -> Floats:
    """The G(rho, gamma) weights: S(t-)^rho (1 - S(t-))^gamma."""
    before = pooled.segments.previous(survival_steps(pooled), 1)
    weights: Floats = before**rho * (1 - before) ** gamma
    return weights


NAMED_WEIGHTS: dict[str, Callable[[Counts], Floats]] = {
    "logrank": lambda pooled: np.broadcast_to(1.0, len(pooled.time_index)),
    "gehan": lambda pooled: pooled.n_risk.astype(np.float64),
    "wilcoxon": lambda pooled: pooled.n_risk.astype(np.float64),
    "tarone-ware": lambda pooled: np.sqrt(pooled.n_risk),
    "peto": _peto,
    "modified-peto": lambda pooled: _peto(pooled) * pooled.n_risk / _with_one_more(pooled),
}
