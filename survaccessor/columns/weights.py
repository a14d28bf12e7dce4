"""How many subjects each row stands for."""

from functools import reduce

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.numbers import check_range, read_numbers
from survaccessor.columns.selection import Selection
from survaccessor.core.arrays import Array, Floats, Mask
from survaccessor.errors import SurvivalDataError, warn


def read_weights(column: Column) -> tuple[Floats, Mask | None]:
    """The weights, and the rows where they are missing, if there are any."""
    values = weight_values(column)
    return values.astype(np.float64, copy=False), check_range(column, values)


def weight_values(column: Column) -> Array:
    if column.values.dtype.kind == "b":
        return column.values.to_numpy(np.float64, na_value=np.nan)
    return read_numbers(column).values


def subjects_per_row(selection: Selection, amounts: list[Array]) -> Floats | None:
    """Return weights times counts: a matrix of one row, or of events and censorings."""
    if selection.subjects is not None:
        return selection.subjects
    factors = [each[None] for each in amounts[: len(selection.weights)]]
    if selection.counts:
        factors.append(np.stack(amounts[-2:]))
    if (repeats := selection.time[0].repeats) is not None:
        factors.append(repeats[None])
    floats = [factor.astype(np.float64, copy=False) for factor in factors]
    return reduce(np.multiply, floats) if floats else None


def fractions_in_use(weights: Floats, kept: Mask | None) -> Mask:
    fractions: Mask = weights != np.floor(weights)
    return fractions if kept is None else fractions & kept


def check_fractions(column: Column, fractions: Mask, robust_by_default: bool) -> None:
    """Ask what fractional weights mean, in a call that does not say so with `robust`."""
    found = f"The {column.title} has fractions in {column.examples(fractions)}."
    if column.keyword == "counts":
        warn(
            f"{found} Counts are always frequencies: pass survey or propensity weights as "
            "weights=. If fractional frequencies are meant, pass robust=False."
        )
    elif robust_by_default:
        raise SurvivalDataError(
            f"{found} Clusters and repeated events call for a robust variance, which depends on "
            "what the weights mean. For survey or propensity weights pass robust=True; for "
            "frequencies of independent rows, robust=False."
        )
    else:
        warn(
            f"{found} Standard errors, confidence intervals and p-values treat them as "
            "frequencies, and do not hold for survey or propensity weights. For those, pass "
            "robust=True; for frequencies, robust=False."
        )
