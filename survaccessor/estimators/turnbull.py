"""Turnbull's nonparametric maximum likelihood estimate (NPMLE) for interval-censored data.

Each iteration takes three steps that all raise the likelihood: a self-consistency (EM) step, which
sets the scale; an iterative convex minorant (ICM) step, which finds the support; and a Newton step
on the support, which converges quickly. All use cumulative sums, never a dense matrix.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.limits import FEWER_GROUPS, PASS_STEPS, SINGLE_ROW_GROUPS, check_steps
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.core.segments import Segments, pick
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError, warn

_MAX_ITERATIONS = 2000
_MAX_CONJUGATE_STEPS = 200
_TOLERANCE = 1e-10
_NO_MASS = 1e-7  # relative to the smallest weight
_MASS_TOLERANCE = 1e-9  # the masses come from an iteration


@dataclass(frozen=True)
class CliqueMatrix:
    """The 0/1 matrix of which innermost intervals each observation covers, stored as ranges.

    Observation i covers the intervals ``first[i]:stop[i]``. The weights add to 1.
    """

    first: Ints
    stop: Ints
    weights: Floats
    n_intervals: int

    def probabilities(self, mass: Floats) -> Floats:
        """The probability of each observation: the total mass of the intervals it covers."""
        cumulative = np.append(0, np.cumsum(mass))
        single = self.stop - self.first == 1  # a difference of sums would lose its digits
        return np.where(single, mass[self.first], cumulative[self.stop] - cumulative[self.first])

    def at_edges(self, values: Floats, sign: int) -> Floats:
        """At each boundary, the sum of the values that stop there + sign * those that start."""
        stopping, starting = (
            np.bincount(e, values, self.n_intervals + 1) for e in (self.stop, self.first)
        )
        return np.asarray(stopping + sign * starting, dtype=np.float64)

    def gradient(self, probabilities: Floats) -> Floats:
        """The gradient of the log-likelihood in the masses; at the maximum, 1 on the support."""
        return -np.cumsum(self.at_edges(self.weights / probabilities, -1))[:-1]


def npmle_masses(cliques: CliqueMatrix) -> Floats:
    """The masses that maximise the likelihood; NaN if the Kuhn-Tucker conditions are not met."""
    mass, was_optimal = np.full(cliques.n_intervals, 1 / cliques.n_intervals), False
    for _ in range(_MAX_ITERATIONS):
        probabilities = cliques.probabilities(mass)
        gradient = cliques.gradient(probabilities)
        tolerance = _TOLERANCE + 1e-15 / probabilities.min()
        is_optimal = gradient.max() <= 1 + tolerance and gradient[mass > 0].min() >= 1 - tolerance
        # One more round lets a mass that is on its way to 0 get there.
        if is_optimal and (was_optimal or cliques.n_intervals == 1):
            mass[mass < _NO_MASS * cliques.weights.min()] = 0
            normalised: Floats = mass / mass.sum()
            return normalised
        was_optimal = is_optimal
        mass = mass * gradient
        mass = _line_search(cliques, mass, _convex_minorant_step(cliques, mass))
        mass = _line_search(cliques, mass, _newton_step(cliques, mass))
    return np.full(cliques.n_intervals, np.nan)


def _line_search(cliques: CliqueMatrix, mass: Floats, step: Floats) -> Floats:
    """The masses after a step, halved until the likelihood rises, with none below 0."""
    probabilities = cliques.probabilities(mass)
    for halvings in range(30):
        change = np.maximum(step / 2**halvings, -mass)
        relative_change = cliques.probabilities(change) / probabilities
        gain = cliques.weights @ np.log1p(relative_change) - np.log1p(change.sum() / mass.sum())
        # No probability may all but vanish in one step, since it would take many to recover.
        if gain >= -1e-15 * np.abs(relative_change).max() and relative_change.min() > -0.95:
            moved: Floats = (mass + change) / (mass + change).sum()
            return moved
    return mass


def _convex_minorant_step(cliques: CliqueMatrix, mass: Floats) -> Floats:
    """The ICM step: a diagonal Newton step in the distribution function, made monotone."""
    probabilities = cliques.probabilities(mass)
    gradient = cliques.at_edges(cliques.weights / probabilities, -1)[1:-1]
    information = cliques.at_edges(cliques.weights / probabilities**2, 1)[1:-1]
    targets = np.cumsum(mass)[:-1] + gradient / information
    cumulative = scipy.optimize.isotonic_regression(targets, weights=information).x
    step: Floats = np.diff(np.clip(cumulative, 0, 1), prepend=0, append=1) - mass
    return step


def _newton_step(cliques: CliqueMatrix, mass: Floats) -> Floats:
    """The Newton step on the support, by preconditioned conjugate gradients.

    The system is solved for the cumulative masses.
    """
    support, step = mass > 0, np.zeros(len(mass))
    edge = np.append(0, np.cumsum(support))
    if edge[-1] < 2:
        return step
    kept = CliqueMatrix(edge[cliques.first], edge[cliques.stop], cliques.weights, int(edge[-1]))
    probabilities = kept.probabilities(mass[support])
    information_terms = kept.weights / probabilities**2

    def information_times(inner: Floats) -> Floats:
        moves = np.concatenate([[0], inner, [0]])
        return kept.at_edges(information_terms * (moves[kept.stop] - moves[kept.first]), -1)[1:-1]

    # Precondition with the tridiagonal information that ignores links across several intervals.
    single = np.bincount(
        kept.first, information_terms * (kept.stop - kept.first == 1), kept.n_intervals
    )
    bands = np.stack([-single[:-1], kept.at_edges(information_terms, 1)[1:-1] * (1 + 1e-14)])
    factor = scipy.linalg.cholesky_banded(bands), False

    residual = kept.at_edges(kept.weights / probabilities, -1)[1:-1]
    solution, direction = np.zeros((2, len(residual)))
    size, threshold = np.inf, None
    for _ in range(_MAX_CONJUGATE_STEPS):
        preconditioned = scipy.linalg.cho_solve_banded(factor, residual, check_finite=False)
        size, earlier = residual @ preconditioned, size
        threshold = 1e-8 * size if threshold is None else threshold
        if size <= threshold:
            break
        direction = preconditioned + size / earlier * direction
        product = information_times(direction)
        step_length = size / (direction @ product)
        solution, residual = solution + step_length * direction, residual - step_length * product
    step[support] = np.diff(solution, prepend=0, append=0)
    return step


def turnbull(intervals: Intervals) -> Result:
    """The innermost intervals that have mass, with their masses and the survival after each."""
    if (intervals.weights < 0).any():
        raise SurvivalDataError(
            "Turnbull's estimate does not allow delayed entry. Use fit(), which does."
        )
    single = int(np.count_nonzero(intervals.segments.lengths == 1))
    SINGLE_ROW_GROUPS.check("Turnbull's estimate", groups=single)
    check_steps("Turnbull's estimate", FEWER_GROUPS, PASS_STEPS, groups=intervals.groups.size)
    groups = with_progress(range(intervals.groups.size), "Turnbull")
    parts = [_estimate(intervals.of_groups(group, group + 1)) for group in groups]
    rows = Segments.of_lengths(np.array([part.shape[1] for part in parts]))
    start, end, mass = np.hstack(parts)
    if np.isnan(mass).any():
        where = intervals.groups.describe(rows.any(np.isnan(mass)))
        warn(f"Turnbull's estimate did not converge in {where}, so it is NaN there.")
    survival = rows.following(rows.cumsum_from_end(mass), 0)
    return Result(rows, {"start": start, "end": end, "mass": mass, "survival_end": survival})


def turnbull_quantiles(curve: Result, shares: Floats, interpolation: str) -> Result:
    """The end of the interval in which the curve reaches 1 - q, as if it fell only at the ends."""
    rows, survival = curve.rows, curve.columns["survival_end"]
    end = np.where(np.isinf(curve.columns["end"]), np.nan, curve.columns["end"])
    unknown, results = np.full(len(rows), np.nan), []
    for q in shares.tolist():
        time = pick(end, rows.first(survival <= 1 - q + _MASS_TOLERANCE))
        if interpolation == "midpoint":
            passed = pick(end, rows.first(survival < 1 - q - _MASS_TOLERANCE))
            time = np.where(np.isnan(passed), time, (time + passed) / 2)
        columns = {"time": time, "ci_lower": unknown, "ci_upper": unknown.copy()}
        results.append(Result.per_group(columns).after(q=q))
    return Result.interleave(results)


def _estimate(intervals: Intervals) -> Floats:
    """The starts, ends and masses of one group."""
    times, rank = np.unique(np.append(intervals.left, intervals.right), return_inverse=True)
    # Position 2i is the i-th time itself, and 2i + 1 is just after it.
    opens, closes = 2 * rank.reshape(2, -1)
    is_left_censored = (intervals.left == 0) & np.isfinite(intervals.right)
    opens += (intervals.left < intervals.right) & ~is_left_censored

    # Mass lies only in the innermost intervals: a left end followed directly by a right end.
    openings, ends = np.unique(opens), np.unique(closes)
    starts = openings[np.searchsorted(openings, ends, side="right") - 1]
    innermost = starts > np.append(-1, ends[:-1])
    starts, ends = starts[innermost], ends[innermost]

    first, stop = np.searchsorted(starts, opens), np.searchsorted(ends, closes, side="right")
    mass = npmle_masses(
        CliqueMatrix(first, stop, intervals.weights / intervals.weights.sum(), len(ends))
    )
    return np.stack([times[starts // 2], times[ends // 2], mass])[:, mass != 0]
