"""Adjusted curves, and what their contrasts share with them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import read_at, read_model_name
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.fitted_model import Model
from survaccessor.accessor.options import ColumnLike, Options, TimeLike
from survaccessor.accessor.signature import public_method
from survaccessor.accessor.specification import Prefitted, cox_terms, fit_cox_terms, specify
from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import labels_of
from survaccessor.comparisons.groups import warn_of_single_cluster_groups
from survaccessor.core.arrays import Floats
from survaccessor.core.groups import Groups
from survaccessor.core.limits import FEWER_VALUES, check_memory, check_steps
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.core.rows import Rows, take_covariates
from survaccessor.core.time_scale import TimeScale
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.estimators.product_limit import refuse_repeated_events
from survaccessor.models.adjusted import (
    Adjusted,
    Population,
    levels_of,
    times_to_draw,
)
from survaccessor.models.adjusted_survival import (
    Averager,
    CoxAverager,
    ParametricAverager,
    SavedAverager,
)
from survaccessor.models.cox.baseline import cox_model
from survaccessor.models.model import FittedModel
from survaccessor.models.parametric.model import ParametricModel
from survaccessor.models.step_model import StepModel
from survaccessor.models.terms import Terms
from survaccessor.sources import RowSource, Source
from survaccessor.sources.results import result_table
from survaccessor.tables.frames import to_frame, with_level_labels
from survaccessor.tables.notes import Notes

_SMOOTH_TIMES = 101


class AdjustedCurves(Bound):
    @public_method
    def adjusted_curve(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        covariates: ColumnLike = None,
        model: str | Model = "cox",
        ties: Literal["efron", "breslow"] = "efron",
        at: TimeLike = None,
        cause: object = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate the curve that each group would have if it had all the subjects.

        Every subject is put in each group of `by` in turn, and the model's predictions are
        averaged. This is direct standardisation, or the G-formula. `strata` are averaged over.

        Parameters
        ----------
        {columns}
        {covariates}
        {adjusting model}
        {ties}
        at : time or list of times, optional
            By default, enough times to draw the curves.
        cause : value, optional
            Give this cause's cumulative incidence, from a Cox model for each cause. The status is
            read as in `cuminc`.

        Returns
        -------
        DataFrame
            The keys of `by`, then ``time, survival, std_error, ci_lower, ci_upper,
            adjusted_for``. With `cause`, ``cause, time, incidence`` come first.

        Notes
        -----
        The standard errors come from influences, and count the sampling of the covariates. Those
        of a fitted `Model` are NaN, since they need the rows of the fit. A Cox model's curves are
        NaN past the follow-up of any stratum.

        References
        ----------
        Ozenne, Scheike, Staerk and Gerds (2020), Biometrical Journal 62, 751-763.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.adjusted_curve(event=2, by="sex", covariates="age", at=365).round(3)
           sex   time  survival  std_error  ci_lower  ci_upper adjusted_for
        0    1  365.0     0.340      0.042     0.259     0.422          age
        1    2  365.0     0.523      0.048     0.426     0.611          age
        """
        if cause is not None:
            raise SurvivalDataError("adjusted_curve() cannot take cause= yet.")
        source = self._model_source(time, status, options, covariates)
        adjustment = adjust(source, "adjusted_curve()", model, ties, options)
        size = adjustment.levels.size
        times = adjustment.times if at is None else read_at(at, adjustment.scale, groups=size)
        if not len(times):
            raise SurvivalDataError(
                "A fitted distribution does not know how long its follow-up was. Pass the times "
                "as at=."
            )
        result = adjustment.averages(times).curves(source.confidence)
        return adjustment.table(result)


@dataclass(frozen=True)
class Adjustment:
    """A fitted model, and the subjects to average it over."""

    source: Source
    what: str
    averager: Averager
    scale: TimeScale
    times: Floats  # enough to draw the curves
    default_tau: float | None
    saved: Prefitted | None = None

    @property
    def levels(self) -> Groups:
        return levels_of(self.averager.model)

    def averages(self, times: Floats, reference: int = 0, *, is_area: bool = False) -> Adjusted:
        averager, population = self.averager, self.averager.population
        sizes = {"rows": len(population.share), "groups": self.levels.size, "times": len(times)}
        check_steps(self.what, FEWER_VALUES, 30 if is_area else 3, **sizes)
        if not is_area and averager.model.groups.strata and times[-1] > averager.last_time:
            warn(
                f"The follow-up of a stratum ends at {averager.last_time:g}, so the average over "
                "all subjects is NaN after that. Ask for earlier times, or move the columns of "
                "strata= to covariates=."
            )
        each = (averager.at(time, is_area) for time in with_progress(times.tolist(), "times"))
        return Adjusted.of(times, each, population.clusters, reference)

    def table(self, result: Result) -> pd.DataFrame:
        """The table of the curves, or of contrasts between them."""
        groups, names = self.levels, _adjusted_for(self.averager.model)
        if "reference" in result.columns:
            result, groups = with_level_labels(result, groups), Groups()
        text = np.full(result.rows.offsets[-1], ", ".join(names) or "nothing", dtype=object)
        result = replace(result, columns=result.columns | {"adjusted_for": text})
        if self.saved is None:
            table = result_table(self.source, result, groups)
            notes = Notes.of(table)
        else:
            table, by = to_frame(result, groups), [str(key.name) for key in groups.by]
            notes = replace(Notes.of(self.saved.table({"time": self.times})), by=by, robust=False)
        return replace(notes, adjusted_for=names or None).attach(table)


