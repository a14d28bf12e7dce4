"""The hazard ratios of the groups in each period of follow-up, from one Cox model."""

from dataclasses import dataclass, replace

import numpy as np

from survaccessor.comparisons.groups import Pairs
from survaccessor.comparisons.hazard_ratio import (
    RATIO_COLUMNS,
    refuse_interacting_groups,
    rows_of_counts,
)
from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.confidence import Confidence
from survaccessor.core.groups import Groups, Key
from survaccessor.core.limits import check_design, check_memory
from survaccessor.core.results import Result
from survaccessor.core.rows import Rows
from survaccessor.core.segments import Segments
from survaccessor.core.time_scale import TimeScale
from survaccessor.core.tolerance import merge_near_ties, ranked, snap
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError
from survaccessor.models.cox.fit import CoxProblem, fit_cox
from survaccessor.models.cox.inference import coefficient_columns, warn_of_missing_estimates
from survaccessor.models.cox.profile import profile_columns
from survaccessor.models.cox.residuals import coefficient_covariance
from survaccessor.models.terms import Terms

_WHAT, _FEWER = "hazard_ratio() with breaks=", "Pass fewer breaks, groups or covariates."


@dataclass(frozen=True)
class Periods:
    """Rows that each lie in one period (start, end]. Their times are ranks, from 1."""

    rows: Rows
    period: Ints  # of each row
    edges: Floats
    shown: Mask  # the periods that have follow-up, or lie between two breaks

    @classmethod
    def of_counts(cls, counts: Counts, scale: TimeScale, breaks: Floats) -> "Periods":
        return cls._cut(rows_of_counts(counts, scale), counts.grid, breaks, counts.origin)

    @classmethod
    def of_rows(cls, rows: Rows, breaks: Floats) -> "Periods":
        rows = rows.with_events_apart()
        times = [rows.time] if rows.entry is None else [rows.time, rows.entry]
        grid, places = ranked(merge_near_ties(np.concatenate(times, dtype=np.float64)))
        ranks = places.reshape(len(times), -1) + 1.0
        entry = np.zeros_like(ranks[0]) if rows.entry is None else ranks[1]
        in_ranks = replace(rows, time=ranks[0], entry=entry)
        return cls._cut(in_ranks, grid, breaks, rows.landmark or 0.0)

    @classmethod
    def _cut(cls, rows: Rows, grid: Floats, breaks: Floats, origin: float) -> "Periods":
        """From rows whose times are ranks in the grid."""
        assert rows.entry is not None
        start, stop, edges = rows.entry, rows.time, _edges(breaks, origin)
        cuts = np.searchsorted(grid, snap(edges[1:-1], grid), side="right")
        last = np.searchsorted(cuts, stop)
        first = np.minimum(np.searchsorted(cuts, start, side="right"), last)
        lengths = last - first + 1
        check_memory(_WHAT, _FEWER, 100, rows=int(lengths.sum()))
        pieces = Segments.of_lengths(lengths)
        row = pieces.owner
        period = np.arange(len(row)) + (first - pieces.starts)[row]
        clusters = rows.clusters
        if clusters is not None and clusters.index is None:  # a row's pieces are one cluster
            clusters = replace(clusters, index=np.arange(len(stop)))
        cut = replace(
            replace(rows, clusters=clusters, subjects=None).take(row),
            entry=np.maximum(start[row], np.append(0, cuts)[period]),
            time=np.minimum(stop[row], np.append(cuts, np.inf)[period]),
            event=rows.event[row] & (period == last[row]),
        )
        ends = edges[1:]
        has_rows = np.bincount(period, minlength=len(ends)) > 0
        return cls(cut, period, edges, has_rows | ((ends > breaks[0]) & (ends <= breaks[-1])))

    def labels(self, terms: Terms) -> list[str]:
        """For messages: the reference, and then each other group in each period."""
        names = [str(label) for label in terms.by.labels()]
        labels = [names.pop(terms.reference)]
        for start, end in zip(self.edges[:-1][self.shown], self.edges[1:][self.shown], strict=True):
            labels += [f"{name} from {start:g} to {end:g}" for name in names]
        return labels


def _edges(breaks: Floats, origin: float) -> Floats:
    if breaks[-1] <= origin:
        raise SurvivalDataError(
            f"breaks= has no time after {origin:g}, where follow-up starts. Pass the times at "
            "which the hazard ratio may change, counted from time 0."
        )
    return np.concatenate([[origin], breaks[(breaks > origin) & (breaks < np.inf)], [np.inf]])


def period_hazard_ratios(
    periods: Periods,
    terms: Terms,
    key: Key,
    confidence: Confidence,
    ties: str,
    per_stratum: bool,
    profile: bool,
) -> Result:
    """`terms` is the model without periods, and `key` holds the `labels` of the periods."""
    refuse_interacting_groups(terms)
    problem = _problem(periods, terms, key, per_stratum)
    problem.refuse_collinear()
    fit = fit_cox(problem, ties)

    groups = periods.rows.groups if per_stratum else periods.rows.groups.each_level
    pairs, shown = Pairs.of(groups, terms.reference), np.flatnonzero(periods.shown)
    level, n_others = groups.level[pairs.group, None], terms.by.size - 1
    stratum = groups.stratum[pairs.group, None]
    term = level - (level > terms.reference) + n_others * np.arange(len(shown))
    in_table = np.zeros((problem.groups.size, len(problem.terms)), dtype=bool)
    in_table[stratum, term] = pairs.reference[:, None] >= 0
    warn_of_missing_estimates(fit, in_table)
    columns = coefficient_columns(fit, coefficient_covariance(fit), confidence)
    if profile:
        columns |= profile_columns(fit, confidence.z, n_others * len(shown))
    results = []
    for place, period in enumerate(shown):
        ratios = {name: columns[name][stratum, term[:, [place]]] for name in RATIO_COLUMNS}
        start, end = periods.edges[period : period + 2]
        results.append(pairs.result(ratios).after(start=start, end=end))
    return Result.interleave(results)


def _problem(periods: Periods, terms: Terms, key: Key, per_stratum: bool) -> CoxProblem:
    """Each group in each period becomes a group of its own, but the reference stays one.

    The periods need no strata, as no risk set spans two of them.
    """
    rows, reference = periods.rows, terms.reference
    strata, n_others = rows.groups.each_stratum, terms.by.size - 1
    size = len(key.levels)
    n_terms, n_models = len(terms) - n_others + size - 1, strata.size if per_stratum else 1
    check_design(len(rows.time), n_terms, _WHAT)
    check_memory(_WHAT, _FEWER, 80, strata=n_models, terms_squared=n_terms**2)
    check_memory(_WHAT, _FEWER, 50, strata=strata.size, terms=size)

    crossed = replace(
        strata.take(np.arange(strata.size).repeat(size)),
        by=(replace(key, codes=np.tile(key.codes, strata.size)),),
    )
    assert rows.level is not None
    level, place = rows.level, (np.cumsum(periods.shown) - 1)[periods.period]
    group = np.where(level == reference, 0, level + (level < reference) + n_others * place)
    if rows.stratum is not None:
        group += size * rows.stratum
    by_period = replace(terms, by=Groups(size, by=(key,)), reference=0)
    return CoxProblem.of(replace(rows, group=group, groups=crossed), by_period, per_stratum)
