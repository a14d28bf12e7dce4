"""Areas under the Kaplan-Meier curve: restricted mean survival time and mean residual life."""

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.core.segments import pick
from survaccessor.counting.counts import Counts
from survaccessor.errors import warn
from survaccessor.estimators.product_limit import (
    check_survival_curve,
    log_survival_gradient,
    survival_steps,
    variance_terms,
)
from survaccessor.estimators.quantiles import time_of_level
from survaccessor.estimators.robust_variance import Gradient, RobustVariance
from survaccessor.estimators.step_functions import StepLookup

_MUCH_CUT_OFF = 1 / 3  # of those who reach a time, the share who outlive tau


def default_tau(counts: Counts) -> float:
    """The last time that every group reaches."""
    return float(counts.last_time.min())


def beyond_follow_up(counts: Counts, survival: Floats, tau: float) -> Mask:
    """The groups whose curve is unknown at `tau`, with a warning if there are any."""
    unknown = StepLookup.of(counts, np.array([tau])).unknown(survival)
    if unknown.any():
        warn(
            f"tau={tau:g} is past the follow-up in {counts.groups.describe(unknown)}, so the "
            f"result there is NaN. Pass a tau of at most {counts.last_time[unknown].min():.15g}."
        )
    return unknown


def _area_to_tau(counts: Counts, survival: Floats, tau: float) -> Floats:
    """The area from each cell's time to `tau`."""
    start = np.minimum(counts.time, tau)
    return counts.segments.cumsum_from_end(
        survival * (counts.segments.following(start, tau) - start)
    )


def rmst_gradient(counts: Counts, tau: float) -> Gradient:
    """The gradient of the RMST: a cell's factor of S scales the area from there to `tau`."""
    return log_survival_gradient(counts).times(_area_to_tau(counts, survival_steps(counts), tau))


def restricted_mean(
    counts: Counts, tau: float, robust: RobustVariance | None
) -> tuple[Floats, Floats]:
    """Each group's restricted mean survival time (RMST) up to `tau`, and its standard error.

    Unless robust, the variance is the sum of A^2 d/(n(n-d)), with A the area from there to `tau`.
    """
    segments, survival = counts.segments, survival_steps(counts)
    area = _area_to_tau(counts, survival, tau)
    mean = np.minimum(counts.time[segments.starts], tau) + area[segments.starts]
    if robust is None:
        variance = segments.sum(np.where(area > 0, area**2 * variance_terms(counts), 0))
    else:
        variance = robust.of_estimates(rmst_gradient(counts, tau))
    unknown = beyond_follow_up(counts, survival, tau)
    return np.where(unknown, np.nan, mean), np.where(unknown, np.nan, np.sqrt(variance))


def rmst(counts: Counts, confidence: Confidence, taus: Floats | None) -> Result:
    """The RMST table, with Wald confidence intervals."""
    check_survival_curve(counts)
    robust, results = RobustVariance.of(counts), []
    if robust is not None and taus is not None:
        robust.check_passes("tau", len(taus))
    for tau in [default_tau(counts)] if taus is None else taus.tolist():
        mean, std_error = restricted_mean(counts, tau, robust)
        columns = {"rmst": mean} | confidence.of_normal(mean, std_error)
        results.append(Result.per_group(columns).after(tau=tau))
    return Result.interleave(results)


def residual_life(counts: Counts, at: Floats, tau: float | None) -> Result:
    """The mean (up to `tau`) and median residual life at each time of `at`."""
    check_survival_curve(counts)
    is_default = tau is None
    tau = default_tau(counts) if tau is None else tau
    steps, lookup = survival_steps(counts), StepLookup.of(counts, at)
    time, rows = lookup.time, lookup.rows
    survival = lookup.estimate(steps, 1.0, steps, extend=False)
    survival[survival == 0] = np.nan

    following = np.where(
        lookup.at_or_before < 0, rows.spread(counts.segments.starts), lookup.at_or_before + 1
    )
    following[following == rows.spread(counts.segments.stops)] = -1
    step_end = np.minimum(pick(counts.time, following, tau), tau)
    area = survival * (step_end - time) + pick(_area_to_tau(counts, steps, tau), following, 0)
    late = counts.snap(time) > counts.snap(np.array([tau]))
    unknown = late | rows.spread(beyond_follow_up(counts, steps, tau))
    if is_default:
        at_tau = rows.spread(StepLookup.of(counts, np.array([tau])).value(steps, 1.0))
        _warn_of_cut_off(counts, lookup, np.where(unknown, np.nan, at_tau / survival), tau)
    columns = {
        "time": time,
        "tau": np.full(len(time), tau),
        "mean_residual": np.where(unknown, np.nan, np.maximum(area, 0) / survival),
        "median_residual": time_of_level(counts, steps, rows.owner, survival / 2) - time,
    }
    return Result(rows, columns)


def _warn_of_cut_off(counts: Counts, lookup: StepLookup, outliving: Floats, tau: float) -> None:
    """Warn where many outlive the default `tau`, so that the restricted mean is far too short."""
    if (much := outliving > _MUCH_CUT_OFF).any():
        worst = np.nanargmax(outliving)
        warn(
            f"mean_residual counts time only up to tau={tau:g}, where follow-up ends. In "
            f"{counts.groups.describe(lookup.rows.any(much))}, up to {outliving[worst]:.0%} of "
            f"those who reach a time of at= (such as {lookup.time[worst]:g}) outlive that, so it "
            f"is far below their remaining life. Pass tau={tau:.15g} if this restricted mean is "
            "meant, or dist='weibull' to extrapolate with a model."
        )
