"""P-values adjusted for multiple comparisons."""

import numpy as np
import scipy

from survaccessor.core.arrays import Floats

ADJUSTMENTS = ("holm", "bonferroni", "bh", "none")


def adjusted(p_values: Floats, method: str) -> Floats:
    """The adjusted p-values, as R's `p.adjust`. A NaN stays NaN and does not count as a test."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    ordered = p_values[order]
    if method == "bonferroni":
        ordered = ordered * len(order)
    elif method == "holm":
        ordered = np.maximum.accumulate(ordered * np.arange(len(order), 0, -1))
    elif method == "bh" and len(order):
        ordered = scipy.stats.false_discovery_control(ordered)
    result = p_values.copy()
    result[order] = np.minimum(ordered, 1)
    return result
