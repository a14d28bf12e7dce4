"""The method that predicts for single rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import check_after_landmark, read_at, read_model
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.cox_fit import cox_fit
from survaccessor.accessor.diagnostics import fitted_model
from survaccessor.accessor.options import AllOptions, ColumnLike, TimeLike
from survaccessor.accessor.request import Request
from survaccessor.accessor.signature import public_method
from survaccessor.columns.new_rows import NewFrame
from survaccessor.core.arguments import flag, one_pass_each, probabilities
from survaccessor.core.arrays import Mask
from survaccessor.core.groups import Groups
from survaccessor.core.limits import ROW_BYTES, check_memory
from survaccessor.core.results import Result
from survaccessor.core.rows import NewRows
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.estimators.product_limit import refuse_repeated_events, warn_of_gaps
from survaccessor.models.cox.baseline import cox_baseline, kaplan_meier_baseline
from survaccessor.models.parametric.distributions import Distribution
from survaccessor.models.parametric.model import DistributionPredictor
from survaccessor.models.predict import Predictor, Question, predict
from survaccessor.models.step_model import StepPredictor
from survaccessor.models.terms import group_terms
from survaccessor.tables.notes import Notes


class Predictions(Bound):
    @public_method
    def predict(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        covariates: ColumnLike = None,
        model: str = "cox",
        ties: Literal["efron", "breslow"] = "efron",
        new: pd.DataFrame | None = None,
        at: TimeLike = None,
        q: float | Sequence[float] | None = None,
        tau: TimeLike = None,
        conditional: bool = False,
        extend: bool = False,
        **options: Unpack[AllOptions],
    ) -> pd.DataFrame:
        """Predict each row's survival probability, quantile or restricted mean under a model.

        Parameters
        ----------
        {columns}
        {covariates}
        model : str, default "cox"
            "cox"; "km", for the Kaplan-Meier curve of the row's group; or a `dist` name, for the
            model that `regress` (without covariates, `fit`) fits in each group.
        {ties}
        new : DataFrame, optional
            The rows to predict for, by default those of the frame. It needs the columns of the
            groups and covariates, and with `conditional` those of the time.
        at : time or list of times, optional
            Predict the probability of surviving these times.
        q : float or list of floats, optional
            Or the time by which the event has this probability.
        tau : time or list of times, optional
            Or the mean time alive up to then. For a distribution, ``np.inf`` gives the mean.
        conditional : bool, default False
            Each row is known to have survived its own time, and times count from there. A row
            whose event has happened gets NaN, as do all but the last row of an `id`.
        extend : bool, default False
            Carry a Cox or Kaplan-Meier curve on past the follow-up, where it is otherwise NaN.

        Returns
        -------
        DataFrame
            A row for each row and value, under the row's index label: ``time, survival,
            std_error, ci_lower, ci_upper``; or ``q, time, ci_lower, ci_upper``; or ``tau, rmst``.
            With `conditional`, ``time_ahead`` and ``tau_ahead`` replace ``time`` and ``tau``.

        Notes
        -----
        The intervals are confidence intervals of the estimate, not ranges for one subject's time.
        A row's covariates are taken to stay as they are.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> patients = pd.DataFrame({"age": [50, 70], "sex": [2, 1]}, index=["A", "B"])
        >>> lung = load_lung().surv(event=2)
        >>> lung.predict(covariates=["age", "sex"], new=patients, at=365).round(3)
            time  survival  std_error  ci_lower  ci_upper
        A  365.0     0.593      0.059     0.468     0.698
        B  365.0     0.293      0.045     0.208     0.383
        """
        conditional, extend = flag("conditional", conditional), flag("extend", extend)
        request = self._model_request(time, status, options, covariates)
        chosen = read_model(model, request.options.covariates is not None, "cox", "km")
        request.need_rows("predict()")
        if new is None:
            request.need_single_rows("predict()", " Or pass a pandas frame as new=.")
        elif not isinstance(new, pd.DataFrame):
            raise SurvivalDataError(
                f"new= takes a pandas DataFrame, not a {type(new).__name__}. Pass one with the "
                "columns of the model, such as pd.DataFrame({'age': [60]})."
            )
        if conditional:
            request.refuse_options("conditional=True needs each row's own outcome", "counts")
        request = request.for_cox_sums() if chosen == "cox" else request
        frame = NewFrame(request.frame if new is None else new, request.options, request.frame)
        asked = {"at": at, "q": q, "tau": tau}
        question = _read_question(request, asked, len(frame.frame), chosen, conditional)
        refuse_repeated_events(request)
        predictor = _predictor(request, chosen, ties, extend)
        rows, known = _new_rows(request, frame, chosen == "cox", conditional)
        columns = predict(predictor, rows, known, question, request.confidence)
        table = request.table(Result.ungrouped(columns), Groups())
        table.index = frame.frame.index.repeat(len(question.values))
        return replace(Notes.of(table), predicted=True).attach(table)


def _read_question(
    request: Request, asked: dict[str, object], n_rows: int, model: object, conditional: bool
) -> Question:
    given = [keyword for keyword, value in asked.items() if value is not None]
    if len(given) != 1:
        raise SurvivalDataError(
            "predict() takes one of at= (survival at these times), q= (quantiles, such as 0.5) "
            f"and tau= (the mean up to these times), but has {' and '.join(given) or 'none'}."
        )
    if given == ["at"]:
        return Question("at", read_at(asked["at"], request.scale, rows=n_rows))
    if given == ["q"]:
        question = Question("q", probabilities("q", asked["q"]))
    else:
        taus = request.scale.times("tau", one_pass_each("tau", asked["tau"]), infinite=True)
        question = Question("tau", np.unique(taus))
        if taus.min() == 0 or (taus.max() == np.inf and not isinstance(model, Distribution)):
            raise SurvivalDataError(
                "tau= must be above 0, and finite for a curve that ends with the follow-up. For "
                "the unrestricted mean, pass a distribution such as model='weibull'."
            )
        if not conditional:
            check_after_landmark("tau", taus.min(), request.landmark)
    fix = "Ask for fewer values, or take some of the rows at a time, as with new=."
    check_memory("predict()", fix, ROW_BYTES, rows=n_rows, values=len(question.values))
    return question


def _predictor(request: Request, model: Distribution | str, ties: str, extend: bool) -> Predictor:
    if isinstance(model, Distribution):
        return DistributionPredictor(fitted_model(request, model), request.landmark or 0.0)
    if model == "km":
        warn_of_gaps(request.counts)
        return StepPredictor(kaplan_meier_baseline(request.counts), extend)
    fit = cox_fit(request, "predict()", ties, needs_terms=False)
    return StepPredictor(cox_baseline(fit), extend)


def _new_rows(
    request: Request, frame: NewFrame, is_cox: bool, conditional: bool
) -> tuple[NewRows, Mask]:
    """The rows that get a prediction, and which of the frame's rows they are."""
    groups, covariates = request.groups, request.rows.covariates
    terms, known = frame.terms([] if covariates is None else covariates.variables)
    group = frame.groups(groups.each_stratum if is_cox else groups)
    known &= group >= 0
    if is_cox and groups.by:
        level = frame.groups(groups.each_level)
        terms = group_terms(groups.each_level, level, 0).values + terms
        known &= level >= 0
    since = frame.survived() if conditional else None
    if since is not None:
        start = request.landmark or 0
        if early := np.count_nonzero(known & (since < start)):
            warn(
                f"{early:,} row(s) have not yet reached landmark={show(start)}, where the model "
                "starts, so their predictions are NaN. Leave landmark= out to predict for them."
            )
        known &= since >= start
    return NewRows(group, terms, since).take(np.flatnonzero(known)), known
