"""Profile-likelihood intervals for the coefficients of a parametric regression."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.progress import counting_passes
from survaccessor.core.results import Result
from survaccessor.counting.intervals import Intervals
from survaccessor.models.likelihood.profile import (
    warn_of_missing_limits,
)
from survaccessor.models.parametric.distributions import Distribution
from survaccessor.models.parametric.fit import batches
from survaccessor.models.parametric.maximum import from_moments
from survaccessor.models.parametric.parameters import ReportedTerms
from survaccessor.models.parametric.profile import PROGRESS_LABEL, Fits, limits_of_terms
from survaccessor.models.parametric.regression import fitter_and_design
from survaccessor.models.terms import Terms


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
        _, value, is_top = fits.take(groups).climb()
        fits.loglik[groups] = np.where(is_top, value, np.nan)
    return fits
