"""Fitted survival curves, with delta-method confidence intervals."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.blocks import blocks
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.core.segments import Segments
from survaccessor.counting.intervals import Intervals
from survaccessor.parametric.distributions import Distribution
from survaccessor.parametric.fitting import fit_groups
from survaccessor.parametric.maximum_likelihood import Fits
from survaccessor.parametric.survival_times import SurvivalTimes

DEFAULT_TIMES = 101


def fitted_curves(
    intervals: Intervals,
    distributions: list[Distribution],
    confidence: Confidence,
    at: Floats | None = None,
    bias_correct: bool = False,
    survived_to: Floats | None = None,
) -> Result:
    """The survival, hazard, cumulative hazard and density of each fitted distribution.

    They are conditional on surviving any landmark, or to each group's time in `survived_to`.
    Repeated events have only the two hazards.
    """
    start, end = intervals.origin, intervals.last_time
    times = np.unique(np.linspace(start, end, DEFAULT_TIMES)) if at is None else at
    since = np.full(intervals.groups.size, start) if survived_to is None else survived_to
    rows, results = Segments.regular(intervals.groups.size, len(times)), []
    for distribution, fits in zip(distributions, fit_groups(intervals, distributions), strict=True):
        cumhaz, std_error, hazard = _curves(distribution, fits, times, since)
        survival = np.full(len(cumhaz), np.nan) if intervals.recurrent else np.exp(-cumhaz)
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


def _curves(distribution: Distribution, fits: Fits, times: Floats, since: Floats) -> Floats:
    """The cumulative hazard, its standard error and the hazard, by group and time."""
    size = len(fits.loglik) * len(times)
    curves = np.empty((3, size))
    for block in blocks(size):
        group, time = np.divmod(np.arange(block.start, min(block.stop, size)), len(times))
        model = SurvivalTimes(distribution.error_distribution, fits.parameters[group], since[group])
        cumhaz, gradient = model.cumhaz(times[time])
        variance = np.einsum("it,tij,jt->t", gradient, fits.covariance[group], gradient)
        values = [cumhaz, np.sqrt(np.maximum(variance, 0)), model.hazard(times[time])]
        curves[:, block] = np.where(np.isnan(model.mu), np.nan, values) + 0.0
    return curves
