"""One group's observations on centred log time, split by the kind of censoring."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.counting.intervals import Intervals

_NARROW = 1e-5  # of the spread of the log times


@dataclass(frozen=True)
class Observations:
    """The observations that add the same kind of term to the log-likelihood."""

    log_time: Floats
    weights: Floats
    design: Floats  # the design matrix, transposed: a row per coefficient of mu


@dataclass(frozen=True)
class LikelihoodData:
    centre: float  # subtracted from the log times
    constant: float  # in the log-likelihood, for the widths of the narrow intervals
    events: float
    exact: Observations
    at_zero: Observations  # events, which only the exponential allows
    right_censored: Observations  # the censored; and the entries, whose weights are negative
    interval_censored: Observations  # at the right ends of the intervals
    left_ends: Floats  # -inf for the left-censored

    @classmethod
    def of(cls, intervals: Intervals, design: Floats | None = None) -> "LikelihoodData":
        weights, left, right = intervals.weights, np.log(intervals.left), np.log(intervals.right)
        design_matrix = np.ones((1, len(weights))) if design is None else design
        is_right_censored, is_exact = right == np.inf, left == right
        known = np.where(is_right_censored, left, right)
        counted = np.isfinite(known) & (weights > 0)
        centre = float(np.average(known[counted], weights=weights[counted])) if counted.any() else 0

        # S(left) - S(right) has too few digits in a narrow interval: take density times width.
        spread = np.sqrt(np.mean((known[counted] - centre) ** 2)) if counted.any() else 0
        is_narrow = ~is_exact & (right - left < _NARROW * min(spread, 1))
        known = np.where(is_narrow, (left + right) / 2, known)
        log_widths = np.log(intervals.right[is_narrow] - intervals.left[is_narrow])
        is_exact |= is_narrow

        def subset(rows: Mask) -> Observations:
            return Observations(
                known[rows] - centre, weights[rows], design_matrix.compress(rows, axis=1)
            )

        return cls(
            centre,
            float(weights[is_narrow] @ log_widths),
            float(weights[~is_right_censored].sum()),
            exact=subset(is_exact & np.isfinite(known)),
            at_zero=subset(is_exact & ~np.isfinite(known)),
            right_censored=subset(is_right_censored & np.isfinite(known)),
            interval_censored=subset(~is_right_censored & ~is_exact),
            left_ends=left[~is_right_censored & ~is_exact] - centre,
        )

    @property
    def n_coefficients(self) -> int:
        return len(self.exact.design)

    @property
    def size(self) -> int:
        return sum(
            len(each.weights) for each in (self.exact, self.right_censored, self.interval_censored)
        )

    def approximate_log_times(self) -> tuple[Floats, Floats]:
        """One log time per observation (an interval's midpoint) and its weight, to start a fit."""
        middle = np.logaddexp(self.left_ends, self.interval_censored.log_time) - np.log(2)
        parts = self.exact, self.right_censored, self.interval_censored
        times = np.concatenate([self.exact.log_time, self.right_censored.log_time, middle])
        return times, np.concatenate([each.weights for each in parts])
