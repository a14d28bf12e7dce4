"""The result of a statistic, before it becomes a DataFrame."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Ints
from survaccessor.core.segments import Segments

Columns = dict[str, Array]


@dataclass(frozen=True)
class Result:
    """The columns of a table, with a segment of rows for each group."""

    rows: Segments
    columns: Columns

    @classmethod
    def per_group(cls, columns: Columns) -> "Result":
        """From columns with one item per group."""
        return cls(Segments.regular(len(next(iter(columns.values()))), 1), columns)

    @classmethod
    def ungrouped(cls, columns: Columns) -> "Result":
        return cls(Segments.regular(1, len(next(iter(columns.values())))), columns)

    @classmethod
    def interleave(cls, results: "list[Result]") -> "Result":
        """Several results on the same groups: within each group, one after the other."""
        if len(results) == 1:
            return results[0]
        order: Ints | slice = slice(None)
        if len(results[0].rows) > 1:
            order = np.argsort(np.concatenate([each.rows.owner for each in results]), kind="stable")
        columns = {
            name: np.concatenate([each.columns[name] for each in results])[order]
            for name in results[0].columns
        }
        return cls(Segments(np.sum([each.rows.offsets for each in results], axis=0)), columns)

    @classmethod
    def concatenate(cls, results: "list[Result]") -> "Result":
        """The results of several runs of groups, one after the other."""
        lengths = np.concatenate([each.rows.lengths for each in results])
        names = results[0].columns
        columns = {name: np.concatenate([each.columns[name] for each in results]) for name in names}
        return cls(Segments.of_lengths(lengths), columns)

    def after(self, **constants: object) -> "Result":
        """Return the result with constant columns in front."""
        size = self.rows.offsets[-1]
        leading = {
            name: np.full(size, value, dtype=object if isinstance(value, str) else None)
            for name, value in constants.items()
        }
        return Result(self.rows, leading | self.columns)
