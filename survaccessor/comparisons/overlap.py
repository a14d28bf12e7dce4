"""Whether the groups overlap in their covariates, as an adjusted curve needs them to."""

from collections.abc import Sequence

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.wording import show
from survaccessor.errors import warn

_MOST_OUTSIDE = 0.75  # the share of the other subjects that may lie outside a group's range
_MOST_OF_ALL = 0.25  # and the share of all subjects, for a single covariate
_TAIL = 0.01  # left out at each end of the range, so that a few outliers hide nothing
_BY_CHANCE = 1e-4  # how often randomised groups may be warned of
_ROWS_JUDGED = 10_000


def warn_of_poor_overlap(
    columns: Floats,
    group: Ints,
    weights: Floats | None,
    names: Sequence[str],
    labels: Sequence[str],
) -> None:
    """Warn if many subjects lie outside a group's range of covariates.

    `columns` has a row for each subject and a column for each coded covariate, without the terms
    of the groups themselves; `names` has the covariate behind each column. `group` numbers each
    row's group from 0, and `labels` has the text for each group, such as ``"arm='b'"``.

    Each covariate is judged, and then the linear discriminant of the group and the others.
    Ordinary confounding shifts the discriminant far, so only a wide gap in that counts.
    """
    if len(labels) < 2 or columns.shape[1] == 0:
        return
    rows, weight = _thinned(group, np.ones(len(group)) if weights is None else weights)
    x, group = columns[rows].astype(np.float64), group[rows]
    x -= x.mean(axis=0)
    x /= np.where(x.any(axis=0), x.std(axis=0), 1)
    inverse = np.linalg.pinv(x.T @ x, 1e-10, hermitian=True)
    covariates = {name: np.flatnonzero(np.array(names) == name) for name in dict.fromkeys(names)}
    is_level = np.array([len(covariates[name]) > 2 for name in names])
    is_level &= np.isin(columns[rows], (0, 1)).all(axis=0)
    chance = _BY_CHANCE / (len(labels) * (len(covariates) + 1))
    for level in np.unique(group).tolist():
        own = group == level
        if own.all():
            return
        outside = _outside_range(x, own, weight)
        # Many rare levels add up, so one of several is outside only if the group has none of it.
        outside[:, is_level] = x[:, is_level] > x[own][:, is_level].max(axis=0)
        shares = {
            name: _share_of_others(outside[:, k], own, weight, len(k) - 1, chance)
            for name, k in covariates.items()
        }
        worst = max(shares, key=lambda name: shares[name])
        share, what = shares[worst], f"of {show(worst)}"
        if share <= min(_MOST_OUTSIDE, _MOST_OF_ALL * weight.sum() / weight[~own].sum()):
            discriminant = x @ (inverse @ x[own].sum(axis=0))
            outside = _outside_range(discriminant[:, None], own, weight)
            share = _share_of_others(outside, own, weight, x.shape[1], chance)
            what = "of the covariates taken together"
            if share <= _MOST_OUTSIDE:
                continue
        warn(
            f"The groups hardly overlap: {share:.0%} of the other subjects lie outside the range "
            f"{what} in {labels[level]}, so its adjusted curve is an extrapolation of the model. "
            "Keep the subjects who could have been in any of the groups."
        )
        return


def _thinned(group: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """A fixed sample of the rows of large groups, with weights that make up for the rest."""
    sizes = np.bincount(group, weights > 0)
    kept = np.minimum(max(_ROWS_JUDGED / len(sizes), 100) / np.maximum(sizes, 1), 1)[group]
    rows = np.flatnonzero((np.random.default_rng(0).random(len(group)) < kept) & (weights > 0))
    return rows, weights[rows] / kept[rows]


def _outside_range(x: Floats, own: Mask, weight: Floats) -> Mask:
    """For each row and column, whether the value lies outside the range of the rows of `own`."""
    order = np.argsort(x[own], axis=0)
    values = np.take_along_axis(x[own], order, axis=0)
    cumulative = np.cumsum(weight[own][order], axis=0) / weight[own].sum()
    low, high = (
        values[np.argmax(cumulative > share, axis=0), np.arange(x.shape[1])]
        for share in (_TAIL, 1 - _TAIL)
    )
    return np.asarray((x < low) | (x > high))


def _share_of_others(outside: Mask, own: Mask, weight: Floats, fitted: int, chance: float) -> float:
    """The share of the other subjects that is `outside` in any column; 0 if that may be chance.

    `fitted` is the number of coefficients, or further levels, that could help to separate them.
    """
    # At random, n subjects fall in some range that holds a share f of all at most n f^(n-1) of
    # the time. Each fitted coefficient can place about two more of them.
    n, outside = int(own.sum()), np.asarray(outside.any(axis=1))
    if n * (1 - outside.mean()) ** max(n - 1 - 2 * fitted, 0) >= chance:
        return 0.0
    return float(weight[~own] @ outside[~own] / weight[~own].sum())
