"""The terms of a model: learnt once from the fitted rows, and coded alike for any rows."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints
from survaccessor.core.formatting import as_text
from survaccessor.core.groups import Groups
from survaccessor.core.rows import Covariate
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError


@dataclass(frozen=True)
class Variable:
    """One column of a model, and the names of the terms that stand for it."""

    name: str
    terms: list[str]
    levels: list[Any] | None = None  # of a categorical: the reference, then one for each term

    @classmethod
    def learn(cls, covariate: Covariate, reference: int = 0) -> "Variable":
        name, levels = covariate.name, covariate.levels
        if levels is None:
            return cls(name, [name])
        others = levels[:reference] + levels[reference + 1 :]
        return cls(name, [_term_name(name, each) for each in others], [levels[reference], *others])

    def code(self, covariate: Covariate) -> list[Array]:
        if self.levels is None:
            return [covariate.values]
        assert covariate.levels is not None
        positions = {level: position for position, level in enumerate(covariate.levels)}
        return [covariate.values == positions[level] for level in self.levels[1:]]


@dataclass(frozen=True)
class Terms:
    """Numbers give one term each, and a categorical an indicator for all levels but one.

    In a Cox model the indicators of the groups of `by` come first.
    """

    covariates: list[Variable] = field(default_factory=list)
    by: Groups = field(default_factory=Groups)
    reference: int = 0  # among the groups of `by`

    @classmethod
    def learn(
        cls, covariates: Sequence[Covariate], references: Mapping[str, int] | None = None
    ) -> "Terms":
        """`references` has the position of the reference level, where that is not the first."""
        references = references or {}
        terms = cls([Variable.learn(each, references.get(each.name, 0)) for each in covariates])
        names = Counter([*terms.names, "intercept", "log_sigma"])
        if twice := [name for name, times in names.items() if times > 1]:
            raise SurvivalDataError(
                f"The model would have two terms called {show(twice[0])}. Name each covariate "
                "once, or give one of them another name with .rename()."
            )
        return terms

    def with_groups(self, by: Groups, reference: int) -> "Terms":
        terms = replace(self, by=by, reference=reference)
        own = set(self.names)
        if twice := [name for name in terms.names[: by.size - 1] if name in own]:
            raise SurvivalDataError(
                f"The term {show(twice[0])} comes from both by= and covariates=, so the model is "
                "collinear. Leave its column out of covariates=."
            )
        return terms

    @property
    def variables(self) -> list[Variable]:
        if not self.by.keys:
            return self.covariates
        keys = self.by.take(self._other_groups).keys
        parts = [[_term_name(key.name, value) for value in key.values()] for key in keys]
        names = [":".join(each) for each in zip(*parts, strict=True)]
        return [Variable(":".join(str(key.name) for key in keys), names), *self.covariates]

    @property
    def names(self) -> list[str]:
        return [term for variable in self.variables for term in variable.terms]

    def __len__(self) -> int:
        return self.by.size - 1 + sum(len(variable.terms) for variable in self.covariates)

    @property
    def variable_of_term(self) -> Ints:
        sizes = np.array([len(each.terms) for each in self.variables], dtype=np.intp)
        return np.repeat(np.arange(len(sizes)), sizes)

    def code(
        self, covariates: Sequence[Covariate] | None, level: Ints | None = None
    ) -> list[Array]:
        """The columns of the design matrix, from the rows' covariates and groups of `by`."""
        columns: list[Array] = [level == each for each in self._other_groups.tolist()]
        for variable, covariate in zip(self.covariates, covariates or [], strict=True):
            columns += variable.code(covariate)
        return columns

    @property
    def _other_groups(self) -> Ints:
        return np.delete(np.arange(self.by.size), self.reference)


def linear_predictor(columns: Sequence[Array], coefficients: Floats, size: int) -> Floats:
    """x'b, term by term, so that equal rows get exactly equal values."""
    total = np.zeros(size)
    for column, coefficient in zip(columns, coefficients, strict=True):
        total += column * coefficient
    return total


def _term_name(column: object, level: object) -> str:
    return f"{column}[{as_text(level)}]"
