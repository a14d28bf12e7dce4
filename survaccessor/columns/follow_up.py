"""Each row's time at risk: delayed entry, censoring intervals, `landmark` and `until`."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.missing import events_among, without
from survaccessor.columns.selection import Selection
from survaccessor.core.arrays import Array, Floats, Mask
from survaccessor.core.options import Window
from survaccessor.core.tolerance import RELATIVE_TOLERANCE, merge_near_ties
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError, warn

# Times further apart than this cannot be merged as near-ties.
_MAY_BE_TIED = 1000 * RELATIVE_TOLERANCE


def compare_times(first: Array, second: Array, kept: Mask | None) -> tuple[Mask, Mask]:
    """Return the kept rows where `first` is later than `second`, and those where they tie."""
    gap = np.subtract(second, first, dtype=np.float64)
    if kept is not None:
        gap[~kept] = np.nan
    if ((gap != 0) & (np.abs(gap) <= _MAY_BE_TIED * first)).any():
        known = np.isfinite(gap)
        merged = merge_near_ties(np.concatenate([first[known], second[known]], dtype=np.float64))
        gap[known] = np.diff(merged.reshape(2, -1), axis=0)[0]
    return gap < 0, gap == 0


def rows_at_risk(
    selection: Selection, entry: Array, time: Array, events: Array, kept: Mask | None
) -> Mask | None:
    """Refuse an entry after the time, and drop the rows that are never at risk."""
    column = selection.entry[0]
    late, empty = compare_times(entry, time, kept)
    column.refuse_rows(
        late,
        "entries after the end of follow-up",
        "Entry is on the scale of the time column, not a duration; correct or remove these rows.",
    )
    # An event at the very end of another row of its subject counts: that row is at risk then.
    further = (
        empty & (events > 0) & (entry == time) & bool(selection.id and len(selection.time) == 1)
    )
    if further.any():
        ends = pd.MultiIndex.from_arrays([*(each.factorized[0] for each in selection.id), time])
        further &= ends.isin(ends[~empty if kept is None else kept & ~empty])
    tied = empty = empty & ~further
    while tied.any():  # without these rows, a chain of close times may be narrow enough to tie
        kept = without(kept, tied, "every entry equals its time")
        tied = compare_times(entry, time, kept)[1] & ~further
        empty = empty | tied
    if empty.any():
        warn(
            f"Dropped {column.examples(empty)}, with {events_among(empty, events)}, where the "
            f"{column.title} equals the time: a subject is at risk only after entering. To count "
            "such a row, end it a little later, such as by half a day. With id=, an event also "
            "counts if another row of its subject ends at that time."
        )
    return kept


def read_intervals(
    selection: Selection, times: list[Array], kept: Mask | None
) -> tuple[Floats, Floats, Floats | None]:
    """Left, right and entry, with open ends as 0 and inf, and with near-ties merged."""
    ends = np.array(times, dtype=np.float64)
    known = np.isfinite(ends) & (True if kept is None else kept)
    if known.any():
        ends[known] = merge_near_ties(ends[known] + 0.0)
    left, right = np.nan_to_num(ends[0], nan=0), np.where(np.isnan(ends[1]), np.inf, ends[1])
    in_use = np.ones(len(left), dtype=bool) if kept is None else kept
    selection.time[0].refuse_rows(
        (left > right) & in_use,
        f"times after those of the {selection.time[1].title}",
        "Check that left= and right= are not swapped, or correct these rows.",
    )
    if not selection.entry:
        return left, right, None
    entry = ends[2]
    selection.entry[0].refuse_rows(
        (entry > left) & (left > 0) & in_use,
        "entries after the left end",
        "A subject is known to be free of the event on entering, so the interval cannot start "
        "earlier; correct these rows.",
    )
    # Whoever entered was free of the event then, so a left-censored event lies after that.
    return np.fmax(left, entry), right, entry


@dataclass(frozen=True)
class FollowUp:
    """One item for each of the caller's rows, and which of them are in use (None: all)."""

    time: Array  # of interval-censored data, the left end
    event: Mask
    entry: Array | None
    right: Floats | None
    kept: Mask | None

    @property
    def end(self) -> Array:
        return self.time if self.right is None else np.where(self.event, self.right, self.time)


def cut_to_window(follow_up: FollowUp, window: Window, column: Column) -> FollowUp:
    if window.landmark is not None:
        _refuse_intervals_across(follow_up, "landmark", window.landmark, column)
        follow_up = _after(follow_up, window.landmark)
    if window.until is not None:
        _refuse_intervals_across(follow_up, "until", window.until, column)
        follow_up = _censored_at(follow_up, window.until)
    return follow_up


def _after(follow_up: FollowUp, landmark: float) -> FollowUp:
    kept = _later(follow_up.end, landmark, follow_up.kept)
    if not kept.any():
        last = np.max(follow_up.end[slice(None) if follow_up.kept is None else follow_up.kept])
        raise SurvivalDataError(
            f"No rows are left: follow-up ends at {show(last)}, by landmark={show(landmark)}. "
            "Pass an earlier landmark, on the scale of the times."
        )
    entry = None if follow_up.entry is None else np.maximum(follow_up.entry, landmark)
    return replace(follow_up, entry=entry, kept=kept)


def _censored_at(follow_up: FollowUp, until: float) -> FollowUp:
    kept = follow_up.kept
    if follow_up.entry is not None:
        ended = ~_later(follow_up.end, until, kept)  # also a second event at `until` itself
        kept = _earlier(follow_up.entry, until, kept) | (ended if kept is None else ended & kept)
        if not kept.any():
            raise SurvivalDataError(
                f"No rows are left: nobody enters before until={show(until)}. Pass a later "
                "time, on the scale of the times."
            )
    event = follow_up.event & ~_later(follow_up.end, until, kept)
    right = None if follow_up.right is None else np.where(event, follow_up.right, np.inf)
    return FollowUp(np.minimum(follow_up.time, until), event, follow_up.entry, right, kept)


def _refuse_intervals_across(follow_up: FollowUp, keyword: str, at: float, column: Column) -> None:
    # Dropping or censoring just these rows would depend on their outcome, and bias the curve.
    if follow_up.right is not None:
        starts_before = _earlier(follow_up.time, at, follow_up.kept)
        column.refuse_rows(
            _later(follow_up.end, at, starts_before),
            f"intervals that contain {keyword}={show(at)}",
            f"Their events may lie on either side of it. Pass {keyword}= a time at which all "
            "subjects were examined, or leave it out.",
        )


def _later(times: Array, than: float, kept: Mask | None) -> Mask:
    return compare_times(times, np.broadcast_to(than, len(times)), kept)[0]


def _earlier(times: Array, than: float, kept: Mask | None) -> Mask:
    return compare_times(np.broadcast_to(than, len(times)), times, kept)[0]
