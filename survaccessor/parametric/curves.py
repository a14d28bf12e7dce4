"""Fitted survival curves, with delta-method confidence intervals."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.core.segments import Segments
from survaccessor.counting.intervals import Intervals
from survaccessor.parametric.distributions import Distribution
from survaccessor.parametric.error_distributions import ErrorDistribution
from survaccessor.parametric.fitting import fit_groups
from survaccessor.parametric.likelihood import SHAPE_STEP
from survaccessor.parametric.newton import Fit

DEFAULT_TIMES = 101
_NEXT_TO_ZERO = -600.0  # as a value of z
_FAR_TAIL = 1e5  # as a cumulative hazard


def fitted_curves(
    intervals: Intervals,
    distributions: list[Distribution],
    confidence: Confidence,
    at: Floats | None = None,
    bias_correct: bool = False,
    survived_to: Floats | None = None,
) -> Result:
    """The survival, hazard, cumulative hazard and density of each fitted distribution.

    With `survived_to`, a time s for each group, they are those of T given T > s: survival is
    S(t) / S(s), and before s nothing can happen.
    """
    starts = np.zeros(intervals.groups.size) if survived_to is None else survived_to
    first, last = starts.min(), intervals.last_time
    times = np.unique(np.linspace(first, last, DEFAULT_TIMES)) if at is None else at
    rows, fitted = (
        Segments.regular(intervals.groups.size, len(times)),
        fit_groups(intervals, distributions),
    )
    results = []
    for distribution in distributions:
        curves = [
            _curve(distribution.error_distribution, fit, times, start)
            for fit, start in zip(fitted[distribution.name], starts, strict=True)
        ]
        cumhaz, std_error, hazard = np.hstack(curves)
        survival = np.exp(-cumhaz)
        density = np.where(survival == 0, 0, hazard * survival)
        if bias_correct:  # Miller (1981)
            bias = (cumhaz**2 - 2 * cumhaz) / (2 * rows.spread(intervals.events))
            survival = np.clip(survival / (1 + bias), 0, 1)
        std_error = np.where((survival == 0) | (survival == 1), 0, survival * std_error)
        columns = {"time": np.tile(times, len(rows)), "survival": survival}
        columns |= confidence.of_probability(survival, std_error)
        columns |= {"hazard": hazard, "cumhaz": cumhaz, "density": density}
        results.append(Result(rows, columns).after(dist=distribution.name))
    return Result.interleave(results)


def _curve(error_distribution: ErrorDistribution, fit: Fit, times: Floats, start: float) -> Floats:
    """The cumulative hazard since `start`, H(t) - H(start), its standard error and the hazard."""
    if not fit.converged:
        return np.full((3, len(times)), np.nan)
    cumhaz, gradient, hazard = _hazards(error_distribution, fit, np.append(start, times))
    later = times > start
    cumhaz = np.where(later, np.maximum(cumhaz[1:] - cumhaz[0], 0), 0)
    gradient = np.where(later, gradient[:, 1:] - gradient[:, :1], 0)
    std_error = np.sqrt(np.einsum("it,ij,jt->t", gradient, fit.covariance, gradient))
    return np.stack([cumhaz + 0.0, std_error, np.where(times < start, 0, hazard[1:])])  # no -0.0


def _hazards(
    error_distribution: ErrorDistribution, fit: Fit, times: Floats
) -> tuple[Floats, Floats, Floats]:
    """The cumulative hazard, the gradient of log survival in the parameters, and the hazard."""
    mu, log_sigma, k = fit.parameters
    sigma = np.exp(log_sigma)
    z = np.where(times > 0, (np.log(times) - mu) / sigma, _NEXT_TO_ZERO)
    log_survival, (log_density, dlog_density, _) = (
        error_distribution.log_survival(z, k),
        error_distribution.density(z, k),
    )
    far = log_survival < -_FAR_TAIL  # where the difference of the logs has too few digits
    log_rate = np.where(
        far, np.log(error_distribution.tail_hazard(z, k)), log_density - log_survival
    )
    above, below = (
        error_distribution.log_survival(z, k + step) for step in (SHAPE_STEP, -SHAPE_STEP)
    )
    rate = np.exp(log_rate)
    gradient = np.stack([rate / sigma, rate * z, (above - below) / (2 * SHAPE_STEP)])
    hazard = np.exp(log_rate - sigma * z - mu) / sigma
    # Towards 0 the hazard goes as t to the power of dlog_density/sigma - 1.
    at_zero = np.select([dlog_density > sigma, dlog_density < sigma], [0, np.inf], hazard)
    positive = times > 0
    return (
        np.where(positive, -log_survival, 0),
        np.where(positive, gradient, 0),
        np.where(positive, hazard, at_zero),
    )
