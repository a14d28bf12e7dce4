"""The rows of two groups as a source of their own, for a comparison that ignores the others."""

from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.caching import cached_property
from survaccessor.core.rows import Covariate, Rows
from survaccessor.sources.rows import RowSource


@dataclass(frozen=True, kw_only=True)
class PairSource(RowSource):
    of_all: Rows
    levels: tuple[int, int]  # the reference and the other, among the levels of `by`

    @classmethod
    def each(cls, source: RowSource, reference: int) -> "list[PairSource]":
        """Each other group with the reference, in order."""
        given = source.frame, source.keywords, source.purpose
        return [
            cls(*given, of_all=source.rows, levels=(reference, other))
            for other in range(source.groups.each_level.size)
            if other != reference
        ]

    @property
    def reference(self) -> object:
        """The label of the reference group."""
        return self.of_all.groups.each_level.labels()[self.levels[0]]

    @cached_property
    def rows(self) -> Rows:
        every, is_kept = self.of_all, np.isin(self.of_all.groups.level, self.levels)
        rows = every.take(np.flatnonzero(is_kept[every.group]))
        return replace(
            rows,
            group=(np.cumsum(is_kept) - 1)[rows.group],
            groups=every.groups.take(np.flatnonzero(is_kept)),
            covariates=rows.covariates and list(map(_without_absent_levels, rows.covariates)),
        )


def _without_absent_levels(covariate: Covariate) -> Covariate:
    if covariate.levels is None:
        return covariate
    present, codes = np.unique(covariate.values, return_inverse=True)
    return replace(covariate, values=codes, levels=[covariate.levels[each] for each in present])
