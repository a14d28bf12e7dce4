"""Differences between the groups' Aalen-Johansen cumulative incidences."""

import numpy as np

from survaccessor.comparisons.contrasts import wald_difference
from survaccessor.comparisons.groups import Pairs
from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.core.rows import Rows
from survaccessor.counting.counts import Counts
from survaccessor.estimators.incidence import cumulative_incidence, incidence_gradient
from survaccessor.estimators.robust_variance import Influence, RobustVariance


def compare_incidence(
    rows: Rows, counts: Counts, pairs: Pairs, confidence: Confidence, at: Floats, cause: int
) -> Result:
    """The differences in one cause's cumulative incidence, with `compare_survival`'s columns.

    `rows` were read with competing causes, `counts` are those of all causes together, and `cause`
    is a code from `read_causes`. The result goes to ``comparison_table(..., per_stratum=True)``.
    """
    curve = cumulative_incidence(rows, counts, np.array([cause]), confidence, at, False).columns
    difference = np.subtract(*pairs.sides(curve["incidence"]))
    variance = np.add(*pairs.sides(curve["std_error"] ** 2))
    if (robust := RobustVariance.of(counts)) and robust.spans_groups:
        variance -= 2 * _covariance(rows, robust, pairs, counts.snap(at), cause)
    std_error = np.sqrt(np.maximum(variance, 0))
    columns = {"time": at, "difference": difference}
    return pairs.result(columns | wald_difference(difference, std_error, confidence))


def _covariance(rows: Rows, robust: RobustVariance, pairs: Pairs, at: Floats, cause: int) -> Floats:
    """The covariance of each pair's incidences at each time, from the clusters that they share."""
    from scipy.sparse import csr_array  # slow to import

    counts, members, clusters = robust.counts, robust.members, robust.clusters
    assert clusters.index is not None
    robust.check_passes("at", len(at))
    place = counts.segments.owner[members.exit_cell], clusters.index
    weights = 1 if clusters.weights is None else clusters.weights
    gradient, has_entry = incidence_gradient(rows, counts, cause), counts.n_enter is not None
    covariance = np.empty((len(pairs.group), len(at)))
    for column, time in enumerate(at.tolist()):
        own, others = (Influence.of(g, counts.segments, members, has_entry) for g in gradient(time))
        influence = weights * (own.total + others.total)
        totals = csr_array((influence, place), shape=(counts.groups.size, clusters.size))
        covariance[:, column] = (totals[pairs.group] * totals[pairs.reference]).sum(axis=1)
    return covariance
