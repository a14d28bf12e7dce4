"""Reading `reference=`: the group, and the level of each covariate, to compare the others with."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from survaccessor.core.groups import Groups
from survaccessor.core.rows import Covariates, Variable
from survaccessor.core.wording import listing, show
from survaccessor.errors import SurvivalDataError

ALTERNATIVES = ("two-sided", "less", "greater")


def read_reference(reference: object, groups: Groups, covariates: Covariates | None = None) -> int:
    """The position of the reference among the levels of `by`; the first by default."""
    if reference is None:
        return 0
    levels = groups.each_level
    if not isinstance(reference, Mapping):
        if not groups.by:
            raise SurvivalDataError(
                f"reference={show(reference)} names a group, but there is no by=. For a "
                f"covariate, pass a dict such as reference={{'column': {show(reference)}}}."
            )
        return levels.position("reference", reference)
    variables = [] if covariates is None else covariates.variables
    known = [str(key.name) for key in groups.by] + [each.name for each in variables if each.levels]
    if unknown := [name for name in reference if str(name) not in known]:
        raise SurvivalDataError(
            f"reference= names {show(unknown[0])}, which is neither in by= nor a covariate with "
            f"levels{f' ({listing(list(map(show, known)))})' * bool(known)}. To give a covariate "
            "of numbers a reference, convert it with .astype('category')."
        )
    matches, wanted = np.ones(levels.size, dtype=bool), _by_name(reference)
    for key in levels.by:
        if (name := str(key.name)) in wanted:
            alone = Groups(levels.size, by=(key,))
            matches &= alone.level == alone.each_level.position("reference", wanted[name])
    if not matches.any():
        raise SurvivalDataError(
            f"No group has all of reference={show(dict(reference))}. Choose from "
            f"{listing(levels.names(), most=12)}."
        )
    return int(matches.argmax())


def higher_level(alternative: str, reference: int, n_levels: int) -> int | None:
    """The level whose hazard is the higher one under a one-sided alternative."""
    if alternative == "two-sided":
        return None
    if n_levels != 2:
        raise SurvivalDataError(
            f"alternative={alternative!r} is for two groups, but by= has {n_levels}. Keep two with "
            "query(), or use trend_test() for ordered groups."
        )
    return reference if alternative == "less" else 1 - reference


def with_reference_levels(covariates: Covariates, reference: object) -> Covariates:
    """The covariates, with the indicators against the levels that a dict names."""
    wanted = _by_name(reference) if isinstance(reference, Mapping) else {}
    variables, values, terms = [], [], iter(covariates.values)
    for variable in covariates.variables:
        own, levels = [next(terms) for _ in variable.terms], variable.levels
        if levels and variable.name in wanted:
            level = wanted[variable.name]
            if level is pd.NA or not pd.api.types.is_hashable(level) or level not in levels:
                raise SurvivalDataError(
                    f"reference= has {show(level)} for {show(variable.name)}, which is not one of "
                    f"its levels. Choose from {listing(list(map(show, levels)), most=12)}."
                )
            own, first = [~np.logical_or.reduce(own), *own], levels.index(level)
            del own[first]
            in_order = [levels[first], *levels[:first], *levels[first + 1 :]]
            variable = Variable.categorical(variable.name, in_order)
        variables.append(variable)
        values += own
    return replace(covariates, variables=variables, values=values)


def _by_name(reference: Mapping[object, object]) -> dict[str, object]:
    return {str(name): level for name, level in reference.items()}
