"""The terms of a model: learnt once from the fitted rows, and coded alike for any rows."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.caching import cached_property
from survaccessor.core.formatting import as_text
from survaccessor.core.formula import OPERATIONS, Expression, Formula, Regressor
from survaccessor.core.groups import Groups
from survaccessor.core.limits import check_design
from survaccessor.core.rows import Covariate, Rows
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError


@dataclass(frozen=True)
class Variable:
    """A regressor, with what its basis has learnt from the fitted rows."""

    regressor: Regressor
    name: str  # such as "stage", "log(bili)" or "spline(age)"
    levels: list[Any] | None = None  # of a categorical, with the reference first
    knots: tuple[float, ...] | None = None  # of a spline
    scale: tuple[float, float] | None = None  # the mean and the standard deviation
    key: int | None = None  # its position in `by`, if it is one of those columns

    @classmethod
    def learn(
        cls, regressor: Regressor, covariate: Covariate, rows: Rows, reference: int = 0
    ) -> "Variable":
        name, basis = _variable_name(regressor, covariate), regressor.basis
        if covariate.levels is not None:
            return cls(regressor, name, levels=_with_first(covariate.levels, reference))
        time = rows.formula.time if rows.formula else None
        if time is not None and time in regressor.columns and regressor.needs_all_rows:
            if not len(events := np.flatnonzero(rows.event)):
                return cls(regressor, name)  # for the fit to refuse
            # Only event times enter the likelihood, so they give the knots and the scale.
            rows = replace(rows.take(events), subjects=None)
            covariate = at_times(regressor, covariate.take(events), rows.time)
            refuse_outside_domain(covariate.name, covariate.values, rows.time)
        if basis == "scale":
            scale = _mean_and_std_dev(*of_subjects(rows, covariate.values))
            return cls(regressor, name, scale=scale)
        if basis == "spline":
            knots = regressor.knots or _knots(rows, covariate.values, regressor.df)
            return cls(regressor, name, knots=knots)
        return cls(regressor, name)

    @property
    def is_one_term(self) -> bool:
        return self.levels is None and self.knots is None

    def term_names(self, all_levels: bool) -> list[str]:
        if self.levels is not None:
            return [_term_name(self.name, level) for level in self._coded_levels(all_levels)]
        if self.knots is not None:
            return [_term_name(self.name, k) for k in range(1, max(len(self.knots), 2))]
        return [self.name]

    def code(self, covariate: Covariate, all_levels: bool) -> list[Array]:
        values = covariate.values
        if self.levels is not None:
            positions = {level: position for position, level in enumerate(covariate.levels or [])}
            return [values == positions.get(x, -2) for x in self._coded_levels(all_levels)]
        if self.knots is not None:
            return restricted_cubic_spline(values, self.knots)
        return [values if self.scale is None else (values - self.scale[0]) / self.scale[1]]

    def _coded_levels(self, all_levels: bool) -> list[Any]:
        assert self.levels is not None
        return self.levels if all_levels else self.levels[1:]


@dataclass(frozen=True)
class Effect:
    """A main effect or an interaction, with the terms that stand for it."""

    name: str
    terms: list[str]
    variables: tuple[int, ...]
    # For each variable, whether the reference level has a term too. None for the groups of `by`.
    all_levels: tuple[bool, ...] | None


@dataclass(frozen=True)
class Terms:
    """The columns of a design matrix. In a Cox model, indicators of the groups of `by` lead."""

    variables: list[Variable] = field(default_factory=list)
    products: list[tuple[int, ...]] = field(default_factory=list)  # of variables, main ones first
    by: Groups = field(default_factory=Groups)
    reference: int = 0  # among the groups of `by`
    time: Hashable = None  # the label that stands for the current time, if one does

    @classmethod
    def learn(
        cls,
        rows: Rows,
        references: Mapping[str, int] | None = None,
        *,
        caller: str = "This method",
        takes_time: bool = False,
    ) -> "Terms":
        """`references` has the position of the reference level, where that is not the first."""
        formula, references = rows.formula or Formula(), references or {}
        if formula.time is not None and not takes_time:
            refuse_time(caller, formula.time)
        variables = [
            Variable.learn(regressor, covariate, rows, references.get(covariate.name, 0))
            for regressor, covariate in zip(formula.regressors, rows.covariates or [], strict=True)
        ]
        return cls(variables, formula.effects, time=formula.time)._checked()

    def with_groups(self, by: Groups, reference: int, labels: Sequence[Hashable] = ()) -> "Terms":
        """`labels` has that of each key. A variable that is such a column is the same term."""
        variables = []
        for variable in self.variables:
            regressor = variable.regressor
            if _is_one_of(regressor, labels):
                key = labels.index(regressor.columns[0])
                codes, levels = _key_levels(by, key)
                variable = replace(variable, levels=_with_first(levels, codes[reference]), key=key)
            variables.append(variable)
        return replace(self, variables=variables, by=by, reference=reference)._checked()

    @cached_property
    def in_time(self) -> set[int]:
        """The variables that change with time."""
        if self.time is None:
            return set()
        return {i for i, each in enumerate(self.variables) if self.time in each.regressor.columns}

    @cached_property
    def of_time_alone(self) -> set[int]:
        """Those of them that are the same in all rows. The baseline hazard is their main effect."""
        return {i for i in self.in_time if len(self.variables[i].regressor.columns) == 1}

    @cached_property
    def effects(self) -> list[Effect]:
        """As in R, a categorical has all its levels where the rest of its product is no effect."""
        effects = [self._effect_of_groups()] if self.by.keys else []
        interactions = [set(each.variables) for each in effects]
        included = {variable for each in interactions for variable in each}
        for product in self.products:
            if len(product) == 1 and self.variables[product[0]].is_one_term:  # maybe thousands
                name = self.variables[product[0]].name
                effects.append(Effect(name, [name], product, (False,)))
            elif any(self.variables[each].key is None for each in product):
                margins = [set(product) - {each} for each in product]
                all_levels = tuple(
                    not rest <= self.of_time_alone
                    and not (
                        rest <= included if len(rest) < 2 else any(rest <= x for x in interactions)
                    )
                    for rest in margins
                )
                effects.append(self._effect(product, all_levels))
            included.update(product)
            if len(product) > 1:
                interactions.append(set(product))
        return effects

    @cached_property
    def names(self) -> list[str]:
        return [term for effect in self.effects for term in effect.terms]

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def effect_of_term(self) -> Ints:
        sizes = np.array([len(each.terms) for each in self.effects], dtype=np.intp)
        return np.repeat(np.arange(len(sizes)), sizes)

    @property
    def interacting(self) -> set[int]:
        """The variables that stand in an interaction, other than among the groups of `by`."""
        own = self.effects[bool(self.by.keys) :]
        return {each for effect in own if len(effect.variables) > 1 for each in effect.variables}

    @property
    def groups_interact(self) -> bool:
        return any(self.variables[each].key is not None for each in self.interacting)

    @cached_property
    def is_interaction(self) -> Mask:
        """For each term. Those of the groups of `by` are main effects."""
        own = [x.all_levels is not None and len(x.variables) > 1 for x in self.effects]
        return np.array(own, dtype=bool)[self.effect_of_term]

    def is_redundant(self, term: int, sources: Ints) -> bool:
        """Whether an interaction explains that a term follows from `sources`, or is constant.

        Otherwise the columns themselves are collinear, which is a mistake.
        """
        owner = self.effect_of_term
        effect = self.effects[owner[term]]
        if self.is_interaction[term]:
            # Else a ratio of the groups would stand, and yet hold the effect of this term.
            return self.groups_interact or not (sources < self.by.size - 1).any()
        interacts = not self.interacting.isdisjoint(effect.variables)
        return interacts and bool((owner[sources] == owner[term]).all())

    def with_interactions(self, effect: int) -> Mask:
        """The terms of an effect, and of the interactions that contain it."""
        own = set(self.effects[effect].variables)
        if self.effects[effect].all_levels is None:
            contains = [bool(own & set(each.variables)) for each in self.effects]
        else:
            contains = [own <= set(each.variables) for each in self.effects]
        contains[effect] = True
        return np.array(contains, dtype=bool)[self.effect_of_term]

    def nonlinear(self, variable: int) -> Mask:
        """The terms in which a spline is more than a straight line."""
        if self.variables[variable].knots is None:
            return np.zeros(len(self), dtype=bool)
        found: list[bool] = []
        for effect in self.effects:
            if effect.all_levels is None or variable not in effect.variables:
                found += [False] * len(effect.terms)
                continue
            sizes = map(len, self._parts(effect.variables, effect.all_levels))
            place = effect.variables.index(variable)
            found += [each[place] > 0 for each in _combinations([range(n) for n in sizes])]
        return np.array(found, dtype=bool)

    def code(
        self,
        covariates: Sequence[Covariate] | None,
        level: Ints | None = None,
        only: Collection[int] | None = None,
    ) -> list[Array]:
        """The columns for any rows, from their covariate for each variable and their group.

        With `only`, the factors that those variables contribute. Without `level`, the groups' is 1.
        """
        one = np.ones(())

        @functools.cache
        def basis(number: int, all_levels: bool) -> list[Array]:
            variable, covariate = self.variables[number], (covariates or [])[number]
            if only is not None and number not in only:
                return [one] * len(variable.term_names(all_levels))
            if variable.key is not None:
                codes, levels = _key_levels(self.by, variable.key)
                covariate = Covariate(variable.name, codes[level], levels)
            return variable.code(covariate, all_levels)

        columns: list[Array] = []
        for effect in self.effects:
            if effect.all_levels is None:
                columns += [
                    one if level is None else level == each for each in self._other_groups.tolist()
                ]
            elif len(effect.variables) == 1:
                columns += basis(effect.variables[0], effect.all_levels[0])
            else:
                bases = list(map(basis, effect.variables, effect.all_levels))
                columns += [functools.reduce(_product, each) for each in _combinations(bases)]
        return columns

    def _effect(self, product: tuple[int, ...], all_levels: tuple[bool, ...]) -> Effect:
        name, parts = (
            ":".join(self.variables[x].name for x in product),
            self._parts(product, all_levels),
        )
        check_design(1, math.prod(map(len, parts)), f"A model with {show(name)}")
        return Effect(name, list(map(":".join, _combinations(parts))), product, all_levels)

    def _parts(self, product: tuple[int, ...], all_levels: tuple[bool, ...]) -> list[list[str]]:
        return [self.variables[x].term_names(y) for x, y in zip(product, all_levels, strict=True)]

    def _effect_of_groups(self) -> Effect:
        keys = self.by.take(self._other_groups).keys
        parts = [[_term_name(key.name, value) for value in key.values()] for key in keys]
        return Effect(
            ":".join(str(key.name) for key in keys),
            [":".join(each) for each in zip(*parts, strict=True)],
            tuple(number for number, x in enumerate(self.variables) if x.key is not None),
            None,
        )

    @property
    def _other_groups(self) -> Ints:
        return np.delete(np.arange(self.by.size), self.reference)

    def _checked(self) -> "Terms":
        names = Counter([*self.names, "intercept", "log_sigma"])
        if twice := [name for name, times in names.items() if times > 1]:
            raise SurvivalDataError(
                f"The model would have two terms called {show(twice[0])}. Name each column once "
                "in by= and covariates=, or give one of them another name with .rename()."
            )
        return self


def adjusting_effects(rows: Rows, by: Sequence[Hashable]) -> list[str]:
    """The names of the formula's effects, without those made only of the columns `by`."""
    formula = rows.formula or Formula()
    names = list(map(_variable_name, formula.regressors, rows.covariates or []))
    return [
        ":".join(names[each] for each in product)
        for product in formula.effects
        if not all(_is_one_of(formula.regressors[each], by) for each in product)
    ]


