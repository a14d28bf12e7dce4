"""The regression behind a table of effects: Cox's, Fine and Gray's, or a distribution."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import check_fits, read_reference, read_reference_levels
from survaccessor.accessor.cause_specification import names_causes
from survaccessor.accessor.competing_risks import fine_gray_fit, only_cause, read_causes
from survaccessor.accessor.cox_specification import cox_fit, cox_terms, need_terms
from survaccessor.accessor.fitted_model import Model
from survaccessor.accessor.options import GroupReference, SharedReference
from survaccessor.columns.covariates import read_covariate
from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import labels_of
from survaccessor.core.arguments import choice, is_number
from survaccessor.core.arrays import Array, Mask
from survaccessor.core.formatting import as_text
from survaccessor.core.formula import Formula, name_in_formula
from survaccessor.core.groups import Levels
from survaccessor.core.results import Result
from survaccessor.core.rows import Rows
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError, silenced_warnings
from survaccessor.models.cause_model import FINE_GRAY
from survaccessor.models.cox.fine_gray import fine_gray_covariance
from survaccessor.models.cox.fit import CoxProblem, fit_cox
from survaccessor.models.cox.inference import warn_of_missing_estimates
from survaccessor.models.cox.partial_likelihood import TIES
from survaccessor.models.cox.residuals import coefficient_covariance
from survaccessor.models.effects import (
    Coefficients,
    RegressionFit,
    effect_table,
    only_two_values,
    spline_tests,
)
from survaccessor.models.parametric.distributions import DISTRIBUTIONS, LOG_LINEAR
from survaccessor.models.parametric.regression import fit_distribution
from survaccessor.models.terms import Terms, refuse_time
from survaccessor.sources import RowSource
from survaccessor.sources.results import result_table, stratified_table
from survaccessor.tables.notes import Notes


@dataclass(frozen=True)
class EffectsResult:
    table: pd.DataFrame
    spline_tests: dict[tuple[str, str], float]  # for the text of a report


@dataclass(frozen=True)
class EffectsModel:
    """The kind of model whose effects a call asks for."""

    what: str  # the method, for messages
    name: str
    ties: str
    cause: object
    is_one_of_many: bool = False  # whether a constant column gets NaN in place of a refusal

    @classmethod
    def of(cls, what: str, model: object, ties: object, cause: object) -> "EffectsModel":
        if isinstance(model, Model):
            raise SurvivalDataError(
                f"{what} needs the rows of the fit for its counts and quartiles, and a fitted "
                "model= holds none. Pass a name, such as model='cox', with its covariates=."
            )
        name = choice("model", model, ["cox", FINE_GRAY, *LOG_LINEAR])
        if cause is not None and name in LOG_LINEAR:
            raise SurvivalDataError(
                f"model={name!r} has no competing causes, so {what} cannot take cause= with it. "
                "Pass model='cox' or model='fine-gray', or name that cause as event=."
            )
        return cls(what, name, choice("ties", ties, TIES), cause)

    @property
    def per_group(self) -> bool:
        """Whether each group has a model of its own. In a Cox model the groups are terms."""
        return self.name in LOG_LINEAR

    def effects(
        self, source: RowSource, reference: object, full: Formula | None = None
    ) -> EffectsResult:
        """From one model of the source's covariates, which may be a part of a `full` formula."""
        fit = self.fit(source, reference, full or source.rows.formula)
        return EffectsResult(
            self.table(source, effect_table(fit, source.confidence)), spline_tests(fit)
        )

    def events(self, source: RowSource) -> Mask:
        """The rows that end in the event that is modelled."""
        rows = source.rows
        if not names_causes(self.name, self.cause):
            return rows.event if rows.right is None else np.isfinite(rows.right)
        cause = only_cause(self.what, read_causes(source, self.what, self.cause), rows)
        assert rows.causes is not None
        return np.asarray(rows.event & (rows.causes.codes == cause))

    def fit(
        self, source: RowSource, reference: object, formula: Formula | None, of: Hashable = None
    ) -> RegressionFit:
        """`of`, and the numbers that `formula` shows at some values, may have any reference."""
        rows = source.rows
        if rows.formula and rows.formula.time is not None:
            refuse_time(self.what, rows.formula.time)
        columns, numbers = _numeric_columns(source), [of]
        groups = labels_of(Finder(source.frame), source.options.by)
        for name in _read_at_values(formula or Formula()).difference(groups):
            if name in columns and only_two_values(columns[name]) is None:
                numbers.append(name)
        values, reference = _split_reference(reference, numbers)
        _refuse_reference_of_slope(reference, rows, groups)
        terms, coefficients = self._coefficients(source, reference)
        events = self.events(source)
        return RegressionFit(terms, coefficients, rows, events, self.per_group, columns, values)

    def _coefficients(self, source: RowSource, reference: object) -> tuple[Terms, Coefficients]:
        if self.per_group:
            return self._fit_distribution(source, reference)
        if self.name == FINE_GRAY:
            fit = fine_gray_fit(source, self.what, self.cause, reference)
            return fit.problem.terms, Coefficients.of_cox(fit, fine_gray_covariance(fit))
        if self.cause is None and not self.is_one_of_many:
            fit = cox_fit(source, self.what, self.ties, reference)
        else:
            terms = cox_terms(source, self.what, reference)
            need_terms(terms, self.what)
            rows = replace(source.rows.with_events_apart(), event=self.events(source))
            problem = CoxProblem.of(rows, terms)
            if not self.is_one_of_many or len(terms) > 1:
                problem.refuse_collinear()
            fit = fit_cox(problem, self.ties)
            warn_of_missing_estimates(fit)
        return fit.problem.terms, Coefficients.of_cox(fit, coefficient_covariance(fit))

    def table(self, source: RowSource, result: Result) -> pd.DataFrame:
        if self.per_group:
            return result_table(source, result)
        table = stratified_table(source, result)
        notes = replace(Notes.of(table), subdistribution=self.name == FINE_GRAY or None)
        if (causes := source.rows.causes) is not None:
            chosen = read_causes(source, self.what, self.cause)
            notes = replace(notes, cause=as_text(causes.values.take(chosen).tolist()[0]))
        return notes.attach(table)

    def _fit_distribution(self, source: RowSource, reference: object) -> tuple[Terms, Coefficients]:
        if source.options.covariates is None:
            raise SurvivalDataError(
                f"{self.what} with model={self.name!r} needs covariates=. A distribution is fitted "
                "within each group of by=, so to compare groups, pass them as covariates=."
            )
        rows, distribution = source.rows, DISTRIBUTIONS[self.name]
        read_reference(reference, rows.groups, rows.covariates or [])
        levels = read_reference_levels(reference, rows.covariates or [])
        terms = Terms.learn(rows, levels, caller=self.what)
        check_fits(source.intervals, [distribution], terms)
        fits = fit_distribution(source.intervals, terms, distribution)
        return terms, Coefficients.of_distribution(fits)


