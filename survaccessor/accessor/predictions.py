"""The method that predicts for single rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import check_after_landmark, read_at
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.options import AllOptions, ColumnLike, TimeLike
from survaccessor.accessor.signature import public_method
from survaccessor.accessor.specification import Specification, specify
from survaccessor.columns.new_rows import NewFrame
from survaccessor.core.arguments import flag, one_pass_each, probabilities
from survaccessor.core.arrays import Floats
from survaccessor.core.groups import Groups
from survaccessor.core.limits import ROW_BYTES, check_memory
from survaccessor.core.results import Result
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.product_limit import refuse_repeated_events
from survaccessor.models.predict import Target, predict
from survaccessor.sources.results import result_table
from survaccessor.sources.rows import new_rows
from survaccessor.sources.source import refuse_options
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
        source = self._model_source(time, status, {**options, "gives_risk": True}, covariates)
        specified = specify(source, "predict()", model, ties)
        source = specified.source.need_rows("predict()")
        if new is None:
            source.need_each_row("predict()", " Or pass a pandas frame as new=.")
        elif not isinstance(new, pd.DataFrame):
            raise SurvivalDataError(
                f"new= takes a pandas DataFrame, not a {type(new).__name__}. Pass one with the "
                "columns of the model, such as pd.DataFrame({'age': [60]})."
            )
        if conditional:
            refuse_options(source, "conditional=True needs each row's own outcome", "counts")
        reading = replace(source.options, gives_risk=False)  # the fitted rows have warned
        frame = NewFrame(source.frame if new is None else new, reading, source.frame)
        target, values = _read_target(
            specified, {"at": at, "q": q, "tau": tau}, len(frame.frame), conditional
        )
        refuse_repeated_events(source)
        fitted, later_variance = specified.fitted()
        rows, known = new_rows(fitted, frame, conditional)
        columns = predict(
            fitted, rows, known, target, values, source.confidence, extend, later_variance
        )
        table = result_table(source, Result.ungrouped(columns), Groups())
        table.index = frame.frame.index.repeat(len(values))
        return replace(Notes.of(table), predicted=True).attach(table)


def _read_target(
    specified: Specification, keywords: dict[Target, object], n_rows: int, conditional: bool
) -> tuple[Target, Floats]:
    """Which of `at`, `q` and `tau` is given, and its sorted values."""
    given = [keyword for keyword, value in keywords.items() if value is not None]
    if len(given) != 1:
        raise SurvivalDataError(
            "predict() takes one of at= (survival at these times), q= (quantiles, such as 0.5) "
            f"and tau= (the mean up to these times), but has {' and '.join(given) or 'none'}."
        )
    source, target = specified.source, given[0]
    if target == "at":
        return target, read_at(keywords["at"], source.scale, rows=n_rows)
    if target == "q":
        values = probabilities("q", keywords["q"])
    else:
        taus = source.scale.times("tau", one_pass_each("tau", keywords["tau"]), infinite=True)
        values = np.unique(taus)
        if values[0] == 0 or (values[-1] == np.inf and not specified.extrapolates):
            raise SurvivalDataError(
                "tau= must be above 0, and finite for a curve that ends with the follow-up. For "
                "the unrestricted mean, pass a distribution such as model='weibull'."
            )
        if not conditional:
            check_after_landmark("tau", values[0], source.landmark)
    fix = "Ask for fewer values, or take some of the rows at a time, as with new=."
    check_memory("predict()", fix, ROW_BYTES, rows=n_rows, values=len(values))
    return target, values
