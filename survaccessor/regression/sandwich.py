"""The robust covariance of the estimates of many independent models."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.clusters import Clusters
from survaccessor.core.segments import Segments
from survaccessor.counting.keys import number_keys
from survaccessor.regression.products import outer_sums

_ROUNDING = 1e-14  # a robust variance, relative to the one in which each row is a cluster


def robust_covariance(influence: Floats, models: Segments, clusters: Clusters) -> Floats:
    """Each model's sum over its clusters of the squared influence, from a row for each estimate.

    It is NaN for an estimate whose influences cancel within each cluster, as in a single cluster.
    """
    squared_weights = None if clusters.weights is None else clusters.weights**2
    of_rows = outer_sums(influence, models, squared_weights)
    if clusters.index is None:
        return of_rows
    size = clusters.size
    keys, index = number_keys(models.owner * size + clusters.index, len(models) * size)
    of_models = Segments(np.searchsorted(keys, np.arange(len(models) + 1) * size))
    covariance = outer_sums(
        Clusters(index, len(keys), clusters.weights).totals(influence), of_models
    )
    left = (covariance >= _ROUNDING * of_rows).diagonal(axis1=1, axis2=2)
    left = left & (of_models.lengths > 1)[:, None]
    return np.where(left[:, :, None] & left[:, None, :], covariance, np.nan)
