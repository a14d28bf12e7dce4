"""The methods for competing risks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import read_at
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.cox_specification import cox_terms, need_terms
from survaccessor.accessor.options import ColumnLike, Options, TimeLike
from survaccessor.accessor.signature import public_method
from survaccessor.columns.status import chosen_causes
from survaccessor.comparisons.gray import gray_test
from survaccessor.core.arguments import flag, one_or_more
from survaccessor.core.arrays import Ints
from survaccessor.core.limits import WIDE_ROW_BYTES
from survaccessor.core.results import Result
from survaccessor.core.rows import Rows
from survaccessor.core.tolerance import same_time
from survaccessor.core.wording import listing, show
from survaccessor.counting.count import count_causes
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.incidence import cumulative_incidence
from survaccessor.models.cox.fine_gray import fine_gray_covariance, fine_gray_problem
from survaccessor.models.cox.fit import CoxFit, fit_cox
from survaccessor.models.cox.inference import coefficient_table, warn_of_missing_estimates
from survaccessor.sources import RowSource, Source
from survaccessor.sources.results import comparison_table, result_table, stratified_table
from survaccessor.sources.source import (
    counts_from_origin,
    refuse_interval_censoring,
    refuse_late_entry,
    refuse_options,
    refuse_robust,
)
from survaccessor.tables.frames import with_cause_labels
from survaccessor.tables.notes import Notes, noting_cause


class CompetingRisks(Bound):
    @public_method
    def cuminc(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        at: TimeLike = None,
        extend: bool = False,
        cause: object = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate the cumulative incidence of each competing cause, by Aalen-Johansen.

        The status column holds the cause. `censored` names the censoring code(s), or `event`
        names all the causes; with neither, 0 is censoring.

        Parameters
        ----------
        {columns}
        {at}
        cause : value or list of values, optional
            Show only these causes. The others still compete.

        Returns
        -------
        DataFrame
            The keys, then ``cause, time, n_risk, n_event, n_censor, incidence, std_error,
            ci_lower, ci_upper``. `n_event` counts the row's cause. With `at`, it and `n_censor`
            count since the time before, and ``cum_event, cum_censor`` are added.

        Notes
        -----
        A cause that `event` leaves out counts as censoring, and no longer competes. To see one
        cause, pass `cause`. `counts` and result tables are refused.

        References
        ----------
        Aalen and Johansen (1978), Scandinavian Journal of Statistics 5, 141-150.

        Examples
        --------
        >>> from survaccessor.datasets import load_melanoma
        >>> table = load_melanoma().surv.cuminc("days", "status", censored=2, at=1826)
        >>> table[["cause", "time", "n_event", "incidence"]].round(3)
           cause    time  n_event  incidence
        0      1  1826.0       45      0.224
        1      3  1826.0        9      0.044
        """
        source = self._source(time, status, competing("cuminc()", options, cause))
        return incidence_table(source, cause, at, flag("extend", extend))

    @public_method
    def gray_test(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        cause: object = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Test whether the groups of `by` share the cumulative incidence of a cause.

        Parameters
        ----------
        {columns}
        cause : value or list of values, optional
            The causes to test, by default each. The status is read as in `cuminc`.

        Returns
        -------
        DataFrame
            ``cause, statistic, df, p_value``, pooled over any strata.

        Notes
        -----
        `logrank` with one cause as the event compares hazards among those still event-free, which
        is another question. Delayed entry and a robust variance are refused.

        References
        ----------
        Gray (1988), Annals of Statistics 16, 1141-1154.

        Examples
        --------
        >>> from survaccessor.datasets import load_melanoma
        >>> load_melanoma().surv.gray_test("days", censored=2, by="sex").round(3)
           cause  statistic  df  p_value
        0      1      5.814   1    0.016
        1      3      0.854   1    0.355
        """
        return gray_table(
            self._source(time, status, competing("gray_test()", options, cause), "compare"), cause
        )

    @public_method
    def fine_gray(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        covariates: ColumnLike = None,
        cause: object = None,
        reference: object = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Fit Fine and Gray's model for the cumulative incidence of one cause.

        Parameters
        ----------
        {columns}
        {covariates}
        cause : value
            The cause to model, while the others compete. The status is read as in `cuminc`.
        {reference levels}

        Returns
        -------
        DataFrame
            As `cox`, with subdistribution hazard ratios: above 1 means a higher incidence.

        Notes
        -----
        Ties are Breslow's. Each stratum has its own baseline and its own censoring curve, and the
        sandwich variance allows for estimating that. Delayed entry, clusters and sampling weights
        are refused.

        References
        ----------
        Fine and Gray (1999), Journal of the American Statistical Association 94, 496-509.

        Examples
        --------
        >>> from survaccessor.datasets import load_melanoma
        >>> model = load_melanoma().surv.fine_gray("days", censored=2, cause=1, by="sex")
        >>> model[["term", "hazard_ratio", "ci_lower", "ci_upper"]].round(2)
             term  hazard_ratio  ci_lower  ci_upper
        0  sex[1]          1.89      1.13      3.17
        """
        source = self._model_source(
            time, status, competing("fine_gray()", options, cause), covariates
        )
        return fine_gray_table(source, cause, reference)


def competing(what: str, options: Mapping[str, Any], cause: object) -> dict[str, Any]:
    """The options of a call that reads the status as causes."""
    return {**options, "competing": what, "names_cause": cause is not None}


def read_causes(source: RowSource, what: str, cause: object) -> Ints:
    refuse_interval_censoring(source)
    refuse_options(source, f"{what} needs a column of causes", "counts")
    if source.options.status is True:
        raise SurvivalDataError(f"{what} needs a column of causes. Pass it as status=.")
    return chosen_causes(cause, source.rows)


def incidence_table(
    source: Source, cause: object, at: TimeLike = None, extend: bool = False
) -> pd.DataFrame:
    source = source.need_rows("cuminc()")
    causes, rows = read_causes(source, "cuminc()", cause), source.rows
    times = (
        None if at is None else read_at(at, source.scale, WIDE_ROW_BYTES, groups=rows.groups.size)
    )
    result = cumulative_incidence(rows, source.counts, causes, source.confidence, times, extend)
    return result_table(source, _labelled(source, result))


def gray_table(source: Source, cause: object) -> pd.DataFrame:
    reason = "Gray's test does not allow delayed entry"
    refuse_late_entry(source, reason)
    source = source.need_rows("gray_test()")
    causes = read_causes(source, "gray_test()", cause)
    refuse_robust(source, "Gray's test")
    counts, rows = counts_from_origin(source, reason), replace(source.rows, entry=None)
    return comparison_table(
        source, _labelled(source, gray_test(counts, causes, count_causes(rows, causes)))
    )


def only_cause(what: str, causes: Ints, rows: Rows) -> int:
    """The one cause that `what` models; a refusal if the call leaves several."""
    if len(causes) > 1:
        assert rows.causes is not None
        labels = [show(value) for value in rows.causes.values.take(causes).tolist()]
        raise SurvivalDataError(
            f"{what} models one cause. Choose it from {listing(labels)}, as in cause={labels[0]}. "
            "For several, call it once for each."
        )
    return int(causes[0])


def fine_gray_fit(source: Source, what: str, cause: object, reference: object) -> CoxFit:
    reason = "The Fine-Gray model needs one row for each subject, from the start"
    refuse_late_entry(source, reason)
    source = source.need_rows(what)
    causes = read_causes(source, what, cause)
    refuse_robust(source, "The Fine-Gray model, whose variance is a sandwich of its own,")
    rows, terms = source.rows, cox_terms(source, what, reference)
    need_terms(terms, what)
    modelled = only_cause("Fine-Gray regression", causes, rows)
    if rows.entry is not None and not same_time(rows.entry, np.array(rows.landmark or 0)).all():
        refuse_options(source, reason, "entry")
    problem = fine_gray_problem(replace(rows, entry=None), terms, modelled)
    problem.refuse_collinear()
    fit = fit_cox(problem, "breslow")
    warn_of_missing_estimates(fit)
    return fit


def fine_gray_table(source: Source, cause: object, reference: object) -> pd.DataFrame:
    fit = fine_gray_fit(source, "fine_gray()", cause, reference)
    table = stratified_table(
        source, coefficient_table(fit, fine_gray_covariance(fit), source.confidence)
    )
    if cause is not None:
        table = noting_cause(table, one_or_more("cause", cause)[0])
    return replace(Notes.of(table), subdistribution=True).attach(table)


def _labelled(source: RowSource, result: Result) -> Result:
    assert source.rows.causes is not None
    return with_cause_labels(result, source.rows.causes.values)