def refuse_time(caller: str, time: Hashable) -> NoReturn:
    raise SurvivalDataError(
        f"{caller} cannot take a formula with the time column {show(time)}. Only an unpenalised "
        "cox(), hazard_ratio() without breaks=, model_tests(), model_summary() and the report() of "
        "groups have effects that change with time. Leave it out; a covariate with levels can go "
        "in strata= instead. For a ratio in each period, cut the rows with split(breaks=...), and "
        "pass covariates='x*period' to effects()."
    )


def at_times(regressor: Regressor, covariate: Covariate, times: Array) -> Covariate:
    """A regressor that changes with time; NaN outside its domain. Rows and times broadcast."""

    def value(expression: Expression) -> Any:
        kind, *operands = expression
        if expression in covariate.parts:
            return covariate.parts[expression]
        if kind in ("column", "constant"):
            return times if kind == "column" else operands[0]
        inputs = [np.asarray(value(each), np.float64) for each in operands]
        result = OPERATIONS[kind](*inputs)
        for each in inputs:  # a comparison would hide them
            if not (finite := np.isfinite(each)).all():
                result = np.where(finite, result, np.nan)
        return result

    with np.errstate(all="ignore"):
        return Covariate(covariate.name, np.asarray(value(regressor.expression), np.float64))


