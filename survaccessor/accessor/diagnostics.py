"""The methods that judge a model, Cox or parametric."""

from collections.abc import Mapping
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import (
    check_fits,
    links_of,
    read_model,
    read_term_values,
)
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.cox_fit import cox_fit
from survaccessor.accessor.options import AllOptions, ColumnLike
from survaccessor.accessor.request import Request
from survaccessor.accessor.signature import public_method
from survaccessor.core.arguments import choice
from survaccessor.core.arrays import Floats
from survaccessor.core.groups import Groups
from survaccessor.core.limits import FEWER_TERMS, check_memory
from survaccessor.core.results import Result
from survaccessor.core.rows import Covariates
from survaccessor.core.wording import literal
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.models.cox.fit import CoxFit
from survaccessor.models.cox.inference import cox_tests
from survaccessor.models.cox.residuals import CoxResiduals, scaled_schoenfeld
from survaccessor.models.diagnostics import (
    RESIDUALS,
    cox_summary,
    expected_events,
    parametric_summary,
    residuals,
)
from survaccessor.models.likelihood.inference import Hypothesis, no_effects
from survaccessor.models.parametric.distributions import IDENTITY, Distribution, Link
from survaccessor.models.parametric.inference import parametric_tests
from survaccessor.models.parametric.model import FittedModel
from survaccessor.models.parametric.parameters import regression_terms
from survaccessor.models.parametric.regression import fit_model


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
        A Cox model's BIC counts events, and its partial likelihood cannot be compared with the
        likelihood of a distribution. With a robust variance, AIC and BIC are NaN.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.model_summary(event=2, covariates=["age", "sex"]).round(3)
          model    n  n_event  n_params   loglik       aic       bic  concordance  concordance_se
        0   cox  228      165         2 -742.848  1489.696  1495.908        0.603           0.025
        """
        request = self._model_request(time, status, options, covariates)
        chosen = read_model(model, request.options.covariates is not None, "cox")
        if isinstance(chosen, str):
            fit = cox_fit(request, "model_summary()", ties, needs_terms=False)
            return request.stratified_table(cox_summary(fit))
        rows = None if request.table_kind else request.rows
        return request.table(
            parametric_summary(fitted_model(request, chosen), request.intervals, rows)
        )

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
        request = self._model_request(time, status, options, covariates)
        chosen = read_model(model, request.options.covariates is not None, "cox")
        if isinstance(chosen, str):
            request = request.for_cox_sums()
            fit = cox_fit(request, "model_tests()", ties)
            terms = fit.model.covariates
            hypotheses = _hypotheses(null, dict.fromkeys(terms.names, IDENTITY), terms, 0)
            return request.stratified_table(cox_tests(fit, hypotheses))
        intervals, links = request.intervals, links_of([chosen])
        if intervals.covariates is not None:
            links = dict.fromkeys(regression_terms(chosen, intervals.covariates.names), IDENTITY)
        hypotheses = _hypotheses(null, links, intervals.covariates, 1)
        check_fits(intervals, [chosen])
        _warn_of_separate_groups(request.groups)
        return request.table(parametric_tests(intervals, chosen, hypotheses))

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
        request = self._model_request(time, status, options, covariates)
        chosen = read_model(model, request.options.covariates is not None, "cox")
        request.need_single_rows("residuals()")
        request.refuse_options("residuals() gives a value for each subject", "counts")
        if kind_name == "schoenfeld":
            if not isinstance(chosen, str):
                raise SurvivalDataError("kind='schoenfeld' is for the Cox model. Pass model='cox'.")
            return schoenfeld_table(request, cox_fit(request, "residuals()", ties, reference))[0]
        if isinstance(chosen, str):
            fit = cox_fit(request, "residuals()", ties, reference, needs_terms=False)
            expected: Floats = np.zeros(len(request.rows.time))
            expected[fit.model.order] = CoxResiduals.of(fit).expected()
        else:
            expected = expected_events(fitted_model(request, chosen), request.rows)
        values = residuals(request.rows, expected, kind_name, len(self._frame))
        return pd.Series(values, index=self._frame.index, name=kind_name)


def fitted_model(request: Request, distribution: Distribution) -> FittedModel:
    check_fits(request.intervals, [distribution])
    return FittedModel(distribution, fit_model(request.intervals, distribution))


def schoenfeld_table(request: Request, fit: CoxFit) -> tuple[pd.DataFrame, Floats | None]:
    """The scaled residuals, term by term and in order of time, and the weights of the events."""
    names = fit.model.covariates.names
    n_events = int(request.rows.event.sum())
    check_memory(
        "A table of Schoenfeld residuals", FEWER_TERMS, 60, events=n_events, terms=len(names)
    )
    events, times, scaled = scaled_schoenfeld(fit)
    order = np.lexsort((request.rows.positions[events], times))
    columns: dict[str, Any] = {
        "term": pd.Categorical.from_codes(
            np.arange(len(names)).repeat(len(events)), pd.Index(names)
        ),
        "time": np.tile(times[order], len(names)),
        "residual": scaled[:, order].ravel(),
    }
    table = request.table(Result.ungrouped(columns), Groups())
    table.index = request.frame.index.take(
        np.tile(request.rows.positions[events[order]], len(names))
    )
    weights = request.rows.weights
    return table, None if weights is None else weights[events[order]]


def _hypotheses(
    null: object, links: Mapping[str, Link], covariates: Covariates | None, first_term: int
) -> list[Hypothesis]:
    if values := read_term_values("null", null, links):
        return [Hypothesis.of_values(values, list(links))]
    if covariates is None:
        raise SurvivalDataError(
            "model_tests() has nothing to test. Pass covariates=, or values of the terms as in "
            f"null={{{next(iter(links))!r}: 1}}. To compare groups, pass them as covariates=."
        )
    return no_effects(covariates, first_term)


def _warn_of_separate_groups(groups: Groups) -> None:
    if groups.by:
        names = ", ".join(literal(key.name) for key in groups.by)
        warn(
            "A parametric model is fitted within each group of by=, so these tests do not compare "
            f"the groups. To compare them, pass by=[] and add them to covariates=[{names}]. For "
            f"tests within each, pass by=[] and strata=[{names}]."
        )
