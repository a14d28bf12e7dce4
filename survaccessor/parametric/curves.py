"""Fitted survival curves, with limits by the delta method."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.core.segments import Segments
from survaccessor.counting.spans import Spans
from survaccessor.parametric.distributions import Distribution
from survaccessor.parametric.fitting import fit_groups
from survaccessor.parametric.likelihood import SHAPE_STEP
from survaccessor.parametric.newton import Maximum
from survaccessor.parametric.standard import Standard

_DEFAULT_TIMES = 101
_NEXT_TO_ZERO = -600.0  # as a value of z
_FAR_OUT = 1e5  # as a cumulative hazard


def fitted_curves(
    spans: Spans,
    distributions: list[Distribution],
    confidence: Confidence,
    at: Floats | None = None,
    bias_correct: bool = False,
) -> Result:
    times = np.unique(np.linspace(0, spans.last_time, _DEFAULT_TIMES)) if at is None else at
    rows, fitted = Segments.regular(spans.groups.size, len(times)), fit_groups(spans, distributions)
    results = []
    for distribution in distributions:
        curves = [_curve(distribution.standard, fit, times) for fit in fitted[distribution.name]]
        cumhaz, error, hazard = np.hstack(curves)
        survival = np.exp(-cumhaz)
        density = np.where(survival == 0, 0, hazard * survival)
        if bias_correct:  # Miller (1981)
            bias = (cumhaz**2 - 2 * cumhaz) / (2 * rows.spread(spans.events))
            survival = np.clip(survival / (1 + bias), 0, 1)
        error = np.where((survival == 0) | (survival == 1), 0, survival * error)
        columns = {"time": np.tile(times, len(rows)), "survival": survival}
        columns |= confidence.of_probability(survival, error)
        columns |= {"hazard": hazard, "cumhaz": cumhaz, "density": density}
        results.append(Result(rows, columns).after(dist=distribution.name))
    return Result.interleave(results)


def _curve(standard: Standard, fit: Maximum, times: Floats) -> Floats:
    """The cumulative hazard, its standard error and the hazard."""
    if not fit.found:
        return np.full((3, len(times)), np.nan)
    mu, log_sigma, k = fit.parameters
    sigma = np.exp(log_sigma)
    z = np.where(times > 0, (np.log(times) - mu) / sigma, _NEXT_TO_ZERO)
    log_survival, (log_density, slope, _) = standard.log_survival(z, k), standard.density(z, k)
    far = log_survival < -_FAR_OUT  # where the difference of the logs has too few digits
    log_rate = np.where(far, np.log(standard.far_rate(z, k)), log_density - log_survival)
    above, below = (standard.log_survival(z, k + step) for step in (SHAPE_STEP, -SHAPE_STEP))
    rate = np.exp(log_rate)
    slopes = np.stack([rate / sigma, rate * z, (above - below) / (2 * SHAPE_STEP)])
    error = np.sqrt(np.einsum("it,ij,jt->t", slopes, fit.covariance, slopes))
    hazard = np.exp(log_rate - sigma * z - mu) / sigma
    # Towards 0 the hazard goes as t to the power of slope/sigma - 1.
    at_zero = np.select([slope > sigma, slope < sigma], [0, np.inf], hazard)
    return np.where(times > 0, [-log_survival, error, hazard], [0 * z, 0 * z, at_zero]) + 0.0
