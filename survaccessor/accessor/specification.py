"""The model that a call describes. This is the only place that tells Cox from a distribution."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import (
    check_fits,
    links_of,
    read_model_name,
    read_reference,
    read_reference_levels,
    read_term_values,
)
from survaccessor.accessor.fitted_model import Model, parts_of
from survaccessor.accessor.penalty import Penalty, read_penalty, refuse_with_penalty
from survaccessor.columns.lookup import Finder
from survaccessor.columns.new_rows import NewFrame
from survaccessor.columns.selection import labels_of
from survaccessor.comparisons.groups import check_groups, warn_of_sparse_rows
from survaccessor.core.arguments import choice
from survaccessor.core.arrays import Floats
from survaccessor.core.caching import cached_property
from survaccessor.core.formula import Unlabelled
from survaccessor.core.groups import Groups
from survaccessor.core.limits import HAZARD_RATIO_GROUPS, check_design, check_memory
from survaccessor.core.options import DataOptions
from survaccessor.core.progress import counting_passes
from survaccessor.core.results import Columns, Result
from survaccessor.core.segments import Segments
from survaccessor.core.time_scale import TimeScale, unit_ratio
from survaccessor.core.wording import literal, show
from survaccessor.errors import SurvivalDataError, silenced_warnings, warn
from survaccessor.estimators.product_limit import warn_of_gaps
from survaccessor.models.cox.baseline import cox_model, kaplan_meier_model
from survaccessor.models.cox.fit import CoxFit, fit_cox
from survaccessor.models.cox.inference import (
    coefficient_table,
    cox_tests,
    warn_of_missing_estimates,
)
from survaccessor.models.cox.partial_likelihood import TIES
from survaccessor.models.cox.penalised import PenalisedFit, fit_penalised, penalised_model
from survaccessor.models.cox.penalised_table import penalised_table, warn_if_not_converged
from survaccessor.models.cox.residuals import coefficient_covariance, cox_expected_events
from survaccessor.models.description import parameter_covariance
from survaccessor.models.diagnostics import (
    cox_summary,
    parametric_expected_events,
    parametric_summary,
)
from survaccessor.models.likelihood.inference import Hypothesis, no_effects
from survaccessor.models.likelihood.newton import Maxima
from survaccessor.models.model import FittedModel, LaterVariance
from survaccessor.models.parametric.distributions import (
    IDENTITY,
    WITH_CURE_MODELS,
    Distribution,
    Link,
)
from survaccessor.models.parametric.estimates import parameter_table
from survaccessor.models.parametric.inference import parametric_tests
from survaccessor.models.parametric.model import ParametricModel
from survaccessor.models.parametric.parameters import regression_terms
from survaccessor.models.parametric.regression import fit_distribution, for_prediction, regress
from survaccessor.models.terms import Terms
from survaccessor.sources import RowSource, Source
from survaccessor.sources.results import result_table, stratified_table
from survaccessor.sources.source import refuse_interval_censoring
from survaccessor.storage.parts import ModelParts
from survaccessor.tables.frames import to_frame
from survaccessor.tables.notes import Notes

# The methods that need only the partial likelihood, and so take terms that change with time.
_TAKE_TIME = ("cox()", "hazard_ratio()", "model_tests()", "model_summary()", "report()")


@dataclass(frozen=True)
class Specification(ABC):
    """A model that is fitted when it is first asked for something."""

    source: Source
    what: str  # the method, for messages

    @property
    def extrapolates(self) -> bool:
        """Whether its curves go on past the follow-up."""
        return False

    @property
    def scale(self) -> TimeScale:
        return self.source.scale

    @property
    def landmark(self) -> float | None:
        return self.source.landmark

    @abstractmethod
    def fitted(self) -> tuple[FittedModel, LaterVariance | None]: ...

    @abstractmethod
    def parts(self) -> ModelParts:
        """What a `Model` keeps of the fit."""

    def new_frame(self, frame: pd.DataFrame) -> NewFrame:
        """Any frame, for `new_rows` to read with the groups and terms of the model."""
        reading = replace(self.source.options, gives_risk=False)  # the fitted rows have warned
        return NewFrame(frame, reading, self.source.frame)

    def table(self, columns: Columns) -> pd.DataFrame:
        """Predictions as a table, with the notes of the model."""
        return result_table(self.source, Result.ungrouped(columns), Groups())

    def _parts(
        self, fitted: FittedModel, coefficients: pd.DataFrame, covariance: Floats | None, sizes: Any
    ) -> ModelParts:
        """`covariance` has a matrix for each group, and `sizes` the subjects and the events."""
        frame, groups = self.new_frame(self.source.frame), self.source.groups
        by, strata = (tuple(key.name for key in keys) for keys in (groups.by, groups.strata))
        if self.source.table_kind is None:
            by, strata = frame.to_keep("by"), frame.to_keep("strata")
        columns = [x for each in fitted.terms.variables for x in each.regressor.columns]
        has_labels = not any(isinstance(column, Unlabelled) for column in columns)
        n, n_event = (int(x) if x == int(x) else float(x) for x in map(np.sum, sizes))
        return ModelParts(
            fitted=fitted,
            coefficients=coefficients,
            covariance=None if covariance is None else _covariance_table(coefficients, covariance),
            n=n,
            n_event=n_event,
            by=by,
            strata=strata,
            unit=self.scale.unit,
            covariates=() if has_labels else frame.to_keep("covariates"),
        )


def _covariance_table(coefficients: pd.DataFrame, covariance: Floats) -> pd.DataFrame:
    n_terms = covariance.shape[-1]
    if n_terms:
        unknown = coefficients["std_error"].isna().to_numpy().reshape(-1, n_terms)
        covariance = np.where(unknown[:, :, None] | unknown[:, None, :], np.nan, covariance)
    names = coefficients["term"].iloc[:n_terms].tolist()
    return pd.DataFrame(covariance.reshape(len(coefficients), n_terms), columns=names)


class Regression(Specification):
    """A model with a likelihood, which can be tested and judged on its rows."""

    @abstractmethod
    def summary(self) -> pd.DataFrame: ...

    @abstractmethod
    def tests(self, null: object) -> pd.DataFrame: ...

    @abstractmethod
    def expected_events(self) -> Floats:
        """Each row's cumulative hazard over its time at risk."""

    def cox_fit(self) -> CoxFit:
        raise SurvivalDataError("kind='schoenfeld' is for the Cox model. Pass model='cox'.")


