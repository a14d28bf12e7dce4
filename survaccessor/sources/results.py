"""A result as a table, with the keys and the notes that follow from its source."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd

from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import labels_of
from survaccessor.comparisons.groups import (
    warn_of_single_cluster_groups,
    warn_of_single_cluster_levels,
    warn_of_sparse_counts,
)
from survaccessor.core.groups import Groups
from survaccessor.core.results import Result
from survaccessor.errors import silenced_warnings
from survaccessor.models.terms import adjusting_effects
from survaccessor.sources.source import Source
from survaccessor.tables.frames import to_frame, with_level_labels
from survaccessor.tables.notes import Notes
from survaccessor.tables.windows import RowsPerGroup

# These contrasts are made of each group's own estimate, which warns of a single cluster itself.
_CONTRASTS_OF_ESTIMATES = {"difference", "contrast", "rate_ratio"}


def result_table(source: Source, result: Result, groups: Groups | None = None) -> pd.DataFrame:
    """The result with the keys of `groups`, by default those of the source."""
    # Without keys it has a value for each row, from that row's stratum. Only coefficients pool.
    if groups is not None and not groups.keys and source.options.covariates is None:
        return _table(source, result, groups, pools=False)
    return _table(source, result, groups or source.groups)


def _table(source: Source, result: Result, groups: Groups, pools: bool = True) -> pd.DataFrame:
    # observed_expected() and compare_fits() have a column of numbers by that name.
    if source.robust and "variance" not in result.columns:
        variance = np.full(result.rows.offsets[-1], "robust", dtype=object)
        result = replace(result, columns=result.columns | {"variance": variance})
    is_adjusted = source.options.covariates is not None and "term" in result.columns
    if is_adjusted and source.options.cluster is not None:
        warn_of_single_cluster_levels(source.need_rows("cluster=").rows)
    with nullcontext() if pools else silenced_warnings():
        notes = source.notes_for(result)  # which warns of pooled endpoints
    notes = replace(
        notes,
        strata=[str(key.name) for key in groups.strata],
        by=[str(key.name) for key in groups.by],
        conf_level=source.confidence.level,
        conf_type=source.confidence.type,
        unit=source.scale.unit,
        time_label=source.scale.name,
        landmark=source.landmark,
    )
    if notes.carried:  # `n_risk` will not show whether rows are cut
        notes = replace(notes, rows_per_group=RowsPerGroup.of(groups, result.rows))
    return notes.attach(to_frame(result, groups))


def stratified_table(source: Source, result: Result, per_stratum: bool = False) -> pd.DataFrame:
    """The table of a result for each stratum, or for all of them together."""
    groups = source.groups
    if source.robust and _CONTRASTS_OF_ESTIMATES.isdisjoint(result.columns):
        warn_of_single_cluster_groups(source.need_rows("A robust comparison").rows, per_stratum)
    if "reference" in result.columns:
        result = with_level_labels(result, groups.each_level)
    table = _table(source, result, groups.each_stratum if per_stratum else Groups())
    notes = Notes.of(table)
    if "hazard_ratio" in result.columns and "reference" in result.columns:
        notes = replace(notes, compared=[str(x.name) for x in groups.by if x.is_named] or None)
    if groups.strata and not per_stratum:
        notes = replace(notes, stratified_by=[str(key.name) for key in groups.strata])
    if "reference" in result.columns and source.options.covariates is not None:
        adjusted = source.need_rows("covariates=")
        by = labels_of(Finder(adjusted.frame), adjusted.options.by) if groups.by else []
        notes = replace(notes, adjusted_for=adjusting_effects(adjusted.rows, by) or None)
    return notes.attach(table)


def comparison_table(source: Source, result: Result, per_stratum: bool = False) -> pd.DataFrame:
    """The table of a comparison of the counts, with a warning if their groups are sparse."""
    warn_of_sparse_counts(source.counts, stratified=not per_stratum)
    return stratified_table(source, result, per_stratum)
