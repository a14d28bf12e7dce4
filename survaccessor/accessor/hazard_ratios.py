"""The hazard ratios of groups: from one model, by period, or pair by pair."""

from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import (
    is_profile,
    noting_profile,
    read_breaks_or_width,
    read_reference,
)
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.cox_specification import (
    cox_source,
    cox_terms,
    fit_cox_terms,
    ratio_terms,
)
from survaccessor.accessor.options import ColumnLike, Options, TimeLike
from survaccessor.accessor.signature import public_method
from survaccessor.comparisons.groups import check_groups, warn_of_sparse_counts
from survaccessor.comparisons.hazard_ratio import (
    adjusted_hazard_ratio,
    fit_counts,
    hazard_ratio,
    of_pairs,
    with_profile_limits,
)
from survaccessor.comparisons.periods import Periods, period_hazard_ratios
from survaccessor.core.arguments import choice, flag
from survaccessor.core.arrays import Mask
from survaccessor.core.groups import Groups, Key
from survaccessor.core.limits import HAZARD_RATIO_GROUPS
from survaccessor.core.results import Result
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.models.cox.partial_likelihood import TIES
from survaccessor.models.terms import Terms
from survaccessor.sources import RowSource, Source
from survaccessor.sources.pairs import PairSource
from survaccessor.sources.results import comparison_table, stratified_table
from survaccessor.tables.notes import Notes


