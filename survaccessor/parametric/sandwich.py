"""The robust covariance of maximum likelihood estimates."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.counting.intervals import Intervals
from survaccessor.regression.products import outer_sums, transform_in_place


def sandwich(intervals: Intervals, scores: Floats, inverse_information: Floats) -> Floats:
    """Each group's sum over its clusters of the squared influence, I^-1 (sum of weight x score).

    It is NaN for a group of one cluster, whose scores add up to 0.
    """
    clusters, segments = intervals.clusters_within_groups
    influence = np.array(clusters.totals(scores))
    transform_in_place(influence, segments, inverse_information)
    return np.where(segments.lengths[:, None, None] > 1, outer_sums(influence, segments), np.nan)
