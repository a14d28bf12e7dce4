"""The summary and the residuals of a parametric model."""

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.results import Result
from survaccessor.core.rows import Rows
from survaccessor.counting.intervals import Intervals
from survaccessor.parametric.fitted_model import FittedModel
from survaccessor.parametric.survival_times import SurvivalTimes
from survaccessor.regression.concordance import concordance
from survaccessor.regression.event_times import place_rows
from survaccessor.regression.model_summary import model_summary


def parametric_summary(model: FittedModel, intervals: Intervals, rows: Rows | None) -> Result:
    """`rows` are needed with covariates. Interval-censored times have no concordance."""
    size, fits = intervals.groups.size, model.fits
    n_terms = 0 if intervals.covariates is None else len(intervals.covariates.values)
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
    is_whole = (sizes == np.floor(sizes)).all() and not (rows and rows.sampling)
    subjects, events = sizes.astype(np.int64) if is_whole else sizes
    return model_summary(
        model.distribution.name,
        (subjects, events),
        np.full(size, len(model.distribution.terms) + n_terms),
        fits.loglik,
        subjects if intervals.clusters is None else None,
        (estimate, std_error),
    )


def expected_events(model: FittedModel, rows: Rows) -> Floats:
    """Each row's cumulative hazard over its time at risk; within an interval, its expectation."""
    times = _survival_times(model, rows)
    expected = times.cumhaz(rows.time.astype(np.float64))[0]
    if rows.right is not None:
        # Given the interval, the further cumulative hazard is a truncated unit exponential.
        inside = np.flatnonzero(rows.event & (rows.right > rows.time))
        width = times.take(inside).cumhaz(rows.right[inside])[0] - expected[inside]
        expected[inside] += np.where(width > 0, 1 - width / np.expm1(width), 0)
    return np.where(np.isnan(times.mu), np.nan, expected)


def _survival_times(model: FittedModel, rows: Rows) -> SurvivalTimes:
    size = len(rows.time)
    group: Ints = np.zeros(size, np.intp) if rows.group is None else rows.group
    since = np.full(size, rows.landmark or 0.0) if rows.entry is None else rows.entry * 1.0
    return model.times(group, [] if rows.covariates is None else rows.covariates.values, since)
