"""Tables of the parameter estimates, and of the fitted distributions side by side."""

from collections.abc import Mapping

import numpy as np
import scipy

from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.results import Result
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import warn
from survaccessor.parametric.distributions import DISTRIBUTIONS, IN_GENERALIZED_GAMMA, Distribution
from survaccessor.parametric.fitting import (
    Fitter,
    batches,
    fit_groups,
    refuse_events_at_zero,
    warn_of_failures,
)
from survaccessor.parametric.maximum_likelihood import Fits
from survaccessor.parametric.moments import mean_and_variance
from survaccessor.parametric.survival_times import SurvivalTimes

_FULL_MODEL = "generalized-gamma"


def parameter_table(
    intervals: Intervals,
    distributions: list[Distribution],
    confidence: Confidence,
    nulls: Mapping[str, float] | None,
) -> Result:
    """The estimates with standard errors, Wald confidence intervals and tests of `nulls`."""
    results = []
    for distribution, fits in zip(distributions, fit_groups(intervals, distributions), strict=True):
        for name, term in distribution.terms.items():
            contrast = term.contrast(fits.parameters.shape[1])
            estimate = fits.parameters @ contrast
            std_error = np.sqrt(fits.covariance @ contrast @ contrast)
            columns = {"estimate": estimate} | confidence.of_normal(estimate, std_error)
            if term.positive:
                columns = {column: np.exp(values) for column, values in columns.items()}
                columns["std_error"] = columns["estimate"] * std_error
            columns["converged"] = ~np.isnan(estimate)
            if nulls is not None:
                value = nulls.get(name, np.nan)
                distance = estimate - (np.log(value) if term.positive else value)
                columns["p_value"] = two_sided_p(distance / std_error)
            results.append(Result.per_group(columns).after(dist=distribution.name, term=name))
    return Result.interleave(results)


def comparison_table(intervals: Intervals, distributions: list[Distribution]) -> Result:
    """The log-likelihood, AIC, BIC, moments and likelihood-ratio test of each distribution."""
    refuse_events_at_zero(intervals, distributions)
    names = [each.name for each in distributions]
    is_nested = any(name in IN_GENERALIZED_GAMMA for name in names)
    needed = {each.name: each for each in distributions + [DISTRIBUTIONS[_FULL_MODEL]] * is_nested}
    parts = [list(map(Fitter(batch).supremum, needed.values())) for batch in batches(intervals)]
    fitted = dict(zip(needed, map(Fits.concatenate, zip(*parts, strict=True)), strict=True))
    _warn_of_missing_results(intervals, names, fitted)
    results = []
    for distribution in distributions:
        fits, size = fitted[distribution.name], len(distribution.terms)
        loglik = fits.loglik
        mean, variance, median = _moments(distribution, fits, intervals)
        statistic = np.full(len(loglik), np.nan)
        if distribution.name in IN_GENERALIZED_GAMMA:
            statistic = 2 * np.maximum(fitted[_FULL_MODEL].loglik - loglik, 0)
        df = np.where(np.isnan(statistic), np.nan, 3 - size)
        columns = {
            "n_params": np.full(len(loglik), size),
            "loglik": loglik,
            "aic": 2 * size - 2 * loglik,
            "bic": size * np.log(intervals.subjects) - 2 * loglik,
            "mean": mean,
            "variance": variance,
            "median": median,
            "lr_statistic": statistic,
            "lr_df": df,
            "p_value": scipy.special.chdtrc(df, statistic),
            "converged": fits.converged,
        }
        results.append(Result.per_group(columns).after(dist=distribution.name))
    return Result.interleave(results)


def _warn_of_missing_results(
    intervals: Intervals, names: list[str], fitted: dict[str, Fits]
) -> None:
    """Warn of each listed model without a log-likelihood, and of tests without their full model."""
    failed = {name: np.isnan(fits.loglik) for name, fits in fitted.items()}
    untested = np.zeros(intervals.groups.size, dtype=bool)
    for name in set(names).intersection(IN_GENERALIZED_GAMMA):
        untested |= failed[_FULL_MODEL] & ~failed[name]
    reason = ""
    if untested.any():
        where = intervals.groups.describe(untested)
        reason = (
            f" The likelihood-ratio tests have a p_value of NaN for {where}, "
            "because the generalized gamma that they test against cannot be fitted there: an event "
            "is at time 0, or the times are too few to identify it. For estimates without tests, "
            "call fit with the same dist=."
        )
    failures = [name for name in names if failed[name].any()]
    for name in failures:
        warn_of_failures(intervals, name, failed[name], reason * (name == failures[-1]))
    if reason and not failures:
        warn(reason.lstrip())


def _moments(distribution: Distribution, fits: Fits, intervals: Intervals) -> Floats:
    """The mean, the variance and the median, of those who survive any landmark."""
    moments, known = np.full((3, len(fits.loglik)), np.nan), fits.converged
    if known.any() and not intervals.recurrent:  # repeated events have no one survival time
        error, since = distribution.error_distribution, np.full(known.sum(), intervals.origin)
        times = SurvivalTimes(error, fits.parameters[known], since)
        moments[:, known] = *mean_and_variance(times), times.quantile(0.5)
    return moments
