"""Cutting each row's follow-up to the window that `landmark` and `until` set."""

from dataclasses import dataclass, replace

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.entry import compare_times
from survaccessor.core.arrays import Array, Floats, Mask
from survaccessor.core.window import Window
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError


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
        kept = _earlier(follow_up.entry, until, kept)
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
