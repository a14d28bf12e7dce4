"""The table of a Cox model's coefficients, and its likelihood-ratio, Wald and score tests."""

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Columns, Result
from survaccessor.core.segments import Segments
from survaccessor.core.wording import listing, show
from survaccessor.errors import warn
from survaccessor.models.cox.blocks import likelihood_in_blocks
from survaccessor.models.cox.fit import (
    CoxFit,
    maximise_partial_likelihood,
    refined_start,
    undetermined_directions,
)
from survaccessor.models.cox.partial_likelihood import CoxData
from survaccessor.models.cox.residuals import coefficient_covariance, sandwich
from survaccessor.models.cox.rows import CoxRows
from survaccessor.models.likelihood.inference import (
    Hypothesis,
    of_contrasts,
    quadratic_form,
    three_tests,
    warn_of_few_events,
    warn_of_redundant_terms,
)
from survaccessor.models.likelihood.newton import (
    Constraints,
    LogLikelihoods,
    Maxima,
    one_step_estimate,
)

_REFINE_FROM_TERMS = 10  # with fewer, the information costs little more than the gradient
_NO_INFORMATION = 1e-9  # for each event, in a standardised direction
_NO_CHANGE = 1e-6  # the cosine between a contrast and a flat direction


def coefficient_columns(fit: CoxFit, covariance: Floats, confidence: Confidence) -> Columns:
    """The hazard ratios with Wald intervals and tests, as matrices of groups by terms."""
    problem = fit.problem
    coefficient = problem.of_groups(fit.coefficients)
    variance = problem.of_groups(np.diagonal(covariance, axis1=1, axis2=2))
    std_error = np.sqrt(np.where(variance > 0, variance, np.nan))
    if (unknown := np.isfinite(coefficient) & np.isnan(std_error)).any():
        warn(
            f"The robust variance is 0 for {_describe(fit, unknown)}, so the standard error is "
            "NaN. There are too few clusters to estimate it. Leaving out cluster= is right only "
            "if the rows of a cluster are independent."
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
    size, names = fit.problem.groups.size, np.array(fit.problem.terms.names, dtype=object)
    columns = {k: v.ravel() for k, v in coefficient_columns(fit, covariance, confidence).items()}
    return Result(Segments.regular(size, len(names)), {"term": np.tile(names, size)} | columns)


def warn_of_missing_estimates(fit: CoxFit, shown: Mask | bool = True) -> None:
    """Name the terms, among those `shown` in each group, that are infinite or NaN.

    Where there are too few events for the terms, it says that first, as the likely cause.
    """
    problem, times = fit.problem, fit.problem.rows.times
    n_terms = len(problem.terms) - (problem.terms.by.size - 1)
    warn_of_few_events(n_terms, problem.rows.models.sum(times.n_tied))
    coefficients = problem.of_groups(fit.coefficients)
    if (infinite := np.isinf(coefficients) & shown).any():
        warn(
            f"The likelihood has no maximum for {_describe(fit, infinite)}, so the hazard ratio is "
            "0 or infinite, without a Wald interval or p-value. A level or its reference "
            "has no events, or the term puts all the events in order. The finite terms stand. "
            "Merge rare levels, and leave out any covariate that was not yet known at the start "
            "of its row."
        )
    redundant = problem.of_groups(problem.design.redundant, False)
    warn_of_redundant_terms(problem.terms, redundant & shown)
    unknown = np.isnan(coefficients) & ~redundant & ~problem.of_groups(_absorbed(fit), False)
    if (unknown := unknown & shown).any():
        reason = next(iter(problem.design.collinear.values()), None)
        interaction = ""
        if (unknown & problem.terms.is_interaction).any():
            interaction = " For an effect that differs between periods or strata, write a*b."
        warn(
            f"The data do not determine {_describe(fit, unknown)}, so the results there are NaN. "
            "There are no events, the term does not vary among those at risk together"
            f"{f' ({reason})' if reason else ''}, or the iteration did not converge. Check it for "
            "extreme values, merge rare levels or strata, or leave it out of covariates= or by=."
            f"{interaction}"
        )


def _absorbed(fit: CoxFit) -> Mask:
    """The main effects that the baseline hazard takes up, such as `period` in ``x*period``.

    The interaction needs them, so their NaN is no news, if they are all that is undetermined.
    """
    terms, design = fit.problem.terms, fit.problem.design
    interacting, flat = terms.interacting, np.isnan(fit.coefficients) & design.identified
    absorbed = np.zeros_like(flat)
    for number, effect in enumerate(terms.effects if interacting else []):
        if effect.all_levels is not None and len(effect.variables) == 1:
            own = terms.effect_of_term == number
            is_flat = (flat | design.redundant)[:, own].all(axis=1, keepdims=True)
            absorbed[:, own] = flat[:, own] & is_flat & (effect.variables[0] in interacting)
    n_flat = np.rint(np.trace(fit.flat, axis1=1, axis2=2))
    return np.asarray(absorbed & (fit.maxima.converged & (absorbed.sum(axis=1) == n_flat))[:, None])


def _describe(fit: CoxFit, which: Mask) -> str:
    """Such as ``'age' in site=1``, from a mask of groups by terms."""
    names, groups = fit.problem.terms.names, fit.problem.groups
    terms = listing([show(names[term]) for term in np.flatnonzero(which.any(axis=0))])
    return f"{terms} in {groups.describe(which.sum(axis=1) > 0)}" if groups.keys else terms


class _LastLikelihood:
    """Keeps its last result, since a score test is at the point where a refit has just ended."""

    def __init__(self) -> None:
        self._last: tuple[Floats, LogLikelihoods] | None = None

    def __call__(self, data: CoxData, point: Floats, ties: str) -> LogLikelihoods:
        if self._last is None or not np.array_equal(point, self._last[0]):
            self._last = point.copy(), likelihood_in_blocks(data, point, ties)
        return self._last[1]


def cox_tests(fit: CoxFit, hypotheses: list[Hypothesis]) -> Result:
    """The tests of each hypothesis, in a model for all strata together."""
    covariance, results = coefficient_covariance(fit), []
    flat, likelihood = undetermined_directions(fit), _LastLikelihood()
    for hypothesis in with_progress(hypotheses, "model tests"):
        contrasts, df = _contrasts(fit, hypothesis), _degrees_of_freedom(fit, hypothesis)
        if len(flat) and np.isnan(fit.coefficients[0, hypothesis.terms]).any():
            contrasts = _testable(contrasts[0], flat)[None]
            df = np.array([contrasts.shape[1]])
        restricted = _restricted_maximum(fit, hypothesis, likelihood)
        results += three_tests(
            hypothesis.name,
            None if fit.is_robust else 2 * (fit.maxima.loglik - restricted.loglik),
            df,
            wald_test(fit, covariance, hypothesis),
            _score_test(fit, contrasts, restricted, likelihood),
        )
    return Result.interleave(results)


def wald_test(fit: CoxFit, covariance: Floats, hypothesis: Hypothesis) -> tuple[Floats, Ints]:
    estimated = ~np.isnan(fit.coefficients[0, hypothesis.terms])
    terms = hypothesis.terms[estimated]
    distance = fit.coefficients[:, terms] - hypothesis.values[estimated]
    return quadratic_form(distance, covariance[:, terms][:, :, terms])


def _degrees_of_freedom(fit: CoxFit, hypothesis: Hypothesis) -> Ints:
    """The number of tested terms, less those that the data say nothing about."""
    used = fit.problem.design.used[:, hypothesis.terms]
    is_flat = np.isnan(fit.coefficients) & fit.problem.design.identified & fit.maxima.converged
    return np.asarray((used & ~is_flat[:, hypothesis.terms]).sum(axis=1))


def _restricted_maximum(fit: CoxFit, hypothesis: Hypothesis, likelihood: _LastLikelihood) -> Maxima:
    data, used = fit.problem.data, fit.problem.design.used
    contrasts, values = _contrasts(fit, hypothesis), hypothesis.values[None]
    constraints = Constraints.of(contrasts, values)

    def from_start(start: Floats) -> tuple[Maxima, Floats]:
        return maximise_partial_likelihood(data, fit.ties, start, used, constraints, likelihood)

    if not np.isfinite(fit.coefficients).all():
        return from_start(np.zeros_like(fit.point))[0]
    near = np.where(used, one_step_estimate(fit.maxima, contrasts, values), fit.point)
    if isinstance(data, CoxRows) and used.size >= _REFINE_FROM_TERMS:
        covariance = fit.maxima.covariance[0]
        with_tested = contrasts[0] @ covariance
        explained = with_tested.T @ np.linalg.pinv(with_tested @ contrasts[0].T) @ with_tested
        with np.errstate(all="ignore"):
            near = refined_start(data, fit.ties, near[0], covariance - explained)[None]
    found, flat = from_start(near)
    return found if found.converged.all() and not flat.any() else from_start(fit.point)[0]


def _contrasts(fit: CoxFit, hypothesis: Hypothesis) -> Floats:
    """The tested coefficients as functions of the standardised ones."""
    return fit.problem.design.transform[:, hypothesis.terms]


def _testable(contrasts: Floats, flat: Floats) -> Floats:
    """The combinations of the contrasts that no move in the `flat` directions changes."""
    lengths = np.linalg.norm(contrasts, axis=1)
    unit = contrasts[lengths > 0] / lengths[lengths > 0, None]
    vectors, sizes, _ = np.linalg.svd(unit @ flat.T)
    return np.asarray(vectors.T[np.count_nonzero(sizes > _NO_CHANGE) :] @ unit)


def _score_test(
    fit: CoxFit, contrasts: Floats, restricted: Maxima, likelihood: _LastLikelihood
) -> tuple[Floats, Ints]:
    """The Wald form of one Newton step from the restricted maximum, which is U'I^-1 U."""
    problem = fit.problem
    if not restricted.converged[0]:
        return np.array([np.nan]), np.array([0])
    found = likelihood(problem.data, restricted.parameters, fit.ties)
    values, vectors = np.linalg.eigh(found.information)
    values[values < _NO_INFORMATION * problem.data.times.weight.sum()] = np.inf
    inverse = (vectors / values[:, None, :]) @ vectors.swapaxes(1, 2)
    covariance = inverse
    if fit.is_robust:
        covariance = sandwich(problem, fit.ties, restricted.parameters, inverse)
    step = (contrasts @ inverse @ found.gradient[:, :, None])[:, :, 0]
    return quadratic_form(step, of_contrasts(contrasts, covariance))
