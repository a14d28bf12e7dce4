"""Tables of the parameter estimates, and of the fitted distributions side by side."""

from collections.abc import Mapping

import numpy as np
import scipy

from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.results import Columns, Result
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import warn
from survaccessor.models.likelihood.newton import Maxima
from survaccessor.models.parametric.distributions import (
    DISTRIBUTIONS,
    IN_GENERALIZED_GAMMA,
    Distribution,
    Term,
)
from survaccessor.models.parametric.error_distributions import NOBODY_CURED
from survaccessor.models.parametric.fit import (
    Fitter,
    batches,
    fit_groups,
    refuse_events_at_zero,
    warn_of_doubtful_cure,
    warn_of_failures,
)
from survaccessor.models.parametric.parameters import parameters_at_bound
from survaccessor.models.parametric.profile import term_limits
from survaccessor.models.parametric.regression import fit_regressions
from survaccessor.models.parametric.survival_times import SurvivalTimes, mean_and_variance
from survaccessor.models.terms import Terms

_FULL_MODEL = "generalized-gamma"


def parameter_table(
    intervals: Intervals,
    distributions: list[Distribution],
    confidence: Confidence,
    nulls: Mapping[str, float] | None,
    fixed: Mapping[str, float] | None = None,
    profile: bool = False,
    fitted: list[Maxima] | None = None,
) -> Result:
    """The estimates with standard errors, confidence intervals and Wald tests of `nulls`."""
    results, fitted = [], fitted or fit_groups(intervals, distributions, fixed)
    for distribution, fits in zip(distributions, fitted, strict=True):
        at_bound = parameters_at_bound(intervals, distribution, fixed, confidence.level)
        limits = term_limits(intervals, distribution, fixed, confidence.z) if profile else None
        for number, (name, term) in enumerate(distribution.terms.items()):
            columns = _term_columns(term, fits, confidence, (nulls or {}).get(name, np.nan))
            if limits is not None:
                columns["ci_lower"], columns["ci_upper"] = limits[:, :, number]
            if fixed and name in fixed:
                value = np.full(len(fits.loglik), float(fixed[name]))
                columns |= {"estimate": value, "p_value": value * np.nan}
                columns |= confidence.of_normal(value, np.zeros(len(value)))
            else:
                _put_bound(columns, term, at_bound)
            if nulls is None:
                del columns["p_value"]
            results.append(Result.per_group(columns).after(dist=distribution.name, term=name))
    return Result.interleave(results)


def _term_columns(term: Term, fits: Maxima, confidence: Confidence, null: float) -> Columns:
    contrast, link = term.contrast(fits.parameters.shape[1]), term.link
    linked = fits.parameters @ contrast
    std_error = np.sqrt(fits.covariance @ contrast @ contrast)
    std_error[linked == NOBODY_CURED] = np.nan
    estimate, limits = link.inverse(linked), confidence.of_normal(linked, std_error)
    return {
        "estimate": estimate,
        "std_error": link.derivative(estimate) * std_error,
        "ci_lower": link.inverse(limits["ci_lower"]),
        "ci_upper": link.inverse(limits["ci_upper"]),
        "converged": ~np.isnan(linked),
        "p_value": two_sided_p((linked - link.forward(np.array(null))) / std_error),
    }


def _put_bound(columns: Columns, term: Term, at_bound: Floats) -> None:
    """Without events mu is infinite, and its interval reaches from the bound to there."""
    linked = at_bound @ term.contrast(at_bound.shape[1])
    if (known := np.isfinite(linked)).any():
        limit = term.link.inverse(np.array(term.mu * np.inf))
        bound = term.link.inverse(linked[known])
        columns["estimate"][known] = limit
        columns["ci_lower"][known] = np.minimum(bound, limit)
        columns["ci_upper"][known] = np.maximum(bound, limit)


