"""The effects of covariates, as contrasts of the coefficients of any regression."""

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.caching import cached_property
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.formatting import as_text
from survaccessor.core.limits import check_design
from survaccessor.core.results import Columns, Result
from survaccessor.core.rows import Covariate, Rows
from survaccessor.core.segments import Segments
from survaccessor.counting.event_times import place_rows
from survaccessor.errors import SurvivalDataError
from survaccessor.models.cox.fit import CoxFit
from survaccessor.models.likelihood.inference import chi_square_columns, quadratic_form
from survaccessor.models.likelihood.newton import Maxima
from survaccessor.models.parametric.regression import LimitingMaxima
from survaccessor.models.terms import Terms, at_times, subject_quantiles

_GROUPS = -1  # in place of a variable's number: the groups of `by` in a Cox model
_QUARTILES = np.array([0.25, 0.5, 0.75])
_INTERVAL = ("std_error", "ci_lower", "ci_upper")
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Coefficients:
    """What contrasts need of a fit. The first axis is the models."""

    ratio: str  # the name of the exponential of a contrast
    values: Floats  # 0 for a redundant term; infinite or NaN without a maximum
    covariance: Floats
    aliases: Floats  # (models, directions, terms): changes of the values that fit equally well

    @classmethod
    def of_cox(cls, fit: CoxFit, covariance: Floats) -> "Coefficients":
        design = fit.problem.design
        values = np.where(design.redundant, 0, fit.coefficients)
        aliases = design.aliases * design.redundant[:, :, None]
        return cls("hazard_ratio", values, covariance, aliases)

    @classmethod
    def of_distribution(cls, fits: Maxima) -> "Coefficients":
        own = slice(1, -1)  # between the intercept and log sigma
        values = fits.parameters[:, own]
        aliases: Floats = np.empty((len(values), 0, values.shape[1]))
        if isinstance(fits, LimitingMaxima):
            values = np.where(fits.redundant, 0, fits.estimates)[:, own]
            aliases = (fits.flat * fits.redundant[:, :, None])[:, :, own]
        return cls("time_ratio", values, fits.covariance[:, own, own], aliases)

    def contrast(self, contrasts: Floats) -> tuple[Floats, Floats]:
        """The log ratios and their standard errors, as (models, contrasts)."""
        estimate = np.nan_to_num(self.values, posinf=0, neginf=0) @ contrasts.T
        for model, term in np.argwhere(~np.isfinite(self.values)):
            uses = contrasts[:, term] != 0
            estimate[model, uses] += contrasts[uses, term] * self.values[model, term]
        estimate[(np.abs(self.aliases @ contrasts.T) > _ROUNDING).any(axis=1)] = np.nan
        variance = (contrasts @ np.nan_to_num(self.covariance) * contrasts).sum(axis=2)
        return estimate, np.sqrt(np.where(np.isfinite(estimate) & (variance > 0), variance, np.nan))

    def wald_p_value(self, terms: Mask) -> float:
        """That these coefficients of the first model are 0."""
        terms = terms & (self.values[0] != 0)  # a redundant one has no variance
        test = quadratic_form(self.values[:1, terms], self.covariance[:1, terms][:, :, terms])
        return float(chi_square_columns(*test)["p_value"][0])