def refuse_outside_domain(name: str, values: Array, times: Array) -> None:
    if (outside := ~np.isfinite(values)).any():
        time = np.broadcast_to(times, outside.shape)[outside].min()
        raise SurvivalDataError(
            f"{name} is not a finite number at the event time {show(time)}. Change the formula so "
            "that it is for all at risk: a logarithm needs values above 0, and log1p() allows 0."
        )


def linear_predictor(columns: Sequence[Array], coefficients: Floats, size: int) -> Floats:
    """x'b, term by term, so that equal rows get exactly equal values."""
    total = np.zeros(size)
    for column, coefficient in zip(columns, coefficients, strict=True):
        total += column * coefficient
    return total


def restricted_cubic_spline(x: Array, knots: Sequence[float]) -> list[Array]:
    """x itself, and cubic terms that are straight outside the knots, in the unit of x.

    Harrell (2015), Regression Modeling Strategies, section 2.4.5.
    """
    if len(knots) < 3:
        return [x]
    width = knots[-1] - knots[0]
    *inner, before_last, _ = (np.array(knots) - knots[0]) / width
    scaled = (x - knots[0]) / width
    inside, beyond = np.minimum(scaled, 1), np.maximum(scaled - 1, 0)  # so that no cubes cancel
    last_cube = np.maximum(inside - before_last, 0) ** 3 / (1 - before_last)
    columns = [x]
    for knot in inner:
        cubes = np.maximum(inside - knot, 0) ** 3 - last_cube * (1 - knot)
        columns.append(width * (cubes + 3 * (1 - knot) * (before_last - knot) * beyond))
    return columns


