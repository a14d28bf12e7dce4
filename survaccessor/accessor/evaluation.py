"""The methods that judge predictions."""

from collections.abc import Mapping
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from survaccessor.accessor.bound import Bound
from survaccessor.accessor.cause_specification import risk_options, specify_risk
from survaccessor.accessor.fitted_model import Model
from survaccessor.accessor.judged import Judged, judge_columns, judge_fits, judge_model
from survaccessor.accessor.options import AllOptions, ColumnLike, TimeLike
from survaccessor.accessor.signature import public_method
from survaccessor.accessor.specification import Prefitted
from survaccessor.core.arguments import choice, is_number, whole_number
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.core.wording import as_code
from survaccessor.errors import SurvivalDataError
from survaccessor.models.cox.partial_likelihood import TIES
from survaccessor.sources.results import result_table
from survaccessor.tables.notes import noting_cause
from survaccessor.validation.calibration import calibration
from survaccessor.validation.folds import warn_of_small_folds
from survaccessor.validation.metrics import metric_columns

_FOLDS = 10
# The keywords that only a fit uses, with their defaults.
_OF_A_FIT = {"model": "cox", "ties": "efron", "l1_ratio": 0, "folds": _FOLDS}


class Evaluation(Bound):
    @public_method
    def evaluate(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        risk: ColumnLike = None,
        survival: ColumnLike | Mapping[Any, ColumnLike] = None,
        incidence: ColumnLike | Mapping[Any, ColumnLike] = None,
        covariates: ColumnLike = None,
        model: str | Model = "cox",
        reference: object = None,
        ties: Literal["efron", "breslow"] = "efron",
        penalty: float | Literal["cv"] | None = None,
        l1_ratio: float = 0,
        at: TimeLike = None,
        cause: object = None,
        folds: int | ColumnLike = 10,
        seed: int | np.random.Generator = 0,
        **options: Unpack[AllOptions],
    ) -> pd.DataFrame:
        """Judge predictions by their concordance, AUC, Brier score and calibration.

        Parameters
        ----------
        {columns}
        risk : column, optional
            Any score in which higher means earlier. Nothing is fitted, so its sign is kept.
        survival, incidence : column or dict, optional
            Or predicted probabilities of surviving, or of the event: a column for the one time of
            `at`, or a dict from time to column. Among several causes, `incidence` needs `cause`.
        {covariates}
        model : str or Model, default "cox"
            Or a fitted `Model`, which is judged on these rows. Or a name as in `predict`: that
            model of `by`, `strata` and the covariates is cross-validated.
        {reference levels}
        {ties}
        {penalty}
        at : time or list of times, optional
            The times at which the predictions are judged.
        cause : value, optional
            Read the status as `cuminc` does, and judge predictions of this cause.
        folds : int or column, default 10
            The folds of the cross-validation, which keep subjects and clusters whole. 0 judges
            the model on the rows that it was fitted to, which flatters it.
        seed : int or numpy.random.Generator, default 0
            Draws the folds, also those of ``penalty="cv"``.

        Returns
        -------
        DataFrame
            ``metric, time, estimate, std_error, ci_lower, ci_upper``. A score has a
            "concordance" (Harrell's), and a Cox model a "calibration-slope". At each of `at` there
            are "uno-concordance" and "auc" and, for probabilities, "brier", "scaled-brier" and
            "observed/expected"; with `cause`, the last four. The concordances and AUC of folds
            are averaged. The other metrics come from all held-out predictions together.

        Notes
        -----
        Where the call fits, `by` and `strata` are part of the model. Otherwise they are keys of
        the result. The censoring weights are those of `ipcw` on the rows that are judged.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.evaluate(event=2, risk="age")[["metric", "estimate"]].round(3)
                metric  estimate
        0  concordance      0.55
        """
        columns = {"risk": risk, "survival": survival, "incidence": incidence}
        fit = {"model": model, "cause": cause, "ties": ties, "reference": reference}
        fit |= {"penalty": penalty, "l1_ratio": l1_ratio, "seed": seed}
        data = {**options, "time": time, "status": status}
        judged = self._judged("evaluate()", data, columns, covariates, fit, at, folds)
        ties_name, groups, results = choice("ties", ties, TIES), judged.rows.groups, []
        if judged.fold is not None:
            warn_of_small_folds(
                judged.rows, judged.is_case, judged.fold, judged.fold_labels, judged.at
            )
        # A model without terms is the benchmark of the Brier score, and is not meant to rank.
        is_benchmark = judged.predictions.score is None and judged.predictions.stratum is not None
        warns_of_ties = not judged.warn_of_certain_predictions() and not is_benchmark
        names = groups.names() if groups.keys else [""]
        for name, own in zip(with_progress(names, "groups"), judged.each_group(), strict=True):
            of_folds = [each.metrics(ties_name) for each in own.each_fold()]
            where = f" in {name}" if name else ""
            table = metric_columns(
                of_folds,
                judged.source.confidence,
                where,
                pooled=own.pooled_metrics(ties_name),
                warns_of_ties=warns_of_ties,
            )
            results.append(Result.ungrouped(table))
        return result_table(judged.source, Result.concatenate(results), groups)

    @public_method
    def calibration(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        survival: ColumnLike | Mapping[Any, ColumnLike] = None,
        incidence: ColumnLike | Mapping[Any, ColumnLike] = None,
        covariates: ColumnLike = None,
        model: str | Model = "cox",
        reference: object = None,
        ties: Literal["efron", "breslow"] = "efron",
        penalty: float | Literal["cv"] | None = None,
        l1_ratio: float = 0,
        at: TimeLike = None,
        cause: object = None,
        bins: int = 10,
        folds: int | ColumnLike = 10,
        seed: int | np.random.Generator = 0,
        **options: Unpack[AllOptions],
    ) -> pd.DataFrame:
        """Compare predicted with observed probabilities of the event, in bins of the prediction.

        Parameters
        ----------
        {columns}
        survival, incidence : column or dict, optional
            Predicted probabilities of surviving, or of the event: a column for the one time of
            `at`, or a dict from time to column. Among several causes, `incidence` needs `cause`.
        {covariates}
        model : str or Model, default "cox"
            Or a fitted `Model`, which is judged on these rows. Or a name as in `predict`: that
            model of `by`, `strata` and the covariates is cross-validated.
        {reference levels}
        {ties}
        {penalty}
        at : time or list of times, optional
            The times at which the predictions are judged.
        cause : value, optional
            Read the status as `cuminc` does, and judge predictions of this cause.
        bins : int, default 10
            The number of quantile bins. Tied predictions share one, so there may be fewer.
        folds : int or column, default 10
            The folds of the cross-validation, which keep subjects and clusters whole. 0 judges
            the model on the rows that it was fitted to, which flatters it.
        seed : int or numpy.random.Generator, default 0
            Draws the folds, also those of ``penalty="cv"``.

        Returns
        -------
        DataFrame
            ``time, bin, n, n_event, predicted, observed, std_error, ci_lower, ci_upper``. It plots.

        Notes
        -----
        Where the call fits, `by` and `strata` are part of the model, and the held-out predictions
        of all folds are binned together. Otherwise they are keys of the result.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> table = load_lung().surv.calibration(event=2, covariates="age + sex", at=365, bins=3)
        >>> table["bin"].tolist()
        [1, 2, 3]
        """
        n_bins = whole_number("bins", bins, 1)
        if at is None and not isinstance(survival, Mapping) and not isinstance(incidence, Mapping):
            raise SurvivalDataError("calibration() needs the time of the predictions. Pass at=.")
        columns = {"survival": survival, "incidence": incidence}
        fit = {"model": model, "cause": cause, "ties": ties, "reference": reference}
        fit |= {"penalty": penalty, "l1_ratio": l1_ratio, "seed": seed}
        data = {**options, "time": time, "status": status}
        judged = self._judged("calibration()", data, columns, covariates, fit, at, folds)
        rows, predicted, source = judged.rows, judged.predictions.probability, judged.source
        assert predicted is not None
        judged.warn_of_certain_predictions()
        result = calibration(rows, predicted, judged.at, judged.cause, n_bins, source.confidence)
        table = result_table(source, result, rows.groups)
        if judged.cause is None or rows.causes is None:
            return table
        return noting_cause(table, rows.causes.values.take([judged.cause]).tolist()[0])

    def _judged(
        self,
        what: str,
        data: dict[str, Any],
        columns: dict[str, Any],
        covariates: Any,
        fit: dict[str, Any],
        at: object,
        folds: Any,
    ) -> Judged:
        """`data` has the time, status and shared options; `fit` the keywords of `specify_risk`."""
        given = [keyword for keyword, column in columns.items() if column is not None]
        _refuse_several_predictions(what, {**columns, "model": fit["model"]}, given)
        covariates, cause, model = self._column_list(covariates), fit["cause"], fit["model"]
        if given:
            unused = {**fit, "covariates": covariates, "folds": folds, "cause": None, "seed": None}
            self._refuse_unused(what, f"{given[0]}=", unused)
            covariates, model = None, None
        reading = risk_options(what, data, model, cause)
        if at is None and not any(isinstance(each, Mapping) for each in columns.values()):
            if reading.get("competing") and given != ["survival"]:
                raise _needs_time(model, cause)
            reading["gives_risk"] = False  # a score may rank the hazard of one cause
        time, status = reading.pop("time"), reading.pop("status")
        source = self._model_source(time, status, reading, covariates).need_rows(what)
        source.need_pandas(what)
        if given:
            return judge_columns(source, what, given[0], columns[given[0]], at, cause)
        specified = specify_risk(source, what, **fit)
        if isinstance(specified, Prefitted):
            self._refuse_unused(what, "a fitted model=", {"folds": folds})
            return judge_model(specified, at)
        is_described = covariates is not None or model != "cox"
        if not is_described and not source.groups.keys:
            raise SurvivalDataError(
                f"{what} has nothing to judge. Pass predictions ({'=, '.join(columns)}=), a fitted "
                "model=, or covariates= to cross-validate a model."
            )
        return judge_fits(specified, fit, at, folds)

    def _refuse_unused(self, what: str, judged: str, keywords: dict[str, Any]) -> None:
        """Bound keywords serve other methods too, so only the call's own are refused."""
        for keyword, value in keywords.items():
            is_default = (isinstance(value, str) or is_number(value)) and (
                value in (_OF_A_FIT.get(keyword), 0)
            )
            if value is not None and not is_default and keyword not in self._supplied:
                raise SurvivalDataError(
                    f"With {judged}, {what} fits nothing, so it cannot take {keyword}=. Leave out "
                    "one of the two."
                )