class RiskSets:
    """Which rows a Cox model compares with each other. The baseline hazard takes up the rest."""

    def __init__(self, rows: Rows, event: Mask) -> None:
        rows = rows.with_events_apart()
        _, order, spans = place_rows(rows.time, event, rows.entry, rows.stratum, None, None)
        failing = np.empty(spans.n_times, np.intp)
        failing[spans.last[event[order]]] = order[event[order]]
        first = spans.first
        if first is None:
            first = spans.strata.starts[spans.strata.owner[spans.last]]
        staying = np.cumsum(
            np.bincount(first, minlength=spans.n_times)
            - np.bincount(spans.last, minlength=spans.n_times)
        )
        bridged = np.flatnonzero(staying)  # some row is at risk at this time and at the next
        # These pairs link all the rows of any risk set.
        self._one = np.concatenate([order, failing[bridged]])
        self._other = np.concatenate([failing[spans.last], failing[bridged + 1]])

    def absorb(self, values: Array) -> bool:
        """Whether all who are at risk together have the same value, as of a stratum or period."""
        return bool((values[self._one] == values[self._other]).all())

    def linked(self, codes: Ints, n_levels: int, level: int) -> Mask:
        """The levels that are compared with this one, directly or through others."""
        pairs = np.ones(len(self._one)), (codes[self._one], codes[self._other])
        graph = scipy.sparse.csr_array(pairs, shape=(n_levels, n_levels))
        component = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
        return np.asarray(component == component[level])


@dataclass(frozen=True)
class RegressionFit:
    """A fit of any kind, with what its tables need of the rows."""

    terms: Terms
    coefficients: Coefficients
    rows: Rows
    event: Mask  # the one that is modelled
    per_group: bool  # whether each group has a model of its own, as with a distribution
    columns: Mapping[Hashable, Array]  # the numeric and boolean ones, before any transformation
    references: Mapping[Hashable, float]  # the values that the caller chose for some of those

    def covariate(self, number: int) -> Covariate:
        return (self.rows.covariates or [])[number]

    def absorbs(self, number: int) -> bool:
        """Whether the baseline hazard takes up the main effect of a variable that interacts.

        Its terms then say how other effects vary, and give it no ratio of its own.
        """
        if self.per_group or number not in self.terms.interacting:
            return False
        return self.risk_sets.absorb(self.covariate(number).values)

    @cached_property
    def risk_sets(self) -> RiskSets:
        return RiskSets(self.rows, self.event)


@dataclass(frozen=True)
class _Factor:
    """A covariate, or the groups of `by`, at the levels or values that a table shows."""

    name: str
    labels: list[str | None]
    settings: Mapping[int, Floats]  # of each variable that follows it, at each label
    codes: Ints | None  # each row's label; None for quartiles, which are no subgroups
    keys: Columns  # the same labels as the frame has them


@dataclass(frozen=True)
class _EffectRows:
    """The rows of one covariate in a table of effects."""

    labels: Columns  # covariate, level and within
    n: Array  # (groups, rows)
    n_event: Array
    contrasts: Floats  # (rows, terms); all 0 in a reference row


def effect_table(fit: RegressionFit, confidence: Confidence) -> Result:
    numbers = [_GROUPS] if fit.terms.by.keys else []
    numbers += [number for number, each in enumerate(fit.terms.variables) if each.key is None]
    numbers = [number for number in numbers if not fit.absorbs(number)] or numbers
    parts = [_effect_rows(fit, number) for number in numbers]
    estimate, std_error = fit.coefficients.contrast(np.vstack([x.contrasts for x in parts]))
    columns = {
        name: np.tile(np.concatenate([each.labels[name] for each in parts]), len(estimate))
        for name in parts[0].labels
    }
    columns["n"] = np.hstack([each.n for each in parts]).ravel()
    columns["n_event"] = np.hstack([each.n_event for each in parts]).ravel()
    columns |= ratio_columns(fit.coefficients.ratio, estimate, std_error, confidence)
    columns["p_value"] = two_sided_p(estimate / std_error).ravel()
    return Result(Segments.regular(*estimate.shape), columns)


def spline_tests(fit: RegressionFit) -> dict[tuple[str, str], float]:
    """Wald's p-values for each spline with its interactions, by its covariate and the test."""
    terms, p_values = fit.terms, {}
    for number, variable in enumerate(terms.variables):
        if variable.knots is not None and (curved := terms.nonlinear(number)).any():
            name = _source_of(fit, number)[0]
            own = np.array([number in each.variables for each in terms.effects])
            p_values[name, "overall"] = fit.coefficients.wald_p_value(own[terms.effect_of_term])
            p_values[name, "nonlinear"] = fit.coefficients.wald_p_value(curved)
    return p_values


