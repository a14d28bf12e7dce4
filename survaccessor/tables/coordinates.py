"""The points of one curve and its numbers at risk, as read from the columns of its table."""

from collections.abc import Container, Hashable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.tolerance import snap

Columns = dict[str, Floats]
# Added to the columns of a curve from the notes of its table.
LANDMARK = "landmark"
SAMPLED = "sampled"  # that the curve is known only at its rows
UNCUT = "uncut"  # where `n_risk` cannot show it, that the curve has all its rows


@dataclass(frozen=True)
class Coordinates:
    shape: Literal["steps", "line", "bars"]
    x: Floats
    y: Floats
    ci: Floats | None = None  # two rows: the pointwise confidence limits
    band: Floats | None = None  # two rows: the edges of the simultaneous band
    censored: Mask | None = None
    ends: Floats | None = None  # where each bar ends
    unknown: Mask | None = None  # the points from which the path to the next one is unknown

    @property
    def gaps(self) -> Ints:
        """The points that start an interval in which the path of the curve is unknown."""
        return np.flatnonzero(
            self.unknown is not None and self.unknown[:-1] & (np.diff(self.x) > 0)
        )

    def take(self, points: Mask | slice) -> "Coordinates":
        arrays = {k: v[..., points] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]


def made_with_at(columns: Container[Hashable]) -> bool:
    """Whether the table holds its curves only at the times given in `at=`."""
    return "cum_event" in columns or SAMPLED in columns


def confidence_limits(columns: Columns, prefix: str) -> Floats | None:
    """The columns ``<prefix>_lower`` and ``<prefix>_upper`` as two rows, if both are there."""
    ends = [f"{prefix}_lower", f"{prefix}_upper"]
    return np.stack([columns[end] for end in ends]) if set(ends) <= columns.keys() else None


def rounding_error(values: Floats) -> float:
    """The largest error that rounding to the decimals of these values can have caused."""
    first = values[:50]
    exact = (d for d in range(1, 7) if np.allclose(first, first.round(d), 0, 1e-12, equal_nan=True))
    return 0.51 * 10.0 ** -next(exact, 6.5)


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
