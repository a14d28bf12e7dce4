"""The combinations of `strata` and `by` values that occur, in result order."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.core.arrays import Array, Ints, Mask
from survaccessor.core.caching import cached_property
from survaccessor.core.wording import SHOWN, date_text, decoded, listing, show
from survaccessor.errors import SurvivalDataError


@dataclass(frozen=True)
class Levels:
    codes: Ints  # per row: the position in `values`, or -1 where missing
    values: "pd.Series[Any]"  # in order and in the column's dtype; some may not occur
    missing: Mask | None


@dataclass(frozen=True)
class Key:
    """One grouping column, with a code per group."""

    name: Hashable
    levels: "pd.Series[Any]"
    codes: Ints

    @property
    def is_named(self) -> bool:
        return re.fullmatch(r"(by|strata)_\d+", str(self.name)) is None

    def values(self) -> list[Any]:
        return self.levels.take(self.codes).tolist()


@dataclass(frozen=True)
class Groups:
    size: int = 1
    strata: tuple[Key, ...] = ()
    by: tuple[Key, ...] = ()

    @property
    def keys(self) -> tuple[Key, ...]:
        return self.strata + self.by

    @cached_property
    def stratum(self) -> Ints:
        """The stratum of each group; it never decreases."""
        return _number_groups(self.strata, self.size)

    @cached_property
    def level(self) -> Ints:
        """Which combination of `by` values each group is, whatever its stratum."""
        return _number_groups(self.by, self.size)

    @cached_property
    def each_stratum(self) -> "Groups":
        return replace(self.take(np.unique(self.stratum, return_index=True)[1]), by=())

    @cached_property
    def each_level(self) -> "Groups":
        return replace(self.take(np.unique(self.level, return_index=True)[1]), strata=())

    def take(self, groups: Ints) -> "Groups":
        strata, by = (
            tuple(replace(key, codes=key.codes[groups]) for key in keys)
            for keys in (self.strata, self.by)
        )
        return Groups(len(groups), strata, by)

    def leading(self, n_keys: int) -> "tuple[Ints, Groups]":
        """Return each group's index among those that the first keys form, and those groups."""
        fewer = replace(self, by=self.by[: n_keys - len(self.strata)])
        into = _number_groups(fewer.keys, self.size)
        return into, fewer.take(np.unique(into, return_index=True)[1])

    def labels(self) -> list[Any]:
        """The value of each group, or a tuple of them for several keys."""
        values = [key.values() for key in self.keys]
        return values[0] if len(values) == 1 else list(zip(*values, strict=True))

    def names(self) -> list[str]:
        """Each group as text, such as ``site=1/sex=2``."""
        parts = [
            [f"{key.name}={date_text(value) or show(value)}" for value in key.values()]
            for key in self.keys
        ]
        return ["/".join(each) for each in zip(*parts, strict=True)] if parts else ["the data"]

    def describe(self, which: Mask) -> str:
        """Such as ``sex=1, sex=2``, for a message."""
        names = self.take(np.flatnonzero(which)[:SHOWN]).names()
        return listing(names, int(np.count_nonzero(which)) if self.keys else 1)

    def position(self, keyword: str, label: object) -> int:
        labels = self.labels()
        wanted = decoded(tuple(label) if isinstance(label, list) else label)
        if pd.api.types.is_hashable(wanted) and wanted is not pd.NA and wanted in labels:
            return labels.index(wanted)
        if isinstance(wanted, str) and wanted in (dates := [date_text(each) for each in labels]):
            return dates.index(wanted)
        raise SurvivalDataError(
            f"{keyword}={show(label)} is not one of the groups. Choose from "
            f"{listing([show(each) for each in labels], most=12)}."
        )


def _number_groups(keys: Sequence[Key], size: int) -> Ints:
    """Number the groups by these keys alone, in integers wide enough to be multiplied."""
    return combine_codes([(key.codes, len(key.levels)) for key in keys], size)[0].astype(np.intp)


def combine_codes(keys: Sequence[tuple[Ints, int]], length: int) -> tuple[Ints, list[Ints]]:
    """Number the combinations of codes that occur, and give each key's code in each of them."""
    if not keys:
        return np.zeros(length, dtype=np.intp), []
    combined, present = _renumber(*keys[0])
    per_key = [present]
    for codes, size in keys[1:]:
        narrow = np.int16 if len(present) * size < 2**15 else np.intp
        wider = np.multiply(combined, size, dtype=narrow, casting="unsafe")
        np.add(wider, codes, out=wider, dtype=narrow, casting="unsafe")
        combined, present = _renumber(wider, len(present) * size)
        per_key = [*(earlier[present // size] for earlier in per_key), present % size]
    return combined, per_key


def _renumber(codes: Array, size: int) -> tuple[Ints, Ints]:
    """Close the gaps between the codes that occur."""
    if size > 4 * len(codes) + 1024:
        present, renumbered = np.unique(codes, return_inverse=True)
        return renumbered, present.astype(np.intp)
    occurs = np.zeros(size, dtype=bool)
    # Usually the first few rows show every level, which spares a pass over the rest.
    head = 16 * size + 1024
    occurs[codes[:head]] = True
    if not occurs.all():
        occurs[codes[head:]] = True
    present = np.flatnonzero(occurs)
    return codes if len(present) == size else (np.cumsum(occurs) - 1)[codes], present
