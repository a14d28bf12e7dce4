"""The methods that fit a model to keep, and that predict for single rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import check_after_landmark, read_at
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.cause_specification import risk_options, specify_risk
from survaccessor.accessor.fitted_model import Model, not_a_frame, sample_of
from survaccessor.accessor.options import AllOptions, ColumnLike, TimeLike
from survaccessor.accessor.signature import public_method
from survaccessor.accessor.specification import Prefitted, Specification
from survaccessor.columns.text.status import aliases, status_code
from survaccessor.core.arguments import flag, one_or_more, one_pass_each, probabilities
from survaccessor.core.arrays import Floats
from survaccessor.core.limits import ROW_BYTES, check_memory
from survaccessor.core.results import Result
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.product_limit import refuse_repeated_events
from survaccessor.models.cause_model import CauseModel
from survaccessor.models.description import risk_scores
from survaccessor.models.model import FittedModel, LaterVariance
from survaccessor.models.predict import Target, predict
from survaccessor.models.predict_incidence import predict_incidence
from survaccessor.sources.rows import new_rows
from survaccessor.sources.source import refuse_options
from survaccessor.tables.frames import with_cause_labels
from survaccessor.tables.notes import Notes

_TARGETS = (
    "one of at= (survival at these times), q= (quantiles, such as 0.5) and tau= (the mean up to "
    "these times)"
)
_FEWER_VALUES = "Ask for fewer values, or take some of the rows at a time, as with new=."
_ON_DASK = " Or pass a pandas frame as new=, or the result of fit_model() as model=."


class Predictions(Bound):
    @public_method
    def fit_model(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        covariates: ColumnLike = None,
        model: str = "cox",
        reference: object = None,
        ties: Literal["efron", "breslow"] = "efron",
        cause: object = None,
        penalty: float | Literal["cv"] | None = None,
        l1_ratio: float = 0,
        seed: int | np.random.Generator = 0,
        **options: Unpack[AllOptions],
    ) -> Model:
        """Fit a model that predicts without these rows, and that can be saved.

        Parameters
        ----------
        {columns}
        {covariates}
        model : str, default "cox"
            "cox"; "km", for the Kaplan-Meier curve of each group; or a `dist` name, for the
            model that `regress` (without covariates, `fit`) fits in each group.
        {reference levels}
        {ties}
        cause : value or list of values, optional
            Read the status as `cuminc` does, and predict the incidence of these causes. "cox" then
            fits a model for every cause, and ``model="fine-gray"`` that of `fine_gray`.
        {penalty}
        {penalty seed}

        Returns
        -------
        Model
            It has the frames `coefficients`, `covariance` and `baseline`, the numbers `n` and
            `n_event`, and the methods `predict` and `to_json`.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.fit_model(event=2, covariates="age + sex")
        Cox model: n = 228, events = 165
        term  hazard_ratio  std_error  ci_lower  ci_upper    coef  p_value
         age         1.017   0.009223     0.999     1.036 0.01705  0.06459
         sex        0.5986     0.1675    0.4311    0.8311 -0.5132 0.002178
        """
        if isinstance(model, Model):
            raise SurvivalDataError(
                "This model= is fitted already. To fit another, pass a name such as model='cox'."
            )
        reading = risk_options("fit_model()", options, model, cause)
        source = self._model_source(time, status, reading, covariates)
        specified = specify_risk(
            source,
            "fit_model()",
            model,
            cause,
            ties,
            reference,
            penalty=penalty,
            l1_ratio=l1_ratio,
            seed=seed,
        )
        if source.table_kind is not None:
            refuse_repeated_events(specified.source)
            return Model(specified.parts())
        source = specified.source.need_rows("fit_model()")
        refuse_repeated_events(source)
        parts = specified.parts()
        if isinstance(parts.fitted, CauseModel):
            parts = replace(parts, fitted=_in_order(parts.fitted, cause))
        return Model(replace(parts, sample=sample_of(source)))

    @public_method
    def predict(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        covariates: ColumnLike = None,
        model: str | Model = "cox",
        reference: object = None,
        ties: Literal["efron", "breslow"] = "efron",
        cause: object = None,
        penalty: float | Literal["cv"] | None = None,
        l1_ratio: float = 0,
        seed: int | np.random.Generator = 0,
        new: pd.DataFrame | None = None,
        at: TimeLike = None,
        q: float | Sequence[float] | None = None,
        tau: TimeLike = None,
        conditional: bool = False,
        extend: bool = False,
        **options: Unpack[AllOptions],
    ) -> Any:
        """Predict each row's survival probability, quantile, restricted mean or risk score.

        Parameters
        ----------
        {columns}
        {covariates}
        model : str or Model, default "cox"
            "cox"; "km", for the Kaplan-Meier curve of the row's group; or a `dist` name, for the
            model that `regress` (without covariates, `fit`) fits in each group. A `Model` from
            `fit_model` is not fitted again, and brings its groups, terms, landmark and unit.
        {reference levels}
        {ties}
        cause : value or list of values, optional
            Read the status as `cuminc` does, and predict the incidence of these causes by `at`:
            from a Cox model for every cause, or with ``model="fine-gray"`` from `fine_gray`.
        {penalty}
        {penalty seed}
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
        DataFrame or Series
            A row for each row and value, under the row's index label: ``time, survival,
            std_error, ci_lower, ci_upper``; or ``q, time, ci_lower, ci_upper``; or ``tau, rmst``.
            With `cause`, a row for each cause too: ``cause, time, incidence`` and the interval.
            With `conditional`, ``time_ahead`` and ``tau_ahead`` replace ``time`` and ``tau``.
            Without `at`, `q` or `tau`, the Series ``risk_score``: the linear predictor, not
            centred, and signed so that higher means earlier. With `cause` and a Cox model, it ranks
            that cause's hazard, and not its incidence.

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
        reading = risk_options("predict()", options, model, cause)
        source = self._model_source(time, status, reading, covariates)
        specified = specify_risk(
            source,
            "predict()",
            model,
            cause,
            ties,
            reference,
            penalty=penalty,
            l1_ratio=l1_ratio,
            seed=seed,
        )
        if new is not None and not isinstance(new, pd.DataFrame):
            raise not_a_frame("new= takes a pandas DataFrame", new)
        if conditional:
            refuse_options(source, "conditional=True needs each row's own outcome", "counts")
        request = Request({"at": at, "q": q, "tau": tau}, conditional, extend, cause)
        if isinstance(specified, Prefitted):
            specified.refuse_options_of_fitting(options)
            specified.refuse_other_groups(options)
            if new is None:
                return self._predict_own_rows(specified, request)
        else:
            source = specified.source.need_rows("predict()")
            if new is None:
                source.need_each_row("predict()", _ON_DASK)
        return predictions(specified, request, source.frame if new is None else new)

    def _predict_own_rows(self, specified: Prefitted, request: "Request") -> Any:
        return predictions(specified, request, self._frame)


