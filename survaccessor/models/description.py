"""What a fitted model says of itself: risk scores, its baseline, and its covariance."""

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask, blocks
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.core.rows import NewRows
from survaccessor.core.segments import Segments
from survaccessor.errors import SurvivalDataError
from survaccessor.models.cause_model import CauseModel
from survaccessor.models.model import FittedModel
from survaccessor.models.parametric.model import ParametricModel
from survaccessor.models.step_model import StepModel, is_unknown
from survaccessor.models.terms import linear_predictor

_PERCENTILES = np.arange(1, 100) / 100


def risk_scores(model: FittedModel, rows: NewRows, known: Mask) -> Floats:
    """x'b, not centred; higher means earlier. `rows` are the `known` ones; the others get NaN."""
    if isinstance(model, CauseModel):
        if len(model.chosen) > 1:
            raise SurvivalDataError("A risk score is of one cause. Name it in cause=, or pass at=.")
        model = model.models[model.chosen[0]]
    scores = np.full(len(known), np.nan)
    if isinstance(model, ParametricModel):
        scores[known] = -model.times(rows).mu
        return scores
    assert isinstance(model, StepModel)
    own = linear_predictor(rows.terms, model.transform @ model.coefficients, len(rows))
    if model.undetermined is not None:
        start, stop = model.steps.starts[rows.group], model.steps.stops[rows.group]
        values, means = np.array(rows.terms, dtype=np.float64), model.means[rows.group].T
        own[model.undetermined.first_unknown_step(values, means, start, stop) == start] = np.nan
    scores[known] = own
    return scores


def baseline_curves(model: FittedModel, confidence: Confidence) -> Result:
    """Each group's curve where every term is 0: at its steps, or a distribution's percentiles."""
    if isinstance(model, CauseModel):
        return _baselines_of_causes(model, confidence)
    size = model.groups.size
    group: Ints
    if isinstance(model, ParametricModel):
        group, q = np.arange(size).repeat(len(_PERCENTILES)), np.tile(_PERCENTILES, size)
        time = model.times(_without_terms(model, group)).quantile(q)
        kept = np.isfinite(time)  # a cured fraction never has the event
        group, time = group[kept], time[kept]
    else:
        assert isinstance(model, StepModel)
        kept = model.steps.positions() > 0
        group, time = model.steps.owner[kept], model.time[kept]
    cumhaz, std_error = np.empty((2, len(time)))
    if (
        isinstance(model, StepModel)
        and is_unknown(model.baseline_gradient)
        and model.undetermined is None
    ):
        # Without a gradient, no array of terms by times is needed.
        log_risk = -model.means @ (model.transform @ model.coefficients)
        cumhaz[:], std_error[:] = model.baseline[kept] * np.exp(log_risk)[group], np.nan
    else:
        for block in blocks(len(time)):
            own = model.cumhaz(_without_terms(model, group[block]), time[block])
            cumhaz[block], std_error[block] = own.value, own.std_error
    limits = confidence.of_cumhaz(cumhaz, std_error)
    rows = Segments.of_lengths(np.bincount(group, minlength=size))
    return Result(rows, {"time": time, "cumhaz": cumhaz, **limits, "survival": np.exp(-cumhaz)})


def _baselines_of_causes(model: CauseModel, confidence: Confidence) -> Result:
    """The hazard of one cause gives no survival, so that column is left out."""
    each = [baseline_curves(own, confidence) for own in model.models]
    group = np.concatenate([own.rows.owner for own in each])
    columns = {"cause": model.causes.codes.repeat([len(own.rows.owner) for own in each])}
    for name in each[0].columns:
        if name != "survival":
            columns[name] = np.concatenate([own.columns[name] for own in each])
    order = np.argsort(group, kind="stable")
    rows = Segments.of_lengths(np.bincount(group, minlength=model.groups.size))
    return Result(rows, {name: values[order] for name, values in columns.items()})


def _without_terms(model: FittedModel, group: Ints) -> NewRows:
    return NewRows(group, [np.zeros(len(group))] * len(model.terms))


def parameter_covariance(model: ParametricModel) -> Floats:
    """Each group's covariance of the terms that `fit` reports, by the delta method."""
    gradients = []
    for term in model.distribution.terms.values():
        contrast = term.contrast(model.parameters.shape[1])
        estimate = term.link.inverse(model.parameters @ contrast)
        gradients.append(
            np.outer(term.link.derivative(estimate) * np.ones(len(estimate)), contrast)
        )
    jacobian = np.stack(gradients, axis=1)
    return np.asarray(jacobian @ model.covariance @ jacobian.swapaxes(1, 2))
