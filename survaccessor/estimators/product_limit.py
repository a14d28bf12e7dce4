"""The product-limit curve and its variance, which the other estimators build on."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.estimators.robust_variance import Gradient, RobustVariance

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


def log_survival_gradient(counts: Counts) -> Gradient:
    """The gradient of log S = sum of log(1 - d/n). Where all fail, no weight can change that."""
    surviving = counts.divisor - counts.n_event
    by_event = np.where(surviving > 0, -1 / surviving, 0)
    return Gradient(-by_event * counts.n_event / counts.divisor, by_event)


def cumhaz_gradient(counts: Counts) -> Gradient:
    """The gradient of the Nelson-Aalen estimate, the sum of d/n."""
    return Gradient(-counts.n_event / counts.divisor**2, 1 / counts.divisor)


def survival_std_error(counts: Counts, survival: Floats, variance: str) -> Floats:
    """The standard error of S: S times that of log S, robust or from the variance terms."""
    if robust := RobustVariance.of(counts):
        std_error = robust.of_curve((1.0, log_survival_gradient(counts)))
    else:
        std_error = counts.segments.accumulate(np.add, variance_terms(counts, variance))
    np.sqrt(std_error, out=std_error)
    std_error *= survival
    std_error[survival == 0] = np.nan
    return std_error


class FollowUp(Protocol):
    @property
    def recurrent(self) -> bool: ...


def refuse_repeated_events(follow_up: FollowUp) -> None:
    """Raise if a subject is followed after an event, for an estimate of the time to one event."""
    if follow_up.recurrent:
        raise SurvivalDataError(
            "A subject of id= is followed after an event, and with repeated events the probability "
            "of surviving is not defined. Use nelson_aalen() for the mean number of events, or "
            "keep each subject's rows up to its first event. With a 0/1 status, that is "
            "df.sort_values('time').loc[lambda d: d.groupby('id')['status'].cumsum() == "
            "d['status']]."
        )


def check_survival_curve(counts: Counts) -> None:
    """Raise if the counts have no survival curve, and warn if it is unreliable."""
    refuse_repeated_events(counts)
    warn_of_gaps(counts)


def warn_of_gaps(counts: Counts) -> None:
    """Warn if the curve drops to 0, or the risk set empties, before all subjects have entered."""
    if counts.n_enter is None:
        return
    segments = counts.segments
    all_fail = (counts.n_event > 0) & (counts.n_event == counts.n_risk) & (not counts.recurrent)
    empties = segments.following(counts.n_risk, 1) == 0
    all_fail[segments.lasts] = False
    for cells, what in (
        (all_fail, "the curve drops to 0"),
        (empties & ~all_fail, "the risk set empties"),
    ):
        if cells.any():
            # An empty risk set ends at the next cell, where someone enters.
            resumes = counts.time[np.flatnonzero(all_fail | empties) + empties[all_fail | empties]]
            warn(
                f"In {counts.groups.describe(segments.any(cells))}, {what} (first at time "
                f"{counts.time[cells][0]:g}) while others are still to enter, so later estimates "
                f"are unreliable. Pass landmark={resumes.max():.15g}, which starts after the last "
                "such gap, with estimates conditional on surviving until then."
            )
            return
