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
    return counts.segments.accumulate(np.multiply, counts.per_cell(lambda d, n: 1 - d / n))


def variance_terms(counts: Counts, variance: str = "greenwood") -> Floats:
    """What each time adds to the variance of the cumulative hazard."""
    return counts.per_cell(_VARIANCE_TERMS[variance])


def survival_error(counts: Counts, survival: Floats, variance: str = "greenwood") -> Floats:
    error = counts.segments.accumulate(np.add, variance_terms(counts, variance))
    np.sqrt(error, out=error)
    error *= survival
    error[survival == 0] = np.nan
    return error


def warn_of_gaps(counts: Counts) -> None:
    """With delayed entry, a curve says nothing across a stretch in which nobody is at risk."""
    if counts.n_enter is None:
        return
    segments = counts.segments
    wiped_out = (counts.n_event > 0) & (counts.n_event == counts.n_risk)
    empties = segments.following(counts.n_risk, 1) == 0
    wiped_out[segments.lasts] = False
    for cells, what in (
        (wiped_out, "the curve drops to 0"),
        (empties & ~wiped_out, "the risk set empties"),
    ):
        if cells.any():
            warn(
                f"In {counts.groups.describe(segments.any(cells))}, {what} (first at time "
                f"{counts.time[cells][0]:g}) while others are still to enter, so later estimates "
                "are unreliable. Start at a later time: keep the rows that outlast it and raise "
                "their entry to it."
            )
            return
