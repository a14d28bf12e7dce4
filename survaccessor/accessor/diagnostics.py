"""The methods that judge a model, Cox or parametric."""

from collections.abc import Mapping
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from survaccessor.accessor.bound import Bound
from survaccessor.accessor.model_choice import specify_regression
from survaccessor.accessor.options import AllOptions, ColumnLike
from survaccessor.accessor.signature import public_method
from survaccessor.core.arguments import canonical_name, choice
from survaccessor.core.arrays import Floats
from survaccessor.core.groups import Groups
from survaccessor.core.limits import FEWER_TERMS, check_memory
from survaccessor.core.results import Result
from survaccessor.errors import SurvivalDataError
from survaccessor.models.cause_model import FINE_GRAY
from survaccessor.models.cox.fit import CoxFit
from survaccessor.models.cox.residuals import scaled_schoenfeld
from survaccessor.models.diagnostics import RESIDUALS, residuals
from survaccessor.sources import RowSource
from survaccessor.sources.results import result_table
from survaccessor.sources.source import refuse_options


class Diagnostics(Bound):
    @public_method
    def model_summary(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        covariates: ColumnLike = None,
        model: str = "cox",
        ties: Literal["efron", "breslow"] = "efron",
        **options: Unpack[AllOptions],
    ) -> pd.DataFrame:
        """Give a model's size, log-likelihood, AIC, BIC and concordance.

        Parameters
        ----------
        {columns}
        {covariates}
        {model}
        {ties}

        Returns
        -------
        DataFrame
            ``model, n, n_event, n_params, loglik, aic, bic, concordance, concordance_se``, after
            the keys of a parametric model. The concordance is Harrell's C within the strata.

        Notes
        -----
        The model is fitted to these rows, so its concordance is optimistic, and a score among the
        covariates loses its sign. To judge a score or a model, use `evaluate`.

        A Cox model's BIC counts events, and its partial likelihood cannot be compared with the
        likelihood of a distribution. With a robust variance, AIC and BIC are NaN.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.model_summary(event=2, covariates=["age", "sex"]).round(3)
          model    n  n_event  n_params   loglik       aic       bic  concordance  concordance_se
        0   cox  228      165         2 -742.848  1489.696  1495.908        0.603           0.025
        """
        source = self._model_source(time, status, options, covariates)
        return specify_regression(source, "model_summary()", model, ties, reads_rows=True).summary()

    @public_method
    def model_tests(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        covariates: ColumnLike = None,
        model: str = "cox",
        ties: Literal["efron", "breslow"] = "efron",
        null: Mapping[str, float] | None = None,
        reference: object = None,
        **options: Unpack[AllOptions],
    ) -> pd.DataFrame:
        """Test each column of a model given the others, and all of them together.

        Parameters
        ----------
        {columns}
        {covariates}
        {model}
        {ties}
        null : dict, optional
            Test only, and jointly, that these terms have these values, such as
            ``{"shape": 1, "scale": 400}``. For a Cox model they are values of ``coef``.
        {reference levels}

        Returns
        -------
        DataFrame
            ``covariate, test, statistic, df, p_value``, after the keys of a parametric model. The
            tests are "likelihood-ratio", "wald" and "score"; a robust variance has no first.

        Notes
        -----
        The score test is U'I^-1 U at the restricted maximum, with the observed information in the
        terms as reported. It is NaN, with a warning, where that is not positive definite.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> tests = load_lung().surv.model_tests(event=2, covariates=["age", "sex"])
        >>> tests.query("covariate == 'global'").round(4)
          covariate              test  statistic  df  p_value
        6    global  likelihood-ratio    14.1231   2   0.0009
        7    global              wald    13.4732   2   0.0012
        8    global             score    13.7223   2   0.0010
        """
        if canonical_name(model, [FINE_GRAY]):
            raise SurvivalDataError(
                "model_tests() cannot take model='fine-gray'. fine_gray() tests each term, and "
                "gray_test(by=...) all the levels of a column together, within any strata=. To "
                "test the cause-specific hazard, pass model='cox' with the cause as event=."
            )
        source = self._model_source(time, status, options, covariates)
        return specify_regression(source, "model_tests()", model, ties, reference).tests(null)

    @public_method
    def residuals(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        covariates: ColumnLike = None,
        model: str = "cox",
        ties: Literal["efron", "breslow"] = "efron",
        kind: Literal["martingale", "deviance", "cox-snell", "schoenfeld"] = "martingale",
        reference: object = None,
        **options: Unpack[AllOptions],
    ) -> Any:
        """Compute each row's residual under a model.

        Parameters
        ----------
        {columns}
        {covariates}
        {model}
        {ties}
        kind : {"martingale", "deviance", "cox-snell", "schoenfeld"}, default "martingale"
            Observed less expected events; that made symmetric; the expected events; or, for the
            Cox model, the scaled Schoenfeld residuals, which estimate a coefficient over time.
        {reference levels}

        Returns
        -------
        Series or DataFrame
            A Series on the frame's index, NaN for a dropped row. With `id`, a subject's residual
            stands on its last row. For "schoenfeld", ``term, time, residual``, indexed by the
            rows with events.

        Notes
        -----
        A residual is that of one subject, whatever the row's weight. For an interval-censored
        row, the expected events are their expectation given the interval.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.residuals(event=2, covariates=["age", "sex"]).round(3).tolist()[:3]
        [0.004, -0.506, -3.13]
        """
        kind_name = choice("kind", kind, [*RESIDUALS, "schoenfeld"])
        source = self._model_source(time, status, options, covariates)
        what = "residuals()"
        specified = specify_regression(source, what, model, ties, reference, reads_rows=True)
        source = source.need_rows(what)
        source.need_each_row(what)
        refuse_options(source, "residuals() gives a value for each subject", "counts")
        if kind_name == "schoenfeld":
            return schoenfeld_table(source, specified.cox_fit())[0]
        values = residuals(source.rows, specified.expected_events(), kind_name, len(self._frame))
        return pd.Series(values, index=self._frame.index, name=kind_name)


def schoenfeld_table(source: RowSource, fit: CoxFit) -> tuple[pd.DataFrame, Floats | None]:
    """The scaled residuals, term by term and in order of time, and the weights of the events."""
    names, rows = fit.problem.terms.names, source.rows
    n_events = int(rows.event.sum())
    check_memory(
        "A table of Schoenfeld residuals", FEWER_TERMS, 60, events=n_events, terms=len(names)
    )
    events, times, scaled = scaled_schoenfeld(fit)
    term = pd.Categorical.from_codes(np.arange(len(names)).repeat(len(events)), pd.Index(names))
    columns: dict[str, Any] = {
        "term": term,
        "time": np.tile(times, len(names)),
        "residual": scaled.ravel(),
    }
    table = result_table(source, Result.ungrouped(columns), Groups())
    table.index = source.frame.index.take(np.tile(rows.positions[events], len(names)))
    return table, None if rows.weights is None else rows.weights[events]
