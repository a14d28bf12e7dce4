"""Reading all columns in use into `Rows`."""

from typing import Any

import numpy as np

from survaccessor.columns.causes import read_causes
from survaccessor.columns.covariates import code_covariates, read_covariate
from survaccessor.columns.entry import rows_at_risk
from survaccessor.columns.fixes.files import no_rows_fix
from survaccessor.columns.groups import form_groups
from survaccessor.columns.intervals import read_intervals
from survaccessor.columns.levels import read_levels
from survaccessor.columns.missing import MissingRows, complete_rows, without
from survaccessor.columns.mistaken_columns import warn_of_codes_as_time, warn_of_unused_status
from survaccessor.columns.selection import Selection
from survaccessor.columns.status import check_marks, read_status
from survaccessor.columns.times import Times, read_times
from survaccessor.columns.weights import check_whole, read_weights, subjects_per_row
from survaccessor.core.arrays import Mask
from survaccessor.core.groups import Levels
from survaccessor.core.options import DataOptions
from survaccessor.core.rows import Rows
from survaccessor.errors import SurvivalDataError


def read_rows(selection: Selection, options: DataOptions) -> Rows:
    if not len(selection.time[0].values):
        raise SurvivalDataError(f"The frame has no rows. {no_rows_fix(selection.time[0])}")
    times = read_times(selection, options)
    warn_of_codes_as_time(selection.time[0], times.values[0], options)
    missing_rows = list(times.missing)
    causes = read_causes(selection.status[0], options) if options.competing else None
    event = _read_events(selection, options, times, causes, missing_rows)
    amounts = [(column, *read_weights(column)) for column in selection.weights + selection.counts]
    keys = selection.strata + selection.by
    levels = [read_levels(column) for column in keys]
    covariates = [read_covariate(column) for column in selection.covariates]
    missing_rows += [(column, absent) for column, _, absent in amounts]
    missing_rows += [(column, each.missing) for column, each in zip(keys, levels, strict=True)]
    missing_rows += [(each.column, each.missing) for each in covariates]

    kept = complete_rows(missing_rows, options.missing, event)
    weights = subjects_per_row(selection, [values for _, values, _ in amounts])
    if weights is not None:
        kept = without(kept, weights.sum(axis=0) == 0, "every weight or count is 0")
    time, right, entry = times.values[0], None, times.values[-1] if selection.entry else None
    if options.has_intervals:
        time, right, entry = read_intervals(selection, times.values, kept)
    if entry is not None:
        end = time if right is None else np.where(event, right, time)
        kept = rows_at_risk(selection.entry[0], entry, end, kept)
    whole = all([check_whole(column, values, kept) for column, values, _ in amounts])  # noqa: C419
    group, groups = form_groups(keys, levels, kept)

    row: Any = slice(None) if kept is None else np.flatnonzero(kept)
    event, weights = event[row], None if weights is None else weights[:, row]
    if weights is not None and selection.counts:
        # A row of counts becomes a row of events and a row of censorings.
        outcome, among_kept = np.nonzero(weights)
        event, weights = outcome == 0, weights[outcome, among_kept][None]
        group = None if group is None else group[among_kept]
        row = np.arange(len(time))[row][among_kept]
    return Rows(
        time[row],
        event,
        None if entry is None else entry[row],
        None if weights is None else weights[0],
        whole,
        group,
        groups,
        times.scale,
        kept,
        None if right is None else right[row],
        None if causes is None else Levels(causes.codes[row], causes.values, None),
        None
        if options.covariates is None
        else code_covariates(covariates, np.arange(len(time))[row]),
    )


def _read_events(
    selection: Selection,
    options: DataOptions,
    times: Times,
    causes: Levels | None,
    missing_rows: MissingRows,
) -> Mask:
    if options.has_intervals:
        events: Mask = np.isfinite(times.values[1])
        if selection.status and options.unused_status:
            warn_of_unused_status(selection.status[0], options.unused_status, events)
        return events
    time = selection.time[0]
    absent = None
    if selection.status:
        if causes is None:
            events, absent = read_status(selection.status[0], options)
        else:
            events, absent = causes.codes >= 0, causes.missing
        missing_rows.append((selection.status[0], absent))
    elif options.status is True or selection.counts:
        events = np.ones(len(time.values), dtype=bool)
    elif times.marked is None:
        raise SurvivalDataError(
            f"The status column 'status' is not in the frame, and the {time.title} has no "
            "censoring marks such as '32+'. Pass status= with the column of events, or "
            "status=True if every row is an event."
        )
    else:
        return ~times.marked
    if times.marked is not None:
        known = ~np.isnan(times.values[0])
        check_marks(time, times.marked, events, known if absent is None else known & ~absent)
    return events