class HazardRatios(Bound):
    @public_method
    def hazard_ratio(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        reference: object = None,
        ties: Literal["efron", "breslow"] = "efron",
        per_stratum: bool = False,
        covariates: ColumnLike = None,
        interval: Literal["wald", "profile"] = "wald",
        breaks: TimeLike = None,
        pairwise: bool = False,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate each group's hazard ratio to the reference, by the Cox model.

        Parameters
        ----------
        {columns}
        {reference}
        {ties}
        per_stratum : bool, default False
            Fit a model in each stratum, in place of one stratified model.
        covariates : column, formula or list of them, optional
            Adjust for these. `cox` shows their own hazard ratios too.
        interval : {"wald", "profile"}, default "wald"
            "profile" gives profile-likelihood confidence intervals, which are better with few
            events. Standard errors and p-values stay Wald's.
        breaks : time or list of times, optional
            Give a ratio for each period ``(start, end]``, from one model in which the covariates
            keep their effects throughout. The periods are the bands of `rates`.
        pairwise : bool, default False
            Fit a model to each group and the reference alone, in place of one to all groups.

        Returns
        -------
        DataFrame
            ``group, reference, hazard_ratio, std_error, ci_lower, ci_upper, p_value``. The standard
            error is that of the log ratio. With `breaks`, ``start, end`` come first.

        Notes
        -----
        Where the likelihood has no maximum, as for a group without events, the ratio is 0 or
        inf, with a warning. Wald's interval is then NaN, and the profile's is one-sided. The
        number of groups is limited: see docs/large-data.md.

        References
        ----------
        Cox (1972), Journal of the Royal Statistical Society B 34, 187-220.
        Efron (1977), Journal of the American Statistical Association 72, 557-565.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.hazard_ratio(event=2, by="sex").round(3)
           group  reference  hazard_ratio  std_error  ci_lower  ci_upper  p_value
        0      2          1         0.588      0.167     0.424     0.816    0.001
        """
        source = self._model_source(time, status, options, covariates)
        per_stratum, profile = flag("per_stratum", per_stratum), is_profile(interval, source)
        if flag("pairwise", pairwise):
            if breaks is not None:
                raise SurvivalDataError(
                    "breaks= fits one model to all groups, so it cannot take pairwise=True. Keep "
                    "two groups with query(), or leave pairwise= out."
                )
            return pairwise_table(source, reference, ties, per_stratum, profile)
        if breaks is not None:
            return _period_table(source, breaks, reference, ties, per_stratum, profile)
        return hazard_ratio_table(source, reference, ties, per_stratum, profile)


def hazard_ratio_table(
    source: Source,
    reference: object,
    ties: object = "efron",
    per_stratum: bool = False,
    profile: bool = False,
) -> pd.DataFrame:
    what, ties_name = "hazard_ratio()", choice("ties", ties, TIES)
    if _counts_suffice(source):
        groups = source.counts.groups
        check_groups(groups, what, HAZARD_RATIO_GROUPS, per_stratum=per_stratum)
        level = read_reference(reference, groups)
        result = _from_counts(source, source.counts, level, ties_name, per_stratum, profile)
        return _noted(comparison_table(source, result, per_stratum), groups, profile)
    source = cox_source(source, "hazard_ratio() with covariates=")
    check_groups(source.groups, what)
    result = _from_rows(source, reference, ties_name, per_stratum, profile)
    return _noted(stratified_table(source, result, per_stratum), source.groups, profile)


def pairwise_table(
    source: Source,
    reference: object,
    ties: object = "efron",
    per_stratum: bool = False,
    profile: bool = False,
) -> pd.DataFrame:
    """The same table, with each ratio from the rows of its group and the reference alone."""
    what, how = "hazard_ratio()", (choice("ties", ties, TIES), per_stratum, profile)
    results: list[Result | None] = []
    if _counts_suffice(source):
        counts, groups = source.counts, source.counts.groups
        check_groups(groups, what, HAZARD_RATIO_GROUPS)
        warn_of_sparse_counts(counts, stratified=not per_stratum)
        level = read_reference(reference, groups)
        for other in np.delete(np.arange(groups.each_level.size), level).tolist():
            two = counts.take(np.flatnonzero(np.isin(groups.level, [level, other])))
            results.append(_from_counts(source, two, int(level > other), *how))
    else:
        # Not `cox_source`: Dask's sums over the partitions are those of all groups.
        source = source.need_rows("hazard_ratio() with covariates=")
        groups = source.groups
        check_groups(groups, what)
        level = ratio_terms(source, what, reference, per_stratum).reference
        for pair in PairSource.each(source, level):
            fits = has_events(pair, pair.rows.event)
            results.append(_from_rows(pair, pair.reference, *how) if fits else None)
    result = of_pairs(groups if per_stratum else groups.each_level, level, results)
    return _noted(stratified_table(source, result, per_stratum), groups, profile)


def has_events(pair: PairSource, event: Mask) -> bool:
    """Whether a model can be fitted to the pair, with a warning if not."""
    if not event.any():
        names = " and ".join(pair.groups.each_level.names())
        warn(f"There are no events in {names}, so their hazard ratio is NaN.")
    return bool(event.any())


def _noted(table: pd.DataFrame, groups: Groups, profile: bool) -> pd.DataFrame:
    """The table has only the levels of `by`, so its forest plot takes the names from the notes."""
    compared = [str(key.name) for key in groups.by if key.is_named]
    return noting_profile(
        replace(Notes.of(table), compared=compared or None).attach(table), profile
    )


def _counts_suffice(source: Source) -> bool:
    is_unadjusted = source.options.covariates is None
    return is_unadjusted and (source.table_kind is not None or not source.robust)


def _from_counts(
    source: Source, counts: Counts, reference: int, ties: str, per_stratum: bool, profile: bool
) -> Result:
    result = hazard_ratio(counts, source.confidence, reference, ties, per_stratum)
    if profile and counts.n_event.any():
        fit = fit_counts(counts, source.scale, reference, ties, per_stratum)
        return with_profile_limits(result, fit, source.confidence.z)
    return result


def _from_rows(
    source: RowSource, reference: object, ties: str, per_stratum: bool, profile: bool
) -> Result:
    terms = ratio_terms(source, "hazard_ratio()", reference, per_stratum)
    fit = fit_cox_terms(source, terms, ties, per_stratum, warns=False)
    result = adjusted_hazard_ratio(fit, source.confidence)
    return with_profile_limits(result, fit, source.confidence.z) if profile else result


def _period_table(
    source: Source,
    breaks: object,
    reference: object,
    ties: object,
    per_stratum: bool,
    profile: bool,
) -> pd.DataFrame:
    what, ties_name = "hazard_ratio() with breaks=", choice("ties", ties, TIES)
    edges = read_breaks_or_width(breaks, None, source.scale)[0]
    assert edges is not None
    if _counts_suffice(source):
        counts = source.counts
        check_groups(counts.groups, what, HAZARD_RATIO_GROUPS, per_stratum=per_stratum)
        warn_of_sparse_counts(counts, stratified=not per_stratum)
        level = read_reference(reference, counts.groups)
        terms = Terms().with_groups(counts.groups.each_level, level)
        periods = Periods.of_counts(counts, source.scale, edges)
    else:
        # Not `cox_source`: Dask's sums over the partitions know no periods.
        source = source.need_rows("hazard_ratio() with covariates=")
        check_groups(source.groups, what)
        terms = cox_terms(source, what, reference, per_stratum)
        periods = Periods.of_rows(source.rows, edges)
    labels = pd.Series(periods.labels(terms))
    key = Key(":".join(str(x.name) for x in terms.by.keys), labels, np.arange(len(labels)))
    result = period_hazard_ratios(
        periods, terms, key, source.confidence, ties_name, per_stratum, profile
    )
    return _noted(stratified_table(source, result, per_stratum), terms.by, profile)
