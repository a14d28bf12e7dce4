"""Reading all columns in use into `Rows`."""

from dataclasses import replace
from typing import Any

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.covariates import read_covariate, with_covariates
from survaccessor.columns.fixes.labels import no_rows_fix
from survaccessor.columns.follow_up import FollowUp, cut_to_window, read_intervals, rows_at_risk
from survaccessor.columns.groups import form_groups, read_factors, read_levels
from survaccessor.columns.missing import MissingRows, complete_rows, without
from survaccessor.columns.plausibility import (
    warn_of_codes_as_time,
    warn_of_outcome_as_group,
    warn_of_unused_status,
)
from survaccessor.columns.selection import Selection
from survaccessor.columns.status import check_marks, read_causes, read_status
from survaccessor.columns.subjects import form_clusters, is_robust, link_subjects, unidentified
from survaccessor.columns.times import Times, read_times
from survaccessor.columns.units import check_anniversaries
from survaccessor.columns.validation import read_prediction
from survaccessor.columns.weights import (
    check_fractions,
    fractions_in_use,
    read_weights,
    subjects_per_row,
)
from survaccessor.core.arrays import Array, Floats, Mask
from survaccessor.core.groups import Levels
from survaccessor.core.limits import allow_for_columns
from survaccessor.core.options import DataOptions, Window
from survaccessor.core.rows import Covariate, Rows
from survaccessor.errors import SurvivalDataError


def read_rows(selection: Selection, options: DataOptions) -> Rows:
    refuse_empty(selection)
    if selection.id and selection.counts:
        raise SurvivalDataError(
            "id= names one subject per row, but with counts= a row holds many. Leave out id=, or "
            "pass cluster= for rows that belong together."
        )
    allow_for_columns(len(selection.time[0].values), len(selection.columns()))
    rows, fractions = _read_independent_rows(selection, options, read_times(selection, options))
    if selection.id:
        rows = link_subjects(rows, selection)
    robust = is_robust(rows, selection, options.robust)
    if options.robust is None:
        for column, where in fractions:
            check_fractions(column, where, robust)
    return replace(rows, clusters=form_clusters(rows, selection)) if robust else rows


def refuse_empty(selection: Selection) -> None:
    if not len(selection.time[0].values):
        raise SurvivalDataError(f"The frame has no rows. {no_rows_fix(selection.time[0])}")


def read_separate_rows(selection: Selection, options: DataOptions, times: Times) -> Rows:
    """The rows in the caller's order, with none joined to another of its subject."""
    return _read_independent_rows(selection, options, times)[0]


