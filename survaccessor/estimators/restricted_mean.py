"""Areas under the Kaplan-Meier curve: the restricted mean, and the life that remains."""

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.core.segments import pick
from survaccessor.counting.counts import Counts
from survaccessor.errors import warn
from survaccessor.estimators.product_limit import survival_steps, variance_terms, warn_of_gaps
from survaccessor.estimators.quantiles import time_of_level
from survaccessor.estimators.steps import Lookup


def default_tau(counts: Counts) -> float:
    """The last time that every group reaches."""
    return float(counts.last_time.min())


def beyond_follow_up(counts: Counts, survival: Floats, tau: float) -> Mask:
    """The groups whose curve is unknown at `tau`, with a warning if there are any."""
    unknown = Lookup.of(counts, np.array([tau])).unknown(survival)
    if unknown.any():
        warn(
            f"tau={tau:g} is past the follow-up in {counts.groups.describe(unknown)}, so the "
            f"result there is NaN. Pass a tau of at most {counts.last_time[unknown].min():g}."
        )
    return unknown


def _area_ahead(counts: Counts, survival: Floats, tau: float) -> Floats:
    """The area from each cell's time to `tau`."""
    start = np.minimum(counts.time, tau)
    return counts.segments.cumsum_from_end(
        survival * (counts.segments.following(start, tau) - start)
    )


def restricted_mean(counts: Counts, tau: float) -> tuple[Floats, Floats]:
    """The area up to `tau` in each group, and its standard error."""
    segments, survival = counts.segments, survival_steps(counts)
    ahead = _area_ahead(counts, survival, tau)
    mean = np.minimum(counts.time[segments.starts], tau) + ahead[segments.starts]
    error = np.sqrt(segments.sum(np.where(ahead > 0, ahead**2 * variance_terms(counts), 0)))
    unknown = beyond_follow_up(counts, survival, tau)
    return np.where(unknown, np.nan, mean), np.where(unknown, np.nan, error)


def rmst(counts: Counts, confidence: Confidence, taus: Floats | None) -> Result:
    warn_of_gaps(counts)
    results = []
    for tau in [default_tau(counts)] if taus is None else taus.tolist():
        mean, error = restricted_mean(counts, tau)
        columns = {"rmst": mean} | confidence.of_normal(mean, error)
        results.append(Result.per_group(columns).after(tau=tau))
    return Result.interleave(results)


def residual_life(counts: Counts, at: Floats, tau: float | None) -> Result:
    warn_of_gaps(counts)
    tau = default_tau(counts) if tau is None else tau
    steps, lookup = survival_steps(counts), Lookup.of(counts, at)
    time, rows = lookup.time, lookup.rows
    survival = lookup.estimate(steps, 1.0, steps, extend=False)
    survival[survival == 0] = np.nan

    following = np.where(
        lookup.reached < 0, rows.spread(counts.segments.starts), lookup.reached + 1
    )
    following[following == rows.spread(counts.segments.stops)] = -1
    step_end = np.minimum(pick(counts.time, following, tau), tau)
    area = survival * (step_end - time) + pick(_area_ahead(counts, steps, tau), following, 0)
    late = counts.snap(time) > counts.snap(np.array([tau]))
    unknown = late | rows.spread(beyond_follow_up(counts, steps, tau))
    columns = {
        "time": time,
        "tau": np.full(len(time), tau),
        "mean_residual": np.where(unknown, np.nan, np.maximum(area, 0) / survival),
        "median_residual": time_of_level(counts, steps, rows.owner, survival / 2) - time,
    }
    return Result(rows, columns)
