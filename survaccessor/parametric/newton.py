"""Newton-Raphson maximisation that detects a likelihood without a finite maximum."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.parametric.likelihood import LogLikelihood

_MAX_ITERATIONS, _MAX_HALVINGS = 150, 30
# Convergence is judged by the step, as the gain in log-likelihood also vanishes on divergence.
_TOLERANCE = 1e-6
_SINGULAR = 1e-9  # relative to the largest eigenvalue of the information
_ROUNDING = 1e-13
_MAX_PARAMETER = 20  # for log sigma and for the shape
_MAX_SCALE = 1e3  # a spread of the log times at which rounding can pass for a maximum


@dataclass(frozen=True)
class Fit:
    """The estimates, their covariance (inverse observed information) and the log-likelihood."""

    parameters: Floats
    covariance: Floats
    loglik: float

    @classmethod
    def not_converged(cls, size: int) -> "Fit":
        return cls(np.full(size, np.nan), np.full((size, size), np.nan), np.nan)

    @property
    def converged(self) -> bool:
        return not np.isnan(self.parameters[0])


def maximise(
    function: Callable[[Floats], LogLikelihood], start: Floats, free: Mask, ceiling: float
) -> Fit:
    """The maximum likelihood fit by Newton-Raphson with step halving; NaN if there is none.

    The last two parameters are log sigma and the shape. Those that are not `free` keep their
    starting values. A log-likelihood above `ceiling` shows that there is no maximum.
    """
    point, current, converged = start, function(start), False
    for _ in range(_MAX_ITERATIONS):
        spread = np.exp(point[-2] if free[-2] else point[-1])  # the gamma's lies in its shape
        has_diverged = spread > _MAX_SCALE or np.abs(point[-2:]).max() > _MAX_PARAMETER
        if has_diverged or not _is_finite(current) or current.value > ceiling:
            break
        # With mu in units of the spread, the information is well scaled whatever the times.
        unit = np.append(np.full(len(point) - 2, spread), [1, 1])[free]
        eigenvalues, eigenvectors = np.linalg.eigh(
            -current.hessian[np.ix_(free, free)] * np.outer(unit, unit)
        )
        min_eigenvalue = _SINGULAR * np.abs(eigenvalues).max()
        if converged:
            if eigenvalues[0] <= min_eigenvalue:
                break
            covariance = np.zeros_like(current.hessian)
            covariance[np.ix_(free, free)] = (
                (eigenvectors / eigenvalues) @ eigenvectors.T * np.outer(unit, unit)
            )
            return Fit(point, covariance, current.value)
        # Absolute eigenvalues give an ascent direction even where the Hessian is indefinite.
        scaled = (eigenvectors / np.maximum(np.abs(eigenvalues), min_eigenvalue)) @ (
            eigenvectors.T @ (current.gradient[free] * unit)
        )
        converged = bool(np.abs(scaled).max() < _TOLERANCE)
        step = np.zeros_like(point)
        step[free] = scaled * unit
        step /= max(np.abs(step[-2:]).max(), np.abs(scaled).max() / 10, 1)
        for _ in range(_MAX_HALVINGS):
            trial = function(point + step)
            tiny = (
                np.abs(step[free] / unit).max() < 100 * _TOLERANCE
            )  # too small for values to judge
            if _is_finite(trial) and (
                tiny or trial.value >= current.value - _ROUNDING * abs(current.value)
            ):
                break
            step /= 2
        else:
            break
        point, current = point + step, trial
    return Fit.not_converged(len(start))


def _is_finite(loglik: LogLikelihood) -> bool:
    return bool(np.isfinite(loglik.value + loglik.gradient.sum() + loglik.hessian.sum()))
