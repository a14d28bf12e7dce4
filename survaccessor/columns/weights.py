"""How many subjects each row stands for."""

from functools import reduce

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.numbers import check_range, read_numbers
from survaccessor.columns.selection import Selection
from survaccessor.core.arrays import Array, Floats, Mask
from survaccessor.errors import warn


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


def check_whole(column: Column, weights: Floats, kept: Mask | None) -> bool:
    """Whether the weights in use are whole numbers; fractions get a warning."""
    fractions = weights != np.floor(weights)
    if kept is not None:
        fractions &= kept
    if not fractions.any():
        return True
    warn(
        f"The {column.title} has fractions in {column.examples(fractions)}. Standard errors, "
        "confidence intervals and p-values treat them as frequencies, and do not hold for survey "
        "or propensity weights."
    )
    return False
