"""Fitted survival curves, with delta-method confidence intervals."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.blocks import blocks
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.core.segments import Segments
from survaccessor.counting.intervals import Intervals
from survaccessor.parametric.distributions import Distribution
from survaccessor.parametric.fitted_model import FittedModel
from survaccessor.parametric.fitting import fit_groups
from survaccessor.parametric.maximum_likelihood import Fits
from survaccessor.parametric.zero_failures import parameters_at_bound

DEFAULT_TIMES = 101


def fitted_curves(
    intervals: Intervals,
    distributions: list[Distribution],
    confidence: Confidence,
    at: Floats | None = None,
    bias_correct: bool = False,
    survived_to: Floats | None = None,
    fixed: Mapping[str, float] | None = None,
) -> Result:
    """The survival, hazard, cumulative hazard and density of each fitted distribution.

    They are conditional on surviving any landmark, or to each group's time in `survived_to`.
    Repeated events have only the two hazards.
    """
    start, end = intervals.origin, intervals.last_time
    times = np.unique(np.linspace(start, end, DEFAULT_TIMES)) if at is None else at
    since = np.full(intervals.groups.size, start) if survived_to is None else survived_to
    rows, results = Segments.regular(intervals.groups.size, len(times)), []
    fitted = fit_groups(intervals, distributions, fixed)
    for distribution, fits in zip(distributions, fitted, strict=True):
        cumhaz, std_error, hazard = _curves(distribution, fits, times, since)
        survival = np.full(len(cumhaz), np.nan) if intervals.recurrent else np.exp(-cumhaz)
        density = np.where(survival == 0, 0, hazard * survival)
        at_bound = parameters_at_bound(intervals, distribution, fixed, confidence.level)
        if bias_correct:  # Miller (1981)
            bias = (cumhaz**2 - 2 * cumhaz) / (2 * rows.spread(intervals.events))
            survival = np.clip(survival / (1 + bias), 0, 1)
        std_error = np.where((survival == 0) | (survival == 1), 0, survival * std_error)
        columns = {"time": np.tile(times, len(rows)), "survival": survival}
        columns |= confidence.of_probability(survival, std_error)
        if (known := np.isfinite(at_bound[:, 0])).any():
            bound = replace(fits, parameters=at_bound).take(known)
            lowest = np.exp(-_curves(distribution, bound, times, since[known])[0])
            columns["ci_lower"][rows.spread(known)], columns["ci_upper"][rows.spread(known)] = (
                lowest,
                1,
            )
        columns |= {"hazard": hazard, "cumhaz": cumhaz, "density": density}
        results.append(Result(rows, columns).after(dist=distribution.name))
    return Result.interleave(results)


def _curves(distribution: Distribution, fits: Fits, times: Floats, since: Floats) -> Floats:
    """The cumulative hazard, its standard error and the hazard, by group and time."""
    size = len(fits.loglik) * len(times)
    curves, fitted = np.empty((3, size)), FittedModel(distribution, fits)
    for block in blocks(size):
        group, time = np.divmod(np.arange(block.start, min(block.stop, size)), len(times))
        model = fitted.times(group, [], since[group])
        cumhaz, gradient = model.cumhaz(times[time])
        values = [cumhaz, fitted.std_error(group, [], gradient), model.hazard(times[time])]
        curves[:, block] = np.where(np.isnan(model.mu), np.nan, values) + 0.0
    return curves
