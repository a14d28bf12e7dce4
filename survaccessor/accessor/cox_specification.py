"""The Cox model that a call describes: its terms and its fit, ordinary or penalised."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import read_reference, read_reference_levels
from survaccessor.accessor.penalty import Penalty
from survaccessor.accessor.specification import Regression, Specification, read_hypotheses
from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import labels_of
from survaccessor.comparisons.groups import check_groups, warn_of_sparse_rows
from survaccessor.core.arguments import choice
from survaccessor.core.arrays import Floats
from survaccessor.core.caching import cached_property
from survaccessor.core.limits import HAZARD_RATIO_GROUPS, check_design, check_memory
from survaccessor.core.progress import counting_passes
from survaccessor.core.results import Columns
from survaccessor.errors import SurvivalDataError, silenced_warnings
from survaccessor.models.cox.baseline import cox_model
from survaccessor.models.cox.fit import CoxFit, fit_cox
from survaccessor.models.cox.inference import (
    coefficient_table,
    cox_tests,
    warn_of_missing_estimates,
)
from survaccessor.models.cox.partial_likelihood import TIES
from survaccessor.models.cox.penalised import (
    PenalisedFit,
    fit_penalised,
    penalised_model,
    penalised_table,
    warn_if_not_converged,
)
from survaccessor.models.cox.residuals import coefficient_covariance, cox_expected_events
from survaccessor.models.diagnostics import cox_summary
from survaccessor.models.model import FittedModel, LaterVariance
from survaccessor.models.parametric.distributions import IDENTITY
from survaccessor.models.terms import Terms
from survaccessor.sources import RowSource, Source
from survaccessor.sources.results import stratified_table
from survaccessor.sources.source import refuse_interval_censoring
from survaccessor.storage.parts import ModelParts
from survaccessor.tables.notes import Notes


def cox_source(source: Source, what: str) -> RowSource:
    """The source of a statistic that needs only a Cox model's sums over the risk sets."""
    return source.need_rows(what).for_purpose("cox")


def cox_fit(
    source: RowSource,
    what: str,
    ties: object,
    reference: object = None,
    per_stratum: bool = False,
    *,
    takes_time: bool = False,
) -> CoxFit:
    """Fit the groups of `by` and the covariates. `what` names the method for messages."""
    terms = cox_terms(source, what, reference, per_stratum, takes_time=takes_time)
    need_terms(terms, what)
    return fit_cox_terms(source, terms, ties, per_stratum)


def cox_terms(
    source: RowSource,
    what: str,
    reference: object,
    per_stratum: bool = False,
    *,
    takes_time: bool = False,
) -> Terms:
    """The indicators of the groups of `by`, and then the terms of the covariates.

    `takes_time` allows terms that change with time, for a caller that needs only the partial
    likelihood.
    """
    terms = _learn_cox_terms(source, what, reference, per_stratum, takes_time)
    check_design(len(source.rows.time), len(terms))
    strata = source.groups.each_stratum.size if per_stratum else 1
    fix = "Leave out some covariates, or split the frame by stratum first."
    check_memory(what, fix, 80, strata=strata, terms_squared=len(terms) ** 2)
    return terms


def _learn_cox_terms(
    source: RowSource,
    what: str,
    reference: object,
    per_stratum: bool = False,
    takes_time: bool = False,
) -> Terms:
    refuse_interval_censoring(source)
    rows, groups = source.rows, source.groups
    covariates = rows.covariates or []
    level = read_reference(reference, groups, covariates)
    terms = Terms.learn(
        rows, read_reference_levels(reference, covariates), caller=what, takes_time=takes_time
    )
    if groups.by:
        check_groups(groups, what, HAZARD_RATIO_GROUPS)
        warn_of_sparse_rows(rows, stratified=not per_stratum)
        labels = labels_of(Finder(source.frame), source.options.by)
        terms = terms.with_groups(groups.each_level, level, labels)
    return terms


def ratio_terms(
    source: RowSource, what: str, reference: object, per_stratum: bool = False
) -> Terms:
    """The terms for one ratio per group, so only the covariates' effects may change with time."""
    terms = cox_terms(source, what, reference, per_stratum, takes_time=True)
    by = labels_of(Finder(source.frame), source.options.by) if source.groups.by else []
    for product in terms.products:
        columns = [x for each in product for x in terms.variables[each].regressor.columns]
        if terms.in_time.intersection(product) and any(each in by for each in columns):
            raise SurvivalDataError(
                f"The formula lets the effect of by= change with time, so {what} has no single "
                "ratio to give. Use cox() for the coefficients, or hazard_ratio(breaks=...) "
                "without that term for a ratio in each period."
            )
    return terms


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


@dataclass(frozen=True)
class OrdinaryCox(Regression):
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
        return stratified_table(
            self.source, cox_summary(self._fit(needs_terms=False, takes_time=True))
        )

    def tests(self, null: object) -> pd.DataFrame:
        fit = self._fit(needs_terms=True, takes_time=True)
        terms = fit.problem.terms
        hypotheses = read_hypotheses(null, dict.fromkeys(terms.names, IDENTITY), terms, 0)
        return stratified_table(self.source, cox_tests(fit, hypotheses))

    def expected_events(self) -> Floats:
        return cox_expected_events(self._fit(needs_terms=False))

    def cox_fit(self) -> CoxFit:
        return self._fit(needs_terms=True)

    def _fit(self, needs_terms: bool, takes_time: bool = False) -> CoxFit:
        terms = cox_terms(self.source, self.what, self.reference, takes_time=takes_time)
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
