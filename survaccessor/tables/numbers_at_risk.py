"""A group's numbers at risk, and its cumulative events and censorings, at any times."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.tolerance import snap
from survaccessor.tables.coordinates import Columns


@dataclass(frozen=True)
class NumbersAtRisk:
    """One statistic of one group as a function of time; NaN where the table does not hold it."""

    time: Floats
    at: Floats  # at each time
    before: Floats  # in the gap before each time, and after the last
    entering: Floats | None = None
    only_at_its_times: bool = False

    @classmethod
    def of_empty_group(cls) -> "NumbersAtRisk":
        return cls(np.zeros(1), np.zeros(1), np.zeros(2))

    @classmethod
    def at_times(cls, time: Floats, values: Floats) -> "NumbersAtRisk":
        """Numbers that are unknown between the given times."""
        return cls(time, values, np.full(len(time) + 1, np.nan), only_at_its_times=True)

    def read(self, times: Floats) -> Floats:
        """The numbers at these increasing times."""
        times = snap(times, self.time)
        ahead = np.searchsorted(self.time, times)
        row = np.minimum(ahead, len(self.time) - 1)
        exact = self.time[row] == times
        numbers = np.where(exact, self.at[row], self.before[ahead])
        # Nobody is at risk at the instant of entry, yet the first number should show who starts.
        if self.entering is not None and exact[:1].any():
            numbers[0] += self.entering[row[0]]
        return numbers


def sum_over_causes(causes: list[Columns]) -> Columns:
    """A group's columns with the events of all causes; NaN events if their times differ."""
    columns = dict(causes[0])
    for name in {"n_event", "cum_event"} & columns.keys():
        aligned = all(
            np.array_equal(each.get("time", 0), columns.get("time", 0)) for each in causes
        )
        columns[name] = np.sum(
            [each[name] for each in causes] if aligned else [columns[name] * np.nan], axis=0
        )
    return columns