def curve_table(
    fit: RegressionFit, name: str, varied: Mapping[int, Floats], at: Floats, confidence: Confidence
) -> Result:
    """`varied` has the values of the variables that follow `name`: at `at`, then the reference."""
    others, ratio = _modifiers(fit, varied), fit.coefficients.ratio
    *places, point = _combinations(fit, [*(len(x.labels) for x in others), len(at)])
    held = _settings(others, places)
    contrasts = _code(fit, held | {k: v[point] for k, v in varied.items()})
    contrasts -= _code(fit, held | {k: np.full(len(point), v[-1]) for k, v in varied.items()})
    estimate, std_error = fit.coefficients.contrast(contrasts)
    std_error[:, ~contrasts.any(axis=1)] = 0  # so that the band has no gap at the reference
    columns = {k: v[y] for x, y in zip(others, places, strict=True) for k, v in x.keys.items()}
    if taken := sorted(columns.keys() & {"covariate", "value", ratio, *_INTERVAL}):
        raise SurvivalDataError(
            f"The column {taken[0]!r} has a name that this result uses for something else. Give it "
            "another with .rename()."
        )
    columns |= {"covariate": np.full(len(point), name, dtype=object), "value": at[point]}
    columns = {key: np.tile(values, len(estimate)) for key, values in columns.items()}
    columns |= ratio_columns(ratio, estimate, std_error, confidence)
    return Result(Segments.regular(*estimate.shape), columns)


def from_column(terms: Terms, number: int, values: Floats) -> Floats:
    """A variable of one column at these values of the column; NaN outside its domain."""
    variable = terms.variables[number]
    return at_times(variable.regressor, Covariate(variable.name, values), values).values


def ratio_columns(
    name: str, estimate: Floats, std_error: Floats, confidence: Confidence
) -> Columns:
    limits = confidence.of_normal(estimate.ravel(), std_error.ravel())
    return {
        name: np.exp(estimate.ravel()),
        "std_error": limits["std_error"],
        "ci_lower": np.exp(limits["ci_lower"]),
        "ci_upper": np.exp(limits["ci_upper"]),
    }


def only_two_values(values: Array) -> Array | None:
    """The distinct values, unless there are more than two."""
    ends = np.unique([values.min(), values.max()])
    return ends if np.isin(values, ends).all() else None


def _effect_rows(fit: RegressionFit, number: int) -> _EffectRows:
    """The rows of one variable, within each level or value of those that it interacts with."""
    (own, shown, reference), others = _comparisons(fit, number), _modifiers(fit, [number])
    *places, place = _combinations(fit, [*(len(x.labels) for x in others), len(shown)])
    level, held = np.array(shown)[place], _settings(others, places)
    contrasts = _code(fit, held | {number: own.settings[number][level]})
    contrasts -= _code(fit, held | {number: np.full(len(level), reference)})
    # Without its main effect, the terms would give a ratio even to levels that never meet.
    if not fit.per_group and number in fit.terms.interacting and fit.covariate(number).levels:
        assert own.codes is not None
        is_linked = fit.risk_sets.linked(own.codes, len(own.labels), int(reference))
        contrasts[~is_linked[level]] = np.nan
    within = [
        ", ".join(f"{x.name} = {x.labels[y[row]]}" for x, y in zip(others, places, strict=True))
        for row in range(len(level))
    ]
    labels = {
        "covariate": np.full(len(level), own.name, dtype=object),
        "level": np.array(own.labels, dtype=object)[level],
        "within": np.array([each or None for each in within], dtype=object),
    }
    return _EffectRows(labels, *_counts(fit, [own, *others], [level, *places]), contrasts)


