"""Inverse probability of censoring weights."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.rows import Rows
from survaccessor.counting.counts import Counts
from survaccessor.estimators.product_limit import survival_steps
from survaccessor.estimators.restricted_mean import beyond_follow_up
from survaccessor.estimators.steps import Lookup


def ipcw(rows: Rows, counts: Counts, tau: float | None) -> Floats:
    """A weight for each of the caller's rows; NaN for those that were dropped."""
    segments = counts.segments
    # At a tie the events have already left, so they are not at risk of censoring.
    staying = segments.following(counts.n_risk, 0)
    stays = staying / (staying + counts.n_censor)
    if_event = 1 / segments.previous(segments.cumprod(stays), 1)
    if_censored = np.zeros(len(if_event))
    if tau is not None:
        first_ahead = Lookup.of(counts, np.array([tau])).ahead
        ahead = counts.time >= counts.snap(np.array([tau]))
        at_tau = segments.spread(if_event[first_ahead])
        unknown = segments.spread(beyond_follow_up(counts, survival_steps(counts), tau))
        if_event, if_censored = (
            np.where(unknown, np.nan, np.where(ahead, at_tau, each))
            for each in (if_event, if_censored)
        )
    cell = counts.cell_of(rows.time, rows.group)
    weights = np.where(rows.event, if_event[cell], if_censored[cell])
    if rows.kept is None:
        return weights
    every = np.full(len(rows.kept), np.nan)
    every[rows.kept] = weights
    return every