def adjust(
    source: Source, what: str, model: object, ties: object, passed: Mapping[str, Any]
) -> Adjustment:
    """Fit the model, unless it is fitted. `passed` has the call's own options."""
    if isinstance(model, Model):
        saved = specify(source, what, model, ties)
        assert isinstance(saved, Prefitted)
        return _of_saved_model(saved, passed)
    name = read_model_name(model, source.options.covariates is not None, "cox")
    source = source.need_rows(what)
    refuse_repeated_events(source)
    rows = source.rows
    population = Population.of(rows)
    averager: Averager
    if name == "cox":
        terms = cox_terms(source, what, None)
        _check_size(what, rows, terms)
        fit = fit_cox_terms(source, terms, ties)
        averager = CoxAverager(cox_model(fit)[0], population, fit)
    else:
        fitted = specify(source, what, name, ties).fitted()[0]
        assert isinstance(fitted, ParametricModel)
        _check_size(what, rows, fitted.terms)
        averager = ParametricAverager(fitted, population, rows)
    warn_of_single_cluster_groups(rows, per_stratum=False)
    last_times = np.zeros(rows.groups.each_level.size)
    np.maximum.at(
        last_times,
        np.zeros(len(rows.time), np.intp) if rows.level is None else rows.level,
        rows.time,
    )
    times = _times(averager, float(last_times.max()))
    tau = min(float(last_times.min()), averager.last_time)
    return Adjustment(source, what, averager, rows.scale, times, tau)


def _check_size(what: str, rows: Rows, terms: Terms) -> None:
    sizes = {"rows": len(rows.time), "groups": rows.groups.each_level.size}
    fix = "Pass fewer groups in by=, or fewer covariates."
    check_memory(what, fix, 16, **sizes, terms=len(terms) + 2)


def _times(averager: Averager, end: float) -> Floats:
    model = averager.model
    if isinstance(model, StepModel):
        return times_to_draw(model.time, model.landmark, averager.last_time)
    if np.isnan(end):
        return np.empty(0)
    return np.unique(np.linspace(model.landmark, end, _SMOOTH_TIMES))


def _adjusted_for(model: FittedModel) -> list[str]:
    variables = model.terms.variables
    effects = [
        effect.name
        for effect in model.terms.effects
        if any(variables[each].key is None for each in effect.variables)
    ]
    return effects + [str(key.name) for key in model.groups.strata]


def _of_saved_model(saved: Prefitted, passed: Mapping[str, Any]) -> Adjustment:
    source, what, model = saved.source, saved.what, saved.model.fitted
    if model.name != "cox" and not isinstance(model, ParametricModel):
        raise SurvivalDataError(
            f"{what} takes a fitted Cox model or distribution, not model={model.name!r}."
        )
    finder = Finder(source.frame)
    for keyword, own in (("by", saved.model.by), ("strata", saved.model.strata)):
        given = passed.get(keyword)
        if given is not None and labels_of(finder, given) != labels_of(finder, list(own)):
            raise SurvivalDataError(
                f"A fitted model brings its own groups, so {what} cannot take another "
                f"{keyword}= with it. Leave that out, or fit another model."
            )
    averager = SavedAverager(model, _saved_population(saved))
    times = _times(averager, np.nan)
    tau = averager.last_time if np.isfinite(averager.last_time) else None
    return Adjustment(source, what, averager, saved.scale, times, tau, saved)


def _saved_population(saved: Prefitted) -> Population:
    """The frame's subjects. Their follow-up is read only where it says who they are."""
    model, source = saved.model.fitted, saved.source.need_rows(saved.what)
    source.need_each_row(f"A fitted model in {saved.what}")
    frame = source.frame
    if model.landmark or {"id", "counts"} & source.keywords.keys():
        # With the model's columns, rows of a subject that differ in them are not joined.
        columns = {
            "strata": list(saved.model.strata),
            "covariates": list(saved.model.covariates) or None,
        }
        rows = source.with_keywords(by=[], **columns).rows
    else:
        kept = {k: v for k, v in source.keywords.items() if k in ("weights", "missing")}
        anytime = {"time": pd.Series(1.0, index=frame.index), "status": True}
        rows = RowSource(frame, kept | anytime, "estimate").rows
    new = saved.new_frame(frame)
    covariates = new.covariates({each.regressor: each.levels for each in model.terms.variables})
    stratum = new.groups(model.groups.each_stratum)
    is_missing = np.any([stratum < 0, *(each.missing for each in covariates)], axis=0)[
        rows.positions
    ]
    if is_missing.all() or (is_missing.any() and source.options.missing == "raise"):
        raise SurvivalDataError(
            f"{is_missing.sum():,} row(s) lack a value that the model needs. Fill it in, or leave "
            "those rows out."
        )
    if is_missing.any() and source.options.missing != "drop":
        warn(
            f"{is_missing.sum():,} row(s) lack a value that the model needs, and are left out of "
            "the average. Pass missing='drop' to silence this."
        )
    rows = rows.take(np.flatnonzero(~is_missing))
    return replace(
        Population.of(rows),
        covariates=take_covariates(covariates, rows.positions),
        stratum=stratum[rows.positions],
    )
