"""Accelerated failure time models, log T = b0 + b'x + sigma * W, as in R's `survreg`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.progress import counting_passes
from survaccessor.core.results import Columns, Result
from survaccessor.core.rows import NewRows
from survaccessor.core.segments import Segments
from survaccessor.core.wording import listing, show
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.models.likelihood.design import Design, refuse_more_terms_than_rows
from survaccessor.models.likelihood.inference import warn_of_few_events, warn_of_redundant_terms
from survaccessor.models.likelihood.newton import Maxima
from survaccessor.models.likelihood.products import outer_sums
from survaccessor.models.likelihood.profile import warn_of_missing_limits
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
from survaccessor.models.parametric.maximum import depends_on, from_moments, levelled_off
from survaccessor.models.parametric.model import ParametricModel
from survaccessor.models.parametric.parameters import ReportedTerms, regression_terms, to_covariates
from survaccessor.models.parametric.profile import PROGRESS_LABEL, Fits, limits_of_terms
from survaccessor.models.parametric.survival_times import SurvivalTimes
from survaccessor.models.terms import Terms

_HINT = " Check the covariates for extreme values, or pass fewer."
_ROUNDING = 1e-6  # in standard deviations of the terms


@dataclass(frozen=True)
class LimitingMaxima(Maxima):
    """Fits of which some levelled off or have redundant terms. Their `parameters` are finite."""

    estimates: Floats  # infinite or NaN for the parameters that have no maximum
    flat: Floats  # (groups, directions, parameters): where the likelihood is flat
    redundant: Mask  # the parameters that an interaction leaves without information; they are 0


@dataclass(frozen=True)
class LimitingModel(ParametricModel):
    """A regression that predicts NaN for the rows that depend on a term without an estimate."""

    flat: Floats

    def times(self, rows: NewRows) -> SurvivalTimes:
        times = super().times(rows)
        for direction in self.flat.transpose(1, 2, 0)[self.flat.any(axis=(0, 2))]:
            change = direction[0][rows.group]
            for coefficient, term in zip(direction[1:], rows.terms, strict=False):
                change += coefficient[rows.group] * term
            times.mu[np.abs(change) > _ROUNDING] = np.nan
        return times


def for_prediction(model: ParametricModel, fits: Maxima) -> ParametricModel:
    if not isinstance(fits, LimitingMaxima):
        return model
    described = model.name, model.terms, model.groups, model.landmark
    return LimitingModel(*described, model.covariance, model.parameters, fits.flat)


def regress(
    intervals: Intervals,
    model_terms: Terms,
    distributions: list[Distribution],
    confidence: Confidence,
    fitted: list[Maxima] | None = None,
) -> Result:
    """The coefficients of each group and distribution, with Wald tests and confidence intervals."""
    results, size = [], intervals.groups.size
    fitted = fitted or fit_regressions(intervals, model_terms, distributions)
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
    columns, weights = terms.code(batch.covariates), np.abs(batch.weights)
    matrix = np.empty((1 + len(columns), len(weights)))
    matrix[0] = 1
    design = Design.of(
        terms.names,
        columns,
        batch.segments,
        weights,
        is_redundant=terms.is_redundant,
        out=matrix[1:],
    )
    # A term that is not used is 0. Unless it is redundant, its group's information is singular.
    redundant = np.pad(design.redundant, [(0, 0), (1, 0)]) if design.redundant.any() else None
    del columns, weights
    # The fitter takes the matrix over, and may reorder it.
    return Fitter(batch, matrix, redundant), replace(design, values=np.empty((len(terms.names), 0)))


def fit_regressions(
    intervals: Intervals, terms: Terms, distributions: list[Distribution]
) -> list[Maxima]:
    """Each distribution's fits, as (intercept, coefficients, log sigma), with any warnings."""
    refuse_events_at_zero(intervals, distributions)
    parts, reasons, is_collinear, is_redundant = [], [], [], []
    for batch in batches(intervals):
        fitter, design = fitter_and_design(batch, terms)
        assert design is not None
        reasons += list(design.collinear.values())
        is_collinear.append(design.is_collinear.any(axis=1))
        is_redundant.append(design.redundant)
        parts.append([_of_covariates(fitter, each, design) for each in distributions])
    collinear, redundant = np.concatenate(is_collinear), np.concatenate(is_redundant)
    if reasons or redundant.any():
        refuse_more_terms_than_rows(len(terms), int(np.count_nonzero(intervals.weights > 0)))
    if reasons:
        _report_collinear(intervals, collinear, reasons[0])
    warn_of_redundant_terms(terms, redundant)
    warn_of_few_events(len(terms), _numbers_of_events(intervals))
    fitted = [_concatenate(each) for each in zip(*parts, strict=True)]
    for distribution, fits in zip(distributions, fitted, strict=True):
        warn_of_failures(intervals, distribution.name, ~fits.converged & ~collinear, _HINT)
        if isinstance(fits, LimitingMaxima):
            _warn_of_limits(intervals, regression_terms(distribution, terms.names), fits)
    warn_of_single_clusters(intervals, fitted)
    return fitted


def _numbers_of_events(intervals: Intervals) -> Floats:
    """Under a robust variance the weights may be sampling weights, so rows are counted."""
    if intervals.clusters is None:
        return intervals.events
    return intervals.segments.sum(1.0 * np.isfinite(intervals.right))


