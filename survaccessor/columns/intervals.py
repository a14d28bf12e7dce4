"""The left and right ends of interval-censored times."""

import numpy as np

from survaccessor.columns.selection import Selection
from survaccessor.core.arrays import Array, Floats, Mask
from survaccessor.core.tolerance import merge_near_ties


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
