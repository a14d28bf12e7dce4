"""What a call judges: columns of predictions, a fitted model, or a cross-validated one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import check_after_landmark, read_at
from survaccessor.accessor.cause_specification import CauseSpecification, specify_risk
from survaccessor.accessor.competing_risks import only_cause, read_causes
from survaccessor.accessor.fitted_model import scale_of
from survaccessor.accessor.specification import Prefitted, Specification
from survaccessor.columns.lookup import Finder
from survaccessor.columns.validation import fold_units, read_folds, refuse_several_causes
from survaccessor.core.arguments import generator, is_number, whole_number
from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.groups import Groups, Key
from survaccessor.core.limits import ROW_BYTES, check_memory
from survaccessor.core.progress import with_progress
from survaccessor.core.rows import Rows
from survaccessor.core.wording import listing, plural, show
from survaccessor.errors import SurvivalDataError, silenced_warnings, warn
from survaccessor.estimators.product_limit import refuse_repeated_events
from survaccessor.models.cause_model import CauseModel
from survaccessor.models.model import FittedModel
from survaccessor.models.row_predictions import RowPredictions, predict_rows
from survaccessor.sources import RowSource
from survaccessor.sources.rows import new_rows
from survaccessor.sources.source import refuse_interval_censoring, refuse_options
from survaccessor.validation.folds import draw_folds
from survaccessor.validation.metrics import Metrics, metrics


@dataclass(frozen=True)
class Judged:
    """Rows with their predictions. The groups of the rows are the keys of the result."""

    source: RowSource
    rows: Rows
    at: Floats
    cause: int | None
    predictions: RowPredictions
    fold: Ints | None = None  # of each row
    fold_labels: tuple[Any, ...] = ()

    def take(self, rows: Ints) -> "Judged":
        fold = None if self.fold is None else self.fold[rows]
        own = self.predictions.take(rows)
        return replace(self, rows=self.rows.take(rows), predictions=own, fold=fold)

    def each_group(self) -> Iterator["Judged"]:
        return self._parts(self.rows.group)

    def each_fold(self) -> Iterator["Judged"]:
        return self._parts(self.fold)

    @property
    def is_case(self) -> Mask:
        """Whether each row ends in the event that is predicted."""
        if self.cause is None:
            return self.rows.event
        assert self.rows.causes is not None
        is_case: Mask = self.rows.event & (self.rows.causes.codes == self.cause)
        return is_case

    def warn_of_certain_predictions(self) -> bool:
        """Warn of times at which all probabilities are 0, or all 1, and wrong. Return if any."""
        probability, at = self.predictions.probability, self.at
        if probability is None:
            return False
        time = self.rows.time.astype(np.float64, copy=False)
        never = (probability == 0).all(axis=0) & (at >= time[self.is_case].min(initial=np.inf))
        always = (probability == 1).all(axis=0) & (at < time.max())
        for wrong, found in (
            (never, "0, though some subjects had it by then"),
            (always, "1, though some subjects are followed for longer"),
        ):
            if wrong.any():
                times = listing([show(each) for each in at[wrong].tolist()])
                warn(
                    f"Every probability of the event by {times} is {found}. Check that the "
                    "predictions and this frame count time in the same unit. If they do, pass an "
                    "at= among the times of the fitted events."
                )
        return bool((never | always).any())

    def metrics(self, ties: str) -> Metrics:
        own, rows = self.predictions, replace(self.rows, group=None, groups=Groups())
        if own.stratum is not None and own.stratum.any():
            codes = np.arange(own.stratum.max() + 1)
            strata = Groups(len(codes), (Key("stratum", pd.Series(codes), codes),))
            rows = replace(rows, group=own.stratum, groups=strata)
        by_time = None if own.probability is None else own.probability.T
        return metrics(rows, own.score, by_time, self.at, self.cause, slope=own.is_cox, ties=ties)

    def pooled_metrics(self, ties: str) -> Metrics | None:
        """Those of all folds together. Each fold has its own fit, and so is a stratum."""
        if self.fold is None:
            return None
        assert self.predictions.stratum is not None
        stratum = self.predictions.stratum * len(self.fold_labels) + self.fold
        return replace(self, predictions=replace(self.predictions, stratum=stratum)).metrics(ties)

    def _parts(self, codes: Ints | None) -> Iterator["Judged"]:
        if codes is None:
            return iter([self])
        order = np.argsort(codes, kind="stable")
        return map(self.take, np.split(order, np.flatnonzero(np.diff(codes[order])) + 1))


def judge_columns(
    source: RowSource, what: str, keyword: str, given: Any, at: object, cause: object
) -> Judged:
    """`keyword` is "risk", "survival" or "incidence"."""
    if keyword == "survival" and cause is not None:
        raise SurvivalDataError(
            "survival= does not say which cause ends it, so it cannot take cause=. Pass the "
            "predicted probabilities of that cause as incidence=."
        )
    by_time = isinstance(given, Mapping)
    if by_time and (keyword == "risk" or not given):
        raise SurvivalDataError(
            f"{keyword}= needs a column. Only survival= and incidence= also take a dict from time "
            "to column, such as {365: 'one_year'}."
        )
    columns = list(given.values()) if by_time else [given]
    source = source.with_keywords(predictions=[(keyword, column) for column in columns])
    rows = _followed_from_origin(source, what)
    values = np.column_stack([each.values for each in rows.covariates or []])
    times = _read_times(source, list(given) if by_time and at is None else at)
    if by_time:
        values = values[:, _positions_of_times(source, keyword, list(given), times)]
    elif keyword != "risk" and len(times) != 1:
        raise SurvivalDataError(
            f"A column of {keyword}= holds probabilities at one time. Name that time in at=, or "
            f"pass a dict from time to column, such as {keyword}={{365: 'one_year'}}."
        )
    if keyword == "risk":
        predictions = RowPredictions(score=values[:, 0])
    else:
        predictions = RowPredictions(probability=1 - values if keyword == "survival" else values)
    code = None
    if cause is not None:
        code = only_cause(what, read_causes(source, what, cause), rows)
    elif keyword == "incidence" and source.options.event is None:
        with silenced_warnings():  # the rows have given them
            status = source.selection().status
        if status:
            refuse_several_causes(status[0], rows)
    return Judged(source, rows, times, code, predictions)


def judge_model(specified: Prefitted, at: object) -> Judged:
    source, what = specified.source.need_rows(specified.what), specified.what
    fitted = specified.model.fitted
    times = np.empty(0) if at is None else read_at(at, specified.scale, rows=len(source.frame))
    predictions = _predict(specified, fitted, times, np.ones(len(source.frame), dtype=bool))
    source = source.with_keywords(predictions=_as_columns(specified, predictions))
    rows = _followed_from_origin(source, what)
    scale_of(specified.model).check_split(source.frame, source.options)
    scale_of(specified.model).check_follow_up(rows, source.options)
    code = None
    if isinstance(fitted, CauseModel):
        labels = fitted.causes.levels.take(fitted.causes.codes[fitted.chosen]).tolist()
        code = only_cause(what, read_causes(source, what, labels), rows)
    judged = Judged(source, rows, _read_times(source, at), code, predictions.take(rows.positions))
    return _checked(judged)


def _as_columns(specified: Prefitted, predictions: RowPredictions) -> list[tuple[str, Any]]:
    """Columns that show where a subject's prediction changes, and drop the rows without one.

    A row that lacks a value is dropped in the name of that column of the model.
    """
    frame, fitted = specified.source.frame, specified.model.fitted
    values = predictions.identifying()
    lacking: dict[str, Mask] = {}
    if values and predictions.missing.any():
        new = specified.new_frame(frame)
        with silenced_warnings():  # the predictions have given them
            covariates = new.covariates({x.regressor: x.levels for x in fitted.terms.variables})
        for variable, covariate in zip(fitted.terms.variables, covariates, strict=True):
            lacking[" or ".join(map(str, variable.regressor.columns))] = covariate.missing
        for groups in (fitted.groups, fitted.terms.by):
            lacking[" or ".join(str(key.name) for key in groups.keys)] = new.groups(groups) < 0
        values[0] = np.where(np.any(list(lacking.values()), axis=0), 0, values[0])
    named = [(name, np.where(rows, np.nan, 0)) for name, rows in lacking.items() if rows.any()]
    columns = [*named, *((None, each) for each in values)]
    return [("model", pd.Series(each, frame.index, name=name)) for name, each in columns]


def judge_fits(
    specified: Specification, model: Mapping[str, Any], at: object, folds: Any
) -> Judged:
    """Predict each fold from a fit to the others. `model` has the keywords of `specify_risk`."""
    source, what = specified.source.need_rows(specified.what), specified.what
    rows = replace(_followed_from_origin(source, what), group=None, groups=Groups())
    times, code = _read_times(source, at), None
    if isinstance(specified, CauseSpecification):
        code = only_cause(what, specified.chosen, rows)
    everyone = np.ones(len(source.frame), dtype=bool)
    if is_number(folds) and folds == 0:
        predictions = _predict(specified, specified.fitted()[0], times, everyone)
        return _checked(Judged(source, rows, times, code, predictions.take(rows.positions)))

    fold, labels = _read_folds(specified, source, folds, model["seed"])
    parts, failures = {}, {}
    for number in with_progress(range(len(labels)), "cross-validation"):
        held_out = fold == number
        try:
            training = source.with_keywords(subset=~held_out)
            with silenced_warnings():  # the whole frame has given those about its rows
                _ = training.rows
            own = specify_risk(training, what, **model)
            predictions = _predict(own, own.fitted()[0], times, held_out)
            parts[number] = predictions.take(rows.positions[held_out[rows.positions]])
        except SurvivalDataError as error:
            failures[labels[number]] = error
    if not parts:
        raise next(iter(failures.values()))
    if failures:
        warn(
            f"The model cannot be fitted without fold {listing([show(x) for x in failures])}, so "
            f"the result rests on {len(parts)} of the {len(labels)} folds. "
            f"{next(iter(failures.values()))}"
        )
    fold = fold[rows.positions]
    order = np.concatenate([np.flatnonzero(fold == number) for number in parts])
    predictions, kept = RowPredictions.concatenate(list(parts.values())), np.sort(order)
    predictions = predictions.take(np.argsort(order))
    return _checked(
        Judged(source, rows.take(kept), times, code, predictions, fold[kept], tuple(labels))
    )


def _read_folds(
    specified: Specification, source: RowSource, folds: Any, seed: object
) -> tuple[Ints, list[Any]]:
    rows = source.rows
    with silenced_warnings():
        units = fold_units(source.selection())
    for keyword in ("covariates", "by", "strata"):
        if specified.new_frame(source.frame).is_computed_from_all_rows(keyword):
            raise SurvivalDataError(
                f"{keyword}= is computed from all rows, as a mean or pd.qcut is, so it cannot be "
                "learnt inside the folds. Write a formula, such as 'scale(x)' or 'spline(x)'. If "
                "it does not use the outcome, you may also make it a column."
            )
    if not (is_number(folds) or isinstance(folds, bool)):
        return read_folds(Finder(source.frame), folds, units, rows.positions)
    n_folds = whole_number("folds", folds, 0)
    if n_folds == 1:
        raise SurvivalDataError("folds=1 leaves no rows to fit. Pass 2 or more, or 0 for none.")
    if (
        rows.frequencies is not None
        and (rows.frequencies > 1).any()
        and source.options.cluster is None
    ):
        keyword = "weights" if source.options.counts is None else "counts"
        raise SurvivalDataError(
            f"With {keyword}=, a row stands for several subjects, whom random folds cannot part. "
            "Give each subject a row, or pass folds= a column or 0. For sampling weights, pass "
            "robust=True."
        )
    return draw_folds(units, rows, n_folds, generator(seed)), list(range(1, n_folds + 1))


def _predict(
    specified: Specification, fitted: FittedModel, at: Floats, wanted: Mask
) -> RowPredictions:
    """For each row of the frame; NaN unless it is `wanted`."""
    frame = specified.new_frame(specified.source.frame)
    frame = replace(frame, options=replace(frame.options, id=None))  # its rows are joined later
    rows, known = new_rows(fitted, frame, conditional=False)
    return predict_rows(fitted, rows.take(np.flatnonzero(wanted[known])), known & wanted, at)


def _checked(judged: Judged) -> Judged:
    """Without the rows that a model could not predict, and with a warning of those."""
    predictions = judged.predictions
    if predictions.score is None and predictions.probability is None:
        raise SurvivalDataError(
            "This model has no risk score to judge. Pass at= with the times of its predictions."
        )
    if predictions.is_extended is not None and predictions.is_extended.any():
        warn(
            f"For {plural(int(predictions.is_extended.sum()), 'row')}, at= is past the follow-up "
            "that the model was fitted to, so its last value is judged. Pass an earlier at=."
        )
    if not (missing := predictions.missing).any():
        return judged
    cause = (
        "A level may be absent from the fitted rows, or a coefficient may have no estimate. Merge "
        "rare levels, use fewer terms, or pass penalty=."
    )
    if missing.all():
        raise SurvivalDataError(f"No row has a prediction. {cause}")
    where = ""
    if judged.fold is not None:
        labels = [show(judged.fold_labels[x]) for x in np.unique(judged.fold[missing])]
        where = f" in fold {listing(labels)}"
    warn(f"Left out {plural(int(missing.sum()), 'row')}{where} without a prediction. {cause}")
    return judged.take(np.flatnonzero(~missing))


def _followed_from_origin(source: RowSource, what: str) -> Rows:
    """One row for each subject, at risk from time 0 or the landmark."""
    reason = f"{what} needs every subject followed from the start, with one prediction"
    refuse_interval_censoring(source)
    if source.options.id is None:
        refuse_options(source, reason, "entry")
    rows = source.rows
    refuse_repeated_events(source)
    if rows.entry is not None and (rows.entry > (rows.landmark or 0)).any():
        raise SurvivalDataError(
            f"{reason}, but with entry= some enter late, or change between their rows. Keep the "
            "values that were known at one time, and pass that time as landmark=."
        )
    return replace(rows, entry=None)


def _read_times(source: RowSource, at: object) -> Floats:
    if at is None:
        return np.empty(0)
    times = read_at(at, source.scale)
    fix = "Pass fewer times in at=."
    check_memory("A call with at=", fix, ROW_BYTES, rows=len(source.frame), times=len(times))
    check_after_landmark("at", times[0], source.landmark)
    return times


def _positions_of_times(source: RowSource, keyword: str, keys: list[Any], at: Floats) -> list[int]:
    own = [source.scale.one_time(keyword, key) for key in keys]
    if len(set(own)) < len(own):
        raise SurvivalDataError(f"{keyword}= has two columns for one time. Keep one of them.")
    if lacking := [show(time) for time in at.tolist() if time not in own]:
        raise SurvivalDataError(
            f"{keyword}= has no column for at={listing(lacking)}. Leave at= out to use its times."
        )
    return [own.index(time) for time in at.tolist()]
