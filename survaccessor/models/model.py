"""The fitted model: plain data that gives any row's cumulative hazard and its gradient."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask, blocks
from survaccessor.core.confidence import Confidence
from survaccessor.core.groups import Groups
from survaccessor.core.rows import NewRows
from survaccessor.models.terms import Terms


@dataclass(frozen=True)
class CumulativeHazard:
    """An item for each row, counted from the time that the row is known to have survived."""

    value: Floats
    gradient: Floats  # (parameters, rows), in the parameters of the model's `covariance`
    std_error: Floats  # by the delta method, with the variance of any baseline


@dataclass(frozen=True)
class LaterVariance:
    """The robust variance of what a baseline gains after a time, which needs the fitted rows."""

    after: Callable[[float], Floats]
    n_rows: int  # that each call passes over


@dataclass(frozen=True)
class FittedModel(ABC):
    """It holds no rows, and pickles. Times are on the original axis."""

    name: str  # "cox", "km", or that of a distribution
    terms: Terms
    groups: Groups  # each has a baseline, or parameters, of its own
    landmark: float  # 0 without one
    covariance: Floats

    @abstractmethod
    def cumhaz(self, rows: NewRows, times: Floats) -> CumulativeHazard:
        """At a time for each row."""

    @abstractmethod
    def quantiles(self, rows: NewRows, q: Floats, confidence: Confidence) -> Floats:
        """The times and their two confidence limits, as (3, rows, values of `q`)."""

    @abstractmethod
    def areas(self, rows: NewRows, ends: Floats) -> Floats:
        """The area under each row's curve, from its start to each of its row of `ends`."""

    @property
    def last_times(self) -> Floats:
        """For each group, the time past which the data say nothing about its curve."""
        return np.full(self.groups.size, np.inf)

    def is_past_follow_up(self, group: Ints, times: Floats) -> Mask:
        return times > self.last_times[group]

    def given_survival(
        self, rows: NewRows, later_variance: LaterVariance | None
    ) -> "Iterator[tuple[FittedModel, Ints | slice]]":
        """Parts of the rows, each with the model whose variance holds from their start on."""
        yield self, slice(None)


def each_pair(n_rows: int, n_values: int, size: int) -> Iterator[tuple[slice, Ints, Ints]]:
    """Blocks of the pairs of a row and a value, so that no term is repeated for all values."""
    for block in blocks(n_rows * n_values, size):
        pairs = np.arange(block.start, min(block.stop, n_rows * n_values))
        yield (block, pairs, 0 * pairs) if n_values == 1 else (block, *np.divmod(pairs, n_values))
