"""The regression table and the dose-response curve of a paper."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import check_fits, read_reference, read_reference_levels
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.cause_specification import names_causes
from survaccessor.accessor.competing_risks import competing, fine_gray_fit, only_cause, read_causes
from survaccessor.accessor.cox_specification import cox_fit, cox_terms, need_terms
from survaccessor.accessor.fitted_model import Model
from survaccessor.accessor.options import AllOptions, ColumnLike, SharedReference
from survaccessor.accessor.screen import screen
from survaccessor.accessor.signature import public_method
from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import labels_of, listed, read_formula
from survaccessor.comparisons.multiplicity import ADJUSTMENTS, adjusted
from survaccessor.core.arguments import choice, flag, is_number, one_or_more
from survaccessor.core.arrays import Floats, Mask
from survaccessor.core.formula import (
    Formula,
    Regressor,
    Unlabelled,
    expression_text,
    name_in_formula,
)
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
    curve_table,
    effect_rows,
    effect_table,
    from_column,
)
from survaccessor.models.parametric.distributions import DISTRIBUTIONS, LOG_LINEAR
from survaccessor.models.parametric.regression import fit_distribution
from survaccessor.models.terms import Terms, subject_quantiles
from survaccessor.sources import RowSource
from survaccessor.sources.results import result_table, stratified_table
from survaccessor.tables.notes import Notes

_CURVE_POINTS = 101
_CURVE_QUANTILES = np.array([0.01, 0.5, 0.99])  # the ends of a curve, and its reference


class Effects(Bound):
    @public_method
    def effects(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        covariates: ColumnLike = None,
        model: str = "cox",
        reference: object = None,
        ties: Literal["efron", "breslow"] = "efron",
        cause: object = None,
        univariable: bool = False,
        adjust: Literal["holm", "bonferroni", "bh", "none"] | None = None,
        **options: Unpack[AllOptions],
    ) -> pd.DataFrame:
        """Give the regression table of a paper: each level with its numbers and its ratio.

        Parameters
        ----------
        {columns}
        {covariates}
        {effects model}
        {reference levels}
        {ties}
        {effects cause}
        univariable : bool, default False
            Put each covariate in a model of its own, on the rows that have it.
        adjust : {"holm", "bonferroni", "bh", "none"}, optional
            Add ``p_adjusted``: the p-values adjusted over all rows of the table.

        Returns
        -------
        DataFrame
            ``covariate, level, within, n, n_event, hazard_ratio, std_error, ci_lower, ci_upper,
            p_value``; for a distribution, ``time_ratio``. A reference level has the ratio 1 and no
            interval. A number has the ratio for one unit, and a spline that of its upper to its
            lower quartile. A column that interacts has rows `within` each level, or quartile, of
            the other.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> table = load_lung().surv.effects(event=2, covariates="C(sex) + spline(age)")
        >>> table[["covariate", "level", "n", "n_event", "hazard_ratio"]].round(1)
          covariate     level    n  n_event  hazard_ratio
        0       sex         1  138      112           1.0
        1       sex         2   90       53           0.6
        2       age  69 vs 56  228      165           1.0
        """
        described = EffectsModel.of("effects()", model, ties, cause)
        source = self._effects_source(described, time, status, options, covariates)
        method = None if adjust is None else choice("adjust", adjust, ADJUSTMENTS)
        if flag("univariable", univariable):
            table = _univariable(described, source, reference)
        else:
            table = described.table(source, described.effects(source, reference))
        if method is not None:
            p_adjusted = adjusted(table["p_value"].to_numpy(), method)
            table.insert(list(table.columns).index("p_value") + 1, "p_adjusted", p_adjusted)
        return table

    @public_method
    def effect_curve(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        of: Hashable,
        covariates: ColumnLike = None,
        model: str = "cox",
        at: float | Sequence[float] | None = None,
        reference: object = None,
        ties: Literal["efron", "breslow"] = "efron",
        cause: object = None,
        **options: Unpack[AllOptions],
    ) -> pd.DataFrame:
        """Give the ratio at each value of a numeric covariate: its dose-response curve.

        Parameters
        ----------
        {columns}
        of : label
            A numeric column of the covariates. Every term that is made from it moves with it.
        {covariates}
        {effects model}
        at : number or list of numbers, optional
            Values of `of`. By default 101, from its 1st to its 99th percentile.
        reference : dict, optional
            The value with the ratio 1, as in ``{"age": 60}``; by default the median.
        {ties}
        {effects cause}

        Returns
        -------
        DataFrame
            Keys for what `of` interacts with, then ``covariate, value, hazard_ratio, std_error,
            ci_lower, ci_upper``; for a distribution, ``time_ratio``.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> lung = load_lung().surv(event=2, covariates="age + sex")
        >>> lung.effect_curve(of="age", at=[63, 73]).iloc[:, :3].round(2)
          covariate  value  hazard_ratio
        0       age   63.0          1.00
        1       age   73.0          1.19
        """
        described = EffectsModel.of("effect_curve()", model, ties, cause)
        source = self._effects_source(described, time, status, options, covariates)
        return _curve(described, source, of, at, reference)

    def _effects_source(
        self,
        model: "EffectsModel",
        time: ColumnLike,
        status: ColumnLike,
        options: Mapping[str, Any],
        covariates: ColumnLike,
    ) -> RowSource:
        if names_causes(model.name, model.cause):
            options = competing(model.what, options, model.cause)
        return self._model_source(time, status, options, covariates).need_rows(model.what)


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

    def effects(self, source: RowSource, reference: object) -> Result:
        """The effects in one model of all the source's covariates."""
        terms, coefficients = self.fit(source, reference)
        rows = effect_rows(terms, source.rows, self.events(source), self.per_group)
        return effect_table(rows, coefficients, source.confidence)

    def events(self, source: RowSource) -> Mask:
        """The rows that end in the event that is modelled."""
        rows = source.rows
        if not names_causes(self.name, self.cause):
            return rows.event if rows.right is None else np.isfinite(rows.right)
        cause = only_cause(self.what, read_causes(source, self.what, self.cause), rows)
        assert rows.causes is not None
        return np.asarray(rows.event & (rows.causes.codes == cause))

    def fit(self, source: RowSource, reference: object) -> tuple[Terms, Coefficients]:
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
        return replace(Notes.of(table), subdistribution=self.name == FINE_GRAY or None).attach(
            table
        )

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