def _refuse_several_predictions(what: str, passed: dict[str, Any], given: list[str]) -> None:
    """`given` are the keywords of the columns that were passed."""
    if len(given) > 1:
        raise SurvivalDataError(
            f"{what} judges one prediction, but has {'= and '.join(given)}=. Pass one of them."
        )
    for keyword, value in passed.items():
        is_list = isinstance(value, list) and not any(map(is_number, value))
        is_by_name = isinstance(value, Mapping) and keyword in ("risk", "model")
        if (is_list or is_by_name) and len(value) > 1:
            raise SurvivalDataError(
                f"{what} judges one prediction, but {keyword}= has {len(value):,}. Call it for "
                "each, and join the tables with pd.concat. Their difference is not tested: on the "
                "same rows, it may be real even if their intervals overlap."
            )


def _needs_time(model: object, cause: object) -> SurvivalDataError:
    event = "event= with the cause" if cause is None else f"event={as_code(cause)}"
    fix = f"pass {event}, and no cause="
    if isinstance(model, Model):
        fix = f"pass risk=model.predict(df) and {event}, and no model= or cause="
    elif cause is None or model not in (None, "cox"):
        fix = f"pass {event} and model='cox', and no cause="
    return SurvivalDataError(
        "Among competing causes, predictions are judged by the incidence at a time. Pass at=. For "
        f"the concordance of the cause-specific hazard, {fix}."
    )
