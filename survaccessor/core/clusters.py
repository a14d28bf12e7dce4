"""The independent units over which a robust variance adds up influences."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints


@dataclass(frozen=True)
class Clusters:
    """The robust variance is the sum over clusters of (sum of weight x influence)^2.

    A row's influence is the derivative of the estimate with respect to the row's weight. A row that
    stands for f independent subjects of sampling weight w has the weight w sqrt(f) here.
    """

    index: Ints | None  # each row's cluster; None if every row is a cluster of its own
    size: int
    weights: Floats | None

    def take(self, rows: Array) -> "Clusters":
        """The clusters of the rows at these positions. Some clusters may be left empty."""
        weights = None if self.weights is None else self.weights[rows]
        if self.index is None:
            return Clusters(None, len(rows), weights)
        return Clusters(self.index[rows], self.size, weights)

    def totals(self, influence: Floats) -> Floats:
        """Each cluster's weighted influence. The last axis runs over rows, then over clusters."""
        weighted = influence if self.weights is None else influence * self.weights
        if self.index is None:
            return weighted
        flat = weighted.reshape(-1, len(self.index))
        totals = np.array([np.bincount(self.index, each, self.size) for each in flat], np.float64)
        return totals.reshape(*weighted.shape[:-1], self.size)

    def covariance(self, influence: Floats) -> Floats:
        """The robust covariance of estimates, from a matrix with a row of influences for each."""
        totals = self.totals(influence)
        return totals @ totals.T
