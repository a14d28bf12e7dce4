"""The masses on ordered places that best explain observations which each cover a run of them.

Each round takes three steps that all raise the likelihood: self-consistency, which sets the
scale; the iterative convex minorant, which finds the places that carry mass; and Newton's method
on those places, which finishes quickly. All work on running sums, never on a dense matrix.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from survaccessor.core.arrays import Floats, Ints

_MOST_ROUNDS = 2000
_MOST_CONJUGATE_STEPS = 200
_TOLERANCE = 1e-10
_NO_MASS = 1e-7  # of the lightest observation


@dataclass(frozen=True)
class Coverage:
    """Observation i covers the places ``first[i]:stop[i]``. The weights add to 1."""

    first: Ints
    stop: Ints
    weights: Floats
    places: int

    def chances(self, mass: Floats) -> Floats:
        running = np.append(0, np.cumsum(mass))
        alone = self.stop - self.first == 1  # a difference of sums would lose its digits
        return np.where(alone, mass[self.first], running[self.stop] - running[self.first])

    def at_edges(self, values: Floats, sign: int) -> Floats:
        """At each edge of a place, the values that stop there, plus or minus those that start."""
        stopping, starting = (
            np.bincount(e, values, self.places + 1) for e in (self.stop, self.first)
        )
        return np.asarray(stopping + sign * starting, dtype=np.float64)

    def pull(self, chances: Floats) -> Floats:
        """The slope of the log-likelihood in each mass: at the maximum 1, or less without mass."""
        return -np.cumsum(self.at_edges(self.weights / chances, -1))[:-1]


def best_masses(coverage: Coverage) -> Floats:
    """NaN if the conditions for a maximum are not met."""
    mass, was_optimal = np.full(coverage.places, 1 / coverage.places), False
    for _ in range(_MOST_ROUNDS):
        chances = coverage.chances(mass)
        pull = coverage.pull(chances)
        slack = _TOLERANCE + 1e-15 / chances.min()
        is_optimal = pull.max() <= 1 + slack and pull[mass > 0].min() >= 1 - slack
        # One more round lets a mass that is on its way to 0 get there.
        if is_optimal and (was_optimal or coverage.places == 1):
            mass[mass < _NO_MASS * coverage.weights.min()] = 0
            normalised: Floats = mass / mass.sum()
            return normalised
        was_optimal = is_optimal
        mass = mass * pull
        mass = _uphill(coverage, mass, _convex_minorant_step(coverage, mass))
        mass = _uphill(coverage, mass, _newton_step(coverage, mass))
    return np.full(coverage.places, np.nan)


def _uphill(coverage: Coverage, mass: Floats, step: Floats) -> Floats:
    """As much of the step as raises the likelihood, with no mass below 0."""
    chances = coverage.chances(mass)
    for halvings in range(30):
        change = np.maximum(step / 2**halvings, -mass)
        shares = coverage.chances(change) / chances
        gain = coverage.weights @ np.log1p(shares) - np.log1p(change.sum() / mass.sum())
        # No chance may all but vanish in one step, since it would take many to recover.
        if gain >= -1e-15 * np.abs(shares).max() and shares.min() > -0.95:
            moved: Floats = (mass + change) / (mass + change).sum()
            return moved
    return mass


def _convex_minorant_step(coverage: Coverage, mass: Floats) -> Floats:
    chances = coverage.chances(mass)
    slope = coverage.at_edges(coverage.weights / chances, -1)[1:-1]
    bend = coverage.at_edges(coverage.weights / chances**2, 1)[1:-1]
    running = _isotonic(np.cumsum(mass)[:-1] + slope / bend, bend)
    step: Floats = np.diff(np.clip(running, 0, 1), prepend=0, append=1) - mass
    return step


def _isotonic(values: Floats, weights: Floats) -> Floats:
    """The closest rising sequence, by pooling all adjacent violators at once until none is left."""
    # scipy.optimize.isotonic_regression is missing from the oldest SciPy that we support.
    sums, sizes = values * weights, np.ones(len(values), dtype=np.intp)
    while (falls := np.diff(sums / weights) < 0).any():
        starts = np.flatnonzero(np.append(True, ~falls))
        sums, weights, sizes = (np.add.reduceat(each, starts) for each in (sums, weights, sizes))
    return np.repeat(sums / weights, sizes)


def _newton_step(coverage: Coverage, mass: Floats) -> Floats:
    """For the places with mass, solved for their running sums by conjugate gradients."""
    carries, step = mass > 0, np.zeros(len(mass))
    edge = np.append(0, np.cumsum(carries))
    if edge[-1] < 2:
        return step
    kept = Coverage(edge[coverage.first], edge[coverage.stop], coverage.weights, int(edge[-1]))
    chances = kept.chances(mass[carries])
    bends = kept.weights / chances**2

    def curvature(inner: Floats) -> Floats:
        moves = np.concatenate([[0], inner, [0]])
        return kept.at_edges(bends * (moves[kept.stop] - moves[kept.first]), -1)[1:-1]

    # The matrix without the observations that span several places is tridiagonal, and close to it.
    alone = np.bincount(kept.first, bends * (kept.stop - kept.first == 1), kept.places)
    bands = np.stack([-alone[:-1], kept.at_edges(bends, 1)[1:-1] * (1 + 1e-14)])
    factor = scipy.linalg.cholesky_banded(bands), False

    residual = kept.at_edges(kept.weights / chances, -1)[1:-1]
    solution, direction = np.zeros((2, len(residual)))
    size, goal = np.inf, None
    for _ in range(_MOST_CONJUGATE_STEPS):
        guess = scipy.linalg.cho_solve_banded(factor, residual, check_finite=False)
        size, earlier = residual @ guess, size
        goal = 1e-8 * size if goal is None else goal
        if size <= goal:
            break
        direction = guess + size / earlier * direction
        response = curvature(direction)
        length = size / (direction @ response)
        solution, residual = solution + length * direction, residual - length * response
    step[carries] = np.diff(solution, prepend=0, append=0)
    return step