@dataclass(frozen=True)
class Request:
    """What to predict, as the caller wrote it."""

    targets: dict[Target, object]
    conditional: bool
    extend: bool
    cause: object


def predictions(
    specified: Specification, request: Request, new: pd.DataFrame
) -> "pd.DataFrame | pd.Series[float]":
    if all(value is None for value in request.targets.values()):
        return _risk_scores(specified, request, new)
    target, values = _read_target(specified, request.targets, len(new), request.conditional)
    fitted, later_variance = _fitted(specified)
    frame = specified.new_frame(new)
    if not request.conditional:
        frame.warn_of_histories()
    rows, known = new_rows(fitted, frame, request.conditional, checks_missing=True)
    confidence = specified.source.confidence
    per_row = len(values)
    if isinstance(fitted, CauseModel):
        if target != "at":
            raise SurvivalDataError(
                f"A model of competing causes predicts incidences, so it takes at= and not "
                f"{target}=. For the time to any event, name all causes in event=, without cause=."
            )
        fitted = _in_order(fitted, request.cause)
        per_row *= len(fitted.chosen)
        check_memory("predict()", _FEWER_VALUES, ROW_BYTES, rows=len(new), values=per_row)
        columns = predict_incidence(fitted, rows, known, values, confidence, request.extend)
        columns = with_cause_labels(Result.ungrouped(columns), fitted.causes.levels).columns
    else:
        columns = predict(
            fitted, rows, known, target, values, confidence, request.extend, later_variance
        )
    table = specified.table(columns)
    table.index = new.index.repeat(per_row)
    return replace(Notes.of(table), predicted=True).attach(table)


def _risk_scores(
    specified: Specification, request: Request, new: pd.DataFrame
) -> "pd.Series[float]":
    if request.conditional:
        raise SurvivalDataError(
            "A risk score does not depend on the time survived. With conditional=True, pass "
            f"{_TARGETS}."
        )
    fitted = _fitted(specified)[0]
    if not len(fitted.terms):
        raise SurvivalDataError(
            "A risk score needs terms, and this model has none. Fit it with covariates=, or pass "
            f"{_TARGETS}."
        )
    rows, known = new_rows(fitted, specified.new_frame(new), conditional=False, checks_missing=True)
    return pd.Series(risk_scores(fitted, rows, known), index=new.index, name="risk_score")


def _in_order(model: CauseModel, cause: object) -> CauseModel:
    """The model with its chosen causes in the order in which `cause` names them."""
    if cause is None:
        return model
    given = [status_code(each) for each in one_or_more("cause", cause)]
    labels = model.causes.levels.take(model.causes.codes[model.chosen]).tolist()
    places = [np.argmax([x in aliases(status_code(label)) for x in given]) for label in labels]
    return replace(model, chosen=model.chosen[np.argsort(places, kind="stable")])


def _fitted(specified: Specification) -> tuple[FittedModel, LaterVariance | None]:
    if not isinstance(specified, Prefitted):
        refuse_repeated_events(specified.source)
    return specified.fitted()


def _read_target(
    specified: Specification, keywords: dict[Target, object], n_rows: int, conditional: bool
) -> tuple[Target, Floats]:
    """Which of `at`, `q` and `tau` is given, and its sorted values."""
    given = [keyword for keyword, value in keywords.items() if value is not None]
    if len(given) != 1:
        raise SurvivalDataError(f"predict() takes {_TARGETS}, but has {' and '.join(given)}.")
    target = given[0]
    if target == "at":
        return target, read_at(keywords["at"], specified.scale, rows=n_rows)
    if target == "q":
        values = probabilities("q", keywords["q"])
    else:
        taus = specified.scale.times("tau", one_pass_each("tau", keywords["tau"]), infinite=True)
        values = np.unique(taus)
        if values[0] == 0 or (values[-1] == np.inf and not specified.extrapolates):
            raise SurvivalDataError(
                "tau= must be above 0, and finite for a curve that ends with the follow-up. For "
                "the unrestricted mean, pass a distribution such as model='weibull'."
            )
        if not conditional:
            check_after_landmark("tau", values[0], specified.landmark)
    check_memory("predict()", _FEWER_VALUES, ROW_BYTES, rows=n_rows, values=len(values))
    return target, values
