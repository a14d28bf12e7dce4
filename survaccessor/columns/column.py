"""One column in use, and the wording that points at its faulty rows."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.fixes.source import Source
from survaccessor.columns.storage import plain_storage
from survaccessor.columns.text.plain import decoded
from survaccessor.core.arrays import Array, Ints, Mask
from survaccessor.core.caching import cached_property
from survaccessor.core.wording import SHOWN, as_code, listing, plural, show
from survaccessor.errors import SurvivalDataError


@dataclass(frozen=True)
class Column:
    keyword: str
    name: Hashable
    values: "pd.Series[Any]"
    # How many of the caller's rows each value stands for, once Dask has merged equal rows.
    repeats: Ints | None = None
    in_index: bool = False
    # How each column of this argument was given, and which of them this one is.
    sources: tuple[Source, ...] = ()
    position: int = 0
    grouper: Any = None  # a pd.Grouper whose bins are still to be formed, once Dask has read all

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", plain_storage(self.values))

    @property
    def title(self) -> str:
        name = "" if self.name is None else f" {show(self.name)}"
        return f"{self.keyword} column{name}"

    @property
    def code(self) -> str:
        """Python that selects this column by name from a frame ``d``. A fix uses `changed`."""
        if self.in_index:
            return f"d.index.to_frame()[{as_code(self.name)}]"
        return f"d[{as_code('...' if self.name is None else self.name)}]"

    @cached_property
    def factorized(self) -> tuple[Ints, Any]:
        """A code per row (-1 where missing) and the array of distinct values."""
        plain = isinstance(self.values.dtype, np.dtype) and self.values.dtype.kind not in "mM"
        values: Any = self.values.to_numpy() if plain else self.values.array
        try:
            return pd.factorize(values)
        except (TypeError, NotImplementedError) as error:
            raise SurvivalDataError(
                f"The {self.title} holds lists or other values that cannot be compared "
                f"({error}). Give it one plain value per row."
            ) from None

    @cached_property
    def distinct(self) -> list[Any]:
        """The distinct values; text is parsed once for each of them, not once per row."""
        return [decoded(value) for value in self.factorized[1].tolist()]

    def spread(self, per_value: Array, missing: object) -> Array:
        """Expand an array with one item per distinct value to one item per row."""
        filler = np.array([missing], dtype=per_value.dtype)
        return np.concatenate([per_value, filler]).take(self.factorized[0])

    def count(self, rows: Mask) -> int:
        return int(np.count_nonzero(rows) if self.repeats is None else self.repeats[rows].sum())

    def examples(self, rows: Mask) -> str:
        """Such as ``2 rows (-1 at index 3, -7 at index 8)``."""
        first = self.values.iloc[np.flatnonzero(rows)[:SHOWN]]
        pairs = [f"{show(value)} at index {show(label)}" for label, value in first.items()]
        count = self.count(rows)
        return f"{plural(count, 'row')} ({listing(pairs, count)})"

    def refuse_rows(self, rows: Mask, fault: str, fix: str) -> None:
        """Raise if any of `rows` is set."""
        if rows.any():
            raise SurvivalDataError(f"The {self.title} has {fault} in {self.examples(rows)}. {fix}")

    def refuse_values(self, values: Mask, fault: str, fix: str) -> None:
        """Raise if any of the distinct `values` is set."""
        if values.any():
            self.refuse_rows(self.spread(values, False), fault, fix)
