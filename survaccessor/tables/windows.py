"""Tables of counts that cover a part of the follow-up: cut by a window, or by the caller."""

from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Array, Ints, Mask
from survaccessor.core.groups import Groups
from survaccessor.core.options import Window
from survaccessor.core.segments import Segments
from survaccessor.core.wording import literal, show
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError

_TOTALS = ("n_event", "n_censor", "n_enter", "n_continuing")
_GROUPS_RECORDED = 50  # pandas copies attrs in every operation, so the record stays small


_Cells = dict[str, Array]  # `group`, `time`, and those of the totals that are not 0


def cut_counts(counts: Counts, window: Window) -> Counts:
    """The counts that the rows would give in this window. Groups with nobody in it are left out."""
    if window == Window():
        return counts
    _refuse_before_table_landmark(window, counts.origin)
    inside, edges = np.ones(len(counts.time), dtype=bool), []
    if window.landmark is not None:
        inside = counts.time > counts.snap(np.array([window.landmark]))
        if counts.n_enter is not None:
            edges.append(_entering_at(counts, window.landmark, inside))
    if window.until is not None:
        until = float(counts.snap(np.array([window.until]))[0])
        inside &= counts.time < until
        edges.append(_censored_at(counts, until, min(until, window.until)))

    totals = {name: values for name in _TOTALS if (values := getattr(counts, name)) is not None}
    own = {"group": counts.segments.owner, "time": counts.time} | totals
    parts = [{name: values[inside] for name, values in own.items()}, *edges]
    cells: _Cells = {
        name: np.concatenate([part.get(name, np.zeros_like(part["group"])) for part in parts])
        for name in own
    }
    if not len(cells["time"]):
        ends = [f"{name}={show(end)}" for name, end in vars(window).items() if end is not None]
        raise SurvivalDataError(
            f"Nobody in this table is at risk with {' and '.join(ends)}: its times run from "
            f"{show(counts.grid[0])} to {show(counts.grid[-1])}. Pass a time on that scale."
        )
    order = np.lexsort((cells["time"], cells["group"]))
    present, lengths = np.unique(cells["group"], return_counts=True)
    grid, time_index = np.unique(cells["time"][order], return_inverse=True)
    return replace(
        counts,
        groups=counts.groups.take(present),
        segments=Segments.of_lengths(lengths),
        grid=grid,
        time_index=time_index,
        landmark=counts.landmark if window.landmark is None else window.landmark,
        **{name: cells[name][order] for name in totals},  # type: ignore[arg-type]
    )


def _refuse_before_table_landmark(window: Window, own: float) -> None:
    early = window.landmark is not None and window.landmark < own
    if early or (window.until is not None and window.until <= own):
        raise SurvivalDataError(
            f"This table was made with landmark={show(own)}, and holds no follow-up before it. "
            f"Pass a later {'landmark' if early else 'until'}=, or call the method on the rows."
        )


def _entering_at(counts: Counts, landmark: float, later: Mask) -> _Cells:
    """The cells in which everyone at risk just after the landmark enters at the landmark."""
    cell = _first_with_subjects(counts, later)
    time = np.full(len(cell), landmark)
    return {"group": counts.segments.owner[cell], "time": time, "n_enter": counts.n_risk[cell]}


def _censored_at(counts: Counts, until: float, shown_as: float) -> _Cells:
    """The cells that censor everyone at risk at `until`, except those with an event then."""
    cell = _first_with_subjects(counts, counts.time >= until)
    at_the_end = counts.time[cell] == until
    events, censored = counts.n_event[cell] * at_the_end, counts.n_censor[cell] * at_the_end
    return {
        "group": counts.segments.owner[cell],
        "time": np.full(len(cell), shown_as),
        "n_event": events,
        "n_censor": censored + (counts.n_risk[cell] - (events + censored)),
    }


def _first_with_subjects(counts: Counts, cells: Mask) -> Ints:
    """The first of these cells in each group, left out where nobody is at risk in it."""
    first = counts.segments.first(cells)
    return first[(first >= 0) & (counts.n_risk[first] > 0)]


class RowsPerGroup(dict[str, int]):
    """The number of rows in each of a table's first groups, by the name of the group."""

    @classmethod
    def of(cls, groups: Groups, rows: Segments) -> "RowsPerGroup":
        first = groups.take(np.arange(min(groups.size, _GROUPS_RECORDED)))
        return cls(zip(first.names(), rows.lengths[: first.size].tolist(), strict=True))

    def __eq__(self, other: object) -> bool:
        """Equal to any dict, whatever it holds.

        `pd.concat` keeps `attrs` only if they are equal in all its tables. Tables of different
        groups have different records, so a true comparison would lose their unit, confidence level
        and other notes. The record must also be a dict, since Parquet saves `attrs` as JSON.
        """
        return isinstance(other, dict)

    def __ne__(self, other: object) -> bool:
        return not self == other


def shortened_groups(counts: Counts, recorded: dict[str, int] | None) -> Mask:
    """The groups that have fewer rows than they had when the table was made."""
    short = np.zeros(counts.groups.size, dtype=bool)
    if recorded:
        found = RowsPerGroup.of(counts.groups, counts.segments)
        fewer = [rows < recorded.get(name, 0) for name, rows in found.items()]
        short[: len(fewer)] = fewer
    return short


def landmark_advice(counts: Counts, cut: Mask) -> str:
    """The advice for a table in which these groups have lost their first rows."""
    start = counts.time[counts.segments.starts[cut]].max()
    return (
        "For a landmark analysis, pass landmark= with the time at which it was cut, or with a "
        f"time that it still holds, such as landmark={literal(start)}."
    )
