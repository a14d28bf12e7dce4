"""Matrix products within each segment of the columns of a (terms, items) array.

Long segments go through BLAS in blocks that stay in the processor's cache. Short ones of equal
length are stacked, so that thousands of them cost one call. A single large segment is shared among
threads, in fixed blocks whose results are added in their order.
"""

from collections.abc import Callable, Iterator

import numpy as np

from survaccessor.core.arrays import Floats, Ints, blocks
from survaccessor.core.segments import Segments
from survaccessor.core.threads import for_each, map_in_threads

_VALUES_AT_ONCE = 65_536
_MIN_BLOCK = 1024
_LARGE_SEGMENT, _VALUES_PER_TASK = 2**18, 2**17
# BLAS starts its own threads for a product of more multiplications, and they would get in the way.
_SMALL_PRODUCT = 230_000
MOST_TERMS_IN_THREADS = 64  # with more, those of BLAS do better


def outer_sums(values: Floats, segments: Segments, weights: Floats | None = None) -> Floats:
    """Each segment's sum of weight * x x' over its columns x; 0 for an empty segment."""
    if _is_large(values, segments):
        return _large_outer_sum(values, weights)[None]
    sums = np.zeros((len(segments), len(values), len(values)))
    for owners, items in _stacks(segments, len(values)):
        stack = _stacked(values, owners, items)
        weighted = stack if weights is None else stack * weights[items].reshape(len(owners), 1, -1)
        sums[owners] += weighted @ stack.swapaxes(1, 2)
    return sums


def weighted_sums(values: Floats, segments: Segments, weights: Floats) -> Floats:
    """Each nonempty segment's sum of weight * x over its columns x."""
    if _is_large(values, segments):
        return _add_blocks(lambda items: values[:, items] @ weights[items], values)[None]
    if len(segments) == 1:
        return np.asarray(values @ weights)[None]
    sums = [segments.sum(term * weights) for term in values]
    return np.reshape(sums, (len(values), len(segments))).T


def transform_in_place(values: Floats, segments: Segments, matrices: Floats) -> None:
    """Multiply each column by its segment's square matrix."""
    if _is_large(values, segments):

        def transform(items: slice) -> None:
            for stack in _small_stacks(values[:, items]):
                stack[:] = matrix @ stack

        matrix = np.ascontiguousarray(matrices[0])
        for_each(transform, _tasks(values), values.size)
        return
    for owners, items in _stacks(segments, len(values)):
        product = matrices[owners] @ _stacked(values, owners, items)
        values[:, items] = product.swapaxes(0, 1).reshape(len(values), -1)


def transformed(matrix: Floats, values: Floats) -> Floats:
    """``matrix @ values`` for a square matrix, without the threads of BLAS if it is small."""
    if not 0 < len(values) <= MOST_TERMS_IN_THREADS or values.shape[1] <= _MIN_BLOCK:
        return matrix @ values
    result = np.empty(values.shape)
    for stack, out in zip(_small_stacks(values), _small_stacks(result), strict=True):
        np.matmul(matrix, stack, out=out)
    return result


def combine(values: Floats, segments: Segments, coefficients: Floats) -> Floats:
    """The product of each column with its segment's coefficients: the linear predictor."""
    if _is_large(values, segments):

        def multiply(items: slice) -> None:
            np.matmul(coefficients[0], values[:, items], out=predictor[items])

        predictor = np.empty(values.shape[1])
        for_each(multiply, _tasks(values), values.size)
        return predictor
    if len(segments) == 1:
        return np.asarray(coefficients[0] @ values)
    result = np.zeros(values.shape[1])
    for owners, items in _stacks(segments, len(values)):
        result[items] = (coefficients[owners, None, :] @ _stacked(values, owners, items)).ravel()
    return result


def _is_large(values: Floats, segments: Segments) -> bool:
    return (
        values.size >= _LARGE_SEGMENT
        and len(values) <= MOST_TERMS_IN_THREADS
        and segments.lengths.tolist() == [values.shape[1]]
    )


def _tasks(values: Floats) -> list[slice]:
    length = _small_length(len(values))
    return blocks(values.shape[1], length * max(_VALUES_PER_TASK // (length * len(values)), 1))


def _small_length(n_terms: int) -> int:
    return min(_SMALL_PRODUCT // n_terms**2 // 8 * 8, _MIN_BLOCK)


def _small_stacks(block: Floats) -> list[Floats]:
    """Views of all the columns as (stack, terms, items), for products that BLAS finds small."""
    length = _small_length(len(block))
    whole = block.shape[1] // length * length
    stack = block[:, :whole].reshape(len(block), -1, length).swapaxes(0, 1)
    return [each for each in (stack, block[None, :, whole:]) if each.size]


def _add_blocks(of_block: Callable[[slice], Floats], values: Floats) -> Floats:
    return np.asarray(np.sum(map_in_threads(of_block, _tasks(values), values.size), axis=0))


def _large_outer_sum(values: Floats, weights: Floats | None) -> Floats:
    def of_block(items: slice) -> Floats:
        left = right = values[:, items]
        if weights is not None and weights[items].min() >= 0:
            left = right = left * np.sqrt(weights[items])  # a symmetric product is half the work
        elif weights is not None:
            left = left * weights[items]
        pairs = zip(_small_stacks(left), _small_stacks(right), strict=True)
        return np.asarray(sum((a @ b.swapaxes(1, 2)).sum(axis=0) for a, b in pairs))

    return _add_blocks(of_block, values)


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
