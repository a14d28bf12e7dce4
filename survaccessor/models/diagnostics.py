"""The summary and the residuals of a model, which need the rows that it was fitted to."""

import numpy as np
import scipy

from survaccessor.core.arrays import Array, Floats, Ints
from survaccessor.core.results import Result
from survaccessor.core.rows import NewRows, Rows
from survaccessor.core.segments import Segments
from survaccessor.counting.event_times import place_rows
from survaccessor.counting.intervals import Intervals
from survaccessor.counting.keys import starts_new_value
from survaccessor.models.concordance import concordance
from survaccessor.models.cox.fit import CoxFit
from survaccessor.models.likelihood.newton import Maxima
from survaccessor.models.parametric.model import ParametricModel
from survaccessor.models.parametric.regression import LimitingMaxima
from survaccessor.models.parametric.survival_times import SurvivalTimes
from survaccessor.models.terms import linear_predictor

RESIDUALS = ("martingale", "deviance", "cox-snell")


def model_summary(
    name: str,
    sizes: tuple[Array, Array],
    n_params: Ints,
    loglik: Floats,
    bic_size: Array | None,
    discrimination: tuple[Floats, Floats],
) -> Result:
    """From the subjects and events. Without `bic_size` the likelihood is not one to compare."""
    deviance = np.full(len(loglik), np.nan) if bic_size is None else -2 * loglik
    columns = {
        "n": sizes[0],
        "n_event": sizes[1],
        "n_params": n_params,
        "loglik": loglik,
        "aic": deviance + 2 * n_params,
        "bic": deviance + n_params * np.log(1 if bic_size is None else bic_size),
        "concordance": discrimination[0],
        "concordance_se": discrimination[1],
    }
    return Result.per_group(columns).after(model=name)


def cox_summary(fit: CoxFit) -> Result:
    problem, rows, times = fit.problem, fit.problem.given, fit.problem.rows.times
    subjects = rows.count_subjects(np.zeros(len(rows.time), np.intp), 1)
    events = times.weight.sum(keepdims=True)
    sizes = [each.astype(np.int64) if rows.integer_weights else each for each in (subjects, events)]
    discrimination = np.full(1, np.nan), np.full(1, np.nan)
    if fit.maxima.converged[0] and not problem.in_time:  # else a row has no single risk score
        coefficients = problem.design.coefficients(fit.point)[0]
        risk = linear_predictor(problem.columns(), coefficients, len(rows.time))
        discrimination = concordance(rows, times, problem.order, problem.rows.spans, risk, False)
    return model_summary(
        "cox",
        (sizes[0], sizes[1]),
        problem.design.used.sum(axis=1),
        fit.maxima.loglik,
        None if fit.is_robust else events,
        discrimination,
    )


def residuals(rows: Rows, expected: Floats, kind: str, n_rows: int) -> Floats:
    """A value for each of the caller's rows. That of a subject stands on its last row."""
    observed, positions = rows.event.astype(np.float64), rows.positions
    if rows.subjects is not None:
        subjects = Segments.of_runs(starts_new_value(rows.subjects.index))
        observed, expected = subjects.sum(observed), subjects.sum(expected)
        positions = positions[subjects.lasts]
    values = expected if kind == "cox-snell" else observed - expected
    if kind == "deviance":  # that of a Poisson count
        half_deviance = np.maximum(scipy.special.kl_div(observed, expected), 0)
        values = np.sign(values) * np.sqrt(2 * half_deviance)
    result = np.full(n_rows, np.nan)
    result[positions] = values
    return result


def parametric_summary(
    model: ParametricModel, fits: Maxima, intervals: Intervals, rows: Rows | None
) -> Result:
    """`rows` are needed with covariates. Interval-censored times have no concordance."""
    size, n_terms = intervals.groups.size, len(model.terms)
    estimate, std_error = np.full((2, size), np.nan)
    if rows is None or (rows.right is None and not n_terms):
        estimate[:], std_error[:] = 0.5, 0
    elif rows.right is None and rows.event.any():
        placed = place_rows(rows.time, rows.event, rows.entry, rows.group, None, None)
        risk = np.nan_to_num(-_survival_times(model, rows).mu)
        with_events = placed[0].stratum_numbers
        estimate[with_events], std_error[with_events] = concordance(rows, *placed, risk, True)
    estimate[~fits.converged] = std_error[~fits.converged] = np.nan
    sizes = np.array([intervals.subjects, intervals.events])
    are_integers = (sizes == np.floor(sizes)).all() and not (rows and rows.sampling)
    subjects, events = sizes.astype(np.int64) if are_integers else sizes
    n_params = np.full(size, len(model.distribution.terms) + n_terms)
    if isinstance(fits, LimitingMaxima):
        n_params -= fits.redundant.sum(axis=1)
    return model_summary(
        model.name,
        (subjects, events),
        n_params,
        fits.loglik,
        subjects if intervals.clusters is None else None,
        (estimate, std_error),
    )


def parametric_expected_events(model: ParametricModel, rows: Rows) -> Floats:
    """Each row's cumulative hazard over its time at risk; within an interval, its expectation."""
    times = _survival_times(model, rows)
    expected = times.cumhaz(rows.time.astype(np.float64))[0]
    if rows.right is not None:
        # Given the interval, the further cumulative hazard is a truncated unit exponential.
        inside = np.flatnonzero(rows.event & (rows.right > rows.time))
        width = times.take(inside).cumhaz(rows.right[inside])[0] - expected[inside]
        expected[inside] += np.where(width > 0, 1 - width / np.expm1(width), 0)
    return np.where(np.isnan(times.mu), np.nan, expected)


def _survival_times(model: ParametricModel, rows: Rows) -> SurvivalTimes:
    size = len(rows.time)
    since = np.full(size, rows.landmark or 0.0) if rows.entry is None else rows.entry * 1.0
    return model.times(NewRows(rows.group_numbers, model.terms.code(rows.covariates), since))