def _comparisons(fit: RegressionFit, number: int) -> tuple[_Factor, list[int], float]:
    """A variable's levels, those of them that get a row, and the value they are compared with."""
    if (factor := _levels(fit, number)) is not None:
        reference, shown = _reference_level(fit, number), list(range(len(factor.labels)))
        if _is_alphabetical(factor):  # which is no order to keep
            shown.insert(0, shown.pop(reference))
        return factor, shown, reference
    variable, covariate = fit.terms.variables[number], fit.covariate(number)
    everyone = np.zeros(len(fit.event), np.intp)
    if variable.knots is not None:
        name, values, column = _source_of(fit, number)
        lower, _, upper = subject_quantiles(fit.rows, values, _QUARTILES)
        if lower == upper:
            lower, upper = values.min(), values.max()
        base = fit.references.get(column, lower)
        points = np.array([*(each for each in (lower, upper) if each != base), base])
        labels: list[str | None] = [f"{_number(x)} vs {_number(base)}" for x in points[:-1]]
        at = points if column is None else from_column(fit.terms, number, points)
        factor = _Factor(name, labels, {number: at[:-1]}, everyone, {})
        return factor, list(range(len(labels))), at[-1]
    ends = only_two_values(covariate.values)
    if variable.scale is None and ends is not None and ends.tolist() == [0, 1]:
        codes = covariate.values.astype(np.intp)
        return _Factor(covariate.name, ["0", "1"], {number: ends}, codes, {}), [1], 0
    mean, std_dev = variable.scale or (0.0, 1.0)
    factor = _Factor(variable.name, [None], {number: np.array([mean + std_dev])}, everyone, {})
    return factor, [0], mean


def _levels(fit: RegressionFit, number: int) -> _Factor | None:
    """The groups, a categorical, a boolean or a comparison; None for a number."""
    if number == _GROUPS:
        keys = {str(key.name): key.values() for key in fit.terms.by.keys}
        return _of_levels(number, keys, fit.rows.level)
    variable, covariate = fit.terms.variables[number], fit.covariate(number)
    levels, regressor = covariate.levels, variable.regressor
    if levels is None and regressor.basis == "plain":
        column = fit.columns.get(regressor.columns[0]) if regressor.is_column else None
        if regressor.is_comparison or (column is not None and column.dtype == np.bool_):
            levels = [False, True]
    if levels is None:
        return None
    return _of_levels(number, {covariate.name: levels}, covariate.values.astype(np.intp))


def _of_levels(number: int, keys: Mapping[str, Collection[object]], codes: Ints | None) -> _Factor:
    labels = [", ".join(map(as_text, each)) for each in zip(*keys.values(), strict=True)]
    settings = {number: np.arange(len(labels), dtype=np.float64)}
    columns: Columns = {name: np.fromiter(levels, object) for name, levels in keys.items()}
    return _Factor(", ".join(keys), list(labels), settings, codes, columns)


def _reference_level(fit: RegressionFit, number: int) -> int:
    if number == _GROUPS:
        return fit.terms.reference
    coded, levels = fit.terms.variables[number].levels, fit.covariate(number).levels
    return levels.index(coded[0]) if coded and levels else 0


def _is_alphabetical(factor: _Factor) -> bool:
    levels = next(iter(factor.keys.values())).tolist()
    return all(isinstance(each, str) for each in levels) and levels == sorted(levels)


def _source_of(fit: RegressionFit, number: int) -> tuple[str, Floats, Hashable]:
    """The name, values and label of a variable's one column. With several, its own and None."""
    first, *others = fit.terms.variables[number].regressor.columns
    covariate = fit.covariate(number)
    if others or first not in fit.columns:
        return covariate.name, covariate.values.astype(np.float64), None
    name = covariate.name if fit.terms.variables[number].regressor.is_column else str(first)
    return name, fit.columns[first].astype(np.float64), first


