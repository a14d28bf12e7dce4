"""One group's observations on centred log time, sorted by what they add to the likelihood."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.counting.spans import Spans

_NARROW = 1e-5  # of the spread of the log times


@dataclass(frozen=True)
class Part:
    log_time: Floats
    weights: Floats
    design: Floats  # a line per coefficient of mu


@dataclass(frozen=True)
class Sample:
    centre: float  # what was taken off the log times
    constant: float  # in the log-likelihood, for the widths of the narrow intervals
    events: float
    exact: Part
    at_zero: Part  # events, which only the exponential allows
    outlasted: Part  # the censored; and the entries, whose weights are negative
    bracketed: Part  # at the right ends of the intervals
    left_ends: Floats  # -inf for the left-censored

    @classmethod
    def of(cls, spans: Spans, design: Floats | None = None) -> "Sample":
        weights, left, right = spans.weights, np.log(spans.left), np.log(spans.right)
        lines = np.ones((1, len(weights))) if design is None else design
        is_open, is_exact = right == np.inf, left == right
        known = np.where(is_open, left, right)
        counted = np.isfinite(known) & (weights > 0)
        centre = float(np.average(known[counted], weights=weights[counted])) if counted.any() else 0

        # S(left) - S(right) has too few digits in a narrow interval: take density times width.
        spread = np.sqrt(np.mean((known[counted] - centre) ** 2)) if counted.any() else 0
        is_narrow = ~is_exact & (right - left < _NARROW * min(spread, 1))
        known = np.where(is_narrow, (left + right) / 2, known)
        log_widths = np.log(spans.right[is_narrow] - spans.left[is_narrow])
        is_exact |= is_narrow

        def part(rows: Mask) -> Part:
            return Part(known[rows] - centre, weights[rows], lines.compress(rows, axis=1))

        return cls(
            centre,
            float(weights[is_narrow] @ log_widths),
            float(weights[~is_open].sum()),
            exact=part(is_exact & np.isfinite(known)),
            at_zero=part(is_exact & ~np.isfinite(known)),
            outlasted=part(is_open & np.isfinite(known)),
            bracketed=part(~is_open & ~is_exact),
            left_ends=left[~is_open & ~is_exact] - centre,
        )

    @property
    def n_coefficients(self) -> int:
        return len(self.exact.design)

    @property
    def size(self) -> int:
        return sum(len(part.weights) for part in (self.exact, self.outlasted, self.bracketed))

    def rough_times(self) -> tuple[Floats, Floats]:
        """One log time for each observation, and the weights: enough for starting values."""
        middle = np.logaddexp(self.left_ends, self.bracketed.log_time) - np.log(2)
        parts = self.exact, self.outlasted, self.bracketed
        times = np.concatenate([self.exact.log_time, self.outlasted.log_time, middle])
        return times, np.concatenate([part.weights for part in parts])
