"""Whether the variance is robust, and over which clusters."""

import numpy as np

from survaccessor.columns.selection import Selection
from survaccessor.columns.subjects import number_labels
from survaccessor.core.clusters import Clusters
from survaccessor.core.rows import Rows
from survaccessor.core.wording import plural
from survaccessor.errors import SurvivalDataError, warn

_FEW_CLUSTERS = 30


def is_robust(rows: Rows, selection: Selection, robust: bool | None) -> bool:
    if robust is not None:
        return robust
    return bool(selection.cluster) or (rows.subjects is not None and rows.subjects.recurrent)


def form_clusters(rows: Rows, selection: Selection) -> Clusters:
    if selection.cluster:
        index = number_labels(selection.cluster, rows)
        clusters = Clusters(index, int(index.max()) + 1, rows.weights)
        if clusters.size == 1:
            raise SurvivalDataError(
                f"The {selection.cluster[0].title} has only one value, and a robust variance "
                "compares clusters with one another. Pass the column of families, sites or "
                "pairs, or leave out cluster=."
            )
        _warn_of_few(clusters.size, "cluster")
        return clusters
    # Each of the equal subjects that a row stands for is a cluster of its own.
    weights, frequencies = rows.weights, rows.frequencies
    if weights is not None and frequencies is not None:
        weights = weights / np.sqrt(frequencies)
    if rows.subjects is None:
        clusters = Clusters(None, len(rows.time), weights)
    else:
        clusters = Clusters(rows.subjects.index, int(rows.subjects.index[-1]) + 1, weights)
    if clusters.size < _FEW_CLUSTERS:
        mean_frequency = 1 if frequencies is None else max(frequencies.mean(), 1)
        _warn_of_few(round(clusters.size * mean_frequency), "subject")
    return clusters


def _warn_of_few(count: int, noun: str) -> None:
    if count < _FEW_CLUSTERS:
        warn(
            f"The robust variance rests on only {plural(count, noun)}. With fewer than "
            f"{_FEW_CLUSTERS} clusters it tends to be too small, and so do confidence intervals "
            "and p-values. Pass robust=False for the variance of independent rows."
        )
