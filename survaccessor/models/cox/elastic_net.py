"""The elastic net for Cox's partial likelihood, by proximal Newton steps on the active terms."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.caching import cached_property
from survaccessor.models.cox.partial_likelihood import Hazard, RiskSetMeans, Sums
from survaccessor.models.cox.rows import CoxRows

_Solve = Callable[[Floats], Floats]

_MAX_STEPS, _MAX_HALVINGS = 200, 40
# It makes a singular information invertible. That shortens steps, and does not move their limit.
_DAMPING = 1e-10
_ROUNDING = 1e-13
_FEWEST_ENTERING = 20
_FAST_ENOUGH = 0.2  # while each step leaves at most this share of the error, the information serves


@dataclass(frozen=True)
class Loss:
    """Minus the log partial likelihood over the total weight `n`, for any linear predictor."""

    rows: CoxRows  # their `values` are not used
    ties: str
    n: float

    def at(self, predictor: Floats) -> "LossAt":
        return LossAt(self, predictor)


class _TotalRisks:
    """The `Risks` of a linear predictor, without terms."""

    def __init__(self, rows: CoxRows, predictor: Floats) -> None:
        self._rows, self.risk = rows, rows.weighted(np.exp(predictor))
        self.matrix = rows.spans.risk_matrix(self.risk)

    def at_risk(self) -> Sums:
        return Sums(self.matrix.total, np.empty((0, len(self.matrix.total))))

    def failing(self) -> Sums:
        events, tie = self._rows.tied_events
        total = np.bincount(tie, self.risk[events]).astype(np.float64, copy=False)
        return Sums(total, np.empty((0, len(total))))

    def products(self, hazard: Hazard) -> Floats:
        return np.empty((1, 0, 0))


class LossAt:
    """The loss at one linear predictor, and its derivatives."""

    def __init__(self, loss: Loss, predictor: Floats) -> None:
        rows = self._rows = loss.rows
        self._n = loss.n
        self._risks = _TotalRisks(rows, predictor)
        self.sets = RiskSetMeans.of(rows.times, self._risks, loss.ties)
        self._observed = rows.weighted(rows.event * 1.0)
        self.value = (rows.times.weight @ self.sets.log_risk - self._observed @ predictor) / loss.n

    @cached_property
    def _expected(self) -> Floats:
        hazard = self.sets.hazard
        cumhaz = self._risks.matrix.over_times(hazard.jump)
        if hazard.tie_correction is not None:
            events, tie = self._rows.tied_events
            cumhaz[events] -= hazard.tie_correction[tie]
        return self._risks.risk * cumhaz

    def gradient(self, values: Floats) -> Floats:
        return values @ ((self._expected - self._observed) / self._n)

    def information(self, values: Floats) -> Floats:
        """As in `partial_likelihood`, but for hundreds of terms at once."""
        rows, efron, risk = self._rows, self.sets.efron, self._risks.risk
        spans, times = rows.spans, rows.times
        matrix = self._risks.matrix
        if spans.first is None and len(times.strata) == 1 and len(risk) < 100 * len(values):
            n_at_risk = len(risk) - np.searchsorted(spans.last, np.arange(spans.n_times))
            means = np.cumsum((values * risk)[:, ::-1], axis=1).take(n_at_risk - 1, axis=1)
        else:
            means = np.array([matrix.over_rows(term) for term in values])
        means /= matrix.total
        total = _squares(values, self._expected / self._n)
        if efron is not None:
            (events, tie), tied = rows.tied_events, times.tied
            starts = np.searchsorted(tie, np.arange(len(tied)))
            failing = np.add.reduceat(values.take(events, axis=1) * risk[events], starts, axis=1)
            gap = means[:, tied] - failing / np.add.reduceat(risk[events], starts)
            means[:, tied] += efron.excess * gap
            total -= _squares(gap, times.weight[tied] * efron.variance / self._n)
        total -= _squares(means, times.weight / self._n)
        return total


def _squares(values: Floats, weights: Floats) -> Floats:
    scaled = values * np.sqrt(np.maximum(weights, 0))
    return scaled @ scaled.T


class ElasticNet:
    """The minimum for one penalty after another, each starting from the last.

    `values` has a row for each standardised term. The first `n_free` are not penalised.
    """

    def __init__(self, loss: Loss, values: Floats, n_free: int, l1_ratio: float) -> None:
        self._loss, self._values, self._n_free, self._l1_ratio = loss, values, n_free, l1_ratio
        self._penalised = np.arange(len(values)) >= n_free
        self.coefficients: Floats = np.zeros(len(values))
        self.point = loss.at(np.zeros(values.shape[1]))
        self._curvature: _Curvature | None = None
        self._gram = _Gram(values)

    def path(self, penalties: Floats, tolerance: float) -> Iterator[bool]:
        """Move to each minimum, and yield whether it was reached. The logs fall in equal steps.

        `tolerance` is a share of the penalty's slope at a typical coefficient.
        """
        before = self.coefficients
        for index, penalty in enumerate(penalties):
            last = self.coefficients
            if index > 1:
                self._extrapolate(before, penalty)
            own = self.coefficients[self._n_free :]
            typical = np.abs(own).sum() / max(np.count_nonzero(own), 1)
            slope = penalty * (self._l1_ratio + (1 - self._l1_ratio) * typical)
            yield self.minimise(penalty, tolerance * slope)
            before = last

    def _extrapolate(self, before: Floats, penalty: float) -> None:
        guess = 2 * self.coefficients - before
        guess[guess * self.coefficients <= 0] = 0
        self._move_if_lower(guess, predictor(guess, self._values), penalty)

    def minimise(self, penalty: float, tolerance: float) -> bool:
        """Whether the optimality conditions came to hold, within `tolerance`."""
        l1, l2 = penalty * self._l1_ratio, penalty * (1 - self._l1_ratio)
        last_error = np.inf
        for _ in range(_MAX_STEPS):
            current = self.coefficients
            gradient = self.point.gradient(self._values) + l2 * self._penalised * current
            signs = np.sign(np.where(current == 0, -gradient, current)) * self._penalised * (l1 > 0)
            slope = gradient + l1 * signs
            errors = np.where((current == 0) & (signs * slope > 0), 0, np.abs(slope))
            error = errors.max(initial=0)
            if error <= max(tolerance, _ROUNDING):
                return True
            terms = self._active(signs, errors)
            values = _take(self._values, terms)
            known = self._curvature
            if known is None or error > _FAST_ENOUGH * last_error or not known.covers(terms):
                # Woodbury's identity divides by the ridge penalty.
                by_rows = len(terms) > values.shape[1] and l2 > 1e3 * _DAMPING
                gram = self._gram.of(terms[terms >= self._n_free]) if by_rows else None
                known = self._curvature = _Curvature(self.point, terms, values, gram)
            solve = known.inverse(values, int(np.searchsorted(terms, self._n_free)), l2)
            target = _minimum_within_signs(solve, current[terms], slope[terms], signs[terms])
            if not self._search(terms, values, target, penalty) and error >= last_error:
                break
            last_error = error
        return False

    def _active(self, signs: Floats, errors: Floats) -> Ints:
        """The terms in the model, and those outside that are furthest from their condition."""
        active: Mask = (self.coefficients != 0) | ((signs == 0) & (errors > 0))
        entering = np.flatnonzero(~active & (errors > 0))
        most = max(_FEWEST_ENTERING, np.count_nonzero(active) // 4)
        active[entering[np.argsort(-errors[entering], kind="stable")[:most]]] = True
        return np.flatnonzero(active)

    def _search(self, terms: Ints, values: Floats, target: Floats, penalty: float) -> bool:
        for _ in range(_MAX_HALVINGS):
            trial = np.zeros(len(self.coefficients))
            trial[terms] = target
            if self._move_if_lower(trial, target @ values, penalty):
                return True
            target = (target + self.coefficients[terms]) / 2
        return False

    def _move_if_lower(self, trial: Floats, predictor: Floats, penalty: float) -> bool:
        with np.errstate(all="ignore"):  # a step that overflows is halved
            point = self._loss.at(predictor)
            if not np.isfinite(point.value + point.sets.hazard.jump.sum()):
                return False
        rise = point.value - self.point.value
        rise += penalty * (self._size(trial) - self._size(self.coefficients))
        if rise > _ROUNDING * (1 + abs(self.point.value)):
            return False
        self.coefficients, self.point = trial, point
        return True

    def _size(self, coefficients: Floats) -> float:
        own = coefficients[self._n_free :]
        return float((1 - self._l1_ratio) / 2 * (own @ own) + self._l1_ratio * np.abs(own).sum())


def predictor(coefficients: Floats, values: Floats) -> Floats:
    """x'b, which reads only the terms in the model if they are few."""
    used = np.flatnonzero(coefficients)
    if 3 * len(used) > len(values):
        return coefficients @ values
    return np.asarray(coefficients[used] @ values[used])


