"""Matrix products within each segment of the columns of a (terms, items) array.

Long segments go through BLAS in blocks that stay in the processor's cache. Short ones of equal
length are stacked, so that thousands of them cost one call.
"""

from collections.abc import Iterator

import numpy as np

from survaccessor.core.arrays import Floats, Ints, blocks
from survaccessor.core.segments import Segments

_VALUES_AT_ONCE = 65_536
_MIN_BLOCK = 1024


def outer_sums(values: Floats, segments: Segments, weights: Floats | None = None) -> Floats:
    """Each segment's sum of weight * x x' over its columns x; 0 for an empty segment."""
    sums = np.zeros((len(segments), len(values), len(values)))
    for owners, items in _stacks(segments, len(values)):
        stack = _stacked(values, owners, items)
        weighted = stack if weights is None else stack * weights[items].reshape(len(owners), 1, -1)
        sums[owners] += weighted @ stack.swapaxes(1, 2)
    return sums


def weighted_sums(values: Floats, segments: Segments, weights: Floats) -> Floats:
    """Each nonempty segment's sum of weight * x over its columns x."""
    if len(segments) == 1:
        return np.asarray(values @ weights)[None]
    sums = [segments.sum(term * weights) for term in values]
    return np.reshape(sums, (len(values), len(segments))).T


def transform_in_place(values: Floats, segments: Segments, matrices: Floats) -> None:
    """Multiply each column by its segment's square matrix."""
    for owners, items in _stacks(segments, len(values)):
        product = matrices[owners] @ _stacked(values, owners, items)
        values[:, items] = product.swapaxes(0, 1).reshape(len(values), -1)


def combine(values: Floats, segments: Segments, coefficients: Floats) -> Floats:
    """The product of each column with its segment's coefficients: the linear predictor."""
    if len(segments) == 1:
        return np.asarray(coefficients[0] @ values)
    result = np.zeros(values.shape[1])
    for owners, items in _stacks(segments, len(values)):
        result[items] = (coefficients[owners, None, :] @ _stacked(values, owners, items)).ravel()
    return result


def _stacks(segments: Segments, n_terms: int) -> Iterator[tuple[Ints, slice | Ints]]:
    """Some segments and equally many items of each, until all items have come once."""
    if not n_terms:
        return
    block = max(_VALUES_AT_ONCE // n_terms, _MIN_BLOCK)
    by_length = np.argsort(segments.lengths, kind="stable")
    lengths, firsts = np.unique(segments.lengths[by_length], return_index=True)
    for length, alike in zip(lengths.tolist(), np.split(by_length, firsts[1:]), strict=True):
        if not length:
            continue
        for some in blocks(len(alike), max(block // length, 1)):
            owners = alike[some]
            start, stop = int(segments.starts[owners[0]]), int(segments.stops[owners[-1]])
            if len(owners) == 1:
                for first in range(start, stop, block):
                    yield owners, slice(first, min(first + block, stop))
            elif stop - start == len(owners) * length:
                yield owners, slice(start, stop)
            else:
                yield owners, (segments.starts[owners, None] + np.arange(length)).ravel()


def _stacked(values: Floats, owners: Ints, items: slice | Ints) -> Floats:
    """The items as (segments, terms, items of each)."""
    chosen = values[:, items] if isinstance(items, slice) else values.take(items, axis=1)
    return chosen.reshape(len(values), len(owners), -1).swapaxes(0, 1)