def _numeric_columns(source: RowSource) -> dict[Hashable, Array]:
    """The fitted rows' values of the formula's columns of numbers and booleans."""
    rows, columns = source.rows, dict[Hashable, Array]()
    if rows.formula is None:
        return columns
    with silenced_warnings():  # reading the rows has given them
        selection = source.selection()
        read = [read_covariate(column) for column in selection.covariates]
    for label, each in zip(rows.formula.columns, read, strict=True):
        if not isinstance(each.values, Levels):
            values = each.values if rows.source is None else each.values[rows.source]
            columns[label] = values == 1 if each.column.values.dtype.kind == "b" else values
    return columns


def _read_at_values(formula: Formula) -> set[Hashable]:
    """The columns that a table of effects shows at some values: in splines and interactions."""
    interacting = {number for effect in formula.effects if len(effect) > 1 for number in effect}
    return {
        each.columns[0]
        for number, each in enumerate(formula.regressors)
        if len(each.columns) == 1 and each.basis != "C" and not each.is_comparison
        if each.basis == "spline" or number in interacting
    }


def _split_reference(
    reference: object, numbers: list[Hashable]
) -> tuple[dict[Hashable, float], object]:
    """The reference values of numbers, and what is left for the groups and the levels."""
    if not isinstance(reference, Mapping):
        return {}, reference
    values = {name: value for name, value in reference.items() if name in numbers}
    for name, value in values.items():
        if not (is_number(value) and np.isfinite(value)):
            raise SurvivalDataError(
                f"reference= needs one finite number for {show(name)}, not {show(value)}."
            )
    rest = {name: level for name, level in reference.items() if name not in values}
    if isinstance(reference, SharedReference):
        rest = type(reference)(rest, reference.columns)
    return {name: float(value) for name, value in values.items()}, rest or None


def _refuse_reference_of_slope(reference: object, rows: Rows, groups: list[Hashable]) -> None:
    if not isinstance(reference, Mapping) or isinstance(reference, GroupReference):
        return
    slopes = {each.name for each in rows.covariates or [] if each.levels is None}
    for name, value in reference.items():
        if str(name) in slopes and name not in groups:
            raise SurvivalDataError(
                f"reference= names {show(name)}, whose ratio is for one unit, whatever the value. "
                f"If its values are codes, write C({name_in_formula(str(name))}) in covariates=. "
                f"For the ratios against {show(value)}, use effect_curve(of={show(name)})."
            )
