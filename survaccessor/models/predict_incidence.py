"""Each row's cumulative incidence of competing causes, from a fitted model of them.

Cause-specific hazards are taken to be constant within a step, as in R's multi-state `survfit`.
Survival is then exp(-their sum), and a step's events are shared out in proportion to them.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from survaccessor.core.arrays import BLOCK, Floats, Ints, Mask, blocks
from survaccessor.core.confidence import Confidence
from survaccessor.core.limits import check_steps
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Columns
from survaccessor.core.rows import NewRows
from survaccessor.core.tolerance import merge_near_ties, snap
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.models.cause_model import FINE_GRAY, CauseModel
from survaccessor.models.model import each_pair
from survaccessor.models.predict import past_follow_up
from survaccessor.models.step_model import StepModel

_VALUES = 2**16  # of rows by steps, at once
_STEPS = 10  # for each row, event time and cause
_SMALL_HAZARD = 1e-5  # below which a series keeps more digits than a difference
_TO_EXTEND = (
    "extend=True assumes that nobody has an event after that end, which understates the incidence."
)


def predict_incidence(
    model: CauseModel,
    rows: NewRows,
    known: Mask,
    ahead: Floats,
    confidence: Confidence,
    extend: bool = False,
) -> Columns:
    """The columns for each row, chosen cause and time. `rows` are the `known` ones."""
    if model.name == FINE_GRAY:
        results = _subdistribution(model.models[0], rows, ahead)
    else:
        results = _cause_specific(model, rows, ahead)
    if not extend:
        past = past_follow_up(model, rows, ahead, _TO_EXTEND)
        results = np.where(past[:, None, :], np.nan, results)
    every_row = np.full((2, len(known), *results.shape[2:]), np.nan)
    every_row[:, known] = results
    incidence, std_error = every_row.reshape(2, -1)
    return {
        "cause": np.tile(model.causes.codes[model.chosen].repeat(len(ahead)), len(known)),
        "time" if rows.since is None else "time_ahead": np.tile(
            ahead, len(known) * len(model.chosen)
        ),
        "incidence": incidence,
        **confidence.of_probability(incidence, std_error),
    }


def _subdistribution(model: StepModel, rows: NewRows, times: Floats) -> Floats:
    """The incidences and their standard errors, as (2, rows, 1, times)."""
    if rows.since is not None:
        raise SurvivalDataError(
            "model='fine-gray' does not give the chance of being free of every cause, which "
            "conditional=True needs. Use model='cox' with cause=, or fit from a landmark=."
        )
    results = np.empty((2, len(rows) * len(times)))
    for block, row, value in each_pair(len(rows), len(times), BLOCK):
        cumhaz = model.cumhaz(rows.take(row), times[value])
        results[:, block] = -np.expm1(-cumhaz.value), np.exp(-cumhaz.value) * cumhaz.std_error
    return results.reshape(2, len(rows), 1, len(times))


def _cause_specific(model: CauseModel, rows: NewRows, ahead: Floats) -> Floats:
    """The incidences and their standard errors, as (2, rows, chosen causes, times)."""
    results = np.empty((2, len(rows), len(model.chosen), len(ahead)))
    if not len(rows):
        return results
    # Rows that are alike are common, and each costs a pass over the steps.
    keys = np.column_stack([rows.group, rows.start, *rows.terms])
    _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    distinct, results = rows.take(first), results[:, : len(first)]
    groups, starts = np.unique(distinct.group, return_index=True)
    lengths = sum(each.steps.lengths[distinct.group].mean() for each in model.models)
    fix = "Round the times of the fitted rows, predict for fewer rows, or use model='fine-gray'."
    check_steps(
        "predict()", fix, _STEPS * len(model.models), rows=len(first), event_times=int(lengths)
    )
    for group, start, stop in zip(groups, starts, [*starts[1:], len(first)], strict=True):
        own, place = distinct.take(slice(start, stop)), results[:, start:stop]
        steps = _Steps.of(model, group, own.start.max() + ahead[-1])
        size = max(_VALUES // (len(steps.time) + len(ahead)), 1)
        for block in with_progress(list(blocks(len(own), size)), "predictions"):
            place[:, block] = steps.incidences(own.take(block), ahead)
    for each in model.models:
        if each.undetermined is not None:
            for column, time in enumerate(ahead):
                unknown = np.isnan(each.cumhaz(distinct, distinct.start + time).value)
                results[:, unknown, :, column] = np.nan
    if model.models[0].cross_covariance is not None:
        warn(
            "With a robust variance, incidences from a Cox model for each cause have no standard "
            "errors, so those and the confidence intervals are NaN. The estimates stand."
        )
        results[1] = np.nan
    return results[:, which.ravel()]


@dataclass(frozen=True)
class _Steps:
    """What each cause's baseline gains at the event times of all causes, in one stratum."""

    model: CauseModel
    time: Floats
    hazard: Floats  # (causes, steps)
    variance: Floats  # (causes, steps)
    linear: Floats  # (causes, steps, 2 + terms): the variance, the hazard, and its gradient

    @classmethod
    def of(cls, model: CauseModel, group: int, until: float) -> "_Steps":
        spans = [slice(x.steps.starts[group], x.steps.stops[group]) for x in model.models]
        times = [x.time[span][1:] for x, span in zip(model.models, spans, strict=True)]
        merged = merge_near_ties(np.concatenate([[0.0], *times]))
        time, place = np.unique(merged, return_inverse=True)
        places = np.split(place[1:], np.cumsum([len(each) for each in times])[:-1])
        linear = np.zeros((len(spans), len(time), 2 + len(model.terms)))
        for own, x, span, at in zip(linear, model.models, spans, places, strict=True):
            totals = [x.baseline_variance[span], x.baseline[span], x.baseline_gradient[:, span]]
            np.add.at(own, at, np.diff(np.vstack(totals)).T)
        needed = np.searchsorted(time, until, side="right") + 1  # the next may be a near-tie
        linear = linear[:, :needed]
        return cls(model, time[:needed], linear[:, :, 1].copy(), linear[:, :, 0].copy(), linear)

    def incidences(self, rows: NewRows, ahead: Floats) -> Floats:
        """With their standard errors by the delta method, as (2, rows, chosen causes, times)."""
        models = self.model.models
        start = np.zeros(len(rows), np.intp) if rows.since is None else self._passed(rows.since)
        ends = self._passed(rows.start[:, None] + ahead)
        terms = [each.standardise(rows) for each in models]
        risks = np.exp([each.coefficients @ x for each, x in zip(models, terms, strict=True)])
        risks[~self.hazard.any(axis=1)] = 0  # without events a stratum has no means to centre on
        hazards = risks[:, :, None] * self.hazard[:, None, :]
        if rows.since is not None:
            hazards *= np.arange(len(self.time)) >= start[:, None]
        total = hazards.sum(axis=0)
        survival = np.exp(total - total.cumsum(axis=1))  # just before each step
        # The events in a step for each unit of hazard, and their derivative in the total hazard.
        events = np.where(total > 0, -np.expm1(-total) / total, 1)
        slope = np.where(total > _SMALL_HAZARD, (1 - events) / total - events, total / 3 - 0.5)
        events *= survival
        slope *= survival
        sums = _Sums(start, ends, len(self.time))
        plain = [sums.of(np.ones_like(total), each) for each in self.linear]

        results = np.empty((2, len(rows), len(self.model.chosen), len(ahead)))
        for column, cause in enumerate(self.model.chosen):
            curve = (events * hazards[cause]).cumsum(axis=1)
            incidence = np.take_along_axis(curve, ends - 1, axis=1)
            curve += slope * hazards[cause]
            variance = np.zeros_like(incidence)
            for other, each in enumerate(models):
                # The derivative in a step's hazard of this cause is `change` less the incidence.
                change = curve + events if other == cause else curve
                linear = sums.of(change, self.linear[other])
                centred = linear - incidence[:, :, None] * plain[other]
                own = sums.of(change**2, self.variance[other, :, None])[:, :, 0]
                own -= incidence * (linear[:, :, 0] + centred[:, :, 0])
                gradient = centred[:, :, 2:] + centred[:, :, 1:2] * terms[other].T[:, None, :]
                own += (gradient @ each.covariance * gradient).sum(axis=2)
                variance += risks[other, :, None] ** 2 * own
            results[:, :, column] = np.minimum(incidence, 1), np.sqrt(np.maximum(variance, 0))
        return results

    def _passed(self, times: Floats) -> Ints:
        """The number of steps up to and at each time."""
        snapped = snap(times.ravel(), self.time)
        return np.searchsorted(self.time, snapped, side="right").reshape(times.shape)


class _Sums:
    """Sums over each row's steps from its start to each of its ends, as one sparse product."""

    def __init__(self, start: Ints, ends: Ints, n_steps: int) -> None:
        bounds = np.column_stack([start, ends, np.full(len(start), n_steps)])
        self._shape = bounds.shape
        offsets = np.append(0, bounds + n_steps * np.arange(len(start))[:, None])
        steps = np.tile(np.arange(n_steps), len(start))
        self._matrix = scipy.sparse.csr_array(
            (np.empty(len(steps)), steps, offsets), shape=(bounds.size, n_steps)
        )

    def of(self, per_row_and_step: Floats, per_step: Floats) -> Floats:
        """As (rows, ends, columns of `per_step`)."""
        self._matrix.data = per_row_and_step.ravel()
        pieces: Floats = (self._matrix @ per_step).reshape(*self._shape, -1)
        return pieces[:, 1:-1].cumsum(axis=1)
