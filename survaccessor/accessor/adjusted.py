"""Adjusted curves, and what their contrasts share with them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NoReturn, Unpack

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import read_at
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.cause_specification import CauseSpecification, risk_options, specify_risk
from survaccessor.accessor.cox_specification import cox_terms, fit_cox_terms
from survaccessor.accessor.fitted_model import Model
from survaccessor.accessor.options import ColumnLike, Options, TimeLike
from survaccessor.accessor.signature import public_method
from survaccessor.accessor.specification import Prefitted, Specification
from survaccessor.comparisons.groups import warn_of_single_cluster_groups
from survaccessor.comparisons.overlap import warn_of_poor_overlap
from survaccessor.core.arguments import canonical_name
from survaccessor.core.arrays import Floats
from survaccessor.core.groups import Groups
from survaccessor.core.limits import FEWER_VALUES, check_memory, check_steps
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.core.rows import Rows, take_covariates
from survaccessor.core.time_scale import TimeScale
from survaccessor.core.tolerance import same_time
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.estimators.product_limit import refuse_repeated_events
from survaccessor.models.adjusted import Adjusted, Population, levels_of, times_to_draw
from survaccessor.models.adjusted_incidence import adjusted_incidence
from survaccessor.models.adjusted_survival import (
    Averager,
    CoxAverager,
    ParametricAverager,
    SavedAverager,
)
from survaccessor.models.cause_model import CauseModel
from survaccessor.models.cox.baseline import cox_model
from survaccessor.models.cox.fit import CoxFit
from survaccessor.models.model import FittedModel
from survaccessor.models.parametric.model import DEFAULT_TIMES, ParametricModel
from survaccessor.models.step_model import StepModel
from survaccessor.models.terms import Terms
from survaccessor.sources import RowSource, Source
from survaccessor.sources.results import result_table
from survaccessor.tables.frames import to_frame, with_cause_labels, with_level_labels
from survaccessor.tables.notes import Notes

_MOST_STRATA_JUDGED = 10  # for overlap; more are centres or matched sets, and often small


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
        cause : value or list of values, optional
            Give the cumulative incidence of these causes, from a Cox model for every cause, or
            with ``model="fine-gray"`` from `fine_gray`. The status is read as in `cuminc`.

        Returns
        -------
        DataFrame
            The keys of `by`, then ``time, survival, std_error, ci_lower, ci_upper,
            adjusted_for``. With `cause`, ``cause, time, incidence`` come first.

        Notes
        -----
        The standard errors come from influences, and count the sampling of the covariates. Those
        of a fitted `Model` are NaN, since they need the rows of the fit. A Cox model's curves are
        NaN past the follow-up of any stratum. Past that of a group they rest on the other groups,
        and such a time in `at` gets a warning.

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
        what = "adjusted_curve()"
        reading = risk_options(what, options, model, cause)
        source = self._model_source(time, status, reading, covariates)
        adjustment = adjust(source, what, model, cause, ties, options)
        if at is None:
            times = adjustment.times_to_draw()
        else:
            times = read_at(at, adjustment.scale, groups=adjustment.levels.size)
        fitted, curves = adjustment.model, adjustment.curves(times)
        if at is not None:
            adjustment.warn_past_a_group(curves[0], "at")
        if not isinstance(fitted, CauseModel):
            return adjustment.table(curves[0].curves(source.confidence))
        results = [
            each.curves(source.confidence, "incidence").after(cause=code)
            for each, code in zip(curves, fitted.causes.codes[fitted.chosen], strict=True)
        ]
        return adjustment.table(with_cause_labels(Result.interleave(results), fitted.causes.levels))


@dataclass(frozen=True)
class Adjustment:
    """A fitted model, and the subjects to average it over."""

    specified: Specification
    model: FittedModel
    population: Population
    rows: Rows | None = None  # of the fit, which a saved model does not have
    fits: Sequence[CoxFit] | None = None

    @property
    def scale(self) -> TimeScale:
        return self.specified.scale

    @property
    def levels(self) -> Groups:
        return levels_of(self.model)

    @property
    def last_time(self) -> float:
        """Past it, the curve of some subject is unknown."""
        if isinstance(self.model, ParametricModel):
            return np.inf
        return float(self.model.last_times[self.population.stratum].min())

    def times_to_draw(self) -> Floats:
        model = self.model
        if isinstance(model, ParametricModel):
            return np.linspace(model.landmark, self._follow_up("at").max(), DEFAULT_TIMES)
        steps = (
            [model.models[i] for i in model.chosen] if isinstance(model, CauseModel) else [model]
        )
        times = np.concatenate([each.time for each in steps if isinstance(each, StepModel)])
        return times_to_draw(times, model.landmark, self.last_time)

    def default_tau(self) -> float:
        return min(float(self._follow_up("tau").min()), self.last_time)

    def _follow_up(self, keyword: str) -> Floats:
        """The last time of each group, as far as it is known."""
        if (rows := self.rows) is not None:
            last = np.zeros(self.levels.size)
            level = np.zeros(len(rows.time), np.intp) if rows.level is None else rows.level
            np.maximum.at(last, level, rows.time)
            return last
        if np.isinf(self.last_time):
            raise SurvivalDataError(
                f"A fitted distribution does not know how long its follow-up was. Pass {keyword}=."
            )
        return np.array([self.last_time])

    def curves(self, times: Floats, reference: int = 0) -> list[Adjusted]:
        """The survival curves, or the incidences of each chosen cause."""
        model, what = self.model, self.specified.what
        if isinstance(model, CauseModel):
            curves = adjusted_incidence(model, self.fits, self.population, times, what, reference)
        else:
            curves = [self._averages(times, reference, is_area=False)]
        if model.groups.strata and self._is_past(curves[0]):
            warn(
                f"The follow-up of a stratum ends at {self.last_time:g}, so the average over all "
                "subjects is NaN after that. Ask for earlier times, or move the columns of "
                "strata= to covariates=."
            )
        return curves

    def areas(self, taus: Floats, reference: int) -> Adjusted:
        means = self._averages(taus, reference, is_area=True)
        if self._is_past(means):
            warn(
                f"tau={taus[-1]:g} is past the follow-up, which ends at {self.last_time:g}, so the "
                "contrasts are NaN. Pass a smaller tau=."
            )
        return means

    def warn_past_a_group(self, found: Adjusted, keyword: str) -> None:
        """A Cox model's baseline goes on with the other groups. A distribution is meant to."""
        if self.fits is None:
            return
        ends = self._follow_up(keyword)
        latest = found.times[~np.isnan(found.estimate).all(axis=0)].max(initial=0)
        if latest > ends.min() and not same_time(np.array(latest), ends.min()):
            warn(
                f"The follow-up of {self.levels.describe(ends == ends.min())} ends at "
                f"{ends.min():g}. After that its adjusted curve is an extrapolation from the other "
                f"groups, which assumes proportional hazards. Pass an earlier {keyword}=."
            )

    def _is_past(self, found: Adjusted) -> bool:
        return bool(found.times[-1] > self.last_time and np.isnan(found.estimate[:, -1]).all())

    def _averages(self, times: Floats, reference: int, is_area: bool) -> Adjusted:
        model, population = self.model, self.population
        sizes = {"rows": len(population.share), "groups": self.levels.size, "times": len(times)}
        check_steps(self.specified.what, FEWER_VALUES, 30 if is_area else 3, **sizes)
        averager: Averager
        if isinstance(model, StepModel) and self.fits is not None:
            averager = CoxAverager(model, population, self.fits[0])
        elif isinstance(model, ParametricModel) and self.rows is not None:
            averager = ParametricAverager(model, population, self.rows)
        else:
            averager = SavedAverager(model, population)
        each = (averager.at(time, is_area) for time in with_progress(times.tolist(), "times"))
        return Adjusted.of(times, each, population.clusters, reference)

    def table(self, result: Result) -> pd.DataFrame:
        """The table of the curves, or of contrasts between them."""
        groups, names = self.levels, _adjusted_for(self.model)
        if "reference" in result.columns:
            result, groups = with_level_labels(result, groups), Groups()
        text = np.full(result.rows.offsets[-1], ", ".join(names) or "nothing", dtype=object)
        result = replace(result, columns=result.columns | {"adjusted_for": text})
        if isinstance(self.specified, Prefitted):
            table, by = to_frame(result, groups), [str(key.name) for key in groups.by]
            of_model = Notes.of(self.specified.table({"time": np.empty(0)}))
            notes = replace(of_model, by=by, robust=False)
        else:
            table = result_table(self.specified.source, result, groups)
            notes = Notes.of(table)
        return replace(notes, adjusted_for=names or None).attach(table)


