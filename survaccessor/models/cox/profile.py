"""Profile-likelihood intervals for the hazard ratios of a Cox model."""

from functools import partial

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Columns
from survaccessor.core.wording import listing, show
from survaccessor.models.cox.fit import CoxFit, maximise_partial_likelihood
from survaccessor.models.likelihood.newton import Constraints
from survaccessor.models.likelihood.profile import (
    first_step,
    profile_limits,
    warn_of_missing_limits,
)


def profile_columns(fit: CoxFit, z: float, n_terms: int | None = None) -> Columns:
    """The limits of the ratios of the first `n_terms`, as matrices of groups by terms."""
    problem, coefficients = fit.problem, fit.coefficients[:, :n_terms]
    limits = np.empty((2, *coefficients.shape))
    for side, term in with_progress(list(np.ndindex(2, limits.shape[2])), "profile intervals"):
        limits[side, :, term] = _limits(fit, term, 2 * side - 1, z)
    missing = np.asarray((np.isnan(limits) & ~np.isnan(coefficients)).any(axis=(0, 1)))
    names = problem.terms.names
    warn_of_missing_limits(missing, lambda m: listing([show(names[t]) for t in np.flatnonzero(m)]))
    lower, upper = (problem.of_groups(each) for each in np.exp(limits))
    return {"ci_lower": lower, "ci_upper": upper}


def _limits(fit: CoxFit, term: int, side: int, z: float) -> Floats:
    """One limit of a coefficient, in all models at once."""
    design = fit.problem.design
    contrast = design.transform[:, term]
    variance = np.einsum("mi,mij,mj->m", contrast, fit.maxima.covariance, contrast)
    # A point that is far out in a monotone direction is no place to start from.
    is_regular = np.isfinite(fit.coefficients).all(axis=1, keepdims=True)
    points = np.where(is_regular, fit.point, 0)
    return profile_limits(
        partial(_deviance, fit, contrast, points, z),
        np.where(fit.maxima.converged, fit.coefficients[:, term], np.nan),
        np.full(len(points), float(side)),
        first_step(np.sqrt(variance), 1 / design.ranges[:, term], z),
        z,
    )


def _deviance(
    fit: CoxFit, contrast: Floats, points: Floats, z: float, values: Floats, models: Ints
) -> Floats:
    """With the coefficient held at `values`. `points` keeps the last fits inside the interval."""
    held, free = (contrast * points).sum(axis=1), np.zeros(points.shape, bool)
    held[models], free[models] = values, fit.problem.design.used[models]
    constraints = Constraints.of(contrast[:, None, :], held[:, None])
    found = maximise_partial_likelihood(fit.problem.data, fit.ties, points, free, constraints)[0]
    deviance = 2 * (fit.maxima.loglik - found.loglik)[models]
    inside = models[(deviance < z**2) & np.isfinite(fit.coefficients[models]).all(axis=1)]
    points[inside] = found.parameters[inside]
    return deviance
