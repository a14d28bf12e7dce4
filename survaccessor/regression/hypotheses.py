"""What the tests of a model test."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.rows import Covariates
from survaccessor.core.wording import literal


@dataclass(frozen=True)
class Hypothesis:
    """That some terms have these values."""

    name: str
    terms: Ints
    values: Floats

    @classmethod
    def of_values(cls, null: Mapping[str, float], names: list[str]) -> "Hypothesis":
        name = ", ".join(f"{term}={literal(value)}" for term, value in null.items())
        terms = np.array([names.index(term) for term in null])
        return cls(name, terms, np.array(list(null.values()), dtype=np.float64))


def no_effects(covariates: Covariates, first_term: int = 0) -> list[Hypothesis]:
    """That each variable has no effect given the others, and then that none has."""
    owner = covariates.variable_of_term
    tested = [(each.name, owner == number) for number, each in enumerate(covariates.variables)]
    return [
        Hypothesis(name, first_term + np.flatnonzero(terms), np.zeros(terms.sum()))
        for name, terms in [*tested, ("global", owner >= 0)]
    ]