def _univariable(model: EffectsModel, source: RowSource, reference: object) -> pd.DataFrame:
    """A model for each covariate, without interactions. In a Cox model `by` has one too."""
    finder, options = Finder(source.frame), source.options
    formula = read_formula(finder, options.covariates) or Formula()
    items, by = listed(finder, options.covariates), labels_of(finder, options.by)
    has_groups = bool(by) and not model.per_group
    of_columns: dict[tuple[Hashable, ...], list[object]] = {}
    for regressor in formula.regressors:
        if not (has_groups and regressor.is_column and regressor.columns[0] in by):
            own = of_columns.setdefault(tuple(regressor.columns), [])
            own.append(_as_argument(regressor, items))
    if not of_columns:
        return model.table(source, model.effects(source, reference))
    if isinstance(reference, Mapping) and not isinstance(reference, SharedReference):
        reference = SharedReference(reference, [*formula.columns, *by])
    without = {key: value for key, value in source.keywords.items() if key != "covariates"}
    parts = [(replace(source, keywords=without), reference)] if has_groups else []
    if has_groups and not isinstance(reference, Mapping):
        reference = None
    tables = [model.table(own, model.effects(own, levels)) for own, levels in parts]
    tables = [each.set_axis([-1] * len(each)) for each in tables]
    alone = source.with_keywords(by=[]) if has_groups else source
    fitted: set[int] = set()
    if model.name == "cox" and model.cause is None:
        plain = [
            x[0] if len(own) == 1 and own[0] is x[0] else None for x, own in of_columns.items()
        ]
        if len(screened := screen(alone, plain, model.ties)):
            tables.append(screened)
            fitted = set(screened.index)
    model = replace(model, is_one_of_many=len(of_columns) > 1)
    for number, covariates in enumerate(of_columns.values()):
        if number not in fitted:
            single = alone.with_keywords(covariates=covariates)
            table = model.table(single, model.effects(single, reference))
            tables.append(table.set_axis([number] * len(table)))
    table = pd.concat(tables).sort_index(kind="stable", ignore_index=True)
    for name in ("level", "within"):
        table[name] = table[name].infer_objects()
    return Notes.of(tables[0]).attach(table)


def _as_argument(regressor: Regressor, items: Sequence[object]) -> object:
    """What `covariates` takes for one regressor of the formula that `items` make."""
    if regressor.is_column and regressor.basis == "plain":
        label = regressor.columns[0]
        return items[label.position] if isinstance(label, Unlabelled) else label
    text = expression_text(regressor.expression, quoted=True)
    if regressor.basis == "spline":
        size = f"knots={list(regressor.knots)}" if regressor.knots else f"df={regressor.df}"
        return f"spline({text}, {size})"
    return text if regressor.basis == "plain" else f"{regressor.basis}({text})"