def of_subjects(rows: Rows, values: Array) -> tuple[Array, Floats | None]:
    """The values of each subject's last row, and how many subjects each stands for."""
    last: Any = slice(None)
    if rows.subjects is not None:
        last = np.append(np.diff(rows.subjects.index) != 0, True)
    return values[last], None if rows.frequencies is None else rows.frequencies[last]


def subject_quantiles(rows: Rows, values: Array, q: Floats) -> Floats:
    """By NumPy's default rule, as if each value were repeated. Fractions get no interpolation."""
    values, frequencies = of_subjects(rows, values)
    if frequencies is None:
        return np.asarray(np.quantile(values, q), np.float64)
    order = np.argsort(values)
    ordered, total = values[order].astype(np.float64), np.cumsum(frequencies[order])
    if not (rows.integer_weights or rows.sampling):
        return np.asarray(ordered[np.searchsorted(total, q * total[-1])])
    place = q * (total[-1] - 1)
    low, high = (ordered[np.searchsorted(total, f(place), "right")] for f in (np.floor, np.ceil))
    return np.asarray(low + (high - low) * (place - np.floor(place)))


def _variable_name(regressor: Regressor, covariate: Covariate) -> str:
    if regressor.basis in ("scale", "spline"):
        return f"{regressor.basis}({covariate.name})"
    return covariate.name


def _is_one_of(regressor: Regressor, labels: Sequence[Hashable]) -> bool:
    is_column = regressor.is_column and regressor.basis in ("plain", "C")
    return is_column and regressor.columns[0] in labels


def _knots(rows: Rows, values: Array, df: int) -> tuple[float, ...]:
    """At Harrell's quantiles. Tied knots merge."""
    outer = 0.1 if df <= 2 else 0.05 if df <= 5 else 0.025
    knots = subject_quantiles(rows, values, np.linspace(outer, 1 - outer, df + 1))
    return tuple(np.unique(knots).tolist())


def _mean_and_std_dev(values: Array, frequencies: Floats | None) -> tuple[float, float]:
    """A column that does not vary stays as it is, for the fit to report."""
    mean = np.average(values, weights=frequencies)
    variance = np.average((values - mean) ** 2, weights=frequencies)
    n = len(values) if frequencies is None else frequencies.sum()
    if not variance > 0 or values.min() == values.max():
        return 0.0, 1.0
    return float(mean), float(np.sqrt(variance * (n / (n - 1) if n > 1 else 1)))


def _key_levels(by: Groups, key: int) -> tuple[Ints, list[Any]]:
    """Each group's position among the levels of one key, and those levels."""
    present, codes = np.unique(by.by[key].codes, return_inverse=True)
    return codes, by.by[key].levels.take(present).tolist()


def _with_first(levels: list[Any], first: int) -> list[Any]:
    return [levels[first], *levels[:first], *levels[first + 1 :]]


def _combinations(parts: Sequence[Sequence[Any]]) -> list[tuple[Any, ...]]:
    """One item of each part, with the first part changing fastest, as in R."""
    return [each[::-1] for each in itertools.product(*parts[::-1])]


def _product(one: Array, other: Array) -> Array:
    """In floats, since small integers overflow. Indicators stay booleans."""
    is_indicator = one.dtype == other.dtype == np.bool_
    return np.asarray(np.multiply(one, other, dtype=None if is_indicator else np.float64))


def _term_name(column: object, level: object) -> str:
    return f"{column}[{as_text(level)}]"
