"""The methods that give the tables of a paper."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import (
    ALTERNATIVES,
    check_before_reading,
    higher_level,
    read_at,
    read_reference,
)
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.contrasts import hazard_ratio_table
from survaccessor.accessor.options import ColumnLike, Options, TimeLike
from survaccessor.accessor.signature import public_method
from survaccessor.accessor.specification import cox_source, cox_terms
from survaccessor.comparisons.groups import check_groups
from survaccessor.comparisons.rank_tests import against_reference, logrank_p_value
from survaccessor.comparisons.subgroups import subgroups
from survaccessor.core.arguments import choice
from survaccessor.core.arrays import Floats
from survaccessor.core.formatting import count_text
from survaccessor.core.limits import REPORT_GROUPS, REPORT_TIMES
from survaccessor.errors import SurvivalDataError, silenced_warnings
from survaccessor.estimators.kaplan_meier import kaplan_meier
from survaccessor.estimators.quantiles import quantiles
from survaccessor.models.cox.partial_likelihood import TIES
from survaccessor.sources import Source
from survaccessor.sources.results import result_table, stratified_table
from survaccessor.tables.notes import Notes
from survaccessor.tables.report import QUARTILES, Comparison, report_table


class Reports(Bound):
    @public_method
    def report(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        at: TimeLike = None,
        reference: object = None,
        covariates: ColumnLike = None,
        alternative: Literal["two-sided", "less", "greater"] = "two-sided",
        ties: Literal["efron", "breslow"] = "efron",
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Write the standard table of a trial, as text: a column for each group.

        Parameters
        ----------
        {columns}
        at : time or list of times, optional
            Add the survival and the number at risk at these times.
        {reference}
        covariates : column, formula or list of them, optional
            Adjust the hazard ratio for these.
        alternative : {"two-sided", "less", "greater"}, default "two-sided"
            Of each group's log-rank test against the reference, as in `logrank`.
        {ties}

        Returns
        -------
        DataFrame
            A row each for subjects, events, censorings, the median and quartiles, the times of
            `at`, the hazard ratio and the log-rank test. "NE" means not estimable. `strata`
            stratify the last two; the other rows are pooled over them.

        Notes
        -----
        For LaTeX, call ``to_latex(escape=True)``, since the text has percent signs.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.report(event=2, by="sex", unit="days")
        sex                                          1                  2
        Subjects                                   138                 90
        Events, n (%)                      112 (81.2%)         53 (58.9%)
        Censored, n (%)                     26 (18.8%)         37 (41.1%)
        Median, days (95% CI)           270 (210, 306)     426 (345, 524)
        25th percentile, days (95% CI)  144 (105, 176)     226 (167, 310)
        75th percentile, days (95% CI)  457 (371, 567)     687 (524, 765)
        Hazard ratio (95% CI)                Reference  0.59 (0.42, 0.82)
        Log-rank p                                                  0.001
        """
        side = choice("alternative", alternative, ALTERNATIVES)
        source = self._source(time, status, options, "compare")
        pooled, adjusted_for = source.without_strata(), self._column_list(covariates)
        counts, confidence = pooled.counts, source.confidence
        REPORT_GROUPS.check("report()", groups=counts.groups.size)
        check_before_reading("at", at, lambda count: REPORT_TIMES.check("report()", times=count))
        times = None if at is None else read_at(at, source.scale)
        REPORT_TIMES.check("report()", times=0 if times is None else len(times))
        quartiles = quantiles(counts, confidence, np.array(list(QUARTILES.values())))
        with silenced_warnings():  # the same as for the quartiles
            curve = None if times is None else kaplan_meier(counts, confidence, times).columns
        comparison = None
        given = {"reference": reference, "covariates": adjusted_for}
        asks_to_compare = any(x is not None and k not in self._supplied for k, x in given.items())
        if counts.groups.size > 1 or asks_to_compare:
            adjusted = complete = source.with_keywords(covariates=adjusted_for)
            # These refuse in the name of the method that was called.
            if adjusted_for is not None:
                adjusted = cox_source(adjusted, "report() with covariates=")
                cox_terms(adjusted, "report()", reference)
            check_groups(source.groups, "report()")
            ratios = hazard_ratio_table(adjusted, reference, ties)
            comparison = _comparison(source, ratios, reference, side)
            if adjusted_for is not None:
                comparison = replace(comparison, n_complete=_complete_cases(source, complete))
        sizes = {"n": counts.subjects, "n_event": counts.segments.sum(counts.n_event)}
        notes = Notes.of(result_table(pooled, quartiles))
        table = report_table(counts.groups, notes, sizes, quartiles.columns, curve, comparison)
        if source.options.id is None or counts.landmark is None:
            return table
        if np.allclose(counts.at_origin, counts.subjects, rtol=1e-9, atol=0):
            return table
        # A subject who changes group is at risk in one at the landmark, but has outcomes in both.
        at_risk = table.iloc[:1].copy()
        at_risk.iloc[0] = [count_text(each) for each in counts.at_origin]
        return pd.concat([at_risk, table.rename({table.index[0]: "Subjects ever in the group"})])

    @public_method
    def subgroups(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        factors: ColumnLike,
        reference: object = None,
        covariates: ColumnLike = None,
        ties: Literal["efron", "breslow"] = "efron",
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate the hazard ratio of the groups within each level of some factors.

        Parameters
        ----------
        {columns}
        factors : column or list of columns
            Each is taken alone. A missing value drops its row from that factor only.
        {reference}
        covariates : column, formula or list of them, optional
            Adjust every model for these.
        {ties}

        Returns
        -------
        DataFrame
            ``factor, level, group, reference, n, n_event, n_reference, n_event_reference,
            hazard_ratio, std_error, ci_lower, ci_upper, p_value, p_interaction``, with the factor
            "All" first. Levels are text. Its ``.surv.plot()`` is the forest plot.

        Notes
        -----
        Each level has a Cox model of its own, stratified by any `strata`. ``p_interaction`` is
        the likelihood-ratio test (if robust, Wald's) of all group x factor terms, in a model with
        both main effects and each level's own covariate effects. With more than two groups it is
        one test of them all.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> lung = load_lung().assign(old=lambda d: d["age"] >= 65)
        >>> table = lung.surv.subgroups(event=2, by="sex", factors="old")
        >>> table[["factor", "level", "n", "hazard_ratio", "p_interaction"]].round(2)
          factor  level   n  hazard_ratio  p_interaction
        0    All    All  90          0.59            NaN
        1    old  False  57          0.64           0.58
        2    old   True  33          0.53           0.58
        """
        ties_name, listed = choice("ties", ties, TIES), self._column_list(factors)
        if listed is None:
            raise SurvivalDataError("factors= is empty. Pass the columns that define subgroups.")
        source = self._model_source(time, status, {**options, "factors": listed}, covariates)
        source = source.need_rows("subgroups()")
        check_groups(source.groups, "subgroups()")
        rows, terms = source.rows.with_events_apart(), cox_terms(source, "subgroups()", reference)
        source.cox_problem(terms, per_stratum=False).refuse_collinear()
        table = stratified_table(source, subgroups(rows, terms, ties_name, source.confidence))
        is_joint = rows.groups.each_level.size > 2
        return replace(Notes.of(table), joint_interaction=is_joint or None).attach(table)


def _comparison(
    source: Source, ratios: pd.DataFrame, reference: object, alternative: str
) -> Comparison:
    counts, groups = source.counts, source.counts.groups
    if isinstance(reference, Mapping):  # the levels of covariates change no ratio of groups
        keys = [str(key.name) for key in groups.by]
        reference = {name: level for name, level in reference.items() if str(name) in keys}
    level, n_levels = read_reference(reference, groups), groups.each_level.size
    if len(ratios) != n_levels - 1:
        raise SurvivalDataError(
            "A group has no row in which all of covariates= are known. Leave that covariate out, "
            "or that group."
        )
    higher = [higher_level(alternative, int(level > other), 2) for other in range(n_levels)]
    overall = logrank_p_value(counts) if n_levels > 2 else None
    return Comparison(level, ratios, against_reference(counts, level, higher), overall, alternative)


def _complete_cases(source: Source, adjusted: Source) -> Floats | None:
    """Each group's subjects with all covariates, unless that is all of them."""
    rows = adjusted.need_rows("covariates=").rows
    every = source.need_rows("covariates=").rows
    if rows.level is None or every.level is None:
        return None
    # Dask merges equal rows, so the numbers of rows do not tell whether any were dropped.
    complete = rows.count_subjects(rows.level, rows.groups.each_level.size)
    total = every.count_subjects(every.level, every.groups.each_level.size).sum()
    return None if np.isclose(complete.sum(), total, rtol=1e-12, atol=0) else complete
