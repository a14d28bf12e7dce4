"""The folds of a cross-validation, and the average of what each of them gives."""

import numpy as np

from survaccessor.core.arrays import Ints
from survaccessor.core.rows import Rows
from survaccessor.errors import SurvivalDataError


def draw_folds(units: Ints, rows: Rows, n_folds: int, rng: np.random.Generator) -> Ints:
    """The fold of each row of the frame, or -1. The rows of one of `units` stay together.

    Units are dealt out in order of outcome and group, so each fold gets its share of both.
    """
    used, unit = np.unique(units[rows.positions], return_inverse=True)
    if n_folds > len(used):
        raise SurvivalDataError(
            f"folds={n_folds} is more than the {len(used):,} subjects or clusters. Pass fewer."
        )
    outcome, group = np.zeros((2, len(used)), np.intp)
    kinds = np.ones_like(unit) if rows.causes is None else rows.causes.codes + 1
    outcome[unit[rows.event]] = kinds[rows.event]
    if rows.group is not None:
        group[unit] = rows.group
    order = np.lexsort((rng.permutation(len(used)), group, outcome))
    folds = np.full(units.max() + 1, -1)
    folds[used[order]] = np.arange(len(used)) % n_folds
    return folds[units]
