"""Warnings for groups or strata that are too small for a comparison to mean much."""

import numpy as np

from survaccessor.core.arrays import Array
from survaccessor.core.groups import Groups, Key
from survaccessor.core.wording import listing, literal, show
from survaccessor.errors import warn

_SMALL_GROUP = 5  # subjects
_MANY_SMALL_GROUPS = 10
_MANY_FRACTIONS = 20
_MANY_STRATA = 10


def warn_of_sparse_groups(groups: Groups, subjects: Array, stratified: bool) -> None:
    """Warn if `by` looks continuous, or if few strata hold more than one group."""
    _warn_of_continuous_by(groups, subjects)
    if stratified:
        _warn_of_fine_strata(groups, subjects)


def _warn_of_continuous_by(groups: Groups, subjects: Array) -> None:
    keys = [key for key in groups.each_level.by if key.levels.dtype != "category"]
    sizes = np.bincount(groups.level, subjects)
    n_small = np.count_nonzero(sizes < _SMALL_GROUP)
    is_by_design = sizes.min() == sizes.max() > 2  # a measurement never gives equal groups
    is_sparse = n_small >= _MANY_SMALL_GROUPS and not is_by_design
    if not keys or not (is_sparse or any(map(_has_many_fractions, keys))):
        return
    name = max(keys, key=lambda key: len(np.unique(key.codes))).name
    warn(
        f"by={show(name)} makes {len(sizes):,} groups, {n_small:,} of them with fewer than "
        f"{_SMALL_GROUP} subjects. Each value is a group of its own, and with many small groups a "
        f"p-value is far too small. For a measurement, use "
        f"cox(covariates=[{literal(name)}], by=[]) or bin it with pd.qcut. If these groups are "
        "meant, pass by= a categorical column."
    )


def _has_many_fractions(key: Key) -> bool:
    if key.levels.dtype.kind != "f":
        return False
    values = key.levels.to_numpy(np.float64)[np.unique(key.codes)]
    return int(np.count_nonzero(values != np.floor(values))) > _MANY_FRACTIONS


def _warn_of_fine_strata(groups: Groups, subjects: Array) -> None:
    groups_per_stratum = np.bincount(groups.stratum)
    compared, total = subjects[groups_per_stratum[groups.stratum] > 1].sum(), subjects.sum()
    # With nobody to compare, the statistic is NaN and has a warning of its own.
    if len(groups_per_stratum) >= _MANY_STRATA and 0 < compared < total / 2:
        names = [key.name for key in groups.strata]
        warn(
            f"Only {compared:,.0f} of {total:,.0f} subjects are in a stratum with more than one "
            f"group, and the others add nothing to this result: the strata "
            f"({listing([show(name) for name in names])}) are too fine. Pass coarser strata=, or "
            f"adjust for them with hazard_ratio(covariates=[{', '.join(map(literal, names))}], "
            "strata=[])."
        )
