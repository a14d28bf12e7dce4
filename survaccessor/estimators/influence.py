"""Each row's influence on an estimate, from the estimate's gradient with respect to the counts.

A row of weight w adds w to `n_risk` in the cells where it is at risk, and to `n_event` where it has
its event. By the chain rule, its influence is the sum of the gradient over just those places.
"""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.segments import Segments
from survaccessor.counting.members import Members


@dataclass(frozen=True)
class Gradient:
    """The derivatives of each group's estimate with respect to the counts in each of its cells."""

    n_risk: Floats
    n_event: Floats
    cause: int | None = None  # if `n_event` stands for the events of this cause only

    def times(self, factor: Floats | float) -> "Gradient":
        return Gradient(self.n_risk * factor, self.n_event * factor, self.cause)


@dataclass(frozen=True)
class Influence:
    """A row's influence through the cells up to c is ``running[c] - at_entry`` while at risk.

    Before its entry it is 0, and from its exit on it is ``at_exit - at_entry``.
    """

    running: Floats  # per cell
    at_exit: Floats  # per row
    at_entry: Floats | None  # per row; None without delayed entry

    @classmethod
    def of(
        cls, gradient: Gradient, segments: Segments, members: Members, has_entry: bool
    ) -> "Influence":
        running = segments.cumsum(gradient.n_risk)
        counted = members.event
        if gradient.cause is not None:
            counted = counted & (members.cause == gradient.cause)
        by_outcome = np.column_stack([running, running + gradient.n_event]).ravel()
        at_exit = by_outcome[2 * members.exit_cell + counted]
        return cls(running, at_exit, running[members.entry_cell] if has_entry else None)

    @property
    def total(self) -> Floats:
        """Each row's influence through all cells."""
        return self.at_exit if self.at_entry is None else self.at_exit - self.at_entry
