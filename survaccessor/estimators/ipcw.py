"""Inverse probability of censoring weights."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.rows import Rows
from survaccessor.counting.counts import Counts
from survaccessor.estimators.product_limit import survival_steps
from survaccessor.estimators.restricted_mean import beyond_follow_up
from survaccessor.estimators.step_functions import StepLookup


def ipcw(rows: Rows, counts: Counts, tau: float | None, n_rows: int) -> Floats:
    """The weight 1/G(t-) of each input row: 0 if it is censored, and NaN if it was dropped.

    G is the Kaplan-Meier curve of censoring. A row that reaches `tau` counts as an event at `tau`.
    """
    segments = counts.segments
    # At a tie the events have already left, so they are not at risk of censoring.
    n_remaining = segments.following(counts.n_risk, 0)
    p_uncensored = n_remaining / (n_remaining + counts.n_censor)
    if_event = 1 / segments.previous(segments.cumprod(p_uncensored), 1)
    if_censored = np.zeros(len(if_event))
    if tau is not None:
        cell_at_tau = StepLookup.of(counts, np.array([tau])).at_or_after
        reaches_tau = counts.time >= counts.snap(np.array([tau]))
        at_tau = segments.spread(if_event[cell_at_tau])
        unknown = segments.spread(beyond_follow_up(counts, survival_steps(counts), tau))
        if_event, if_censored = (
            np.where(unknown, np.nan, np.where(reaches_tau, at_tau, each))
            for each in (if_event, if_censored)
        )
    cell = counts.cell_of(rows.time, rows.group)
    weights = np.where(rows.event, if_event[cell], if_censored[cell])
    if rows.source is None:
        return weights
    every = np.full(n_rows, np.nan)
    every[rows.source] = weights
    return every