def specify(
    source: Source,
    what: str,
    model: object,
    ties: object,
    reference: object = None,
    *,
    penalty: object = None,
    l1_ratio: object = None,
    seed: object = None,
) -> Specification:
    """Any model that predicts, by its name or as a `Model`."""
    shrinkage = read_penalty(penalty, l1_ratio, seed)
    if isinstance(model, Model):
        if shrinkage:
            refuse_with_penalty("a fitted model=", "that brings its own estimates")
        return Prefitted.of(source, what, parts_of(model), ties, reference)
    name = read_model_name(model, source.options.covariates is not None, "cox", "km")
    if shrinkage and name != "cox":
        refuse_with_penalty(f"model={name!r}", "only the Cox model is penalised")
    if shrinkage:
        return PenalisedCox(source.need_rows(what), what, ties, reference, shrinkage)
    if name == "km":
        return _KaplanMeier(source, what)
    return specify_regression(source, what, model, ties, reference)


def specify_regression(
    source: Source,
    what: str,
    model: object,
    ties: object,
    reference: object = None,
    *,
    reads_rows: bool = False,
) -> Regression:
    """`reads_rows` says that the rows are needed after the fit, as for residuals."""
    if isinstance(model, Model):
        raise SurvivalDataError(
            f"{what} needs the rows of the fit, which a Model does not hold. Pass the name of a "
            "model, such as model='cox', with its covariates=."
        )
    name = read_model_name(model, source.options.covariates is not None, "cox")
    if name != "cox":
        return _Parametric(source, what, WITH_CURE_MODELS[name], reference)
    source = source.need_rows(what) if reads_rows else cox_source(source, what)
    return _Cox(source, what, ties, reference)


