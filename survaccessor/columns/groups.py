"""Assigning each row to its combination of `strata` and `by` values."""

from collections.abc import Sequence

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.levels import warn_of_lookalikes
from survaccessor.core.arrays import Ints, Mask
from survaccessor.core.groups import Groups, Key, Levels, combine_codes
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError


def form_groups(
    columns: Sequence[Column], levels: Sequence[Levels], kept: Mask | None
) -> tuple[Ints | None, Groups]:
    """The group of each kept row (None without keys) and the groups. Strata come first."""
    if not columns:
        return None, Groups()
    codes = [each.codes if kept is None else each.codes[kept] for each in levels]
    sizes = [len(each.values) for each in levels]
    group, per_key = combine_codes(list(zip(codes, sizes, strict=True)), len(codes[0]))
    keys: dict[str, list[Key]] = {"strata": [], "by": []}
    for column, each, key_codes in zip(columns, levels, per_key, strict=True):
        role = keys["strata" if column.keyword == "strata" else "by"]
        name = f"{column.keyword}_{len(role)}" if column.name is None else column.name
        if any(name == key.name for key in keys["strata"] + keys["by"]):
            raise SurvivalDataError(
                f"{show(name)} stands twice among by= and strata=. Name each column once, or "
                "give one of them another name with .rename()."
            )
        role.append(Key(name, each.values, key_codes))
        if each.values.dtype.kind not in "biufmM":
            warn_of_lookalikes(column, each.values.take(np.unique(key_codes)))
    return group, Groups(len(per_key[0]), tuple(keys["strata"]), tuple(keys["by"]))
