"""The groups of a comparison: whether there are enough, and which pairs to compare."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.groups import Groups, Key
from survaccessor.core.limits import WIDE_ROW_BYTES, Limit, check_memory, check_steps
from survaccessor.core.results import Columns, Result
from survaccessor.core.rows import Rows
from survaccessor.core.segments import Segments
from survaccessor.core.wording import listing, literal, show
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.estimators.robust_variance import has_one_cluster, warn_of_one_cluster

_SMALL_GROUP = 5  # subjects
_MANY_SMALL_GROUPS = 10
_MANY_FRACTIONS = 20
_MANY_STRATA = 10
_TOO_SMALL = "the robust standard errors and p-values of comparisons with it may be far too small"


def check_groups(
    groups: Groups, what: str, limit: Limit | None = None, *, per_stratum: bool = False
) -> None:
    """Raise unless `by` gives from two groups up to the limit; `what` names the method."""
    if not groups.by:
        raise SurvivalDataError(f"{what} compares groups. Name their column with by=.")
    levels = groups.each_level
    names = ", ".join(show(key.name) for key in groups.by)
    if levels.size < 2:
        raise SurvivalDataError(
            f"{what} needs at least two groups, but by={names} has only "
            f"{show(levels.labels()[0])}. Check that column and the filter that came before."
        )
    if limit is not None and levels.size > limit.most:
        raise limit.refusal(what, f"by={names} has {levels.size:,}")
    if per_stratum:
        check_memory(
            f"{what} with per_stratum=True",
            "Split the frame by stratum first.",
            45,
            strata=groups.each_stratum.size,
            groups_squared=levels.size**2,
        )


def check_tests(counts: Counts, tests: int, rows_each: int = 1) -> None:
    """Raise if the rank tests would together take too many steps or rows."""
    fix = "Pass fewer tests in test=."
    check_memory("A rank test", fix, WIDE_ROW_BYTES, tests=tests, rows_each=rows_each)
    check_steps("A rank test", fix, 5, tests=tests, distinct_times=len(counts.time_index))


def warn_of_sparse_counts(counts: Counts, stratified: bool) -> None:
    # Fractional weights may add to less than the number of rows, and so of distinct times.
    least = 0 if counts.integer_weights else counts.segments.lengths
    _warn_of_sparse_groups(counts.groups, np.maximum(counts.subjects, least), stratified)


def warn_of_sparse_rows(rows: Rows, stratified: bool) -> None:
    assert rows.group is not None
    frequencies = rows.frequencies if rows.sampling or rows.integer_weights else None
    _warn_of_sparse_groups(rows.groups, np.bincount(rows.group, frequencies), stratified)


def warn_of_single_cluster_groups(rows: Rows, per_stratum: bool) -> None:
    """Warn of a group that is one cluster: its residuals add to 0, so its variance is left out."""
    groups = rows.groups if per_stratum else rows.groups.each_level
    group = rows.group if per_stratum else rows.level
    if rows.clusters is None or group is None or not groups.by:
        return
    if (alone := has_one_cluster(group, groups.size, rows.clusters, rows.frequencies)).any():
        warn_of_one_cluster(groups.describe(alone), _TOO_SMALL)


def warn_of_single_cluster_levels(rows: Rows) -> None:
    """The same warning for the levels of categorical and 0/1 covariates."""
    if rows.clusters is None:
        return
    names = []
    for covariate in rows.covariates or []:
        values, levels = covariate.values, covariate.levels
        if levels is None and not ((values == 0) | (values == 1)).all():
            continue
        levels = levels or [0, 1]
        alone = has_one_cluster(values.astype(np.intp), len(levels), rows.clusters, None)
        names += [f"{covariate.name}={show(levels[i])}" for i in np.flatnonzero(alone)]
    if names:
        warn_of_one_cluster(listing(names), _TOO_SMALL)


def _warn_of_sparse_groups(groups: Groups, subjects: Array, stratified: bool) -> None:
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
            "make any codes among them categorical and adjust for them with "
            f"hazard_ratio(covariates=[{', '.join(map(literal, names))}], "
            "strata=[])."
        )


@dataclass(frozen=True)
class Pairs:
    groups: Groups
    reference_level: int
    group: Ints  # of each pair
    reference: Ints  # of each pair; -1 where its stratum has none

    @classmethod
    def of(cls, groups: Groups, level: int) -> "Pairs":
        levels = groups.each_level
        is_reference = groups.level == level
        of_stratum = np.full(groups.each_stratum.size, -1)
        of_stratum[groups.stratum[is_reference]] = np.flatnonzero(is_reference)
        if (absent := of_stratum < 0).any():
            warn(
                f"The reference group {show(levels.labels()[level])} has no subjects in "
                f"{groups.each_stratum.describe(absent)}, so the contrasts there are NaN. "
                "Choose another with reference=."
            )
        others = np.flatnonzero(~is_reference)
        return cls(groups, level, others, of_stratum[groups.stratum[others]])

    def sides(self, per_group: Array) -> tuple[Floats, Floats]:
        """Two matrices with a row per pair: the values of its group, and of its reference."""
        rows = per_group.reshape(self.groups.size, -1)
        padded = np.vstack([rows, np.full(rows.shape[1], np.nan)])
        return padded[self.group], padded[self.reference]

    def describe(self, which: Mask) -> str | None:
        """The groups with any True in their row of `which`, as text; None if there are none.

        Pairs without a reference are left out.
        """
        groups = np.zeros(self.groups.size, dtype=bool)
        groups[self.group[which.any(axis=1) & (self.reference >= 0)]] = True
        return self.groups.describe(groups) if groups.any() else None

    def result(self, columns: Columns) -> Result:
        """A result by stratum, from columns that broadcast to a matrix with a row per pair."""
        shape = np.broadcast_shapes((len(self.group), 1), *(v.shape for v in columns.values()))
        levels = {
            "group": self.groups.level[self.group, None],
            "reference": np.array(self.reference_level),
        }
        pairs = np.bincount(
            self.groups.stratum[self.group], minlength=self.groups.each_stratum.size
        )
        return Result(
            Segments.of_lengths(pairs * shape[1]),
            {name: np.broadcast_to(v, shape).flatten() for name, v in (levels | columns).items()},
        )
