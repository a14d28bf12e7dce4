"""The table of a Cox model's coefficients, and the warnings about those that have no estimate."""

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.results import Columns, Result
from survaccessor.core.segments import Segments
from survaccessor.core.wording import listing, show
from survaccessor.errors import warn
from survaccessor.regression.cox import CoxFit


def coefficient_columns(fit: CoxFit, covariance: Floats, confidence: Confidence) -> Columns:
    """The hazard ratios with Wald intervals and tests, as matrices of groups by terms."""
    model = fit.model
    coefficient = model.of_groups(fit.coefficients)
    variance = model.of_groups(np.diagonal(covariance, axis1=1, axis2=2))
    std_error = np.sqrt(np.where(variance > 0, variance, np.nan))
    if (unknown := np.isfinite(coefficient) & np.isnan(std_error)).any():
        warn(
            f"The robust variance is 0 for {_describe(fit, unknown)}, so the standard error is "
            "NaN. There are too few clusters: pass a cluster= with more, or robust=False."
        )
    limits = confidence.of_normal(coefficient, std_error)
    return {
        "hazard_ratio": np.exp(coefficient),
        "std_error": std_error,
        "ci_lower": np.exp(limits["ci_lower"]),
        "ci_upper": np.exp(limits["ci_upper"]),
        "coef": coefficient,
        "z": coefficient / std_error,
        "p_value": two_sided_p(coefficient / std_error),
        "converged": np.isfinite(coefficient),
    }


def coefficient_table(fit: CoxFit, covariance: Floats, confidence: Confidence) -> Result:
    size, names = fit.model.groups.size, np.array(fit.model.covariates.names, dtype=object)
    columns = {k: v.ravel() for k, v in coefficient_columns(fit, covariance, confidence).items()}
    return Result(Segments.regular(size, len(names)), {"term": np.tile(names, size)} | columns)


def warn_of_missing_estimates(fit: CoxFit, shown: Mask | bool = True) -> None:
    """Name the terms, among those `shown` in each group, that are infinite or NaN."""
    model = fit.model
    coefficients = model.of_groups(fit.coefficients)
    if (infinite := np.isinf(coefficients) & shown).any():
        warn(
            f"The likelihood has no maximum for {_describe(fit, infinite)}, so the hazard ratio is "
            "0 or infinite, without a confidence interval or p-value. A level or its reference "
            "has no events, or the term puts all the events in order. Merge rare levels, or leave "
            "it out of covariates= or by=."
        )
    if (unknown := np.isnan(coefficients) & shown).any():
        reason = next(iter(model.design.collinear.values()), None)
        warn(
            f"The data do not determine {_describe(fit, unknown)}, so the results there are NaN. "
            "There are no events, the term does not vary among those at risk together"
            f"{f' ({reason})' if reason else ''}, or the iteration did not converge. Merge rare "
            "levels or strata, or leave it out of covariates= or by=."
        )


def _describe(fit: CoxFit, which: Mask) -> str:
    """Such as ``'age' in site=1``, from a mask of groups by terms."""
    names, groups = fit.model.covariates.names, fit.model.groups
    terms = listing([show(names[term]) for term in np.flatnonzero(which.any(axis=0))])
    return f"{terms} in {groups.describe(which.sum(axis=1) > 0)}" if groups.keys else terms
