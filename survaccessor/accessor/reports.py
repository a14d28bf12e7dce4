"""The methods that give the tables of a paper."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, Unpack

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import (
    ALTERNATIVES,
    check_before_reading,
    higher_level,
    read_at,
    read_reference,
)
from survaccessor.accessor.competing_risks import competing, fine_gray_fit, gray_table, read_causes
from survaccessor.accessor.cox_specification import cox_source, cox_terms, ratio_terms
from survaccessor.accessor.effects import Effects
from survaccessor.accessor.effects_model import EffectsModel
from survaccessor.accessor.hazard_ratios import has_events, hazard_ratio_table, pairwise_table
from survaccessor.accessor.options import ColumnLike, Options, TimeLike, is_empty
from survaccessor.accessor.signature import public_method
from survaccessor.accessor.univariable import univariable_effects
from survaccessor.comparisons.groups import check_groups
from survaccessor.comparisons.hazard_ratio import (
    of_pairs,
    ratios_of_groups,
    refuse_interacting_groups,
)
from survaccessor.comparisons.rank_tests import against_reference, logrank_p_value
from survaccessor.comparisons.subgroups import subgroups
from survaccessor.core.arguments import canonical_name, choice, flag
from survaccessor.core.arrays import Floats
from survaccessor.core.formatting import count_text
from survaccessor.core.limits import REPORT_GROUPS, REPORT_TIMES
from survaccessor.core.results import Columns, Result
from survaccessor.counting.count import count_causes
from survaccessor.errors import SurvivalDataError, silenced_warnings
from survaccessor.estimators.incidence import cumulative_incidence
from survaccessor.estimators.kaplan_meier import kaplan_meier
from survaccessor.estimators.product_limit import check_survival_curve
from survaccessor.estimators.quantiles import quantiles
from survaccessor.models.cause_model import FINE_GRAY
from survaccessor.models.cox.fine_gray import fine_gray_covariance
from survaccessor.models.cox.partial_likelihood import TIES
from survaccessor.sources import RowSource, Source
from survaccessor.sources.pairs import PairSource
from survaccessor.sources.results import result_table, stratified_table
from survaccessor.tables.notes import Notes
from survaccessor.tables.report import (
    QUARTILES,
    Comparison,
    incidence_report_table,
    regression_table,
    report_table,
)

_WITH_CAUSE = "report() with cause="


@dataclass(frozen=True)
class _Plan:
    """How the groups of a trial are to be compared."""

    reference: object
    covariates: ColumnLike
    alternative: str
    ties: object
    pairwise: bool


class Reports(Effects):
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
        pairwise: bool = False,
        cause: object = None,
        kind: Literal["trial", "regression"] | None = None,
        model: str = "cox",
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Write the standard table of a trial or of a regression, as text.

        Parameters
        ----------
        {columns}
        at : time or list of times, optional
            Add the survival and the number at risk at these times.
        {reference}
        covariates : column, formula or list of them, optional
            Adjust the hazard ratio for these; the other rows stay unadjusted. In a regression
            table, they are its rows.
        alternative : {"two-sided", "less", "greater"}, default "two-sided"
            Of each group's log-rank test against the reference, as in `logrank`.
        {ties}
        pairwise : bool, default False
            Take each hazard ratio from a model of its group and the reference alone.
        cause : value, optional
            Report this cause, while the others compete: its cumulative incidence at `at`, the
            ratio of `fine_gray` and Gray's test. The status is read as in `cuminc`. A
            regression table takes it as `effects` does.
        kind : {"trial", "regression"}, optional
            By default "regression" if there are covariates but no `by`, and otherwise "trial".
        model : str, default "cox"
            Of a regression table, as in `effects`: also "fine-gray" or a distribution.

        Returns
        -------
        DataFrame
            For a trial, a column for each group, and a row each for subjects, events, censorings,
            the median and quartiles, the times of `at`, the hazard ratio and the log-rank test.
            `strata` stratify the last two; the other rows are pooled over them. For a regression,
            the rows of `effects` with n, events, and the univariable and multivariable ratios,
            both within any `strata`. A spline also has Wald tests of its whole effect and of its
            curvature. The last row counts the full model. "NE" means not estimable.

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
        side, pairwise = (
            choice("alternative", alternative, ALTERNATIVES),
            flag("pairwise", pairwise),
        )
        adjusted_for = self._column_list(covariates)
        if self._is_regression(kind, at, adjusted_for, options):
            unused = {
                "at": at is not None,
                "alternative": side != "two-sided",
                "pairwise": pairwise,
            }
            _refuse_keywords_of_trials([keyword for keyword, is_set in unused.items() if is_set])
            described = EffectsModel.of("report()", model, ties, cause)
            return self._regression(described, time, status, adjusted_for, reference, options)
        own_model = "cox" if cause is None else FINE_GRAY
        if "model" not in self._supplied and canonical_name(model, ["cox", own_model]) is None:
            raise SurvivalDataError(
                "The table of a trial has Cox's hazard ratio, or with cause= Fine and Gray's, so "
                "it cannot take this model=. Leave it out, or pass kind='regression'."
            )
        reading = {**options, "gives_risk": True}
        if cause is not None:
            reading = competing("report()", options, cause)
        source = self._source(time, status, reading, "compare")
        if cause is not None:
            source = source.need_rows(_WITH_CAUSE)
            read_causes(source, _WITH_CAUSE, cause)  # it refuses what has no causes to count
        pooled = source.without_strata()
        n_groups = pooled.counts.groups.size
        REPORT_GROUPS.check("report()", groups=n_groups)
        check_before_reading("at", at, lambda count: REPORT_TIMES.check("report()", times=count))
        times = None if at is None else read_at(at, source.scale)
        REPORT_TIMES.check("report()", times=0 if times is None else len(times))
        given = {"reference": reference, "covariates": adjusted_for}
        asks_to_compare = any(x is not None and k not in self._supplied for k, x in given.items())
        plan = None
        if n_groups > 1 or asks_to_compare or pairwise:
            plan = _Plan(reference, adjusted_for, side, ties, pairwise)
        if cause is None:
            table = _survival_report(source, pooled, times, plan)
        else:
            table = _incidence_report(source, pooled, cause, times, plan)
        if adjusted_for is not None and plan is None and kind is None:
            table.index.name = "Unadjusted"  # at= has displaced the bound covariates
        return table

    def _for_call(
        self, passed: Mapping[str, Any], takes: Collection[str]
    ) -> tuple[Self, dict[str, Any]]:
        """A bound model is not for the table of a trial, and must not displace its reference."""
        is_report = "kind" in takes and "pairwise" in takes
        is_regression = canonical_name(passed.get("kind"), ["regression"]) is not None
        if is_report and not is_regression and self._has_by(passed):
            takes = set(takes) - {"model"}
        return super()._for_call(passed, takes)

    def _has_by(self, options: Mapping[str, Any]) -> bool:
        by = options.get("by")
        return not is_empty(self._defaults.get("by") if by is None else by)

    def _is_regression(
        self, kind: object, at: object, covariates: ColumnLike, options: Mapping[str, Any]
    ) -> bool:
        if kind is not None:
            return choice("kind", kind, ("trial", "regression")) == "regression"
        if covariates is None or (at is not None and "covariates" in self._supplied):
            return False
        return not self._has_by(options)

    def _regression(
        self,
        model: EffectsModel,
        time: ColumnLike,
        status: ColumnLike,
        covariates: ColumnLike,
        reference: object,
        options: Mapping[str, Any],
    ) -> pd.DataFrame:
        source = self._effects_source(model, time, status, options, covariates)
        if model.per_group and source.groups.keys:
            raise SurvivalDataError(
                f"model={model.name!r} is fitted within each group of by= and strata=, and "
                "report() shows one model. Pass those columns as covariates=, with by=[] and "
                "strata=[], or use effects()."
            )
        together = model.effects(source, reference)
        with silenced_warnings():  # the full model has their rows and terms, and has warned
            alone = univariable_effects(model, source, reference)
        rows, event = source.rows, model.events(source)
        subjects = rows.count_subjects(np.zeros(len(event), np.intp), 1)[0]
        events = event.sum() if rows.weights is None else rows.weights[event].sum()
        tests, used = [alone.spline_tests, together.spline_tests], (float(subjects), float(events))
        return regression_table(alone.table, together.table, tests, used)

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


def _refuse_keywords_of_trials(keywords: list[str]) -> None:
    if keywords:
        raise SurvivalDataError(
            f"{keywords[0]}= is for the table of a trial, and this call asks for that of a "
            "regression. Leave it out, or name the groups with by= and leave kind= out."
        )


def _survival_report(
    source: Source, pooled: Source, times: Floats | None, plan: _Plan | None
) -> pd.DataFrame:
    counts, confidence = pooled.counts, source.confidence
    quartiles = quantiles(counts, confidence, np.array(list(QUARTILES.values())))
    with silenced_warnings():  # the same as for the quartiles
        curve = None if times is None else kaplan_meier(counts, confidence, times).columns
    comparison = None if plan is None else _compare_hazards(source, plan)
    sizes = {"n": counts.subjects, "n_event": counts.segments.sum(counts.n_event)}
    sizes |= _changes_of_group(pooled)
    notes = Notes.of(result_table(pooled, quartiles))
    table = report_table(counts.groups, notes, sizes, quartiles.columns, curve, comparison)
    return _with_landmark_row(table, pooled)


def _incidence_report(
    source: Source, pooled: Source, cause: object, times: Floats | None, plan: _Plan | None
) -> pd.DataFrame:
    source, pooled = source.need_rows(_WITH_CAUSE), pooled.need_rows(_WITH_CAUSE)
    causes, rows, counts = read_causes(source, _WITH_CAUSE, cause), pooled.rows, pooled.counts
    if len(causes) != 1:
        raise SurvivalDataError("report() describes one cause. Name just that in cause=.")
    check_survival_curve(counts)
    curve = None
    if times is not None:
        curve = cumulative_incidence(rows, counts, causes, source.confidence, times, False).columns
    comparison = None if plan is None else _compare_incidences(source, cause, plan)
    (of_cause,) = count_causes(rows, causes)
    sizes = {
        "n": counts.subjects,
        "n_event": counts.segments.sum(counts.n_event),
        "n_cause": counts.segments.sum(of_cause),
        **_changes_of_group(pooled),
    }
    notes = Notes.of(result_table(pooled, Result.per_group(sizes)))
    assert rows.causes is not None
    label = rows.causes.values.take(causes).tolist()[0]
    table = incidence_report_table(counts.groups, notes, label, sizes, curve, comparison)
    return _with_landmark_row(table, pooled)


def _changes_of_group(pooled: Source) -> Columns:
    """Each group's subjects whose follow-up ends in another, if there are any."""
    if pooled.table_kind is not None or pooled.options.id is None:
        return {}
    rows = pooled.need_rows("report()").rows
    if rows.subjects is None or rows.group is None:
        return {}
    subject, group = rows.subjects.index, rows.group.astype(np.intp)
    has_left = group != group[np.searchsorted(subject, subject, side="right") - 1]
    if not has_left.any():
        return {}
    return {"n_changed": rows.count_subjects(2 * group + has_left, 2 * rows.groups.size)[1::2]}