def _modifiers(fit: RegressionFit, numbers: Collection[int]) -> list[_Factor]:
    """What shares an interaction with any of these variables. The terms of a column move as one."""
    terms, found = fit.terms, set[int]()
    for product in terms.products:
        if len(product) > 1:
            members = {x if terms.variables[x].key is None else _GROUPS for x in product}
            if not members.isdisjoint(numbers):
                found |= members
    others = sorted(found.difference(numbers))
    numeric = [x for x in others if x != _GROUPS and terms.variables[x].levels is None]
    sources = {number: _source_of(fit, number) for number in numeric}
    factors = []
    for number in others:
        column = sources[number][2] if number in sources else None
        together = [number] if column is None else [x for x in numeric if sources[x][2] == column]
        if number == together[0]:
            levels = _levels(fit, number) if len(together) == 1 else None
            factors.append(levels or _of_values(fit, together, *sources[number]))
    return factors


def _of_values(
    fit: RegressionFit, numbers: list[int], name: str, values: Floats, column: Hashable
) -> _Factor:
    """A number at its only two values, or else at its quartiles and any reference."""
    points, codes = only_two_values(values), None
    if points is None:
        chosen = [fit.references[column]] if column in fit.references else []
        points = np.unique([*subject_quantiles(fit.rows, values, _QUARTILES), *chosen])
    else:
        codes = np.searchsorted(points, values)
    settings = {x: points if column is None else from_column(fit.terms, x, points) for x in numbers}
    return _Factor(name, [_number(each) for each in points], settings, codes, {name: points})


def _combinations(fit: RegressionFit, sizes: list[int]) -> list[Ints]:
    """A position for each size in each row of a table. The last changes fastest."""
    check_design(math.prod(sizes), len(fit.terms), "A table of effects")
    return list(np.indices(sizes).reshape(len(sizes), -1))


def _settings(factors: Sequence[_Factor], places: Sequence[Ints]) -> dict[int, Floats]:
    return {k: v[y] for x, y in zip(factors, places, strict=True) for k, v in x.settings.items()}


def _code(fit: RegressionFit, settings: Mapping[int, Floats]) -> Floats:
    """The design of rows with these settings. Other variables cancel in a contrast, and are 1."""
    terms, covariates = fit.terms, list(fit.rows.covariates or [])
    only = set(settings) - {_GROUPS}
    for number in only:
        own = covariates[number]
        covariates[number] = Covariate(own.name, settings[number], own.levels)
    level = settings[_GROUPS].astype(np.intp) if _GROUPS in settings else None
    if level is not None:
        only |= {number for number, each in enumerate(terms.variables) if each.key is not None}
    design = np.empty((len(next(iter(settings.values()))), len(terms)))
    for term, column in enumerate(terms.code(covariates, level, only)):
        design[:, term] = column
    return design


def _counts(fit: RegressionFit, factors: list[_Factor], places: list[Ints]) -> tuple[Array, Array]:
    """The subjects and the events at the levels of each row of the table, as (groups, rows)."""
    rows, cell = fit.rows, np.zeros(len(fit.event), np.intp)
    size = n_groups = 1
    if fit.per_group and rows.group is not None:
        cell, size = rows.group.astype(np.intp), rows.groups.size
        n_groups = size
    wanted = np.zeros(len(places[0]), np.intp)
    for factor, place in zip(factors, places, strict=True):
        if factor.codes is None:
            unknown = np.full((n_groups, len(wanted)), np.nan)
            return unknown, unknown
        if factor.codes.any() or factor.keys:  # else all its rows count everyone, as a spline's do
            cell = cell * len(factor.labels) + factor.codes
            wanted = wanted * len(factor.labels) + place
            size *= len(factor.labels)
    n = rows.count_subjects(cell, size)
    events = fit.event if rows.weights is None else fit.event * rows.weights
    dtype = np.int64 if rows.integer_weights else np.float64
    counts: Array = np.reshape([n, np.bincount(cell, events, size)], (2, n_groups, -1))
    return counts[0][:, wanted].astype(dtype), counts[1][:, wanted].astype(dtype)


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.5g}"
