"""The columns in use, as the partitions of a Dask frame hold them.

Series are matched to the rows by the rule that pandas follows. Dask's own `assign` will not do: it
takes an outer join of some indexes, and an empty partition adopts the rows of the Series.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from dask.base import tokenize
from dask.delayed import delayed

from survaccessor.columns.column import Column
from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import Selection
from survaccessor.dask.categories import concatenate, ordered_dtypes, with_common_order
from survaccessor.dask.lookup import Derived, Location
from survaccessor.errors import SurvivalDataError

# Dask has no public way to ask how two collections are related. Should this one go, they count as
# unrelated, and are matched by their indexes alone.
_EXPRESSIONS = "dask.dataframe.dask_expr._expr"

# A partition of the frame, and the values of each Series for its rows.
Aligned = tuple[pd.DataFrame, "list[pd.Series[Any]]"]


@dataclass(frozen=True)
class Partitions:
    wanted: Selection  # the columns of the frame's metadata
    locations: list[Location]
    aligned: list[Any]  # a delayed `Aligned`, or None, for each partition

    def reduce(self, first: Callable[..., Any], merge: Callable[..., Any], *shared: Any) -> Any:
        """Merge ``first(columns, *shared)`` of all partitions; None if one cannot be aligned."""
        step = delayed(partial(_first, first, self.wanted, self.locations), pure=False)
        once = delayed(_Opaque(shared), traverse=False, pure=False)
        parts = [step(partition, once) for partition in self.aligned]
        while len(parts) > 1:  # two at a time, which bounds what a worker holds
            pairs = [parts[i : i + 2] for i in range(0, len(parts), 2)]
            parts = [delayed(partial(_merge, merge), pure=False)(*pair) for pair in pairs]
        return parts[0].compute()


class _Opaque:
    """Keeps Dask from searching the values for collections, or copying them into each task."""

    def __init__(self, values: tuple[Any, ...]) -> None:
        self.values = values


def _first(
    function: Callable[..., Any],
    wanted: Selection,
    locations: list[Location],
    aligned: Aligned | None,
    shared: _Opaque,
) -> Any:
    if aligned is None:
        return None
    values = (location.read(*aligned) for location in locations)
    return function(wanted.map(lambda c: replace(c, values=next(values))), *shared.values)


def _merge(function: Callable[..., Any], *parts: Any) -> Any:
    return None if any(part is None for part in parts) else function(*parts)


def alignments(frame: Any, derived: Derived) -> Iterator[list[Any]]:
    """Yield ways to get a delayed `Aligned` per partition, the cheapest first.

    A partition is None where a way does not find its rows. The last way always does, or refuses.
    """
    series = [each for _, each in derived]
    if not series:
        yield [delayed(_pair)(part, ()) for part in frame.to_delayed()]
    elif all(each.npartitions == frame.npartitions for each in series):
        related = [_has_same_source(frame, each) for each in series]
        if all(related) and all(_has_same_steps(frame, each, "Filter") for each in series):
            yield _by_position(frame, series)
        by_label = tuple(
            same or (frame.known_divisions and frame.divisions == each.divisions)
            for same, each in zip(related, series, strict=True)
        )
        parts = zip(*(_as_written(each) for each in (frame, *series)), strict=True)
        yield [delayed(_pair)(part, by_label, *rest) for part, *rest in parts]
    yield _by_whole_index(frame, derived)


def _by_position(frame: Any, series: list[Any]) -> list[Any]:
    """Pair the partitions in one expression, which reads only the columns in use, and once."""
    paired = frame.map_partitions(
        _boxed_pair,
        *series,
        meta=(None, object),
        enforce_metadata=False,
        align_dataframes=False,
        clear_divisions=True,
    )
    return [delayed(_unbox)(part) for part in paired.to_delayed()]


def _by_whole_index(frame: Any, derived: Derived) -> list[Any]:
    """Align each Series in one task, which holds it and the frame's index whole."""
    parts = _as_written(frame)
    indexes = [part.index for part in parts]
    cut = [
        delayed(_cut)(keyword, indexes, _as_written(each), _has_same_source(frame, each))
        for keyword, each in derived
    ]
    return [delayed(_pair)(part, (), *(each[i] for each in cut)) for i, part in enumerate(parts)]


def _as_written(collection: Any) -> list[Any]:
    """Return the partitions unoptimized: a filter pushed into a Parquet read renumbers the rows."""
    return list(collection.to_delayed(optimize_graph=False))


def _has_same_source(frame: Any, series: Any) -> bool:
    """Whether partitions of the same number come from the same rows, and keep their labels."""
    try:
        is_aligned = import_module(_EXPRESSIONS).are_co_aligned(frame.expr, series.expr)
    except (ImportError, AttributeError):
        return False
    return bool(is_aligned) and _has_same_steps(frame, series, "ResetIndex")


def _has_same_steps(frame: Any, series: Any, name: str) -> bool:
    try:
        kind = getattr(import_module(_EXPRESSIONS), name)
        steps = [set(map(tokenize, each.expr.find_operations(kind))) for each in (frame, series)]
    except (ImportError, AttributeError):
        return False
    return steps[0] == steps[1]


def _pair(
    partition: pd.DataFrame, by_label: tuple[bool, ...], *series: "pd.Series[Any]"
) -> Aligned | None:
    aligned, index = [], partition.index
    for i, values in enumerate(series):
        if not len(index):
            aligned.append(values.iloc[:0])
        elif values.index.equals(index):
            aligned.append(values)
        elif by_label[i] and values.index.is_unique and index.isin(values.index).all():
            aligned.append(values.reindex(index))
        else:
            return None
    # Unrelated indexes are equal only if the Series has no rows where the frame has none.
    if not len(index) and any(len(s) and not ok for s, ok in zip(series, by_label, strict=False)):
        return None
    return partition, aligned


def _boxed_pair(partition: pd.DataFrame, *series: "pd.Series[Any]") -> "pd.Series[Any]":
    box = np.empty(1, dtype=object)
    box[0] = _pair(partition, (False,) * len(series), *series)
    return pd.Series(box)


def _unbox(box: "pd.Series[Any]") -> Any:
    return box.iloc[0]


def _cut(
    keyword: str, indexes: "list[pd.Index[Any]]", pieces: "list[pd.Series[Any]]", related: bool
) -> "list[pd.Series[Any]]":
    """Return the Series that `pieces` make up, aligned with each of the `indexes`."""
    filled = [index for index in indexes if len(index)]
    if not filled:
        return [pieces[0].iloc[:0]] * len(indexes)
    rows = pd.DataFrame(index=filled[0].append(filled[1:]))
    paired = related and len(pieces) == len(indexes) and all(p.index.is_unique for p in pieces)
    if paired and not rows.index.is_unique:
        # Each file numbers its rows from 0, so a label means a row only within its partition.
        return [piece.reindex(index) for piece, index in zip(pieces, indexes, strict=True)]
    whole = concatenate([piece for piece in pieces if len(piece)] or pieces[:1])
    whole = with_common_order(Column(keyword, whole.name, whole), ordered_dtypes(pieces))
    try:
        values = Finder(rows).find(keyword, whole).values
    except SurvivalDataError:
        raise SurvivalDataError(
            f"The Series given as {keyword}= cannot be aligned with the frame: its index repeats "
            "labels or shares none. Pass a callable of the frame, or make the Series a column "
            "with assign before the frame is filtered or repartitioned."
        ) from None
    ends = np.cumsum([0, *map(len, indexes)])
    return [values.iloc[start:end] for start, end in pairwise(ends)]
