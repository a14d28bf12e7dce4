"""Gray's test that groups share the cumulative incidence of a cause.

Gray (1988), Annals of Statistics 16, 1141-1154, with the variance corrected for ties.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from survaccessor.comparisons.groups import check_groups
from survaccessor.comparisons.rank_tests import warn_of_nothing_to_compare
from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.limits import GRAY_GROUPS, check_memory
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.core.segments import Segments
from survaccessor.counting.counts import Counts
from survaccessor.counting.keys import starts_new_value
from survaccessor.estimators.product_limit import survival_steps
from survaccessor.models.likelihood.inference import chi_square_columns, quadratic_form


@dataclass(frozen=True)
class _Grid:
    """Each level's first cell at or after each time at which its stratum has an event."""

    strata: Segments  # of those times
    cell: Ints  # (levels, times)
    at_risk: Mask
    is_own: Mask  # whether the cell is at that very time

    @classmethod
    def of(cls, counts: Counts) -> "_Grid":
        groups, owner = counts.groups, counts.segments.owner
        pooled, position = counts.pool(groups.stratum, groups.each_stratum)
        size, n_levels = len(pooled.time_index), groups.each_level.size
        check_memory("gray_test()", "Round the times.", 45, groups=n_levels, distinct_times=size)
        cell = np.full((n_levels, size), len(position))
        cell[groups.level[owner], position] = np.arange(len(position))
        np.minimum.accumulate(cell[:, ::-1], axis=1, out=cell[:, ::-1])
        times = np.flatnonzero(pooled.n_event)
        cell, stratum = cell[:, times], pooled.segments.owner[times]
        at_risk = np.append(groups.stratum[owner], -1)[cell] == stratum
        cell[~at_risk] = 0
        strata = Segments.of_runs(starts_new_value(stratum))
        return cls(strata, cell, at_risk, at_risk & (position[cell] == times))


def gray_test(counts: Counts, causes: Ints, events: Iterable[Array]) -> Result:
    """A row for each cause, from its `events` in each cell of the counts of all causes."""
    check_groups(counts.groups, "gray_test()", GRAY_GROUPS)
    grid, tests = _Grid.of(counts), []
    for own in events:
        score, covariance = _score_and_covariance(counts, grid, own)
        tests.append(quadratic_form(score[None], covariance[None]))
    statistic, df = (np.concatenate(each) for each in zip(*tests, strict=True))
    if np.isnan(statistic).any():
        warn_of_nothing_to_compare()
    return Result.ungrouped({"cause": causes} | chi_square_columns(statistic, df))


def _score_and_covariance(counts: Counts, grid: _Grid, events: Array) -> tuple[Floats, Floats]:
    segments, strata, cell = counts.segments, grid.strata, grid.cell
    survival = survival_steps(counts)
    before = segments.previous(survival, 1)
    incidence_before = segments.previous(segments.cumsum(before * events / counts.divisor), 0)
    # Were nobody to fail, so many would be left: the risk set over the survival.
    uncensored = (counts.n_risk / before)[cell] * grid.at_risk
    total, own = uncensored.sum(axis=0), events[cell] * grid.is_own
    failing, risk = own.sum(axis=0), uncensored * (1 - incidence_before[cell])
    score = (own - risk * (failing / risk.sum(axis=0))).sum(axis=1)

    jump = failing / total  # of the common incidence under the null hypothesis
    event_free = 1 - strata.cumsum(jump)
    hazard = np.where(jump > 0, jump / strata.previous(event_free, 1), 0)
    covariance = np.zeros((len(cell), len(cell)))
    for level in with_progress(range(len(cell)), "Gray's test"):
        # How the scores move with this level's events: at once, and through its later risk sets.
        direct = uncensored * -(uncensored[level] / total)
        direct[level] += uncensored[level]
        later = np.array([strata.following(strata.cumsum_from_end(x * hazard), 0) for x in direct])
        own_cell, is_own = cell[level], grid.is_own[level]
        after = np.where(is_own, survival[own_cell], before[own_cell])
        ratio = np.where(after > 0, event_free / after, 0)
        others, at_risk = (counts.n_event - events)[own_cell] * is_own, counts.n_risk[own_cell]
        of_cause = np.where(grid.at_risk[level], jump / uncensored[level], 0)
        of_others = others * (before[own_cell] / at_risk) ** 2
        if counts.integer_weights:
            of_cause *= _tie_correction(failing, total * before[own_cell])
            of_others *= _tie_correction(others, at_risk)
        direct += (1 - ratio) * later
        covariance += (direct * of_cause) @ direct.T + (later * (ratio**2 * of_others)) @ later.T
    return score, covariance


def _tie_correction(events: Array, at_risk: Array) -> Floats:
    return np.where(events > 1, 1 - (events - 1) / (at_risk - 1), 1)
