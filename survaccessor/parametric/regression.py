"""Accelerated failure time models, log T = b0 + b'x + sigma * W, as in R's `survreg`."""

import numpy as np
import scipy

from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Columns, Result
from survaccessor.core.segments import Segments
from survaccessor.core.wording import listing, show
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.parametric.distributions import Distribution
from survaccessor.parametric.error_distributions import EXTREME_VALUE
from survaccessor.parametric.fitting import GroupFits, refuse_events_at_zero, warn_of_failures
from survaccessor.parametric.likelihood_data import LikelihoodData
from survaccessor.parametric.newton import Fit

_COLLINEAR = 1e-7
_HINT = " A covariate level without events does this too; merge it with another."


def regress(
    intervals: Intervals,
    names: list[str],
    distributions: list[Distribution],
    confidence: Confidence,
) -> Result:
    """The coefficients of each group and distribution, with Wald tests and confidence intervals."""
    refuse_events_at_zero(intervals, distributions)
    fitted: list[list[Fit]] = []
    collinear: dict[int, str] = {}
    for group in with_progress(range(intervals.groups.size), "fitting"):
        own = intervals.of_group(group)
        try:
            design, back_transform = _orthonormal_design(own, names)
        except _CollinearError as reason:
            collinear[group] = str(reason)
            fitted.append([Fit.not_converged(len(names) + 3)] * len(distributions))
            continue
        fits = GroupFits(LikelihoodData.of(own, design))
        fitted.append(
            [_back_transformed(fits[each.name], back_transform) for each in distributions]
        )
    _report_collinear(intervals, collinear)

    results = []
    for distribution, group_fits in zip(distributions, zip(*fitted, strict=True), strict=True):
        failed = [
            not each.converged and group not in collinear for group, each in enumerate(group_fits)
        ]
        warn_of_failures(intervals, distribution.name, failed, _HINT)
        terms = ["intercept", *names, *["log_sigma"] * distribution.has_sigma]
        columns = {"term": np.array(terms * len(group_fits), dtype=object)}
        columns |= _columns(distribution, list(group_fits), len(terms), confidence)
        rows = Segments.regular(len(group_fits), len(terms))
        results.append(Result(rows, columns).after(dist=distribution.name))
    return Result.interleave(results)


class _CollinearError(Exception):
    pass


def _orthonormal_design(intervals: Intervals, names: list[str]) -> tuple[Floats, Floats]:
    """An orthonormal design matrix (a row per term), and the map back to the coefficients."""
    assert intervals.covariates is not None
    weights = np.abs(intervals.weights) / np.abs(intervals.weights).sum()
    means = intervals.covariates @ weights
    centred = intervals.covariates - means[:, None]
    std_dev = np.sqrt(centred**2 @ weights)
    for name, values in zip(names, intervals.covariates, strict=True):
        if np.ptp(values) <= 1e-13 * np.abs(values).max():
            raise _CollinearError(f"{show(name)} does not vary")
    scaled = centred / std_dev[:, None]
    triangle = np.zeros((len(names),) * 2)
    factor = np.linalg.qr((scaled * np.sqrt(weights)).T, mode="r")
    triangle[: len(factor)] = factor
    if (dependent := np.abs(np.diag(triangle)) < _COLLINEAR).any():
        last = int(dependent.argmax())
        parts = np.linalg.solve(triangle[:last, :last], triangle[:last, last])
        others = [show(name) for name, part in zip(names, parts, strict=False) if abs(part) > 1e-6]
        raise _CollinearError(f"{show(names[last])} follows from {listing(others)}")
    inverse = np.linalg.inv(triangle)
    back_transform = scipy.linalg.block_diag(1, inverse / std_dev[:, None], 1, 1)
    back_transform[0, 1:-2] = -means @ back_transform[1:-2, 1:-2]
    return np.vstack([np.ones(len(weights)), inverse.T @ scaled]), back_transform


def _report_collinear(intervals: Intervals, collinear: dict[int, str]) -> None:
    if not collinear:
        return
    reason, groups = next(iter(collinear.values())), intervals.groups
    if len(collinear) == groups.size:
        within = " within the groups" if groups.keys else ""
        raise SurvivalDataError(
            f"The covariates are collinear{within}: {reason}. Leave it out of covariates="
            f"{', or ungroup with by=[] and strata=[]' * bool(groups.keys)}."
        )
    where = groups.describe(np.isin(np.arange(groups.size), list(collinear)))
    warn(
        f"The covariates are collinear in {where} (in the first, {reason}), so the results there "
        "are NaN, with converged=False."
    )


def _back_transformed(fit: Fit, back_transform: Floats) -> Fit:
    return Fit(
        back_transform @ fit.parameters,
        back_transform @ fit.covariance @ back_transform.T,
        fit.loglik,
    )


def _columns(
    distribution: Distribution, group_fits: list[Fit], n_terms: int, confidence: Confidence
) -> Columns:
    parameters = np.array([each.parameters for each in group_fits])
    std_errors = np.sqrt([np.diag(each.covariance) for each in group_fits])
    effects = np.full_like(parameters, np.nan)
    effects[:, 1:-2] = parameters[:, 1:-2]
    # Only the Weibull family has proportional hazards.
    sigma = (
        np.exp(parameters[:, [-2]]) if distribution.error_distribution is EXTREME_VALUE else np.nan
    )
    estimate, std_error, time_ratio, hazard_ratio = (
        each[:, :n_terms].ravel()
        for each in (parameters, std_errors, np.exp(effects), np.exp(-effects / sigma))
    )
    return {
        "estimate": estimate,
        **confidence.of_normal(estimate, std_error),
        "z": estimate / std_error,
        "p_value": two_sided_p(estimate / std_error),
        "time_ratio": time_ratio,
        "hazard_ratio": hazard_ratio,
        "converged": ~np.isnan(estimate),
    }
