"""The effects of covariates, as contrasts of the coefficients of any regression."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.formatting import as_text
from survaccessor.core.limits import check_design
from survaccessor.core.results import Columns, Result
from survaccessor.core.rows import Covariate, Rows
from survaccessor.core.segments import Segments
from survaccessor.errors import SurvivalDataError
from survaccessor.models.cox.fit import CoxFit
from survaccessor.models.likelihood.newton import Maxima
from survaccessor.models.parametric.regression import LimitingMaxima
from survaccessor.models.terms import Terms, at_times, subject_quantiles

GROUPS = -1  # in place of a variable's number: the groups of `by` in a Cox model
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


@dataclass(frozen=True)
class Factor:
    """A variable, or the groups of `by`, as a table shows it."""

    number: int
    name: str
    values: Array  # of each row; with levels, a position among them
    levels: list[str] | None = None
    reference: int = 0

    @classmethod
    def of(cls, terms: Terms, rows: Rows, number: int) -> "Factor":
        if number == GROUPS:
            assert rows.level is not None
            keys = terms.by.keys
            parts = [map(as_text, key.values()) for key in keys]
            labels = [", ".join(each) for each in zip(*parts, strict=True)]
            name = ", ".join(str(key.name) for key in keys)
            return cls(number, name, rows.level, labels, terms.reference)
        variable, covariate = terms.variables[number], (rows.covariates or [])[number]
        if variable.levels is None or covariate.levels is None:
            name = covariate.name if variable.scale is None else variable.name
            return cls(number, name, covariate.values)
        reference = covariate.levels.index(variable.levels[0])
        labels = [as_text(level) for level in covariate.levels]
        return cls(number, covariate.name, covariate.values, labels, reference)

    def settings(self, rows: Rows) -> Floats:
        """Where the effect of another is shown: the levels, the only two values, or quartiles."""
        if self.levels is not None:
            return np.arange(len(self.levels), dtype=np.float64)
        values = self.values.astype(np.float64)
        ends = np.unique([values.min(), values.max()])
        if np.isin(values, ends).all():
            return ends
        return np.unique(subject_quantiles(rows, values, _QUARTILES))

    def label(self, setting: float) -> str:
        return _number(setting) if self.levels is None else self.levels[int(setting)]


@dataclass(frozen=True)
class EffectRows:
    """The rows of a table of effects, before any fit."""

    labels: Columns  # covariate, level and within
    n: Array  # (groups, rows)
    n_event: Array
    contrasts: Floats  # (rows, terms); all 0 in a reference row

    @classmethod
    def concatenate(cls, parts: "Sequence[EffectRows]") -> "EffectRows":
        return cls(
            {name: np.concatenate([x.labels[name] for x in parts]) for name in parts[0].labels},
            np.hstack([each.n for each in parts]),
            np.hstack([each.n_event for each in parts]),
            np.vstack([each.contrasts for each in parts]),
        )


def effect_rows(terms: Terms, rows: Rows, event: Mask, per_group: bool = False) -> EffectRows:
    """The rows of every covariate. `per_group` counts within the groups, which have own models."""
    numbers = [GROUPS] if terms.by.keys else []
    numbers += [number for number, each in enumerate(terms.variables) if each.key is None]
    return EffectRows.concatenate(
        [covariate_rows(terms, rows, event, number, per_group) for number in numbers]
    )


def covariate_rows(
    terms: Terms, rows: Rows, event: Mask, number: int, per_group: bool = False
) -> EffectRows:
    """The rows of one variable, within each setting of those that it interacts with."""
    own, others = Factor.of(terms, rows, number), _interacting(terms, rows, [number])
    levels, values, reference = _comparisons(terms, rows, own)
    within = _settings(terms, rows, others, len(values))
    held = {x.number: y.repeat(len(values)) for x, y in zip(others, within.T, strict=True)}
    values = np.tile(values, len(within))
    contrasts = _code(terms, rows, held | {number: values})
    contrasts -= _code(terms, rows, held | {number: np.full(len(values), reference)})
    places = [
        ", ".join(f"{_plain_name(rows, x)} = {x.label(y)}" for x, y in zip(others, at, strict=True))
        for at in within
    ]
    labels = {
        "covariate": np.full(len(values), own.name, dtype=object),
        "level": np.array(levels * len(within), dtype=object),
        "within": np.array([each or None for each in places], dtype=object).repeat(len(levels)),
    }
    counts = _counts(rows, event, [own, *others], held | {number: values}, per_group)
    return EffectRows(labels, *counts, contrasts)


def effect_table(rows: EffectRows, coefficients: Coefficients, confidence: Confidence) -> Result:
    estimate, std_error = coefficients.contrast(rows.contrasts)
    size = len(estimate)
    columns = {name: np.tile(values, size) for name, values in rows.labels.items()}
    columns |= {"n": rows.n.ravel(), "n_event": rows.n_event.ravel()}
    columns |= _ratios(coefficients.ratio, estimate, std_error, confidence)
    columns["p_value"] = two_sided_p(estimate / std_error).ravel()
    return Result(Segments.regular(size, len(rows.contrasts)), columns)


def curve_table(
    terms: Terms,
    rows: Rows,
    name: str,
    varied: Mapping[int, Floats],
    at: Floats,
    coefficients: Coefficients,
    confidence: Confidence,
) -> Result:
    """`varied` has the values of the variables that follow `name`: at `at`, then the reference."""
    others = _interacting(terms, rows, varied)
    within = _settings(terms, rows, others, len(at))
    held = {x.number: y.repeat(len(at)) for x, y in zip(others, within.T, strict=True)}
    size = len(within) * len(at)
    contrasts = _code(
        terms, rows, held | {k: np.tile(v[:-1], len(within)) for k, v in varied.items()}
    )
    contrasts -= _code(terms, rows, held | {k: np.full(size, v[-1]) for k, v in varied.items()})
    estimate, std_error = coefficients.contrast(contrasts)
    std_error[:, ~contrasts.any(axis=1)] = 0  # so that the band has no gap at the reference
    columns: Columns = {}
    for other in others:
        columns |= _keys(terms, rows, other, held[other.number])
    if taken := sorted(columns.keys() & {"covariate", "value", coefficients.ratio, *_INTERVAL}):
        raise SurvivalDataError(
            f"The column {taken[0]!r} has a name that this result uses for something else. Give it "
            "another with .rename()."
        )
    columns |= {"covariate": np.full(size, name, dtype=object), "value": np.tile(at, len(within))}
    columns = {key: np.tile(values, len(estimate)) for key, values in columns.items()}
    columns |= _ratios(coefficients.ratio, estimate, std_error, confidence)
    return Result(Segments.regular(len(estimate), size), columns)


def from_column(terms: Terms, number: int, values: Floats) -> Floats:
    """A variable of one column at these values of the column; NaN outside its domain."""
    variable = terms.variables[number]
    return at_times(variable.regressor, Covariate(variable.name, values), values).values


def _ratios(name: str, estimate: Floats, std_error: Floats, confidence: Confidence) -> Columns:
    limits = confidence.of_normal(estimate.ravel(), std_error.ravel())
    return {
        name: np.exp(estimate.ravel()),
        "std_error": limits["std_error"],
        "ci_lower": np.exp(limits["ci_lower"]),
        "ci_upper": np.exp(limits["ci_upper"]),
    }


def _comparisons(terms: Terms, rows: Rows, own: Factor) -> tuple[list[str | None], Floats, float]:
    """The label and the value of each row, and the value that they are compared with."""
    if own.levels is not None:
        return list(own.levels), own.settings(rows), own.reference
    variable = terms.variables[own.number]
    if variable.knots is not None:
        values = own.values.astype(np.float64)
        lower, _, upper = subject_quantiles(rows, values, _QUARTILES)
        if lower == upper:
            lower, upper = values.min(), values.max()
        return [f"{_number(upper)} vs {_number(lower)}"], np.array([upper]), lower
    mean, std_dev = variable.scale or (0.0, 1.0)
    return [None], np.array([mean + std_dev]), mean


def _interacting(terms: Terms, rows: Rows, numbers: Collection[int]) -> list[Factor]:
    """What shares an interaction with any of these variables."""
    found: set[int] = set()
    for product in terms.products:
        if len(product) > 1:
            members = {x if terms.variables[x].key is None else GROUPS for x in product}
            if not members.isdisjoint(numbers):
                found |= members
    return [Factor.of(terms, rows, number) for number in sorted(found.difference(numbers))]


def _settings(terms: Terms, rows: Rows, factors: list[Factor], rows_each: int) -> Floats:
    """Every combination of the factors' settings, as (combinations, factors)."""
    settings = [each.settings(rows) for each in factors]
    size = math.prod(map(len, settings))
    check_design(size * rows_each, len(terms), "A table of effects")
    return np.array(list(itertools.product(*settings)), np.float64).reshape(size, len(factors))


