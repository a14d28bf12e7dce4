"""Maximising a partial likelihood that may be flat, or level off, in some directions."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.regression.constraints import Constraints
from survaccessor.regression.cox_rows import CoxRows
from survaccessor.regression.newton import LogLikelihoods, maximise
from survaccessor.regression.partial_likelihood import CoxData, partial_likelihood

# For each event, a standardised term has an information near 1. These are 0 in comparison.
_FLAT_INFORMATION, _FLAT_GRADIENT = 1e-11, 1e-8
_LONGEST_STEP = 3.0  # times the largest coefficient, or 1


@dataclass(frozen=True)
class CoxMaxima:
    point: Floats  # where the iteration ended; far out in a monotone direction
    converged: Mask
    loglik: Floats
    covariance: Floats  # the inverse information in the directions that are not flat
    flat: Floats  # the projection on those that are


def maximise_partial_likelihood(
    data: CoxData, ties: str, start: Floats, free: Mask, constraints: Constraints | None = None
) -> CoxMaxima:
    """Newton's iteration, which follows a monotone direction until the likelihood is flat there.

    The other directions are then at the maximum of the limiting model.
    """
    events = data.models.sum(data.times.weight)
    flat = np.zeros((*start.shape, start.shape[1]))

    def evaluate(points: Floats, models: Ints) -> LogLikelihoods:
        if 2 * len(models) <= len(start) and isinstance(data, CoxRows):
            found = partial_likelihood(data.take(models), points, ties)
        else:
            everywhere = np.zeros_like(start)
            everywhere[models] = points
            found = partial_likelihood(data, everywhere, ties).take(models)
        if constraints is not None:
            found = constraints.take(models).restrict(found)
        flat[models] = own = _flat_directions(found, events[models], free[models])
        return LogLikelihoods(
            found.value,
            found.gradient - (own @ found.gradient[:, :, None])[:, :, 0],
            found.information + own * events[models, None, None],
        )

    start = start if constraints is None else constraints.impose(start)
    with np.errstate(all="ignore"):  # a step that overflows is halved
        maxima = maximise(evaluate, start, free, units=_units, longest_step=_LONGEST_STEP)
    covariance = maxima.covariance - flat / events[:, None, None]
    return CoxMaxima(maxima.last_point, maxima.converged, maxima.loglik, covariance, flat)


def _units(points: Floats) -> Floats:
    return np.broadcast_to(np.abs(points).max(axis=1, initial=1, keepdims=True), points.shape)


def _flat_directions(found: LogLikelihoods, events: Floats, free: Mask) -> Floats:
    """The projection on the free directions that have neither gradient nor information."""
    known = free & found.finite[:, None]
    per_event = found.information / events[:, None, None]
    eigenvalues, vectors = np.linalg.eigh(
        np.where(known[:, :, None] & known[:, None, :], per_event, np.eye(free.shape[1]))
    )
    gradient = (found.gradient[:, None, :] @ vectors)[:, 0] / events[:, None]
    is_flat = (eigenvalues < _FLAT_INFORMATION) & (np.abs(gradient) < _FLAT_GRADIENT)
    return np.asarray((vectors * is_flat[:, None, :]) @ vectors.swapaxes(1, 2))
