"""Accelerated failure time models, log T = b0 + b'x + sigma * W, as in R's `survreg`."""

import numpy as np

from survaccessor.core.arrays import Mask
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.results import Columns, Result
from survaccessor.core.segments import Segments
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.models.likelihood.design import Design
from survaccessor.models.likelihood.newton import Maxima
from survaccessor.models.parametric.distributions import Distribution
from survaccessor.models.parametric.error_distributions import EXTREME_VALUE
from survaccessor.models.parametric.fit import (
    Fitter,
    batches,
    fit_groups,
    refuse_events_at_zero,
    warn_of_failures,
    warn_of_single_clusters,
)
from survaccessor.models.parametric.parameters import regression_terms, to_covariates
from survaccessor.models.terms import Terms

_HINT = " A covariate level without events does this too; merge it with another."


def regress(
    intervals: Intervals,
    model_terms: Terms,
    distributions: list[Distribution],
    confidence: Confidence,
) -> Result:
    """The coefficients of each group and distribution, with Wald tests and confidence intervals."""
    results, size = [], intervals.groups.size
    fitted = fit_regressions(intervals, model_terms, distributions)
    for distribution, fits in zip(distributions, fitted, strict=True):
        terms = regression_terms(distribution, model_terms.names)
        columns = {"term": np.array(terms * size, dtype=object)}
        columns |= _columns(distribution, fits, len(terms), confidence)
        rows = Segments.regular(size, len(terms))
        results.append(Result(rows, columns).after(dist=distribution.name))
    return Result.interleave(results)


def fit_distribution(intervals: Intervals, terms: Terms, distribution: Distribution) -> Maxima:
    """The fits of `regress`, or without covariates those of `fit`."""
    if intervals.covariates is None:
        return fit_groups(intervals, [distribution])[0]
    return fit_regressions(intervals, terms, [distribution])[0]


def fitter_and_design(batch: Intervals, terms: Terms) -> tuple[Fitter, Design | None]:
    if batch.covariates is None:
        return Fitter(batch), None
    design = Design.of(
        terms.names, terms.code(batch.covariates), batch.segments, np.abs(batch.weights)
    )
    # A term that is not used is 0, so the information of its group is singular.
    return Fitter(batch, np.vstack([np.ones(len(batch.weights)), design.values])), design


def fit_regressions(
    intervals: Intervals, terms: Terms, distributions: list[Distribution]
) -> list[Maxima]:
    """Each distribution's fits, as (intercept, coefficients, log sigma), with any warnings."""
    refuse_events_at_zero(intervals, distributions)
    parts, reasons, is_collinear = [], [], []
    for batch in batches(intervals):
        fitter, design = fitter_and_design(batch, terms)
        assert design is not None
        reasons += list(design.collinear.values())
        is_collinear.append(~design.used.all(axis=1))
        parts.append([_of_covariates(fitter.fit(each), design) for each in distributions])
    collinear = np.concatenate(is_collinear)
    if reasons:
        _report_collinear(intervals, collinear, reasons[0])
    fitted = [Maxima.concatenate(each) for each in zip(*parts, strict=True)]
    for distribution, fits in zip(distributions, fitted, strict=True):
        warn_of_failures(intervals, distribution.name, ~fits.converged & ~collinear, _HINT)
    warn_of_single_clusters(intervals, fitted)
    return fitted


def _report_collinear(intervals: Intervals, collinear: Mask, reason: str) -> None:
    groups = intervals.groups
    if collinear.all():
        within = " within the groups" if groups.keys else ""
        ungroup = ", or ungroup with by=[] and strata=[]" if groups.keys else ""
        raise SurvivalDataError(
            f"The covariates are collinear{within}: {reason}. Leave it out of covariates={ungroup}."
        )
    warn(
        f"The covariates are collinear in {groups.describe(collinear)} (in the first, {reason}), "
        "so the results there are NaN, with converged=False."
    )


def _of_covariates(fits: Maxima, design: Design) -> Maxima:
    """The fits in terms of the covariates, from those in terms of the standardised design."""
    change = to_covariates(design)
    return Maxima(
        (change @ fits.parameters[:, :, None])[:, :, 0],
        change @ fits.covariance @ change.swapaxes(1, 2),
        fits.loglik,
    )


def _columns(
    distribution: Distribution, fits: Maxima, n_terms: int, confidence: Confidence
) -> Columns:
    parameters = fits.parameters
    std_errors = np.sqrt(np.diagonal(fits.covariance, axis1=1, axis2=2))
    effects = np.full_like(parameters, np.nan)
    effects[:, 1:-1] = parameters[:, 1:-1]
    # Only the Weibull family has proportional hazards.
    sigma = (
        np.exp(parameters[:, [-1]]) if distribution.error_distribution is EXTREME_VALUE else np.nan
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
