"""Newton-Raphson maximisation of many independent likelihoods at once, also under constraints.

Every array has the problems on its first axis. No step, test or failure of one problem depends on
another.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask

_MAX_ITERATIONS, _MAX_HALVINGS = 150, 30
# Convergence is judged by the step, as the gain in log-likelihood also vanishes on divergence.
_TOLERANCE = 1e-6  # the point after a step this short is the maximum
_NEGLIGIBLE_STEP = 1e-10  # not worth another evaluation
_SAFE_STEP = 1e-4  # too short for rounded log-likelihoods to judge
_SINGULAR = 1e-12  # relative to the largest eigenvalue of the information
_ROUNDING = 1e-13
_MANY_PARAMETERS, _WELL_CONDITIONED = 30, 1e8


@dataclass(frozen=True)
class LogLikelihoods:
    """The log-likelihoods, their gradients, and the observed information (minus the Hessian)."""

    value: Floats
    gradient: Floats
    information: Floats

    @property
    def finite(self) -> Mask:
        total = self.value + self.gradient.sum(axis=1) + self.information.sum(axis=(1, 2))
        return np.asarray(np.isfinite(total))

    def take(self, problems: Ints | Mask) -> "LogLikelihoods":
        return LogLikelihoods(
            self.value[problems], self.gradient[problems], self.information[problems]
        )

    def put(self, problems: Ints, new: "LogLikelihoods") -> None:
        self.value[problems] = new.value
        self.gradient[problems] = new.gradient
        self.information[problems] = new.information


@dataclass(frozen=True)
class Maxima:
    """Each problem's estimates, their covariance and the log-likelihood; NaN without a maximum."""

    parameters: Floats
    covariance: Floats  # the inverse information, or a sandwich; 0 for fixed parameters
    loglik: Floats

    @classmethod
    def not_converged(cls, size: int, width: int) -> "Maxima":
        return cls(*(np.full((size, *[width] * axes), np.nan) for axes in (1, 2, 0)))

    @classmethod
    def concatenate(cls, parts: "Sequence[Maxima]") -> "Maxima":
        return cls(
            np.concatenate([each.parameters for each in parts]),
            np.concatenate([each.covariance for each in parts]),
            np.concatenate([each.loglik for each in parts]),
        )

    @property
    def converged(self) -> Mask:
        return ~np.isnan(self.parameters[:, 0] if self.parameters.shape[1] else self.loglik)

    def take(self, problems: Ints | Mask | slice) -> "Maxima":
        return Maxima(self.parameters[problems], self.covariance[problems], self.loglik[problems])

    def put(self, problems: Ints | Mask, new: "Maxima") -> None:
        self.parameters[problems] = new.parameters
        self.covariance[problems] = new.covariance
        self.loglik[problems] = new.loglik


@dataclass(frozen=True)
class NewtonResult(Maxima):
    last_point: Floats  # where the iteration ended, converged or not


def maximise(
    function: Callable[[Floats, Ints], LogLikelihoods],
    start: Floats,
    free: Mask | None = None,
    *,
    units: Callable[[Floats], Floats] = np.ones_like,
    longest_step: Floats | float = 10.0,
    diverged: Callable[[Floats, LogLikelihoods, Ints], Mask] | None = None,
    singular: float = _SINGULAR,
) -> NewtonResult:
    """Maximise each problem's log-likelihood from its row of `start`, with step halving.

    ``function(points, problems)`` evaluates the problems that are still going, whose numbers
    ascend, each at its row of `points`. Parameters that are not `free` (one mask, or one for each
    problem) keep their starting values.

    ``units(points)`` gives the natural size of each parameter, in which steps are measured and
    limited to `longest_step`. ``diverged(points, likelihoods, problems)`` marks problems to give
    up. A point is no maximum if the eigenvalues of its information have a ratio below `singular`.
    """
    point = np.array(start, dtype=np.float64)
    size, n_parameters = point.shape
    free = np.broadcast_to(True if free is None else free, point.shape)
    covariance = np.full((size, n_parameters, n_parameters), np.nan)
    converged, arrived = np.zeros(size, bool), np.zeros(size, bool)
    going: Ints = np.arange(size)
    current = function(point.copy(), going).take(going)
    for _ in range(_MAX_ITERATIONS):
        going = going[current.finite[going]]
        if diverged is not None and len(going):
            going = going[~diverged(point[going], current.take(going), going)]
        if not len(going):
            break
        unit = units(point[going]) * free[going]
        inverse, definite = _inverse(current.information[going], unit, singular)
        scaled = (inverse @ (current.gradient[going] * unit)[:, :, None])[:, :, 0]
        length = np.abs(scaled).max(axis=1, initial=0)

        stops = arrived[going] | (length < _NEGLIGIBLE_STEP)
        found = stops & definite
        converged[going[found]] = True
        covariance[going[found]] = (inverse * unit[:, :, None] * unit[:, None, :])[found]
        arrived[going] = length < _TOLERANCE

        scaled /= (np.abs(scaled) / longest_step).max(axis=1, initial=1, keepdims=True)
        going = _advance(function, point, current, going[~stops], scaled[~stops], unit[~stops])
    return NewtonResult(
        np.where(converged[:, None], point, np.nan),
        covariance,
        np.where(converged, current.value, np.nan),
        point,
    )