def _code(terms: Terms, rows: Rows, settings: Mapping[int, Floats]) -> Floats:
    """The design of rows with these settings. Other variables cancel in a contrast, and are 1."""
    size, covariates = len(next(iter(settings.values()))), list(rows.covariates or [])
    only = set(settings) - {GROUPS}
    for number in only:
        own = covariates[number]
        covariates[number] = Covariate(own.name, settings[number], own.levels)
    level = settings[GROUPS].astype(np.intp) if GROUPS in settings else None
    if level is not None:
        only |= {number for number, each in enumerate(terms.variables) if each.key is not None}
    design = np.empty((size, len(terms)))
    for term, column in enumerate(terms.code(covariates, level, only)):
        design[:, term] = column
    return design


def _counts(
    rows: Rows, event: Mask, factors: list[Factor], settings: Mapping[int, Floats], per_group: bool
) -> tuple[Array, Array]:
    """The subjects and the events that have the levels of each setting, as (groups, settings)."""
    cell: Ints = np.zeros(len(event), np.intp)
    size = n_groups = 1
    if per_group and rows.group is not None:
        cell, size = rows.group.astype(np.intp), rows.groups.size
        n_groups = size
    wanted = np.zeros(len(settings[factors[0].number]), np.intp)
    for factor in factors:
        if factor.levels is not None:
            cell = cell * len(factor.levels) + factor.values.astype(np.intp)
            wanted = wanted * len(factor.levels) + settings[factor.number].astype(np.intp)
            size *= len(factor.levels)
    n = rows.count_subjects(cell, size)
    n_event = np.bincount(cell, event if rows.weights is None else event * rows.weights, size)
    dtype = np.int64 if rows.integer_weights else np.float64
    counts: Array = np.reshape([n, n_event], (2, n_groups, -1))[:, :, wanted].astype(dtype)
    return counts[0], counts[1]


def _keys(terms: Terms, rows: Rows, factor: Factor, settings: Floats) -> Columns:
    """The key columns of a curve, with the levels as the frame has them."""
    if factor.levels is None:
        return {_plain_name(rows, factor): settings}
    if factor.number == GROUPS:
        keys = {str(key.name): key.values() for key in terms.by.keys}
    else:
        keys = {factor.name: (rows.covariates or [])[factor.number].levels or []}
    return {k: np.fromiter(v, object)[settings.astype(np.intp)] for k, v in keys.items()}


def _plain_name(rows: Rows, factor: Factor) -> str:
    """The name of a factor's values, which are those before any scaling."""
    return factor.name if factor.number == GROUPS else (rows.covariates or [])[factor.number].name


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.5g}"
