"""The rows that a prediction is made for."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints


@dataclass(frozen=True)
class NewRows:
    group: Ints  # among the groups of the model; in a Cox model, among its strata
    terms: list[Array]
    since: Floats | None = None  # the time that each is known to have survived

    def __len__(self) -> int:
        return len(self.group)

    @property
    def start(self) -> Floats:
        return np.zeros(len(self)) if self.since is None else self.since

    def take(self, rows: Ints | slice) -> "NewRows":
        since = None if self.since is None else self.since[rows]
        return NewRows(self.group[rows], [term[rows] for term in self.terms], since)