def _with_landmark_row(table: pd.DataFrame, pooled: Source) -> pd.DataFrame:
    counts = pooled.counts
    if pooled.options.id is None or counts.landmark is None:
        return table
    if np.allclose(counts.at_origin, counts.subjects, rtol=1e-9, atol=0):
        return table
    # A subject who changes group is at risk in one at the landmark, but has outcomes in both.
    at_risk = table.iloc[:1].copy()
    at_risk.iloc[0] = [count_text(each) for each in counts.at_origin]
    return pd.concat([at_risk, table.rename({table.index[0]: "Subjects ever in the group"})])


def _compare_hazards(source: Source, plan: _Plan) -> Comparison:
    adjusted = complete = source
    if plan.covariates is not None:  # `source` has warned of censored causes
        adjusted = complete = source.with_keywords(covariates=plan.covariates, gives_risk=False)
        # These refuse in the name of the method that was called.
        what = "report() with covariates="
        adjusted = adjusted.need_rows(what) if plan.pairwise else cox_source(adjusted, what)
        ratio_terms(adjusted, "report()", plan.reference)
    check_groups(source.groups, "report()")
    table = pairwise_table if plan.pairwise else hazard_ratio_table
    ratios, counts = table(adjusted, plan.reference, plan.ties), source.counts
    level, n_levels = _reference_level(source, ratios, plan), counts.groups.each_level.size
    higher = [higher_level(plan.alternative, int(level > other), 2) for other in range(n_levels)]
    overall = logrank_p_value(counts) if n_levels > 2 else None
    p_values = against_reference(counts, level, higher)
    n_complete = None if plan.covariates is None else _complete_cases(source, complete)
    return Comparison(level, ratios, p_values, overall, plan.alternative, n_complete, plan.pairwise)


