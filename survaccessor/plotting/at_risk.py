"""The figures of the number-at-risk table, read from a group's rows at any ticks."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.core.tolerance import snap
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.traces import Columns, starts_at_origin
from survaccessor.tables import kinds
from survaccessor.tables.kinds import TableKind

HEADINGS = {"n_risk": "At risk", "cum_event": "Events", "cum_censor": "Censored"}


@dataclass(frozen=True)
class Figures:
    """One statistic of one group. NaN is what the table does not say, and is left blank."""

    time: Floats
    at: Floats  # at each time
    before: Floats  # in the gap before each time, and after the last
    entering: Floats | None = None
    only_at_its_times: bool = False

    @classmethod
    def of_nobody(cls) -> "Figures":
        return cls(np.zeros(1), np.zeros(1), np.zeros(2))

    def read(self, ticks: Floats) -> Floats:
        ticks = snap(ticks, self.time)
        ahead = np.searchsorted(self.time, ticks)
        row = np.minimum(ahead, len(self.time) - 1)
        exact = self.time[row] == ticks
        figures = np.where(exact, self.at[row], self.before[ahead])
        # Nobody is at risk at the instant of entry, yet the table should open with who starts.
        if self.entering is not None and exact[:1].any():
            figures[0] += self.entering[row[0]]
        return figures


def read_figures(table: TableKind, causes: list[Columns], statistic: str) -> Figures:
    """From the columns of a group's curve, or of its curve for each cause."""
    if table is kinds.TURNBULL:
        raise SurvivalDataError(
            "Interval-censored data do not say who is at risk at a time. Leave risk_table out."
        )
    columns = dict(causes[0])
    for name in {"n_event", "cum_event"} & columns.keys():
        aligned = all(
            np.array_equal(each.get("time", 0), columns.get("time", 0)) for each in causes
        )
        columns[name] = np.sum(
            [each[name] for each in causes] if aligned else [columns[name] * np.nan], axis=0
        )
    if "cum_event" in columns and statistic in columns:
        return _at_times_only(columns["time"], columns[statistic])
    if not {"n_risk", "n_event", "n_censor"} <= columns.keys():
        raise SurvivalDataError(
            f"risk_table= needs the columns n_risk, n_event and n_censor, which {table.title} "
            "does not have. Plot from the rows or from a km() table, or leave risk_table out."
        )
    added = columns["n_censor" if statistic == "cum_censor" else "n_event"]
    if table is kinds.LIFE:
        return _of_life_table(columns, statistic, added)
    time, known = columns["time"], _known_gaps(table, causes[0], columns)
    if statistic == "n_risk":
        before = np.where(known, np.append(columns["n_risk"], 0), np.nan)
        return Figures(time, columns["n_risk"], before, columns.get("n_enter"))
    unbroken, total = np.logical_and.accumulate(known), np.append(0, np.cumsum(added))
    return Figures(
        time, np.where(unbroken[:-1], total[1:], np.nan), np.where(unbroken, total, np.nan)
    )


def _at_times_only(time: Floats, values: Floats) -> Figures:
    return Figures(time, values, np.full(len(time) + 1, np.nan), only_at_its_times=True)


def _of_life_table(columns: Columns, statistic: str, added: Floats) -> Figures:
    left = columns["n_risk"][-1] - columns["n_event"][-1] - columns["n_censor"][-1]
    if statistic == "n_risk":
        values = np.append(columns["n_risk"], left)
    else:
        values = np.append(0, np.cumsum(added)) * (1 if columns["survival"][0] == 1 else np.nan)
    figures = _at_times_only(np.append(columns["start"], columns["end"][-1]), values)
    if np.isclose(left, 0):
        figures.before[-1] = values[-1]
    return figures


def _known_gaps(table: TableKind, curve: Columns, counts: Columns) -> Mask:
    """Whether no row is missing before each row, and after the last."""
    at_risk = counts["n_risk"]
    left = at_risk - counts["n_event"] - counts["n_censor"] + counts.get("n_enter", 0)
    known = np.isclose(left, np.append(at_risk[1:], 0), rtol=1e-9, atol=1e-6)
    if table is kinds.INCIDENCE:  # a table cut down to one cause lacks the events of the others
        known[:-1] = True
    return np.append(starts_at_origin(table, curve), known)
