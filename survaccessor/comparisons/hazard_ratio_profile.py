"""Profile-likelihood intervals for the hazard ratios of the groups, from a Cox fit or counts."""

from dataclasses import replace

import numpy as np

from survaccessor.comparisons.groups import Pairs
from survaccessor.core.limits import check_design
from survaccessor.core.results import Result
from survaccessor.core.rows import Rows
from survaccessor.core.time_scale import TimeScale
from survaccessor.counting.counts import Counts
from survaccessor.models.cox.fit import CoxFit, CoxProblem, fit_cox
from survaccessor.models.cox.profile import profile_columns
from survaccessor.models.terms import Terms


def with_profile_limits(ratios: Result, fit: CoxFit, z: float) -> Result:
    """The table of ratios, with the limits of the model's first terms in place of Wald's."""
    problem, reference = fit.problem, fit.problem.terms.reference
    groups = problem.given.groups if problem.per_stratum else problem.given.groups.each_level
    pairs = Pairs.of(groups, reference)
    level = groups.level[pairs.group, None]
    index = groups.stratum[pairs.group, None], level - (level > reference)
    columns = profile_columns(fit, z, groups.each_level.size - 1)
    limits = pairs.result({name: values[index] for name, values in columns.items()}).columns
    return replace(ratios, columns=ratios.columns | {name: limits[name] for name in columns})


def fit_counts(
    counts: Counts, scale: TimeScale, reference: int, ties: str, per_stratum: bool
) -> CoxFit:
    """The Cox model of the groups, on rows that have the risk sets of the counts.

    Those at risk in a cell have been so since the cell before: one row fails, and one does not.
    """
    stop = counts.time_index + 1.0
    start = np.roll(stop, 1)
    start[counts.segments.starts[counts.segments.lengths > 0]] = 0
    weights = np.concatenate([counts.n_event, counts.n_risk - counts.n_event]).astype(np.float64)
    kept = np.flatnonzero(weights > 0)
    cell, weights = kept % len(stop), weights[kept]
    rows = Rows(
        time=stop[cell],
        event=kept < len(stop),
        entry=start[cell],
        weights=weights,
        integer_weights=counts.integer_weights,
        group=counts.segments.owner[cell],
        groups=counts.groups,
        scale=scale,
        frequencies=weights,
    )
    terms = Terms().with_groups(counts.groups.each_level, reference)
    check_design(len(kept), len(terms))
    return fit_cox(CoxProblem.of(rows, terms, per_stratum), ties)