def _compare_incidences(source: RowSource, cause: object, plan: _Plan) -> Comparison:
    if plan.alternative != "two-sided":
        raise SurvivalDataError(
            f"Gray's test is two-sided, so {_WITH_CAUSE} cannot take alternative=. Leave it out."
        )
    check_groups(source.groups, "report()")
    overall = float(gray_table(source, cause)["p_value"].iloc[0])
    adjusted = source
    if plan.covariates is not None:
        adjusted = source.with_keywords(covariates=plan.covariates)
    if plan.pairwise:
        level = cox_terms(adjusted, _WITH_CAUSE, plan.reference).reference
        results = [
            _fine_gray_ratios(pair, cause, pair.reference) if _has_cause(pair, cause) else None
            for pair in PairSource.each(adjusted, level)
        ]
        result = of_pairs(adjusted.groups.each_level, level, results)
    else:
        result = _fine_gray_ratios(adjusted, cause, plan.reference)
    ratios = stratified_table(adjusted, result)
    ratios = replace(Notes.of(ratios), subdistribution=True).attach(ratios)
    level = _reference_level(source, ratios, plan)
    n_complete = None if plan.covariates is None else _complete_cases(source, adjusted)
    if len(ratios) == 1:
        return Comparison(level, ratios, [overall], None, "two-sided", n_complete, plan.pairwise)
    pairs = PairSource.each(source, level)
    p_values = [float(gray_table(pair, cause)["p_value"].iloc[0]) for pair in pairs]
    return Comparison(level, ratios, p_values, overall, "two-sided", n_complete, plan.pairwise)


def _has_cause(pair: PairSource, cause: object) -> bool:
    rows, causes = pair.rows, read_causes(pair, _WITH_CAUSE, cause)
    assert rows.causes is not None
    return has_events(pair, rows.event & np.isin(rows.causes.codes, causes))


def _fine_gray_ratios(source: RowSource, cause: object, reference: object) -> Result:
    fit = fine_gray_fit(source, _WITH_CAUSE, cause, reference)
    refuse_interacting_groups(fit.problem.terms)
    return ratios_of_groups(fit, fine_gray_covariance(fit), source.confidence)


def _reference_level(source: Source, ratios: pd.DataFrame, plan: _Plan) -> int:
    groups, reference = source.counts.groups, plan.reference
    if isinstance(reference, Mapping):  # the levels of covariates change no ratio of groups
        keys = [str(key.name) for key in groups.by]
        reference = {name: level for name, level in reference.items() if str(name) in keys}
    level = read_reference(reference, groups)
    if len(ratios) != groups.each_level.size - 1:
        raise SurvivalDataError(
            "A group has no row in which all of covariates= are known. Leave that covariate out, "
            "or that group."
        )
    return level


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
