"""The score test of proportional hazards, and the smooth of the residuals that shows it.

Grambsch and Therneau (1994), Biometrika 81, 515-526, with the information computed in full.
"""

from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.core.confidence import Confidence
from survaccessor.core.groups import Groups
from survaccessor.core.results import Columns, Result
from survaccessor.counting.count import count
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.product_limit import survival_steps
from survaccessor.models.cox.fit import CoxFit, CoxProblem
from survaccessor.models.cox.partial_likelihood import RiskSetMeans, information
from survaccessor.models.cox.residuals import CoxResiduals
from survaccessor.models.likelihood.inference import (
    chi_square_columns,
    each_effect_alone,
    of_contrasts,
    quadratic_form,
)
from survaccessor.models.likelihood.products import transform_in_place, weighted_sums

TIME_TRANSFORMS = ("km", "rank", "identity", "log")
_NO_INFORMATION = 1e-9  # for each event, with g and the term standardised
_KNOTS, _POINTS = 4, 101


def proportional_hazards_test(fit: CoxFit, transform: str) -> Result:
    """The test of each effect, and of all together."""
    problem = fit.problem
    score, covariance, tested = _score_and_covariance(fit, transformed_times(problem, transform))
    results = []
    for hypothesis in each_effect_alone(problem.terms):
        terms, own = hypothesis.terms, tested[:, hypothesis.terms]
        statistic, df = quadratic_form(
            np.where(own, score[:, terms], 0),
            np.where(own[:, :, None] & own[:, None, :], covariance[:, terms][:, :, terms], 0),
        )
        columns = chi_square_columns(problem.of_groups(statistic), problem.of_groups(df, 0))
        results.append(Result.per_group(columns).after(covariate=hypothesis.name))
    return Result.interleave(results)


def transformed_times(problem: CoxProblem, transform: str) -> Floats:
    """g(t) at each event time. The strata of one model are pooled for it."""
    times, rows = problem.rows.times, problem.given
    if transform == "identity":
        return times.time
    if transform == "log":
        if times.time.min() == 0:
            raise SurvivalDataError(
                "transform='log' cannot take an event at time 0. Pass transform='km'."
            )
        return np.log(times.time)
    # Sampling weights are left out, as in R: any increasing g gives a valid test.
    pooled = replace(
        rows,
        group=rows.stratum if problem.per_stratum else None,
        groups=problem.groups if problem.per_stratum else Groups(),
        weights=rows.frequencies,
        integer_weights=rows.frequencies is None,
        subjects=None,
        clusters=None,
    )
    counts = count(pooled)
    group = times.strata.spread(times.stratum_numbers * problem.per_stratum)
    cell = counts.segments.search(counts.time, group, counts.snap(times.time))
    if transform == "km":
        return 1 - counts.segments.previous(survival_steps(counts), 1)[cell]
    leaving = counts.n_event + counts.n_censor
    ranks: Floats = counts.segments.cumsum(leaving) - (leaving - 1) / 2
    return ranks[cell]


def _score_and_covariance(fit: CoxFit, g: Floats) -> tuple[Floats, Floats, Mask]:
    """The score for c at 0, its covariance given that b was estimated, and the testable terms."""
    problem, data = fit.problem, fit.problem.data
    times, models = data.times, data.models
    events = models.sum(times.weight)
    g = g - models.spread(models.sum(g * times.weight) / events)
    spread = np.sqrt(models.sum(g * g * times.weight) / events)
    g = g / models.spread(np.where(models.lengths > 1, spread, np.inf))
    g = np.nan_to_num(g)
    risks = data.at(fit.point)
    sets = RiskSetMeans.of(times, risks, fit.ties)
    score = data.event_sums_times(g) - weighted_sums(sets.means, models, times.weight * g)
    mixed = information(data, risks, sets, g)
    adjustment = mixed @ fit.maxima.covariance
    covariance: Floats = information(data, risks, sets, g * g) - adjustment @ mixed
    # From the standardised terms back to the covariates, each with a standard deviation of 1.
    to_covariates = problem.design.inverse.swapaxes(1, 2) / problem.design.std_devs[:, :, None]
    covariance = of_contrasts(to_covariates, covariance)
    informative = np.diagonal(covariance, axis1=1, axis2=2) > _NO_INFORMATION * events[:, None]
    if fit.is_robust:
        residuals = CoxResiduals.of(fit)
        influence = residuals.score(g)
        influence -= residuals.influence(adjustment)
        transform_in_place(influence, problem.rows.model_rows, to_covariates)
        covariance = residuals.sandwich(influence)
    score = (to_covariates @ score[:, :, None])[:, :, 0]
    return score, covariance, informative & np.isfinite(fit.coefficients)


def smooth_residuals(
    time: Floats, residual: Floats, weights: Floats, confidence: Confidence
) -> Columns:
    """The least-squares curve, its pointwise interval, and the mean that it is compared with."""
    known = np.isfinite(residual)
    time, residual, weights = time[known], residual[known], weights[known]
    times, which = np.unique(time, return_inverse=True)
    if len(times) <= _KNOTS:
        return dict.fromkeys(("time", "smooth", "ci_lower", "ci_upper", "coef"), np.empty(0))
    ranks = np.linspace(0, 1, len(times))
    basis, grid = _basis(ranks), np.linspace(0, 1, _POINTS)
    inverse = np.linalg.pinv((basis.T * np.bincount(which, weights)) @ basis)
    coefficients = inverse @ basis.T @ np.bincount(which, weights * residual)
    scatter = np.average((residual - (basis @ coefficients)[which]) ** 2, weights=weights)
    covariance = scatter * inverse @ (basis.T * np.bincount(which, weights**2)) @ basis @ inverse
    shown = _basis(grid)
    smooth, std_error = shown @ coefficients, np.sqrt(((shown @ covariance) * shown).sum(axis=1))
    limits = confidence.of_normal(smooth, std_error)
    return {
        "time": np.interp(grid, ranks, times),
        "smooth": smooth,
        "ci_lower": limits["ci_lower"],
        "ci_upper": limits["ci_upper"],
        "coef": np.full(_POINTS, np.average(residual, weights=weights)),
    }


def _basis(x: Floats) -> Floats:
    """Truncated cubes on (0, 1), combined so that the curve is straight at both ends."""
    knots = np.linspace(0, 1, _KNOTS)[:-1]
    cubes = np.maximum(x[:, None] - knots, 0) ** 3 / (1 - knots)
    return np.column_stack([np.ones(len(x)), x, cubes[:, :-1] - cubes[:, -1:]])