def _concatenate(parts: Sequence[LimitingMaxima]) -> Maxima:
    fits, flat = Maxima.concatenate(parts), np.concatenate([each.flat for each in parts])
    if not flat.any():
        return fits
    estimates = np.concatenate([each.estimates for each in parts])
    redundant = np.concatenate([each.redundant for each in parts])
    return LimitingMaxima(fits.parameters, fits.covariance, fits.loglik, estimates, flat, redundant)


def _warn_of_limits(intervals: Intervals, names: list[str], fits: LimitingMaxima) -> None:
    lost = ~np.isfinite(fits.estimates) & ~fits.redundant & fits.converged[:, None]
    if not lost.any():
        return
    terms = listing([show(names[term]) for term in np.flatnonzero(lost.any(axis=0))])
    where = (
        f" in {intervals.groups.describe(lost.sum(axis=1) > 0)}" if intervals.groups.keys else ""
    )
    warn(
        f"The likelihood has no maximum for {terms}{where}, so the estimate is infinite or NaN, "
        "without a Wald interval or p-value. A level without events does this, and "
        "predictions for it are NaN. The other terms stand."
    )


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


def _of_covariates(fitter: Fitter, distribution: Distribution, design: Design) -> LimitingMaxima:
    """The fits in terms of the covariates, from those in terms of the standardised design."""
    fits, change = fitter.fit(distribution), to_covariates(design)
    estimates = parameters = (change @ fits.parameters[:, :, None])[:, :, 0]
    flat = levelled_off(fitter.centred(distribution), fitter.data.n_coefficients)
    if flat.any():
        rise = (change @ _rising_direction(fitter, flat))[:, :, 0]
        has_sign = np.abs(rise) > _ROUNDING * np.linalg.norm(change, axis=2)
        limits = np.where(has_sign, np.copysign(np.inf, rise), np.nan)
        estimates = np.where(depends_on(flat, change), limits, parameters)
    transposed = change.swapaxes(1, 2)
    covariance = change @ fits.covariance @ transposed
    flat, redundant = flat @ transposed, np.pad(design.redundant, [(0, 0), (1, 1)])
    # A combination of the terms that is constant in the rows changes no fitted time either.
    aliases = design.aliases * design.redundant[:, :, None]
    flat[:, 1:-1, 1:-1] += aliases
    flat[:, 1:-1, :1] -= aliases @ design.means[:, :, None]
    estimates = np.where(redundant, np.nan, estimates)
    return LimitingMaxima(parameters, covariance, fits.loglik, estimates, flat, redundant)


def _rising_direction(fitter: Fitter, flat: Floats) -> Floats:
    """The flat direction that best adds 1 to mu where censored on the right, and -1 on the left."""
    data, n = fitter.data, fitter.data.n_coefficients
    products, target = np.zeros_like(flat), np.zeros((*flat.shape[:2], 1))
    for each, sign in ((data.right_censored, 1), (data.interval_censored, -1)):
        assert each.design is not None
        own = outer_sums(each.design, each.segments, 1.0 * (each.weights > 0))
        products[:, :n, :n] += own
        target[:, :n] += sign * own[:, :, :1]  # the first term is the intercept
    others = np.eye(flat.shape[1]) - flat
    return np.asarray(np.linalg.pinv(flat @ products @ flat + others) @ flat @ target)


def _columns(
    distribution: Distribution, fits: Maxima, n_terms: int, confidence: Confidence
) -> Columns:
    parameters = fits.estimates if isinstance(fits, LimitingMaxima) else fits.parameters
    std_errors = np.sqrt(np.diagonal(fits.covariance, axis1=1, axis2=2))
    std_errors[~np.isfinite(parameters)] = np.nan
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
        "converged": np.isfinite(estimate),
    }


def with_regression_limits(
    result: Result, intervals: Intervals, terms: Terms, distributions: list[Distribution], z: float
) -> Result:
    """The table of `regress` with profile limits in place of Wald's."""
    estimates = result.columns["estimate"].reshape(intervals.groups.size, -1)
    parts, done = [], 0
    with counting_passes(PROGRESS_LABEL):
        for batch in batches(intervals):
            fitter, design = fitter_and_design(batch, terms)
            own, found = estimates[done : done + len(fitter.data)], []
            for distribution in distributions:
                reported = ReportedTerms.of(distribution, fitter.data, design)
                first, own = np.hsplit(own, [len(reported.names)])
                fits = _with_suprema(Fits.of(fitter, distribution, None), first)
                found.append(limits_of_terms(fits, reported, first, z))
            parts.append(np.concatenate(found, axis=2))
            done += len(fitter.data)
    limits = np.concatenate(parts, axis=1)
    missing = np.isnan(limits).any(axis=0) & ~np.isnan(estimates)
    warn_of_missing_limits(missing.any(axis=1), intervals.groups.describe)
    lower, upper = limits.reshape(2, -1)
    return Result(result.rows, result.columns | {"ci_lower": lower, "ci_upper": upper})


def _with_suprema(fits: Fits, estimates: Floats) -> Fits:
    """The fits, with the supremum of the likelihood where a coefficient is infinite."""
    if len(groups := np.flatnonzero(np.isinf(estimates).any(axis=1))):
        fits.points[groups] = from_moments(fits.distribution, fits.data.take(groups))
        _, value, converged = fits.take(groups).maximum()
        fits.loglik[groups] = np.where(converged, value, np.nan)
    return fits