def compare_distributions(intervals: Intervals, distributions: list[Distribution]) -> Result:
    """The log-likelihood, AIC, BIC, moments and likelihood-ratio test of each distribution."""
    refuse_events_at_zero(intervals, distributions)
    names = [each.name for each in distributions]
    needed = {each.name: each for each in distributions}
    if any(name in IN_GENERALIZED_GAMMA for name in names):
        needed[_FULL_MODEL] = DISTRIBUTIONS[_FULL_MODEL]
    parts = [list(map(Fitter(batch).supremum, needed.values())) for batch in batches(intervals)]
    fitted = dict(zip(needed, map(Maxima.concatenate, zip(*parts, strict=True)), strict=True))
    _warn_of_missing_results(intervals, names, fitted)
    results = []
    for distribution in distributions:
        fits, size = fitted[distribution.name], len(distribution.terms)
        warn_of_doubtful_cure(intervals, distribution, fits)
        statistic = np.full(len(fits.loglik), np.nan)
        if distribution.name in IN_GENERALIZED_GAMMA:
            statistic = 2 * np.maximum(fitted[_FULL_MODEL].loglik - fits.loglik, 0)
        moments = _moments(distribution, fits, intervals)
        columns = _comparison_columns(intervals, fits, size, moments, statistic, 3 - size)
        results.append(Result.per_group(columns).after(dist=distribution.name))
    return Result.interleave(results)


def compare_regressions(
    intervals: Intervals, terms: Terms, distributions: list[Distribution]
) -> Result:
    """The same table for regressions, of which only the Weibull nests another: the exponential."""
    needed = {each.name: each for each in distributions}
    if "exponential" in needed and not (intervals.right == 0).any():
        needed["weibull"] = DISTRIBUTIONS["weibull"]
    fitted = dict(
        zip(needed, fit_regressions(intervals, terms, list(needed.values())), strict=True)
    )
    results = []
    for distribution in distributions:
        fits, size = fitted[distribution.name], len(distribution.terms) + len(terms)
        statistic = np.full(len(fits.loglik), np.nan)
        if distribution.name == "exponential" and "weibull" in fitted:
            statistic = 2 * np.maximum(fitted["weibull"].loglik - fits.loglik, 0)
        moments = np.full((3, len(statistic)), np.nan)  # they differ from row to row
        columns = _comparison_columns(intervals, fits, size, moments, statistic, 1)
        results.append(Result.per_group(columns).after(dist=distribution.name))
    return Result.interleave(results)


def _comparison_columns(
    intervals: Intervals, fits: Maxima, size: int, moments: Floats, statistic: Floats, lr_df: int
) -> Columns:
    loglik, df = fits.loglik, np.where(np.isnan(statistic), np.nan, lr_df)
    return {
        "n_params": np.full(len(loglik), size),
        "loglik": loglik,
        "aic": 2 * size - 2 * loglik,
        "bic": size * np.log(intervals.subjects) - 2 * loglik,
        "mean": moments[0],
        "variance": moments[1],
        "median": moments[2],
        "lr_statistic": statistic,
        "lr_df": df,
        "p_value": scipy.special.chdtrc(df, statistic),
        "converged": fits.converged,
    }


def _warn_of_missing_results(
    intervals: Intervals, names: list[str], fitted: dict[str, Maxima]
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
        warn_of_failures(intervals, name, failed[name], reason if name == failures[-1] else "")
    if reason and not failures:
        warn(reason.lstrip())


def _moments(distribution: Distribution, fits: Maxima, intervals: Intervals) -> Floats:
    """The mean, the variance and the median, of those who survive any landmark."""
    moments, known = np.full((3, len(fits.loglik)), np.nan), fits.converged
    if known.any() and not intervals.recurrent:  # repeated events have no one survival time
        error, since = distribution.error_distribution, np.full(known.sum(), intervals.origin)
        times = SurvivalTimes(error, fits.parameters[known], since)
        moments[:, known] = *mean_and_variance(times), times.quantile(0.5)
    return moments
