"""The likelihood-ratio, Wald and score tests of a Cox model."""

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.regression.chi_square import of_contrasts, quadratic_form, three_tests
from survaccessor.regression.constraints import Constraints
from survaccessor.regression.cox import CoxFit
from survaccessor.regression.cox_maxima import CoxMaxima, maximise_partial_likelihood
from survaccessor.regression.cox_residuals import CoxResiduals, coefficient_covariance
from survaccessor.regression.hypotheses import Hypothesis
from survaccessor.regression.partial_likelihood import partial_likelihood

_NO_INFORMATION = 1e-9  # for each event, in a standardised direction


def cox_tests(fit: CoxFit, hypotheses: list[Hypothesis]) -> Result:
    """The tests of each hypothesis, in a model for all strata together."""
    covariance, results = coefficient_covariance(fit), []
    for hypothesis in with_progress(hypotheses, "model tests"):
        contrasts = _contrasts(fit, hypothesis)
        restricted = restricted_maximum(fit, hypothesis)
        results += three_tests(
            hypothesis.name,
            None if fit.is_robust else 2 * (fit.maxima.loglik - restricted.loglik),
            degrees_of_freedom(fit, hypothesis),
            wald_test(fit, covariance, hypothesis),
            _score_test(fit, contrasts, restricted),
        )
    return Result.interleave(results)


def wald_test(fit: CoxFit, covariance: Floats, hypothesis: Hypothesis) -> tuple[Floats, Ints]:
    estimated = ~np.isnan(fit.coefficients[0, hypothesis.terms])
    terms = hypothesis.terms[estimated]
    distance = fit.coefficients[:, terms] - hypothesis.values[estimated]
    return quadratic_form(distance, covariance[:, terms][:, :, terms])


def degrees_of_freedom(fit: CoxFit, hypothesis: Hypothesis) -> Ints:
    """The number of tested terms, less those that the data say nothing about."""
    used = fit.model.design.used[:, hypothesis.terms]
    is_flat = np.isnan(fit.coefficients) & fit.model.design.identified & fit.maxima.converged
    return np.asarray((used & ~is_flat[:, hypothesis.terms]).sum(axis=1))


def restricted_maximum(fit: CoxFit, hypothesis: Hypothesis) -> CoxMaxima:
    model, finite = fit.model, np.isfinite(fit.coefficients).all()
    constraints = Constraints.of(_contrasts(fit, hypothesis), hypothesis.values[None])
    start = fit.point if finite else np.zeros_like(fit.point)
    return maximise_partial_likelihood(model.data, fit.ties, start, model.design.used, constraints)


def _contrasts(fit: CoxFit, hypothesis: Hypothesis) -> Floats:
    """The tested coefficients as functions of the standardised ones."""
    return fit.model.design.transform[:, hypothesis.terms]


def _score_test(fit: CoxFit, contrasts: Floats, restricted: CoxMaxima) -> tuple[Floats, Ints]:
    """The Wald form of one Newton step from the restricted maximum, which is U'I^-1 U."""
    model = fit.model
    if not restricted.converged[0]:
        return np.array([np.nan]), np.array([0])
    found = partial_likelihood(model.data, restricted.point, fit.ties)
    values, vectors = np.linalg.eigh(found.information)
    values[values < _NO_INFORMATION * model.data.times.weight.sum()] = np.inf
    inverse = (vectors / values[:, None, :]) @ vectors.swapaxes(1, 2)
    covariance = inverse
    if fit.is_robust:
        residuals = CoxResiduals(model, fit.ties, restricted.point)
        covariance = residuals.sandwich(residuals.influence(inverse))
    step = (contrasts @ inverse @ found.gradient[:, :, None])[:, :, 0]
    return quadratic_form(step, of_contrasts(contrasts, covariance))
