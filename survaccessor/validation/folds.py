"""The folds of a cross-validation: drawing them, and whether their metrics can be averaged."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.rows import Rows
from survaccessor.core.wording import listing, show
from survaccessor.errors import SurvivalDataError, warn

# Events in a fold. With 3, a 95% interval of the mean AUC holds the truth about 3 times in 4.
_FEWEST, _ADVISED = 5, 10
_SMALL_SHARE = 0.25  # of the folds' mean number of events


def draw_folds(units: Ints, rows: Rows, n_folds: int, rng: np.random.Generator) -> Ints:
    """The fold of each row of the frame, or -1. The rows of one of `units` stay together.

    Units are dealt out in order of outcome and group, so each fold gets its share of both.
    """
    used, unit = np.unique(units[rows.positions], return_inverse=True)
    if n_folds > len(used):
        raise SurvivalDataError(
            f"folds={n_folds} is more than the {len(used):,} subjects or clusters. Pass fewer."
        )
    has_event, cause, group = np.zeros((3, len(used)), np.intp)
    has_event[unit[rows.event]] = 1
    if rows.causes is not None:
        cause[unit[rows.event]] = rows.causes.codes[rows.event] + 1
    if rows.group is not None:
        group[unit] = rows.group
    keys = rng.permutation(len(used)), _first_occurrence(group), _first_occurrence(cause), has_event
    order = np.lexsort(keys)
    folds = np.full(units.max() + 1, -1)
    folds[used[order]] = np.arange(len(used)) % n_folds
    return folds[units]


def _first_occurrence(codes: Ints) -> Ints:
    """Where each code first occurs. Unlike the code, that does not depend on how labels sort."""
    _, first, place = np.unique(codes, return_index=True, return_inverse=True)
    return first[place]


def warn_of_small_folds(
    rows: Rows, is_case: Mask, fold: Ints, labels: Sequence[Any], at: Floats
) -> None:
    """Warn if the plain mean of the folds' metrics misleads. `fold` has positions in `labels`."""
    frequencies = np.ones(len(fold)) if rows.frequencies is None else rows.frequencies
    events, n_folds = np.bincount(fold, frequencies * is_case), len(np.unique(fold))
    mean = events.sum() / n_folds
    # A fold without events is reported as one that cannot be scored.
    if len(small := np.flatnonzero((events > 0) & (events < _SMALL_SHARE * mean))):
        sizes = [f"{show(labels[each])} has {events[each]:,.0f}" for each in small.tolist()]
        warn(
            f"The folds have {mean:,.0f} events on average, but fold {listing(sizes)}. Each counts "
            "equally, so these can sway the result. Merge them with others, or pass a smaller "
            "number as folds=."
        )
    totals = {"events": events.sum()}
    for time in at.tolist():
        passed = rows.time <= time
        totals[f"events by {show(time)}"] = frequencies[is_case & passed].sum()
        controls = frequencies[~passed | (rows.event & ~is_case)]
        totals[f"subjects without the event at {show(time)}"] = controls.sum()
    # With none at all there is no metric, which has its own warning.
    short = {what: total for what, total in totals.items() if 0 < total < _FEWEST * n_folds}
    if short:
        what, total = min(short.items(), key=lambda item: item[1])
        fix = f"Pass folds={max(int(total // _ADVISED), 2)}."
        if total < 2 * _FEWEST:
            fix = "That is too few even for two folds."
        warn(
            f"The {n_folds} folds have only {total:,.0f} {what} between them. The "
            f"intervals of the mean concordance and AUC are then too narrow. {fix}"
        )
