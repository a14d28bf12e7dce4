"""The regression table and the dose-response curve of a paper."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import read_reference
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.cause_specification import names_causes
from survaccessor.accessor.competing_risks import competing
from survaccessor.accessor.effects_model import EffectsModel
from survaccessor.accessor.options import AllOptions, ColumnLike
from survaccessor.accessor.signature import public_method
from survaccessor.accessor.univariable import univariable_effects
from survaccessor.comparisons.multiplicity import ADJUSTMENTS, adjusted
from survaccessor.core.arguments import choice, flag, is_number, one_or_more
from survaccessor.core.arrays import Floats
from survaccessor.core.formula import Regressor
from survaccessor.core.rows import Rows
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError
from survaccessor.models.effects import curve_table, from_column
from survaccessor.models.terms import Terms, subject_quantiles
from survaccessor.sources import RowSource
from survaccessor.tables.notes import Notes

_CURVE_QUANTILES = np.linspace(0.01, 0.99, 51)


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
            the other. The counts are of the row's level, and NaN within a quartile.

        Notes
        -----
        ``reference={"age": 50}`` compares a spline's quartiles with 50, and adds that value to
        the quartiles within which other effects are shown. `strata` apply to univariable models
        too.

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
            table = univariable_effects(described, source, reference).table
        else:
            table = described.effects(source, reference).table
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
            Values of `of`. By default the reference, and about 100 from the 1st to the 99th
            percentile, which are closer where the data are dense.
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


def _curve(
    model: EffectsModel, source: RowSource, of: Hashable, at: object, reference: object
) -> pd.DataFrame:
    _refuse_bare_value(source, of, reference)
    fit = model.fit(source, reference, source.rows.formula, of)
    terms, rows = fit.terms, fit.rows
    numbers, is_column = _variables_of(terms, rows, of)
    if is_column and of not in fit.columns:
        raise _has_levels(of)
    if any(map(fit.absorbs, numbers)):
        raise SurvivalDataError(
            f"of={show(of)} is the same for all who are at risk together, so the baseline hazard "
            "takes up its effect and it has no curve. effects() shows how other ratios vary by it."
        )
    observed = fit.columns[of] if is_column else fit.covariate(numbers[0]).values
    quantiles = subject_quantiles(
        rows, observed.astype(np.float64), np.append(_CURVE_QUANTILES, 0.5)
    )
    centre = fit.references.get(of, quantiles[-1])
    values = _grid(quantiles[:-1], centre) if at is None else _finite_numbers("at", at)
    points = np.append(values, centre)
    varied = {x: from_column(terms, x, points) if is_column else points for x in numbers}
    for number, own in varied.items():
        if (outside := ~np.isfinite(own)).any():
            raise SurvivalDataError(
                f"{terms.variables[number].name} is not a finite number where {of} is "
                f"{show(points[outside][0])}. Choose other values for at= or reference=."
            )
    result = curve_table(fit, str(of), varied, values, source.confidence)
    table = model.table(source, result)
    notes, keys = Notes.of(table), list(table.columns[: list(table.columns).index("covariate")])
    for key in keys:
        table[key] = table[key].infer_objects()
    return replace(notes, by=[x for x in keys if x not in (notes.strata or [])]).attach(table)


def _grid(quantiles: Floats, centre: float) -> Floats:
    """The quantiles follow the bulk of a skewed covariate, and even steps its tail."""
    even = np.linspace(min(quantiles[0], centre), max(quantiles[-1], centre), len(quantiles))
    points = np.unique([*quantiles, *even, centre])
    apart = 1e-4 * (even[1] - even[0])
    is_new = np.diff(points, prepend=-np.inf) > apart
    return np.union1d(points[is_new & (np.abs(points - centre) > apart)], centre)


def _refuse_bare_value(source: RowSource, of: Hashable, reference: object) -> None:
    """A number that names no group is meant as a value of `of`."""
    if is_number(reference):
        try:
            read_reference(reference, source.rows.groups)
        except SurvivalDataError:
            raise SurvivalDataError(
                f"reference={show(reference)} is not a group of by=. For the value of {show(of)} "
                f"that has the ratio 1, pass reference={{{of!r}: {show(reference)}}}."
            ) from None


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
            raise _has_levels(of)
        if is_column and len(regressors[number].columns) > 1:
            raise SurvivalDataError(
                f"of={show(of)} shares the term {names[number]} with another column, so it has no "
                f"curve of its own. Pass of={names[number]!r}, or write an interaction with *."
            )
    if not is_column:
        _refuse_shared_columns(regressors, names, numbers)
    return numbers, is_column


def _has_levels(of: Hashable) -> SurvivalDataError:
    return SurvivalDataError(
        f"of={show(of)} has levels in this model, so it has no curve. effects() gives its ratios, "
        "also at the quartiles of a number x that it interacts with, and with reference={'x': 50} "
        "at that value."
    )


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
