"""The columns in use, as the partitions of a Dask frame hold them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from dask.delayed import delayed

from survaccessor.columns.selection import Selection
from survaccessor.dask.alignment import Aligned
from survaccessor.dask.lookup import Location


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
