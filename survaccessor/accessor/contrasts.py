"""The methods that estimate differences and ratios between groups."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeVar, Unpack, cast

import numpy as np
import pandas as pd

from survaccessor.accessor.adjusted import Adjustment, adjust
from survaccessor.accessor.arguments import (
    check_passes,
    read_at,
    read_model_taus,
    read_reference,
    read_taus,
)
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.cause_specification import names_causes, risk_options
from survaccessor.accessor.competing_risks import competing, read_causes
from survaccessor.accessor.fitted_model import Model
from survaccessor.accessor.options import ColumnLike, Options, TimeLike
from survaccessor.accessor.signature import public_method
from survaccessor.comparisons import contrasts
from survaccessor.comparisons.bootstrap import Bootstrap, bootstrap_quantiles, bootstrap_survival
from survaccessor.comparisons.contrasts import odds_ratio
from survaccessor.comparisons.groups import Pairs, check_groups
from survaccessor.comparisons.incidence import compare_incidence
from survaccessor.core.arguments import (
    canonical_name,
    choice,
    generator,
    probabilities,
    whole_number,
)
from survaccessor.core.limits import RANK_TEST_GROUPS, WIDE_ROW_BYTES
from survaccessor.counting.resampling import SubjectPatterns
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.estimators.product_limit import refuse_repeated_events
from survaccessor.estimators.robust_variance import refuse_robust_counts
from survaccessor.models.cause_model import CauseModel
from survaccessor.sources import Source
from survaccessor.sources.results import comparison_table
from survaccessor.sources.source import refuse_robust
from survaccessor.tables.notes import noting_cause

_WITHOUT_BOOTSTRAP = "Use compare_survival(method='greenwood') or compare_rmst()."
_Method = TypeVar("_Method", bound=Callable[..., Any])


def _unadjusted(method: _Method) -> _Method:
    """Warn of bound covariates: the other contrasts use them, and may have the opposite sign."""

    @functools.wraps(method)
    def wrapper(self: Bound, /, *args: Any, **kwargs: Any) -> Any:
        table = method(self, *args, **kwargs)
        if "covariates" in self._for_call({}, ["covariates", "model"])[1]:
            warn(
                f"{method.__name__}() is not adjusted for the bound covariates, as "
                "compare_survival(), compare_rmst() and hazard_ratio() are. For the unadjusted "
                f"contrast without this warning, unbind them: s(covariates=[]).{method.__name__}()."
            )
        return table

    return cast(_Method, wrapper)


class Contrasts(Bound):
    @_unadjusted
    @public_method
    def odds_ratio(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        reference: object = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate each group's odds of an event against the reference's, among those at risk.

        Parameters
        ----------
        {columns}
        {reference}

        Returns
        -------
        DataFrame
            ``group, reference, odds_ratio, std_error, ci_lower, ci_upper, p_value``: Mantel and
            Haenszel's ratio over the 2x2 tables of all event times and strata. The standard error
            is that of its logarithm, and the p-value is the pair's log-rank test.

        Notes
        -----
        With few events at each time it is near the hazard ratio. A robust variance is refused.

        References
        ----------
        Robins, Breslow and Greenland (1986), Biometrics 42, 311-323.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.odds_ratio(event=2, by="sex").round(3)
           group  reference  odds_ratio  std_error  ci_lower  ci_upper  p_value
        0      2          1       0.583      0.169     0.419     0.812    0.001
        """
        source = self._source(time, status, options, "compare")
        refuse_robust(source, "The Mantel-Haenszel odds ratio")
        check_groups(source.counts.groups, "odds_ratio()", RANK_TEST_GROUPS)
        level = read_reference(reference, source.counts.groups)
        return comparison_table(source, odds_ratio(source.counts, source.confidence, level))

    @public_method
    def compare_survival(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        at: TimeLike,
        reference: object = None,
        method: Literal["greenwood", "bootstrap"] = "greenwood",
        n_boot: int = 2000,
        seed: int | np.random.Generator | None = None,
        covariates: ColumnLike = None,
        model: str | Model = "cox",
        ties: Literal["efron", "breslow"] = "efron",
        cause: object = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate each group's survival minus that of the reference, at chosen times.

        Parameters
        ----------
        {columns}
        at : time or list of times
            Past the follow-up of either group the difference is NaN; a Cox model warns there.
        {reference}
        method : {"greenwood", "bootstrap"}, default "greenwood"
            Add the two Greenwood variances, or resample the subjects within each group and take
            the percentile confidence interval. With a robust variance, "greenwood" takes that of
            the difference, so a cluster may span groups, and the bootstrap is refused.
        {resampling}
        covariates : column, formula or list of them, optional
            Compare the curves of `adjusted_curve`, in place of Kaplan-Meier's. They average over
            the strata, and the table ends with ``adjusted_for``.
        {adjusting model}
        {ties}
        cause : value, optional
            Compare this cause's cumulative incidence, so a positive difference is a higher risk.
            The status is read as in `cuminc`, and ``attrs["surv"]["cause"]`` names the cause.

        Returns
        -------
        DataFrame
            The strata, then ``group, reference, time, difference, std_error, ci_lower,
            ci_upper, p_value``.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.compare_survival(event=2, by="sex", at=365).round(3)
           group  reference   time  difference  std_error  ci_lower  ci_upper  p_value
        0      2          1  365.0        0.19      0.074     0.046     0.335     0.01
        """
        method_name = choice("method", method, ("greenwood", "bootstrap"))
        resampling = whole_number("n_boot", n_boot, 2), generator(seed)
        what, is_adjusted = "compare_survival()", self._is_adjusted(covariates, model)
        if method_name == "bootstrap" and (is_adjusted or cause is not None):
            raise SurvivalDataError(
                "method='bootstrap' resamples Kaplan-Meier curves, so it cannot take covariates=, "
                "model= or cause=. Leave method= out."
            )
        if is_adjusted:
            reading = risk_options(what, options, model, cause)
            source = self._model_source(time, status, reading, covariates)
            adjustment = adjust(source, what, model, cause, ties, options)
            return _adjusted_difference_table(adjustment, at, reference)
        if cause is not None:
            source = self._source(time, status, competing(what, options, cause), "compare")
            return _incidence_difference_table(source, cause, at, reference)
        source = self._kaplan_meier_source(time, status, options)
        times = read_at(at, source.scale, groups=source.groups.size)
        pairs = _pairs(source, "compare_survival()", reference)
        if method_name == "greenwood":
            result = contrasts.compare_survival(source.counts, pairs, source.confidence, times)
        else:
            bootstrap = Bootstrap(_subject_patterns(source), *resampling)
            result = bootstrap_survival(bootstrap, pairs, source.confidence, times)
        return comparison_table(source, result, per_stratum=True)

    @public_method
    def compare_rmst(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        tau: TimeLike = None,
        reference: object = None,
        covariates: ColumnLike = None,
        model: str | Model = "cox",
        ties: Literal["efron", "breslow"] = "efron",
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Compare each group's restricted mean survival time with that of the reference.

        Parameters
        ----------
        {columns}
        tau : time or list of times, optional
            By default the smallest of the groups' last observed times.
        {reference}
        covariates : column, formula or list of them, optional
            Compare the curves of `adjusted_curve`, in place of Kaplan-Meier's. They average over
            the strata, and the table ends with ``adjusted_for``.
        {adjusting model}
        {ties}

        Returns
        -------
        DataFrame
            The strata, then ``group, reference, tau, contrast, estimate, std_error, ci_lower,
            ci_upper, p_value``, with a row for the "difference" and one for the "ratio". The
            standard error of the ratio is that of its logarithm.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> table = load_lung().surv.compare_rmst(event=2, by="sex", tau=730)
        >>> table[["contrast", "estimate", "ci_lower", "ci_upper"]].round(2)
             contrast  estimate  ci_lower  ci_upper
        0  difference    123.59     58.14    189.03
        1       ratio      1.40      1.18      1.66
        """
        if self._is_adjusted(covariates, model):
            what = "compare_rmst()"
            if names_causes(model, None):
                raise SurvivalDataError(
                    f"model='fine-gray' has no survival curve, so {what} cannot take it. Pass "
                    "model='cox', or compare incidences with compare_survival(cause=...)."
                )
            reading = risk_options(what, options, model, None)
            source = self._model_source(time, status, reading, covariates)
            adjustment = adjust(source, what, model, None, ties, options)
            return _adjusted_rmst_table(adjustment, tau, reference)
        source = self._kaplan_meier_source(time, status, options)
        taus = read_taus(tau, source.scale, source.counts, WIDE_ROW_BYTES, contrasts=2)
        pairs = _pairs(source, "compare_rmst()", reference)
        result = contrasts.compare_rmst(source.counts, pairs, source.confidence, taus)
        return comparison_table(source, result, per_stratum=True)

    def _kaplan_meier_source(
        self, time: ColumnLike, status: ColumnLike, options: Mapping[str, Any]
    ) -> Source:
        """Its rows warn if `event=` seems to censor a competing cause."""
        source = self._source(time, status, options, "compare")
        return source.with_keywords(gives_risk=True) if source.table_kind is None else source

    def _is_adjusted(self, covariates: ColumnLike, model: object) -> bool:
        """Whether a contrast comes from a model. The default model alone does not ask for that."""
        has_covariates = self._column_list(covariates) is not None
        return has_covariates or canonical_name(model, ["cox", "km"]) is None

    @_unadjusted
    @public_method
    def compare_quantiles(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        q: float | Sequence[float] = 0.5,
        reference: object = None,
        n_boot: int = 2000,
        seed: int | np.random.Generator | None = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate each group's median, or another quantile, minus that of the reference.

        Parameters
        ----------
        {columns}
        q : float or list of floats, default 0.5
            Strictly between 0 and 1.
        {reference}
        {resampling}

        Returns
        -------
        DataFrame
            The strata, then ``group, reference, q, difference, std_error, ci_lower, ci_upper,
            p_value``. The confidence interval is a percentile bootstrap within each group.

        Notes
        -----
        A resample that does not reach the quantile counts as lying anywhere past the group's
        follow-up, with a warning. A confidence limit that this leaves unbounded is NaN.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> table = load_lung().surv.compare_quantiles(event=2, by="sex", seed=1)
        >>> table[["group", "reference", "q", "difference"]]
           group  reference    q  difference
        0      2          1  0.5       156.0
        """
        shares = probabilities("q", q)
        resampling = whole_number("n_boot", n_boot, 2), generator(seed)
        source = self._kaplan_meier_source(time, status, options)
        check_passes("q", len(shares), source.counts)
        pairs = _pairs(source, "compare_quantiles()", reference)
        bootstrap = Bootstrap(_subject_patterns(source), *resampling)
        result = bootstrap_quantiles(bootstrap, pairs, source.confidence, shares)
        return comparison_table(source, result, per_stratum=True)

    @_unadjusted
    @public_method
    def compare_rates(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        reference: object = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate the ratio of each group's event rate per person-time to that of the reference.

        Parameters
        ----------
        {columns}
        {reference}

        Returns
        -------
        DataFrame
            The strata, then ``group, reference, rate_ratio, std_error, ci_lower, ci_upper,
            p_value``. The standard error is that of the log ratio.

        Notes
        -----
        Unless robust, the confidence interval assumes that each group's hazard is constant. Where
        the hazard falls with time the interval is too narrow, so prefer `hazard_ratio`.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.compare_rates(event=2, by="sex").round(3)
           group  reference  rate_ratio  std_error  ci_lower  ci_upper  p_value
        0      2          1       0.606      0.167     0.437     0.841    0.003
        """
        source = self._source(time, status, options, "compare")
        pairs = _pairs(source, "compare_rates()", reference)
        result = contrasts.compare_rates(source.exposure_counts, pairs, source.confidence)
        return comparison_table(source, result, per_stratum=True)


def _incidence_difference_table(
    source: Source, cause: object, at: object, reference: object
) -> pd.DataFrame:
    what = "compare_survival()"
    source = source.need_rows(f"{what} with cause=")
    causes = read_causes(source, what, cause)
    _need_one_cause(len(causes))
    times = read_at(at, source.scale, groups=source.groups.size)
    pairs, confidence = _pairs(source, what, reference), source.confidence
    result = compare_incidence(source.rows, source.counts, pairs, confidence, times, causes[0])
    assert source.rows.causes is not None
    label = source.rows.causes.values.take(causes).tolist()[0]
    return noting_cause(comparison_table(source, result, per_stratum=True), label)


def _need_one_cause(n_causes: int) -> None:
    if n_causes != 1:
        raise SurvivalDataError(
            "compare_survival() compares the incidences of one cause. Name just that in cause=."
        )


def _adjusted_pairs(adjustment: Adjustment, reference: object) -> Pairs:
    levels = adjustment.levels
    check_groups(levels, adjustment.specified.what)
    covariates = adjustment.population.covariates or []
    return Pairs.of(levels, read_reference(reference, levels, covariates))


def _adjusted_difference_table(
    adjustment: Adjustment, at: object, reference: object
) -> pd.DataFrame:
    model = adjustment.model
    if isinstance(model, CauseModel):
        _need_one_cause(len(model.chosen))
    pairs = _adjusted_pairs(adjustment, reference)
    times = read_at(at, adjustment.scale, groups=pairs.groups.size)
    curves = adjustment.curves(times, pairs.reference_level)[0]
    adjustment.warn_past_a_group(curves, "at")
    confidence = adjustment.specified.source.confidence
    table = adjustment.table(contrasts.compare_adjusted_curves(curves, pairs, confidence))
    if not isinstance(model, CauseModel):
        return table
    label = model.causes.levels.take(model.causes.codes[model.chosen]).tolist()[0]
    return noting_cause(table, label)


def _adjusted_rmst_table(adjustment: Adjustment, tau: object, reference: object) -> pd.DataFrame:
    pairs = _adjusted_pairs(adjustment, reference)
    if tau is None:
        taus = np.array([adjustment.default_tau()])
    else:
        taus = read_model_taus(tau, adjustment.scale, adjustment.model.landmark)
    means = adjustment.areas(taus, pairs.reference_level)
    adjustment.warn_past_a_group(means, "tau")
    confidence = adjustment.specified.source.confidence
    return adjustment.table(contrasts.compare_adjusted_rmst(means, pairs, confidence))


def _pairs(source: Source, what: str, reference: object) -> Pairs:
    groups = source.counts.groups
    check_groups(groups, what)
    return Pairs.of(groups, read_reference(reference, groups))


def _subject_patterns(source: Source) -> SubjectPatterns:
    refuse_repeated_events(source.counts)
    refuse_robust_counts(source.counts, "The bootstrap", _WITHOUT_BOOTSTRAP)
    if (counts := source.counts.without_entry()).n_enter is None:
        return SubjectPatterns.of_counts(counts)
    # Counts do not say who entered when.
    rows = source.need_rows("With delayed entry, the bootstrap").rows
    subjects = rows.subjects
    if subjects is not None and (np.diff(subjects.index) == 0).any():
        raise SurvivalDataError(
            "The bootstrap draws subjects within each group, but a subject of id= has a gap in "
            f"its follow-up, or changes its group or weight. {_WITHOUT_BOOTSTRAP}"
        )
    return SubjectPatterns.of_rows(source.counts, rows)
