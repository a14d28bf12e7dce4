"""The groups and the terms of a saved model."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, get_args

import numpy as np

from survaccessor.core.formula import (
    MOST_KNOTS,
    Basis,
    Expression,
    Regressor,
    Unlabelled,
    expression_text,
    parse_formula,
)
from survaccessor.core.groups import Groups, Key
from survaccessor.errors import SurvivalDataError
from survaccessor.models.terms import Terms, Variable
from survaccessor.storage.document import Item, write_numbers
from survaccessor.storage.values import read_column, read_value, write_column, write_value


def write_groups(groups: Groups) -> dict[str, Any]:
    return {
        "count": int(groups.size),
        "strata": list(map(write_key, groups.strata)),
        "by": list(map(write_key, groups.by)),
    }


def read_groups(item: Item) -> Groups:
    size = item["count"].integer(1)
    strata, by = (tuple(read_key(x, size) for x in item[key].items()) for key in ("strata", "by"))
    codes = (key.codes.tolist() for key in strata + by)
    if max(len(set(zip(*codes, strict=True))), 1) != size:
        item.refuse(f"does not have {size} different groups")
    return Groups(size, strata, by)


def write_key(key: Key) -> dict[str, Any]:
    levels = write_column(key.levels)
    return {"name": write_value(key.name), "levels": levels, "codes": key.codes.tolist()}


def read_key(item: Item, size: int) -> Key:
    levels = read_column(item["levels"])
    _check_distinct(item["levels"], levels.tolist())
    return Key(read_value(item["name"]), levels, item["codes"].positions(len(levels), size))


def _check_distinct(item: Item, values: list[Any]) -> None:
    with item.refusing("has values that cannot be told apart"):
        if not values or len(set(values)) < len(values):
            item.refuse("is empty, or has a value twice")


def write_terms(terms: Terms) -> dict[str, Any]:
    return {
        "names": terms.names,
        "variables": list(map(_write_variable, terms.variables)),
        "effects": [list(map(int, each)) for each in terms.products],
        "groups": write_groups(terms.by),
        "reference_group": int(terms.reference),
    }


def read_terms(item: Item) -> Terms:
    by = read_groups(item["groups"])
    if by.strata:
        item["groups"].refuse("has strata")
    variables = [_read_variable(each, by) for each in item["variables"].items()]
    if variables:
        _check_distinct(item["variables"], [each.regressor for each in variables])
    products = []
    for each in item["effects"].items():
        products.append(tuple(each.positions(len(variables)).tolist()))
        _check_distinct(each, list(products[-1]))
    terms = Terms(variables, products, by, item["reference_group"].integer(0, by.size - 1))
    # The fewest terms are counted first, since a few short interactions can stand for millions.
    sizes = [len(each.term_names(all_levels=False)) for each in variables]
    own = (each for each in products if any(variables[x].key is None for x in each))
    fewest = sum(math.prod(sizes[x] for x in each) for each in own)
    names = [each.text() for each in item["names"].items()]
    if fewest > len(names) or len(terms) != len(names):
        item["names"].refuse("does not have a name for each term")
    return terms


def _write_variable(variable: Variable) -> dict[str, Any]:
    regressor, levels = variable.regressor, variable.levels
    if any(isinstance(label, Unlabelled) for label in regressor.columns):
        raise SurvivalDataError(
            f"The model cannot be saved as JSON, since {variable.name!r} comes from a callable or "
            "a Series. Write it as a formula, such as covariates='log(bili) + I(age / 10)'."
        )
    # A label need not be text, and text may hold a backtick, so the formula has placeholders.
    names = {label: f"x{place}" for place, label in enumerate(regressor.columns)}
    written = {
        "name": variable.name,
        "columns": list(map(write_value, regressor.columns)),
        "expression": expression_text(_renamed(regressor.expression, names)),
        "basis": regressor.basis,
        "levels": None if levels is None else list(map(write_value, levels)),
        "by": variable.key,
    }
    if regressor.basis == "spline":
        knots = None if variable.knots is None else write_numbers(variable.knots)
        written |= {"knots": knots, "df": regressor.df if regressor.knots is None else None}
    if regressor.basis == "scale":
        written["mean_and_std_dev"] = variable.scale and write_numbers(variable.scale)
    return written


def _read_variable(item: Item, by: Groups) -> Variable:
    basis: Any = item["basis"].choice(get_args(Basis))
    expression = _read_expression(item)
    regressor, levels, knots, scale, key = Regressor(expression, basis), None, None, None, None
    if given := item.optional("levels"):
        levels = list(map(read_value, given.items()))
        _check_distinct(given, levels)
    if basis == "spline":
        knots = tuple(item["knots"].numbers(None, finite=True).tolist())
        if not 1 <= len(knots) <= MOST_KNOTS or list(knots) != sorted(set(knots)):
            item["knots"].refuse(f"is not a rising list of 1 to {MOST_KNOTS} numbers")
        if df := item.optional("df"):
            regressor = Regressor(expression, basis, df=df.integer(1, MOST_KNOTS - 1))
        else:
            regressor = Regressor(expression, basis, knots=knots)
    if basis == "scale":
        mean, std_dev = item["mean_and_std_dev"].numbers(2, finite=True).tolist()
        if std_dev <= 0:
            item["mean_and_std_dev"].refuse("has no positive standard deviation")
        scale = mean, std_dev
    if basis != "plain" and (basis == "C") != (levels is not None):
        item["levels"].refuse(f"does not suit the basis {basis!r}")
    if given := item.optional("by"):
        key = given.integer(0, len(by.by) - 1)
        own = by.by[key]
        if set(levels or ()) != set(own.levels.take(np.unique(own.codes)).tolist()):
            item["levels"].refuse("differs from the levels of its groups")
    return Variable(regressor, item["name"].text(), levels, knots, scale, key)


def _read_expression(item: Item) -> Expression:
    labels = list(map(read_value, item["columns"].items()))
    _check_distinct(item["columns"], labels)
    names: dict[Hashable, Hashable] = {f"x{place}": label for place, label in enumerate(labels)}
    text = item["expression"].text()
    if list(names) == [text]:  # a plain column, of which there may be thousands
        return "column", labels[0]
    try:
        regressors = parse_formula(text).regressors
    except SurvivalDataError:
        regressors = []
    if [(each.basis, set(each.columns)) for each in regressors] != [("plain", set(names))]:
        item["expression"].refuse("is not one term of a formula in its columns")
    return _renamed(regressors[0].expression, names)


def _renamed(expression: Expression, labels: Mapping[Hashable, Hashable]) -> Expression:
    kind, *operands = expression
    if kind == "column":
        return kind, labels[operands[0]]
    return expression if kind == "constant" else (kind, *(_renamed(x, labels) for x in operands))
