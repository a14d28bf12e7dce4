"""Tables of the parameter estimates, and of the fitted distributions side by side."""

from collections.abc import Mapping

import numpy as np
import scipy

from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.results import Result
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import warn
from survaccessor.parametric.distributions import IN_GENERALIZED_GAMMA, Distribution
from survaccessor.parametric.fitting import (
    each_group,
    fit_groups,
    refuse_events_at_zero,
    warn_of_failures,
)
from survaccessor.parametric.newton import Fit

_FULL_MODEL = "generalized-gamma"


def parameter_table(
    intervals: Intervals,
    distributions: list[Distribution],
    confidence: Confidence,
    nulls: Mapping[str, float] | None,
) -> Result:
    """The estimates with standard errors, Wald confidence intervals and tests of `nulls`."""
    fitted, results = fit_groups(intervals, distributions), []
    for distribution in distributions:
        group_fits = fitted[distribution.name]
        parameters = np.array([each.parameters for each in group_fits])
        covariances = np.array([each.covariance for each in group_fits])
        for name, term in distribution.terms.items():
            contrast = np.array([term.mu, term.log_sigma, term.k])
            estimate, std_error = parameters @ contrast, np.sqrt(covariances @ contrast @ contrast)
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
    fitted: dict[str, list[Fit]] = {name: [] for name in names + [_FULL_MODEL] * is_nested}
    for fits in each_group(intervals):
        for name, group_fits in fitted.items():
            group_fits.append(fits.supremum(name))
    _warn_of_missing_results(intervals, names, fitted)
    results = []
    for distribution in distributions:
        group_fits, size = fitted[distribution.name], len(distribution.terms)
        loglik = np.array([each.loglik for each in group_fits])
        mean, variance, median = np.array([_moments(distribution, each) for each in group_fits]).T
        statistic = np.full(len(group_fits), np.nan)
        if distribution.name in IN_GENERALIZED_GAMMA:
            statistic = 2 * np.maximum([each.loglik for each in fitted[_FULL_MODEL]] - loglik, 0)
        df = np.where(np.isnan(statistic), np.nan, 3 - size)
        columns = {
            "n_params": np.full(len(group_fits), size),
            "loglik": loglik,
            "aic": 2 * size - 2 * loglik,
            "bic": size * np.log(intervals.subjects) - 2 * loglik,
            "mean": mean,
            "variance": variance,
            "median": median,
            "lr_statistic": statistic,
            "lr_df": df,
            "p_value": scipy.special.chdtrc(df, statistic),
            "converged": np.array([each.converged for each in group_fits]),
        }
        results.append(Result.per_group(columns).after(dist=distribution.name))
    return Result.interleave(results)


def _warn_of_missing_results(
    intervals: Intervals, names: list[str], fitted: dict[str, list[Fit]]
) -> None:
    """Warn of each listed model without a log-likelihood, and of tests without their full model."""
    failed = {name: np.isnan([each.loglik for each in fits]) for name, fits in fitted.items()}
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
        warn_of_failures(intervals, name, failed[name].tolist(), reason * (name == failures[-1]))
    if reason and not failures:
        warn(reason.lstrip())


def _moments(distribution: Distribution, fit: Fit) -> Floats:
    """The mean, the variance and the median."""
    if not fit.converged:
        return np.full(3, np.nan)
    (mu, log_sigma, k), error_distribution = fit.parameters, distribution.error_distribution
    sigma = np.exp(log_sigma)
    first, second = (error_distribution.log_moment(power * sigma, k) for power in (1, 2))
    mean = np.exp(mu + first)
    variance = np.inf if second == np.inf else mean**2 * np.expm1(second - 2 * first)

    def above_half(z: float) -> float:
        return float(np.exp(error_distribution.log_survival(np.array([z]), k)[0]) - 0.5)

    bracket = next(r for r in 2.0 ** np.arange(64) if above_half(-r) > 0 > above_half(r))
    middle = scipy.optimize.brentq(above_half, -bracket, bracket, xtol=1e-14)
    return np.array([mean, variance, np.exp(mu + sigma * middle)])
