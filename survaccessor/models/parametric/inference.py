"""The likelihood-ratio, Wald and score tests of a parametric model, in each group."""

from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import warn
from survaccessor.models.likelihood.inference import (
    Hypothesis,
    of_contrasts,
    quadratic_form,
    three_tests,
)
from survaccessor.models.likelihood.newton import one_step_estimate
from survaccessor.models.parametric.distributions import Distribution
from survaccessor.models.parametric.error_distributions import NOBODY_CURED
from survaccessor.models.parametric.fit import Fitter, batches
from survaccessor.models.parametric.likelihood import log_likelihood
from survaccessor.models.parametric.maximum import depends_on, levelled_off
from survaccessor.models.parametric.parameters import ReportedTerms
from survaccessor.models.parametric.regression import fit_distribution, fitter_and_design
from survaccessor.models.terms import Terms


def parametric_tests(
    intervals: Intervals,
    model_terms: Terms,
    distribution: Distribution,
    hypotheses: list[Hypothesis],
) -> Result:
    # For its refusals and warnings, which span the batches.
    fit_distribution(intervals, model_terms, distribution)
    parts, indefinite = [], []
    for batch in batches(intervals):
        fitter, design = fitter_and_design(batch, model_terms)
        terms = ReportedTerms.of(distribution, fitter.data, design)
        tests = [
            _tests(fitter, distribution, terms, each)
            for each in with_progress(hypotheses, "model tests")
        ]
        parts.append(Result.interleave([result for results, _ in tests for result in results]))
        indefinite.append(np.any([where for _, where in tests], axis=0))
    if (where := np.concatenate(indefinite)).any():
        warn(
            f"A score test is NaN in {intervals.groups.describe(where)}: the likelihood has no "
            "maximum under the null hypothesis, or the observed information is not positive "
            "definite there, as happens far from the estimate. Use one of the other tests, or pass "
            "a null= nearer to the estimate."
        )
    return Result.concatenate(parts)


def _tests(
    fitter: Fitter, distribution: Distribution, terms: ReportedTerms, hypothesis: Hypothesis
) -> tuple[list[Result], Mask]:
    """The rows of one hypothesis, and the groups whose score test failed."""
    full, is_robust = fitter.centred(distribution), fitter.intervals.clusters is not None
    contrasts = terms.contrasts[:, hypothesis.terms]
    distance = terms.linked(full.parameters)[:, hypothesis.terms]
    distance[distance == NOBODY_CURED] = np.nan
    flat = levelled_off(full, fitter.data.n_coefficients)
    distance[depends_on(flat, contrasts)] = np.nan
    distance -= terms.linked_values(hypothesis.terms, hypothesis.values)
    constraints = terms.constraints(hypothesis)
    near = one_step_estimate(
        full, contrasts, (contrasts @ constraints.nearest[:, :, None])[:, :, 0]
    )
    near[flat.any(axis=(1, 2))] = np.nan  # such an estimate is far out, and no place to start
    restricted = fitter.restricted(distribution, constraints, near)
    covariance = fitter.reported(distribution, full).covariance
    score = _score_test(fitter, distribution, terms, contrasts, restricted.parameters)
    df = np.full(len(full.loglik), len(hypothesis.terms))
    if (redundant := fitter.data.redundant) is not None:
        df -= np.pad(redundant, [(0, 0), (0, 1)])[:, hypothesis.terms].sum(axis=1)
    results = three_tests(
        hypothesis.name,
        None if is_robust else 2 * (full.loglik - restricted.loglik),
        df,
        quadratic_form(distance, of_contrasts(contrasts, covariance)),
        score,
    )
    return results, np.isnan(score[0]) & full.converged & (df > 0)


def _score_test(
    fitter: Fitter, distribution: Distribution, terms: ReportedTerms, tested: Floats, point: Floats
) -> tuple[Floats, Ints]:
    """U'I^-1 U at the restricted maximum, in the terms as reported."""
    found = log_likelihood(distribution.error_distribution, fitter.data, point)
    known = found.finite
    contrasts = np.where(known[:, None, None], terms.contrasts, 0)
    # Away from a maximum the information depends on the scale: a link adds its curvature times
    # the gradient.
    gradient = (found.gradient[:, None, :] @ np.linalg.pinv(contrasts))[:, 0]
    linked = zip(terms.links, terms.linked(point).T, strict=True)
    curvature = np.column_stack([link.curvature(link.inverse(each)) for link, each in linked])
    extra = contrasts.swapaxes(1, 2) @ (contrasts * (curvature * gradient)[:, :, None])
    found = replace(found, information=found.information + extra)
    free = contrasts.any(axis=1) & (point > NOBODY_CURED)
    inverse = _definite_inverse(found.information, free)
    covariance = inverse
    if fitter.intervals.clusters is not None:
        covariance = fitter.sandwich(distribution, point, inverse)
    step = (tested @ inverse @ found.gradient[:, :, None])[:, :, 0]
    return quadratic_form(step, of_contrasts(tested, covariance))


def _definite_inverse(information: Floats, free: Mask) -> Floats:
    """The inverse in the free parameters; NaN where it is not positive definite."""
    both, identity = free[:, :, None] & free[:, None, :], np.eye(free.shape[1])
    matrices = np.where(both, information, identity)
    scale = np.abs(np.diagonal(matrices, axis1=1, axis2=2)) ** -0.5
    scales = scale[:, :, None] * scale[:, None, :]
    values, vectors = np.linalg.eigh(np.nan_to_num(matrices * scales, posinf=0, neginf=0))
    values[(values < 1e-12).any(axis=1)] = np.nan
    return np.asarray((vectors / values[:, None, :]) @ vectors.swapaxes(1, 2) * scales * both)
