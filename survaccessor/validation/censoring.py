"""Censoring weights for the outcome at one time, and what estimating them adds to an influence."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.rows import Rows
from survaccessor.core.tolerance import ranked, snap, starts_new_time


class Censoring:
    """G, the Kaplan-Meier curve of censoring of all the rows, at their distinct times.

    As in `ipcw`, the events at a tie have already left, and are not at risk of censoring.
    """

    def __init__(self, rows: Rows) -> None:
        distinct, place = ranked(rows.time.astype(np.float64, copy=False))
        starts = starts_new_time(distinct)
        self.grid: Floats = distinct[starts]
        self.cell: Ints = (np.cumsum(starts) - 1)[place]
        self.event = rows.event
        self.weights = np.ones(len(place)) if rows.weights is None else rows.weights
        self.censored = np.bincount(self.cell, self.weights * ~rows.event)
        self.remaining = _sum_of_later(np.bincount(self.cell, self.weights))
        stays = self.remaining[:-1] / (self.remaining + self.censored)[:-1]
        self.inverse: Floats = 1 / np.append(1, np.cumprod(stays))  # 1/G just before each time

    def at(self, time: float) -> "Outcomes | None":
        """What is known at a time. It is None if follow-up ends earlier, with a censoring."""
        time = float(snap(np.array([time]), self.grid)[0])
        passed, last = int(np.searchsorted(self.grid, time, side="right")), len(self.grid) - 1
        if time > self.grid[last] and self.censored[last] > 0:
            return None
        failed = self.event & (self.cell < passed)
        # Where follow-up ends at this very time, those censored then are the ones without an event.
        followed_to = min(passed, last)
        event_free = ~failed & (self.cell >= followed_to)
        cell = np.minimum(self.cell, followed_to)
        return Outcomes(self, failed, event_free, cell, self.inverse[cell] * (failed | event_free))


@dataclass(frozen=True)
class Outcomes:
    """Each row's state at one time. A row that was censored by then has the weight 0."""

    censoring: Censoring
    failed: Mask  # of any cause
    event_free: Mask
    cell: Ints  # a row's weight is 1/G just before this time of the grid
    ipcw: Floats

    def mean(self, values: Floats | Mask) -> tuple[float, Floats]:
        """The mean that the values would have without censoring, and each row's influence on it."""
        weights = self.censoring.weights
        total = weights.sum()
        mean = (weights * self.ipcw * values).sum() / total
        return mean, self.influence((values - mean) / total)

    def influence(self, derivative: Floats) -> Floats:
        """The derivative of an estimate with respect to each row's weight, also through G.

        `derivative` is that with respect to the product of the row's weight and its `ipcw`.
        """
        curve, direct = self.censoring, derivative * self.ipcw
        later = _sum_of_later(np.bincount(self.cell, curve.weights * direct, len(curve.grid)))
        # A step of log(1/G) is log(remaining + censored) - log(remaining).
        if_censored, if_remaining = np.zeros((2, len(later)))
        if_censored[:-1] = later[:-1] / (curve.remaining + curve.censored)[:-1]
        if_remaining[1:] = np.cumsum((if_censored * curve.censored)[:-1] / curve.remaining[:-1])
        influence: Floats = (
            direct + if_censored[curve.cell] * ~curve.event - if_remaining[curve.cell]
        )
        return influence


def _sum_of_later(values: Array) -> Floats:
    return np.append(np.cumsum(values[:0:-1])[::-1], 0)