@dataclass(frozen=True)
class Prefitted(Specification):
    """A `Model`. Its `source` is the call's frame, in the model's unit and from its landmark.

    A method that reads the times of that source passes their scale to `check_unit`.
    """

    model: ModelParts

    @classmethod
    def of(
        cls, source: Source, what: str, model: ModelParts, ties: object, reference: object
    ) -> "Prefitted":
        options, landmark = source.options, model.fitted.landmark
        other_ties = None if choice("ties", ties, TIES) == "efron" else ties
        chosen = {"covariates": options.covariates, "reference": reference, "ties": other_ties}
        for keyword, given in chosen.items():
            if given is not None:
                raise SurvivalDataError(
                    f"A fitted model brings its own terms and estimates, so {what} cannot take "
                    f"{keyword}= with it. Leave that out, or fit another model."
                )
        if model.unit and options.unit and unit_ratio(options.unit, model.unit) != 1:
            raise SurvivalDataError(
                f"unit={options.unit!r} does not fit this model, whose times are in {model.unit}. "
                f"Pass unit={model.unit!r}, which converts dates and timedeltas; for plain "
                f"numbers, also from_unit={options.from_unit or options.unit!r}."
            )
        unit = options.unit or model.unit
        if TimeScale(unit).one_time("landmark", options.landmark) not in (None, landmark):
            own = f"is {show(landmark)}" if landmark else "is none"
            raise SurvivalDataError(
                f"A fitted model brings its own landmark, which {own}, so it cannot take "
                f"landmark={show(options.landmark)}. Leave that out, or pass conditional=True."
            )
        return cls(source.with_keywords(unit=unit, landmark=landmark or None), what, model)

    @property
    def extrapolates(self) -> bool:
        return isinstance(self.model.fitted, ParametricModel)

    @property
    def scale(self) -> TimeScale:
        return TimeScale(self.source.options.unit, self._notes.time_label)

    @property
    def landmark(self) -> float | None:
        return self._notes.landmark

    def refuse_other_groups(self, passed: Mapping[str, Any]) -> None:
        """Bound groups serve other methods too, so only the call's own must be the model's."""
        finder = Finder(self.source.frame)
        for keyword, own in (("by", self.model.by), ("strata", self.model.strata)):
            given = passed.get(keyword)
            if given is not None and labels_of(finder, given) != labels_of(finder, list(own)):
                raise SurvivalDataError(
                    f"A fitted model brings its own groups, so {self.what} cannot take another "
                    f"{keyword}= with it. Leave that out, or fit another model."
                )

    def fitted(self) -> tuple[FittedModel, None]:
        return self.model.fitted, None

    def parts(self) -> ModelParts:
        return self.model

    def new_frame(self, frame: pd.DataFrame) -> NewFrame:
        scale = TimeScale(self.model.unit, self._notes.time_label)
        return NewFrame(frame, self._reading, self.source.frame, scale)

    def table(self, columns: Columns) -> pd.DataFrame:
        fitted, confidence = self._notes, self.source.confidence
        table = to_frame(Result.ungrouped(columns), Groups())
        if self.model.coefficients.columns[-1] == "variance":
            table["variance"] = "robust"
        notes = Notes(
            strata=[],
            by=[],
            conf_level=confidence.level,
            conf_type=confidence.type,
            unit=self.scale.unit,
            time_label=fitted.time_label,
            landmark=fitted.landmark,
            robust=fitted.robust,
        )
        return notes.attach(table)

    @cached_property
    def _notes(self) -> Notes:
        return Notes.of(self.model.coefficients)

    @cached_property
    def _reading(self) -> DataOptions:
        model = self.model
        return replace(
            self.source.options,
            by=list(model.by),
            strata=list(model.strata),
            covariates=list(model.covariates),
            gives_risk=False,
        )


@dataclass(frozen=True)
class _KaplanMeier(Specification):
    def fitted(self) -> tuple[FittedModel, LaterVariance | None]:
        warn_of_gaps(self.source.counts)
        return kaplan_meier_model(self.source.counts)

    def parts(self) -> ModelParts:
        counts = self.source.counts
        no_terms = Result(Segments.regular(counts.groups.size, 0), {"term": np.empty(0, object)})
        table, sizes = result_table(self.source, no_terms), (counts.subjects, counts.n_event)
        return self._parts(self.fitted()[0], table, np.empty((0, 0)), sizes)


@dataclass(frozen=True)
class _Cox(Regression):
    source: RowSource
    ties: object
    reference: object

    def fitted(self) -> tuple[FittedModel, LaterVariance | None]:
        return cox_model(self._fit(needs_terms=False))

    def parts(self) -> ModelParts:
        fit = self._fit(needs_terms=False)
        covariance, rows = coefficient_covariance(fit), fit.problem.given
        result = coefficient_table(fit, covariance, self.source.confidence)
        subjects = rows.count_subjects(np.zeros(len(rows.time), np.intp), 1)
        sizes = subjects, fit.problem.rows.times.weight
        table = stratified_table(self.source, result)
        return self._parts(cox_model(fit)[0], table, covariance, sizes)

    def summary(self) -> pd.DataFrame:
        return stratified_table(self.source, cox_summary(self._fit(needs_terms=False)))

    def tests(self, null: object) -> pd.DataFrame:
        fit = self.cox_fit()
        terms = fit.problem.terms
        hypotheses = _hypotheses(null, dict.fromkeys(terms.names, IDENTITY), terms, 0)
        return stratified_table(self.source, cox_tests(fit, hypotheses))

    def expected_events(self) -> Floats:
        return cox_expected_events(self._fit(needs_terms=False))

    def cox_fit(self) -> CoxFit:
        return self._fit(needs_terms=True)

    def _fit(self, needs_terms: bool) -> CoxFit:
        terms = cox_terms(self.source, self.what, self.reference)
        if needs_terms:
            need_terms(terms, self.what, " For a distribution, name it, as in model='weibull'.")
        return fit_cox_terms(self.source, terms, self.ties)