def adjust(
    source: Source, what: str, model: object, cause: object, ties: object, passed: Mapping[str, Any]
) -> Adjustment:
    """Fit the model, unless it is fitted. `passed` has the call's own options."""
    if isinstance(model, Model):
        saved = specify_risk(source, what, model, cause, ties, None)
        assert isinstance(saved, Prefitted)
        return _of_saved_model(saved, passed)
    source = source.need_rows(what)
    if canonical_name(model, ["km"]):
        _refuse_kaplan_meier(what)
    specified = specify_risk(source, what, model, cause, ties, None)
    refuse_repeated_events(source)
    rows = source.rows
    _refuse_terms_in_time(rows, what)
    population = Population.of(rows)
    fitted: FittedModel
    fits: Sequence[CoxFit] | None = None
    if isinstance(specified, CauseSpecification):
        fitted, fits = specified.fitted()[0], specified.fits
    elif specified.extrapolates:
        fitted = specified.fitted()[0]
    else:
        fits = [fit_cox_terms(source, cox_terms(source, what, None), ties)]
        fitted = cox_model(fits[0])[0]
    sizes = {"rows": len(rows.time), "groups": rows.groups.each_level.size}
    fix = "Pass fewer groups in by=, or fewer covariates."
    check_memory(what, fix, 16, **sizes, terms=len(fitted.terms) + 2)
    warn_of_single_cluster_groups(rows, per_stratum=False)
    _check_overlap(fitted.terms, rows, population)
    return Adjustment(specified, fitted, population, rows, fits)


