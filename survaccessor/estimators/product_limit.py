"""The product-limit curve and its variance, which the other estimators build on."""

from collections.abc import Callable

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.counting.counts import Counts
from survaccessor.errors import warn

_VARIANCE_TERMS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "greenwood": lambda d, n: d / (n * (n - d)),
    "aalen": lambda d, n: d / (n * n),
    "binomial": lambda d, n: d / (n * n) * (1 - d / n),
}


def survival_steps(counts: Counts) -> Floats:
    """The Kaplan-Meier estimate at each cell: S = product of (1 - d/n)."""
    return counts.segments.accumulate(np.multiply, counts.per_cell(lambda d, n: 1 - d / n))


def variance_terms(counts: Counts, variance: str = "greenwood") -> Floats:
    """Each time's term in the variance of the cumulative hazard."""
    return counts.per_cell(_VARIANCE_TERMS[variance])


def survival_std_error(counts: Counts, survival: Floats, variance: str = "greenwood") -> Floats:
    """The standard error of S: S * sqrt(sum of the variance terms), as in Greenwood's formula."""
    std_error = counts.segments.accumulate(np.add, variance_terms(counts, variance))
    np.sqrt(std_error, out=std_error)
    std_error *= survival
    std_error[survival == 0] = np.nan
    return std_error


def warn_of_gaps(counts: Counts) -> None:
    """Warn if the curve drops to 0, or the risk set empties, before all subjects have entered."""
    if counts.n_enter is None:
        return
    segments = counts.segments
    all_fail = (counts.n_event > 0) & (counts.n_event == counts.n_risk)
    empties = segments.following(counts.n_risk, 1) == 0
    all_fail[segments.lasts] = False
    for cells, what in (
        (all_fail, "the curve drops to 0"),
        (empties & ~all_fail, "the risk set empties"),
    ):
        if cells.any():
            warn(
                f"In {counts.groups.describe(segments.any(cells))}, {what} (first at time "
                f"{counts.time[cells][0]:g}) while others are still to enter, so later estimates "
                "are unreliable. Start at a later time: keep the rows that end after it and raise "
                "their entry to it."
            )
            return