@dataclass(frozen=True)
class PenalisedCox(Specification):
    """It has no variance. Clusters only keep their rows in one fold."""

    source: RowSource
    ties: object
    reference: object
    penalty: Penalty

    def fitted(self) -> tuple[FittedModel, None]:
        return penalised_model(self._fit), None

    def coefficients(self) -> pd.DataFrame:
        result = penalised_table(self._fit)
        with silenced_warnings():  # they would be of too few clusters for a variance
            return _without_variance(stratified_table(self.source, result))

    def parts(self) -> ModelParts:
        fit, rows = self._fit, self.source.rows
        sizes = rows.count_subjects(np.zeros(len(rows.time), np.intp), 1), fit.times.weight
        return self._parts(penalised_model(fit), self.coefficients(), None, sizes)

    def table(self, columns: Columns) -> pd.DataFrame:
        return _without_variance(super().table(columns))

    @cached_property
    def _fit(self) -> PenalisedFit:
        source, penalty, ties = self.source, self.penalty, choice("ties", self.ties, TIES)
        if penalty.strength == "cv":
            _need_rows_for_folds(source)
        terms = _learn_cox_terms(source, f"{self.what} with penalty=", self.reference)
        if len(terms) == terms.by.size - 1:
            raise SurvivalDataError(
                "penalty= has nothing to shrink, since the groups of by= are not penalised. Pass "
                "covariates=, or penalty=0 for the ordinary model."
            )
        fit = fit_penalised(
            source.rows, terms, ties, penalty.strength, penalty.l1_ratio, penalty.seed
        )
        warn_if_not_converged(fit)
        return fit


def _need_rows_for_folds(source: RowSource) -> None:
    try:
        source.need_each_row("penalty='cv'")
    except SurvivalDataError:
        raise SurvivalDataError(
            "penalty='cv' deals the rows into folds, and Dask merges equal rows. Call it on a "
            "pandas frame, such as ddf[columns].compute(), or pass a number as penalty=."
        ) from None


def _without_variance(table: pd.DataFrame) -> pd.DataFrame:
    notes = replace(Notes.of(table), robust=False)
    return notes.attach(table.drop(columns="variance", errors="ignore"))


@dataclass(frozen=True)
class _Parametric(Regression):
    distribution: Distribution
    reference: object

    @property
    def extrapolates(self) -> bool:
        return True

    def fitted(self) -> tuple[ParametricModel, None]:
        return for_prediction(self._model, self._maxima), None

    def parts(self) -> ModelParts:
        model, intervals = self.fitted()[0], self.source.intervals
        distributions, confidence = [self.distribution], self.source.confidence
        with silenced_warnings():  # the fit above has given them
            if intervals.covariates is None:
                result = parameter_table(intervals, distributions, confidence, None)
                covariance = parameter_covariance(model)
            else:
                result = regress(intervals, self._terms, distributions, confidence)
                n_terms = len(regression_terms(self.distribution, self._terms.names))
                covariance = model.covariance[:, :n_terms, :n_terms]
        sizes = intervals.subjects, intervals.events
        return self._parts(model, result_table(self.source, result), covariance, sizes)

    def summary(self) -> pd.DataFrame:
        source = self.source
        rows = source.rows if isinstance(source, RowSource) else None
        result = parametric_summary(self._model, self._maxima, source.intervals, rows)
        return result_table(source, result)

    def tests(self, null: object) -> pd.DataFrame:
        intervals, terms, links = self.source.intervals, self._terms, links_of([self.distribution])
        if len(terms):
            links = dict.fromkeys(regression_terms(self.distribution, terms.names), IDENTITY)
        hypotheses = _hypotheses(null, links, terms, 1)
        check_fits(intervals, [self.distribution], terms)
        if by := self.source.groups.by:
            names = ", ".join(literal(key.name) for key in by)
            warn(
                "A parametric model is fitted within each group of by=, so these tests do not "
                "compare the groups. To compare them, pass by=[] and add them to "
                f"covariates=[{names}]. For tests within each, pass by=[] and strata=[{names}]."
            )
        result = parametric_tests(intervals, terms, self.distribution, hypotheses)
        return result_table(self.source, result)

    def expected_events(self) -> Floats:
        return parametric_expected_events(self._model, self.source.need_rows(self.what).rows)

    @cached_property
    def _model(self) -> ParametricModel:
        intervals = self.source.intervals
        return ParametricModel.of(self.distribution, intervals, self._maxima, self._terms)

    @cached_property
    def _terms(self) -> Terms:
        if self.source.options.covariates is None:
            return Terms()
        rows = self.source.need_rows("A model with covariates=").rows
        read_reference(self.reference, rows.groups, rows.covariates or [])
        levels = read_reference_levels(self.reference, rows.covariates or [])
        return Terms.learn(rows, levels, caller=f"{self.what} with a distribution")

    @cached_property
    def _maxima(self) -> Maxima:
        check_fits(self.source.intervals, [self.distribution], self._terms)
        return fit_distribution(self.source.intervals, self._terms, self.distribution)