def _inverse(information: Floats, unit: Floats, singular: float) -> tuple[Floats, Mask]:
    """The inverse information in these units, and whether it is positive definite.

    Absolute eigenvalues give an ascent direction even where the Hessian is indefinite. A parameter
    whose unit is 0 is fixed.
    """
    scaled = information * unit[:, :, None] * unit[:, None, :]
    # A fixed parameter gets an eigenvalue within the range of the others.
    largest = np.abs(scaled).max(axis=(1, 2), initial=0)
    filler = np.where(unit.any(axis=1), largest, 1)[:, None] * (unit == 0)
    scaled += filler[:, :, None] * np.eye(unit.shape[1])
    if unit.shape[1] >= _MANY_PARAMETERS and (plain := _plain_inverse(scaled)) is not None:
        return plain, np.ones(len(plain), dtype=bool)
    eigenvalues, vectors = np.linalg.eigh(scaled)
    floor = singular * np.abs(eigenvalues).max(axis=1, initial=0, keepdims=True)
    divisors = np.maximum(np.abs(eigenvalues), floor)
    divisors[divisors == 0] = np.inf
    inverse = (vectors / divisors[:, None, :]) @ vectors.swapaxes(1, 2)
    return inverse, (eigenvalues > floor).all(axis=1)


def _plain_inverse(matrices: Floats) -> Floats | None:
    """The inverses if all are positive definite and far from singular, which spares eigenvalues."""
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return None
    inverse: Floats = np.linalg.inv(matrices)
    # The product of the norms is at least the ratio of the extreme eigenvalues.
    condition = np.linalg.norm(matrices, axis=(1, 2)) * np.linalg.norm(inverse, axis=(1, 2))
    return inverse if (condition < _WELL_CONDITIONED).all() else None


def _advance(
    function: Callable[[Floats, Ints], LogLikelihoods],
    point: Floats,
    current: LogLikelihoods,
    problems: Ints,
    scaled_step: Floats,
    unit: Floats,
) -> Ints:
    """Halve each step until it is no worse, take it in place, and return those that moved."""
    waiting = np.ones(len(problems), bool)
    for halvings in range(_MAX_HALVINGS):
        if not waiting.any():
            break
        trying, step = problems[waiting], scaled_step[waiting] / 2**halvings
        trial_point = point[trying] + step * unit[waiting]
        trial, before = function(trial_point, trying), current.value[trying]
        no_worse = trial.value >= before - _ROUNDING * np.abs(before)
        accepted = trial.finite & (no_worse | (np.abs(step).max(axis=1) < _SAFE_STEP))
        point[trying[accepted]] = trial_point[accepted]
        current.put(trying[accepted], trial.take(accepted))
        waiting[waiting] = ~accepted
    return problems[~waiting]


@dataclass(frozen=True)
class Constraints:
    """The points that satisfy each problem's constraints are ``nearest + free @ anything``."""

    nearest: Floats  # to the origin
    free: Floats  # the projection on the directions in which a point may move

    @classmethod
    def of(cls, contrasts: Floats, values: Floats) -> "Constraints":
        """``contrasts @ parameters = values``, with the problems on the first axis of each."""
        lengths = np.linalg.norm(contrasts, axis=2, keepdims=True)
        lengths[lengths == 0] = 1
        inverse = np.linalg.pinv(contrasts / lengths)
        free = np.eye(contrasts.shape[2]) - inverse @ (contrasts / lengths)
        free[np.abs(free) < 1e-14] = 0
        return cls((inverse @ (values[:, :, None] / lengths))[:, :, 0], free)

    def take(self, problems: Ints) -> "Constraints":
        return Constraints(self.nearest[problems], self.free[problems])

    def impose(self, points: Floats) -> Floats:
        return self.nearest + (self.free @ points[:, :, None])[:, :, 0]

    def restrict(self, found: LogLikelihoods) -> LogLikelihoods:
        """The likelihoods with no gradient across the constraints, and some information there."""
        held = np.eye(self.free.shape[1]) - self.free
        size = np.abs(np.diagonal(found.information, axis1=1, axis2=2))
        filler = (held * np.where(size > 0, size, 1)[:, None, :]) @ held
        gradient = (self.free @ found.gradient[:, :, None])[:, :, 0]
        return LogLikelihoods(found.value, gradient, self.project(found.information) + filler)

    def project(self, matrices: Floats) -> Floats:
        return self.free @ matrices @ self.free


def one_step_estimate(full: Maxima, contrasts: Floats, values: Floats) -> Floats:
    """The maximum with ``contrasts @ parameters = values``, if the log-likelihood were quadratic.

    A fit under those constraints starts there. The covariance of `full` is the inverse
    information. The result is NaN without a maximum.
    """
    contrasts, covariance = np.nan_to_num(contrasts), np.nan_to_num(full.covariance)
    transposed = contrasts.swapaxes(1, 2)
    distance = contrasts @ full.parameters[:, :, None] - values[:, :, None]
    inverse = np.linalg.pinv(contrasts @ covariance @ transposed, hermitian=True)
    shift = covariance @ transposed @ inverse @ distance
    return np.asarray(full.parameters - shift[:, :, 0])
