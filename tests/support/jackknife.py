"""The infinitesimal jackknife, by numerical derivatives in the weights of the clusters."""

import numpy as np


def influences(estimate, rows, step=1e-4):
    """A row for each value of `cluster`; `estimate` maps rows with a `weight` to an array."""

    def moved(cluster, by):
        weight = rows["weight"] * (1 + by * (rows["cluster"] == cluster))
        return np.asarray(estimate(rows.assign(weight=weight)), dtype=float)

    clusters = rows["cluster"].unique()
    return np.array([moved(each, step) - moved(each, -step) for each in clusters]) / (2 * step)


def std_errors(estimate, rows):
    return np.linalg.norm(influences(estimate, rows), axis=0)