def _read_independent_rows(
    selection: Selection, options: DataOptions, times: Times
) -> tuple[Rows, list[tuple[Column, Mask]]]:
    """The rows before subjects and clusters link them, and where weights have fractions."""
    warn_of_codes_as_time(selection.time[0], times.values[0], options)
    missing_rows = list(times.missing)
    if options.competing and not selection.status:
        given = "left= and right=" if options.has_intervals else "status=True"
        raise SurvivalDataError(
            f"{options.competing} needs a column of causes, so it cannot take "
            f"{'counts=' if selection.counts else given}. Pass that column as status=."
        )
    causes = read_causes(selection.status[0], options) if options.competing else None
    event = recorded = _read_events(selection, options, times, causes, missing_rows)
    if times.cut_off is not None:
        event = times.cut_off.censor(event, bool(selection.status), missing_rows)
        recorded = recorded & ~times.cut_off.later if selection.status else event
    if times.dates is not None:
        check_anniversaries(*times.dates, event, options)
    amounts = [(column, *read_weights(column)) for column in selection.weights + selection.counts]
    keys = selection.strata + selection.by
    levels = [read_levels(column) for column in keys]
    covariates = [read_covariate(column) for column in selection.covariates]
    missing_rows += [(column, absent) for column, _, absent in amounts]
    missing_rows += [(column, each.missing) for column, each in zip(keys, levels, strict=True)]
    missing_rows += [(each.column, each.missing) for each in covariates]
    predictions = [(column, read_prediction(column)) for column in selection.predictions]
    missing_rows += [(column, np.isnan(values)) for column, values in predictions]
    missing_rows += [(column, unidentified(column)) for column in selection.id + selection.cluster]
    for column, each in zip(keys, levels, strict=True):
        warn_of_outcome_as_group(column, each, selection, event)

    totals = subjects_per_row(selection, [values for _, values, _ in amounts])
    n_events = recorded if totals is None else recorded * totals[0]
    kept = complete_rows(missing_rows, options.missing, n_events)
    if options.subset is not None:
        kept = without(kept, ~options.subset, "all of them are held out")
    if times.cut_off is not None:
        kept = times.cut_off.started(kept, n_events)
        if totals is not None and selection.counts:
            totals = times.cut_off.dated_counts(totals, options.missing)
    if totals is not None:
        kept = without(kept, totals.sum(axis=0) == 0, "every weight or count is 0")
    window = Window.of(options, times.scale)
    follow_up = _follow_up(selection, options, times, event, n_events, kept)
    follow_up = cut_to_window(follow_up, window, selection.time[0])
    kept = follow_up.kept
    fractions = [(column, fractions_in_use(values, kept)) for column, values, _ in amounts]
    fractions = [(column, where) for column, where in fractions if where.any()]
    group, groups = form_groups(keys, levels, kept)

    row: Any = slice(None) if kept is None else np.flatnonzero(kept)
    event, weights = follow_up.event[row], None if totals is None else totals[0, row]
    if totals is not None and selection.counts:
        # A row of counts becomes a row of events and a row of censorings.
        outcome, among_kept = np.nonzero(totals[:, row])
        group = None if group is None else group[among_kept]
        row = np.arange(len(follow_up.time))[row][among_kept]
        event, weights = (outcome == 0) & event[among_kept], totals[outcome, row]
    if causes is not None:
        causes = Levels(np.where(event, causes.codes[row], -1), causes.values, None)
    rows = Rows(
        follow_up.time[row],
        event,
        None if follow_up.entry is None else follow_up.entry[row],
        weights,
        not fractions,
        group,
        groups,
        times.scale,
        source=None if isinstance(row, slice) else row,
        right=None if follow_up.right is None else follow_up.right[row],
        causes=causes,
        factors=read_factors(selection.factors, row),
        frequencies=weights,
        landmark=window.landmark,
    )
    if selection.formula is not None:
        rows = with_covariates(rows, selection, covariates, row)
    if predictions:  # as covariates, they keep apart a subject's rows that differ in them
        judged = [Covariate(column.keyword, values[row]) for column, values in predictions]
        rows = replace(rows, covariates=judged)
    if options.robust and selection.weights:
        rows = _with_sampling_weights(rows, amounts[0][1][row])
    return rows, fractions


def _follow_up(
    selection: Selection,
    options: DataOptions,
    times: Times,
    event: Mask,
    n_events: Array,
    kept: Mask | None,
) -> FollowUp:
    time, right, entry = times.values[0], None, times.values[-1] if selection.entry else None
    if options.has_intervals:
        time, right, entry = read_intervals(selection, times.values, kept)
    follow_up = FollowUp(time, event, entry, right, kept)
    if entry is None:
        return follow_up
    return replace(follow_up, kept=rows_at_risk(selection, entry, follow_up.end, n_events, kept))


def _with_sampling_weights(rows: Rows, sampling_weights: Floats) -> Rows:
    """What the weights hold besides the sampling weight is a frequency: counts, or merged rows."""
    assert rows.weights is not None
    frequencies = np.round(rows.weights / sampling_weights, 9)
    single = (frequencies == 1).all()
    return replace(
        rows, integer_weights=False, sampling=True, frequencies=None if single else frequencies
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
    elif options.status is True or selection.counts or selection.has_cut_off:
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