def _hypotheses(
    null: object, links: Mapping[str, Link], terms: Terms, first_term: int
) -> list[Hypothesis]:
    if values := read_term_values("null", null, links):
        return [Hypothesis.of_values(values, list(links))]
    if not len(terms):
        raise SurvivalDataError(
            "model_tests() has nothing to test. Pass covariates=, or values of the terms as in "
            f"null={{{next(iter(links))!r}: 1}}. To compare groups, pass them as covariates=."
        )
    return no_effects(terms, first_term)


def cox_source(source: Source, what: str) -> RowSource:
    """The source of a statistic that needs only a Cox model's sums over the risk sets."""
    return source.need_rows(what).for_purpose("cox")


def cox_fit(
    source: RowSource, what: str, ties: object, reference: object = None, per_stratum: bool = False
) -> CoxFit:
    """Fit the groups of `by` and the covariates. `what` names the method for messages."""
    terms = cox_terms(source, what, reference, per_stratum)
    need_terms(terms, what)
    return fit_cox_terms(source, terms, ties, per_stratum)


def cox_terms(source: RowSource, what: str, reference: object, per_stratum: bool = False) -> Terms:
    """The indicators of the groups of `by`, and then the terms of the covariates."""
    terms = _learn_cox_terms(source, what, reference, per_stratum)
    check_design(len(source.rows.time), len(terms))
    strata = source.groups.each_stratum.size if per_stratum else 1
    fix = "Leave out some covariates, or split the frame by stratum first."
    check_memory(what, fix, 80, strata=strata, terms_squared=len(terms) ** 2)
    return terms


def _learn_cox_terms(
    source: RowSource, what: str, reference: object, per_stratum: bool = False
) -> Terms:
    refuse_interval_censoring(source)
    rows, groups = source.rows, source.groups
    covariates = rows.covariates or []
    level = read_reference(reference, groups, covariates)
    terms = Terms.learn(
        rows,
        read_reference_levels(reference, covariates),
        caller=what,
        takes_time=what in _TAKE_TIME,
    )
    if groups.by:
        check_groups(groups, what, HAZARD_RATIO_GROUPS)
        warn_of_sparse_rows(rows, stratified=not per_stratum)
        labels = labels_of(Finder(source.frame), source.options.by)
        terms = terms.with_groups(groups.each_level, level, labels)
        if what in ("hazard_ratio()", "report()"):
            _refuse_groups_in_time(terms, labels, what)
    return terms


def _refuse_groups_in_time(terms: Terms, by: list[Hashable], what: str) -> None:
    for product in terms.products:
        columns = [x for each in product for x in terms.variables[each].regressor.columns]
        if terms.in_time.intersection(product) and any(each in by for each in columns):
            raise SurvivalDataError(
                f"The formula lets the effect of by= change with time, so {what} has no single "
                "ratio to give. Use cox() for the coefficients, or hazard_ratio(breaks=...) "
                "without that term for a ratio in each period."
            )


def need_terms(terms: Terms, what: str, other_fix: str = "") -> None:
    if not len(terms):
        raise SurvivalDataError(
            f"{what} needs terms for a Cox model. Pass covariates= with a list of columns, or by= "
            f"with the groups.{other_fix}"
        )


def fit_cox_terms(
    source: RowSource, terms: Terms, ties: object, per_stratum: bool = False, *, warns: bool = True
) -> CoxFit:
    ties_name = choice("ties", ties, TIES)
    with counting_passes("Cox model, passes over the rows"):
        problem = source.cox_problem(terms, per_stratum)
        problem.refuse_collinear()
        fit = fit_cox(problem, ties_name)
    if warns:
        warn_of_missing_estimates(fit)
    return fit