def _curve(
    model: EffectsModel, source: RowSource, of: Hashable, at: object, reference: object
) -> pd.DataFrame:
    centre, reference = _split_reference(reference, of)
    terms, coefficients = model.fit(source, reference)
    rows = source.rows
    numbers, is_column = _variables_of(terms, rows, of)
    observed = _observed(source, terms, numbers, of if is_column else None)
    low, median, high = subject_quantiles(*observed, _CURVE_QUANTILES)
    values = np.linspace(low, high, _CURVE_POINTS) if at is None else _finite_numbers("at", at)
    points = np.append(values, median if centre is None else centre)
    varied = {x: from_column(terms, x, points) if is_column else points for x in numbers}
    for number, own in varied.items():
        if (outside := ~np.isfinite(own)).any():
            raise SurvivalDataError(
                f"{terms.variables[number].name} is not a finite number where {of} is "
                f"{show(points[outside][0])}. Choose other values for at= or reference=."
            )
    result = curve_table(terms, rows, str(of), varied, values, coefficients, source.confidence)
    table = model.table(source, result)
    notes, keys = Notes.of(table), list(table.columns[: list(table.columns).index("covariate")])
    for key in keys:
        table[key] = table[key].infer_objects()
    return replace(notes, by=[x for x in keys if x not in (notes.strata or [])]).attach(table)


def _split_reference(reference: object, of: Hashable) -> tuple[float | None, object]:
    """The reference value of `of`, and what is left for the groups and the levels."""
    if not isinstance(reference, Mapping) or of not in reference:
        return None, reference
    if not (is_number(reference[of]) and np.isfinite(reference[of])):
        raise SurvivalDataError(
            f"reference= needs one finite number for {show(of)}, not {show(reference[of])}."
        )
    rest = {name: level for name, level in reference.items() if name != of}
    if isinstance(reference, SharedReference):
        rest = type(reference)(rest, reference.columns)
    return float(reference[of]), rest or None


def _finite_numbers(keyword: str, given: object) -> Floats:
    values = list(one_or_more(keyword, given))
    if not all(is_number(each) and np.isfinite(each) for each in values):
        raise SurvivalDataError(f"{keyword}= takes finite numbers: values of the column of=.")
    return np.array(values, np.float64)


def _variables_of(terms: Terms, rows: Rows, of: Hashable) -> tuple[list[int], bool]:
    """The variables that move with `of`, and whether it is a column and not a term's name."""
    names = [each.name for each in rows.covariates or []]
    regressors = [each.regressor for each in terms.variables]
    is_label = pd.api.types.is_hashable(of)
    numbers = [i for i, each in enumerate(regressors) if is_label and of in each.columns]
    is_column = bool(numbers)
    if not is_column:
        numbers = [i for i, name in enumerate(names) if is_label and name == of]
    if not numbers:
        raise SurvivalDataError(
            f"of= must be the label of one column that covariates= uses, and {show(of)} is not. "
            "Add it there, as in covariates='spline(age)' with of='age'."
        )
    for number in numbers:
        if terms.variables[number].levels is not None:
            raise SurvivalDataError(
                f"of={show(of)} has levels in this model, so it has no curve. Use effects()."
            )
        if is_column and len(regressors[number].columns) > 1:
            raise SurvivalDataError(
                f"of={show(of)} shares the term {names[number]} with another column, so it has no "
                f"curve of its own. Pass of={names[number]!r}, or write an interaction with *."
            )
    if not is_column:
        _refuse_shared_columns(regressors, names, numbers)
    return numbers, is_column


def _refuse_shared_columns(
    regressors: list[Regressor], names: list[str], numbers: list[int]
) -> None:
    columns = set(regressors[numbers[0]].columns)
    for number, other in enumerate(regressors):
        if number not in numbers and len(columns) == 1 and columns == set(other.columns):
            raise SurvivalDataError(
                f"of={names[numbers[0]]!r} cannot change while {names[number]} stays the same. "
                f"Pass of={show(other.columns[0])}."
            )


def _observed(
    source: RowSource, terms: Terms, numbers: list[int], column: Hashable
) -> tuple[Rows, Floats]:
    """The fitted rows with their values of a column, or without one, of the first variable."""
    rows = source.rows
    plain = [x for x in numbers if column is None or terms.variables[x].regressor.is_column]
    if plain:
        return rows, (rows.covariates or [])[plain[0]].values.astype(np.float64)
    # The model holds only functions of the column, so it is read beside them.
    given = listed(Finder(source.frame), source.options.covariates)
    with silenced_warnings():  # the first reading has given them
        added = f"I({name_in_formula(str(column))} * 1)"
        rows = source.with_keywords(covariates=[*given, added]).rows
    return rows, (rows.covariates or [])[-1].values.astype(np.float64)
