"""The array types that the layers hand to each other, and working through long ones in blocks."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

BLOCK = 2**15


Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]


def blocks(length: int, size: int = BLOCK) -> list[slice]:
    return [slice(start, start + size) for start in range(0, length, size)]


def blockwise(formula: Callable[..., Sequence[Floats]], *arrays: Array) -> Sequence[Floats]:
    """Apply a formula that works item by item, without a long temporary for each of its steps."""
    length = len(arrays[0])
    if length <= BLOCK:
        return formula(*arrays)
    results: list[Floats] = []
    for block in blocks(length):
        parts = formula(*(each[block] for each in arrays))
        results = results or [np.empty(length) for _ in parts]
        for result, part in zip(results, parts, strict=True):
            result[block] = part
    return results
