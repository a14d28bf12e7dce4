"""Results as plain DataFrames."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.core.arrays import Ints
from survaccessor.core.groups import Groups, Key
from survaccessor.core.results import Result
from survaccessor.core.wording import literal, show
from survaccessor.errors import SurvivalDataError
from survaccessor.tables.kinds import is_reserved_name, recognise


def to_frame(result: Result, groups: Groups) -> pd.DataFrame:
    """The keys of `groups`, then the columns of the result."""
    kind = recognise(result.columns) if groups.keys else None
    columns: dict[Hashable, Any] = {}
    for key in groups.keys:
        if key.name in result.columns or (kind and is_reserved_name(kind, key.name)):
            raise SurvivalDataError(
                f"The group column {show(key.name)} has a name that this result uses for "
                "something else. Rename it first, as in "
                f"df.rename(columns={{{literal(key.name)}: {f'{key.name}_group'!r}}})."
            )
        columns[key.name] = _key_column(key, result.rows.lengths)
    columns.update(result.columns.items())
    return pd.DataFrame(columns, copy=False)


def _key_column(key: Key, repeats: Ints | int) -> Any:
    if isinstance(key.levels.dtype, np.dtype) and key.levels.dtype.kind != "O":
        return key.levels.to_numpy()[key.codes].repeat(repeats)
    # As a Series, so that pandas does not infer another dtype for objects.
    values = key.levels.array.take(np.repeat(key.codes, repeats))
    return pd.Series(values, dtype=key.levels.dtype, copy=False)


def with_level_labels(result: Result, levels: Groups) -> Result:
    """Put the values of `by` in place of the level numbers in `group` and `reference`."""
    columns: dict[str, Any] = dict(result.columns)
    for name in ("group", "reference"):
        chosen = levels.take(columns[name])
        if len(chosen.by) == 1:
            columns[name] = _key_column(chosen.by[0], 1)
        else:
            columns[name] = pd.Series(chosen.labels(), dtype=object)
    return Result(result.rows, columns)


def with_cause_labels(result: Result, causes: "pd.Series[Any]") -> Result:
    labels = _key_column(Key("cause", causes, result.columns["cause"]), 1)
    return Result(result.rows, result.columns | {"cause": labels})
