"""Delayed entry must come before the end of follow-up."""

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.missing import without
from survaccessor.core.arrays import Array, Mask
from survaccessor.core.tolerance import RELATIVE_TOLERANCE, merge_near_ties
from survaccessor.errors import warn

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


def rows_at_risk(column: Column, entry: Array, time: Array, kept: Mask | None) -> Mask | None:
    """Refuse an entry after the time, and drop the rows that are never at risk."""
    late, empty = compare_times(entry, time, kept)
    column.refuse_rows(
        late,
        "entries after the end of follow-up",
        "Entry is on the scale of the time column, not a duration; correct or remove these rows.",
    )
    tied = empty
    while tied.any():  # without these rows, a chain of close times may be narrow enough to tie
        kept = without(kept, tied, "every entry equals its time")
        tied = compare_times(entry, time, kept)[1]
        empty = empty | tied
    if empty.any():
        warn(
            f"Dropped {column.examples(empty)} where the {column.title} equals the time: a "
            "subject is at risk only after entering."
        )
    return kept