def _take(values: Floats, terms: Ints) -> Floats:
    return values if len(terms) == len(values) else values[terms]


class _Gram:
    """The rows' inner products over some terms, kept up to date as terms come and go."""

    def __init__(self, values: Floats) -> None:
        self._values, self._included = values, np.zeros(len(values), dtype=bool)
        self._matrix = np.zeros((1, 1))

    def of(self, terms: Ints) -> Floats:
        wanted = np.zeros_like(self._included)
        wanted[terms] = True
        added = _take(self._values, np.flatnonzero(wanted & ~self._included))
        removed = self._values[self._included & ~wanted]
        self._matrix = self._matrix + added.T @ added - removed.T @ removed
        self._included = wanted
        return self._matrix


class _Curvature:
    """The information at one point: of some terms, or with their `gram` of each row.

    NumPy does the factorising. SciPy has a BLAS of its own, whose threads would compete with those
    of the products in between, and make the whole several times slower.
    """

    def __init__(self, point: LossAt, terms: Ints, values: Floats, gram: Floats | None) -> None:
        self._terms = terms
        self._matrix = point.information(values if gram is None else np.eye(len(gram)))
        self._product = None if gram is None else self._matrix @ gram

    def covers(self, terms: Ints) -> bool:
        return np.array_equal(terms, self._terms)

    def inverse(self, values: Floats, n_free: int, l2: float) -> _Solve:
        """Multiplication by the inverse of the information plus the ridge penalty's."""
        if self._product is not None:
            return self._inverse_by_rows(values[:n_free], values[n_free:], l2)
        ridge, damping = l2 * (np.arange(len(values)) >= n_free), _DAMPING
        while damping <= 100:
            matrix = self._matrix.copy()
            matrix.flat[:: len(matrix) + 1] += ridge + damping
            try:
                upper = np.linalg.cholesky(matrix).T
            except np.linalg.LinAlgError:
                damping *= 100
            else:
                return lambda vector: scipy.linalg.lapack.dpotrs(upper, vector)[0]
        return lambda vector: vector  # a step of steepest descent

    def _inverse_by_rows(self, free: Floats, penalised: Floats, l2: float) -> _Solve:
        """Woodbury's identity, bordered by the free terms: an equation for each row, not term."""
        matrix, n_rows = self._matrix, len(self._matrix)
        assert self._product is not None
        system = np.block(
            [
                [np.eye(n_rows) + self._product / l2, -matrix @ free.T],
                [free, _DAMPING * np.eye(len(free))],
            ]
        )
        inverse = np.linalg.inv(system)

        def solve(vector: Floats) -> Floats:
            of_free, rest = vector[: len(free)], vector[len(free) :]
            right = np.append(matrix @ (rest @ penalised) / l2, of_free)
            found = inverse @ right
            return np.append(found[n_rows:], (rest - penalised @ found[:n_rows]) / l2)

        return solve


def _minimum_within_signs(solve: _Solve, start: Floats, slope: Floats, signs: Floats) -> Floats:
    """Descend the quadratic model, and hold each term at 0 once it gets there.

    Holding a term changes the inverse by a matrix of rank one, so nothing is factorised again.
    """
    position, target = start, start - solve(slope)
    held: list[int] = []
    updates = np.empty((0, len(start)))
    while len(crossing := np.flatnonzero(target * signs < 0)):
        shares = position[crossing] / (position[crossing] - target[crossing])
        position = position + shares.min() * (target - position)
        for term in crossing[shares == shares.min()]:
            unit = np.zeros(len(start))
            unit[term] = 1
            column = solve(unit) - updates[:, term] @ updates
            if column[term] > 0:  # always, but for rounding
                target -= column * (target[term] / column[term])
                updates = np.vstack([updates, column / np.sqrt(column[term])])
            held.append(term)
        position[held] = target[held] = 0
        position[position * signs < 0] = 0
    return target
