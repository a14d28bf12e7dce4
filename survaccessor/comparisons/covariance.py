"""Operations on stacks of singular covariance matrices, one matrix per comparison."""

import numpy as np
import scipy

from survaccessor.core.arrays import Floats, Ints, Mask


def connected_components(links: Mask) -> Ints:
    """The strongly connected component of each level, from adjacency matrices."""
    comparisons, levels, _ = links.shape
    if (links | np.eye(levels, dtype=bool)).all():
        return np.repeat(np.arange(comparisons)[:, None], levels, axis=1)
    comparison, source, target = np.nonzero(links)
    edges = tuple((comparison * levels + end).astype(np.int32) for end in (source, target))
    graph = scipy.sparse.csr_matrix(
        (np.ones(len(comparison)), edges), shape=(comparisons * levels,) * 2
    )
    labels: Ints = scipy.sparse.csgraph.connected_components(graph, connection="strong")[1]
    return labels.reshape(comparisons, levels)


def from_off_diagonal(products: Floats) -> Floats:
    """The covariance matrices whose rows add to 0, from their negated off-diagonal entries.

    Summing each row to get the diagonal avoids cancellation.
    """
    diagonal = np.arange(products.shape[-1])
    covariance = -products
    covariance[:, diagonal, diagonal] = 0
    covariance[:, diagonal, diagonal] = 0 - covariance.sum(axis=2)
    return covariance


def restricted(matrices: Floats, free: Mask) -> Floats:
    """The matrices with identity rows and columns for the levels that are not `free`."""
    return np.where(free[:, :, None] & free[:, None, :], matrices, np.eye(free.shape[1]))
