"""The keys of a result table: the columns that identify a row's group."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import takewhile

import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.groups import form_groups, read_levels
from survaccessor.columns.lookup import Finder
from survaccessor.columns.missing import complete_rows
from survaccessor.columns.selection import select_several
from survaccessor.core.arrays import Ints, Mask
from survaccessor.core.groups import Groups
from survaccessor.core.options import DataOptions, Purpose
from survaccessor.core.wording import listing, literal, show
from survaccessor.errors import SurvivalDataError
from survaccessor.tables.kinds import TableKind, is_left_by_pandas
from survaccessor.tables.notes import Notes


@dataclass(frozen=True)
class TableKeys:
    strata: list[Column]
    by: list[Column]
    unnamed: list[Column]  # keys of the table that the caller left out, to be pooled over

    @property
    def named(self) -> list[Column]:
        return self.strata + self.by


def table_keys(
    table: pd.DataFrame, kind: TableKind, options: DataOptions, purpose: Purpose
) -> TableKeys:
    """Split the keys into `strata` and `by`, following the options, or else the table's notes."""
    finder = Finder(table)
    leading = takewhile(lambda name: name not in kind.own, table.columns)
    labels: list[Hashable] = [name for name in leading if not is_left_by_pandas(name)]
    own = [finder.find("by", label) for label in labels]
    if options.by is None and options.strata is None:
        stratifying = _noted_strata(table, labels, purpose)
        strata = [replace(c, keyword="strata") for c in own if str(c.name) in stratifying]
        return TableKeys(strata, [c for c in own if str(c.name) not in stratifying], [])
    strata = select_several(finder, "strata", options.strata)
    by = select_several(finder, "by", options.by)
    rest = [key for key in own if not any(_is_same(key, named) for named in strata + by)]
    if options.by is None and purpose != "estimate":  # there must be something to compare or colour
        return TableKeys(strata, rest, [])
    # A Series derived from a key has that key's name, which then goes to the Series.
    taken = [named.name for named in strata + by]
    names = [f"{key.name} (table)" if key.name in taken else key.name for key in rest]
    return TableKeys(
        strata, by, [replace(key, name=name) for key, name in zip(rest, names, strict=True)]
    )


def group_rows(columns: list[Column], missing: str) -> tuple[Mask | None, Ints | None, Groups]:
    """The rows in which no key is missing (None if all), the group of each, and the groups."""
    levels = [read_levels(column) for column in columns]
    gaps = [(column, each.missing) for column, each in zip(columns, levels, strict=True)]
    kept = complete_rows(gaps, missing)
    return kept, *form_groups(columns, levels, kept)


def _is_same(key: Column, named: Column) -> bool:
    return key.name == named.name and key.values.equals(named.values)


def _noted_strata(table: pd.DataFrame, labels: list[Hashable], purpose: Purpose) -> list[str]:
    notes = Notes.of(table)
    known = (notes.strata or []) + (notes.by or [])
    if purpose == "compare" and len(labels) > 1 and any(str(key) not in known for key in labels):
        *strata, last = labels
        raise SurvivalDataError(
            f"The table has the keys {listing([show(key) for key in labels])}, and no longer "
            "says which are groups and which are strata (merge and CSV lose that). Say it, as in "
            f"by={literal(last)}, strata={strata!r}, or by={labels!r}."
        )
    return notes.strata or []