def _refuse_kaplan_meier(what: str) -> NoReturn:
    raise SurvivalDataError(
        f"model='km' adjusts for nothing, so {what} cannot average it. Pass model='cox' or a "
        "distribution, or use km() for each group's own curve."
    )


def _refuse_terms_in_time(rows: Rows, what: str) -> None:
    if rows.formula is not None and rows.formula.time is not None:
        raise SurvivalDataError(
            f"{what} cannot take a formula with the time column {show(rows.formula.time)}, which "
            "stands for an effect that changes with time. Leave that term out. If a covariate's "
            "hazards are not proportional, pass it in strata=, a number in a few bins of pd.cut. "
            "If those of the groups are not, model='weibull' fits each group by itself."
        )


def _check_overlap(terms: Terms, rows: Rows, population: Population) -> None:
    if rows.group is None or rows.level is None:
        return
    names, columns = [], []
    for variable, covariate in zip(terms.variables, rows.covariates or [], strict=True):
        if variable.key is None:
            coded = variable.code(covariate, all_levels=True)
            own = coded if variable.knots is None else coded[:1]
            names += [covariate.name] * len(own)
            columns += own
    for key in rows.groups.strata:
        if len(codes := np.unique(key.codes)) <= _MOST_STRATA_JUDGED:
            names += [str(key.name)] * len(codes)
            columns += [(key.codes == code)[rows.group] for code in codes]
    if columns:
        weights = None if rows.weights is None and rows.subjects is None else population.weights
        labels = rows.groups.each_level.names()
        warn_of_poor_overlap(np.column_stack(columns), rows.level, weights, names, labels)


def _adjusted_for(model: FittedModel) -> list[str]:
    variables = model.terms.variables
    effects = [
        effect.name
        for effect in model.terms.effects
        if any(variables[each].key is None for each in effect.variables)
    ]
    return effects + [str(key.name) for key in model.groups.strata]


def _of_saved_model(saved: Prefitted, passed: Mapping[str, Any]) -> Adjustment:
    model = saved.model.fitted
    if model.name == "km":
        _refuse_kaplan_meier(saved.what)
    saved.refuse_options_of_fitting(passed)
    try:
        saved.refuse_other_groups(passed)
    except SurvivalDataError:
        raise SurvivalDataError(
            f"{saved.what} puts every row in each of a fitted model's own groups, so it cannot "
            "take another by= or strata=. For the mean predicted curve of a subgroup, call "
            "adjusted_curve(model=...) on its rows alone. For predicted against observed risks "
            "in each group, use calibration(by=..., model=..., at=..., bins=1)."
        ) from None
    return Adjustment(saved, model, _saved_population(saved))


def _saved_population(saved: Prefitted) -> Population:
    """The frame's subjects. Their follow-up is read only where it says who they are."""
    model, source = saved.model.fitted, saved.source.need_rows(saved.what)
    try:
        source.need_each_row(saved.what)
    except SurvivalDataError:
        raise SurvivalDataError(
            f"On Dask, {saved.what} cannot take a fitted model=. Pass the name of a model with its "
            "covariates=, or call it on a pandas frame, such as ddf[columns].compute()."
        ) from None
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
