"""The coefficients of terms in which the partial likelihood has no maximum."""

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.regression.cox_maxima import CoxMaxima
from survaccessor.regression.cox_rows import CoxRows
from survaccessor.regression.design import Design
from survaccessor.regression.products import combine

_INVOLVED = 1e-8  # the squared cosine between a term and the flat directions
# The log hazard ratio over a term's range. A likelihood levels off only well beyond it.
_FAR_OUT = 5.0
_ROUNDING = 1e-10


def limits_of_flat_terms(design: Design, maxima: CoxMaxima) -> Floats:
    """The coefficients: infinite where the likelihood levelled off, NaN where it is just flat."""
    coefficients = design.coefficients(maxima.point)
    terms = design.transform * design.std_devs[:, :, None]
    in_flat = ((terms @ maxima.flat) * terms).sum(axis=2) > _INVOLVED * (terms**2).sum(axis=2)
    return np.where(in_flat, _limits(coefficients * design.ranges), coefficients)


def limits_of_separating_terms(
    rows: CoxRows, design: Design, point: Floats, models: Ints
) -> Floats:
    """The coefficients of models that did not converge: NaN, unless they are provably infinite.

    If a continuous term puts the events in order, the risk scores overflow before the likelihood
    levels off. So each term is tested alone, and then the direction that the iteration took.
    """
    own = rows if len(models) == len(rows.models) else rows.take(models)
    limits = np.full((len(models), len(design.names)), np.nan)
    for term, alone in enumerate(np.eye(len(design.names))):
        direction = design.standardise(alone / design.ranges)[models]
        rises, falls = _is_monotone(own, direction), _is_monotone(own, -direction)
        limits[:, term] = np.select([rises == falls, rises], [np.nan, np.inf], -np.inf)
    together = _is_monotone(own, point[models]) & np.isnan(limits).all(axis=1)
    limits[together] = _limits(design.coefficients(point) * design.ranges)[models[together]]
    return limits


def _limits(log_ratios: Floats) -> Floats:
    return np.where(np.abs(log_ratios) > _FAR_OUT, np.copysign(np.inf, log_ratios), np.nan)


def _is_monotone(rows: CoxRows, direction: Floats) -> Mask:
    """Whether no row at risk has a larger linear predictor than one that fails, in each model."""
    predictor = combine(rows.values, rows.model_rows, direction)
    least_failing = np.full(rows.spans.n_times, np.inf)
    np.minimum.at(least_failing, rows.spans.last[rows.event], predictor[rows.event])
    rounding = rows.model_rows.spread(_ROUNDING * np.abs(direction).sum(axis=1))
    return ~rows.model_rows.any(predictor > rows.spans.minimum(least_failing) + rounding)
