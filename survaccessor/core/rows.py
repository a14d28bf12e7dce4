"""The caller's rows as checked arrays: what `columns` hands to the statistics."""

from dataclasses import dataclass

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.groups import Groups, Levels
from survaccessor.core.time_scale import TimeScale


@dataclass(frozen=True)
class Covariates:
    names: list[str]
    values: Floats  # the transposed design matrix: a row for each name


@dataclass(frozen=True)
class Rows:
    """One item per row in use. The arrays may be the caller's own: never write to them."""

    time: Array
    event: Mask
    entry: Array | None
    weights: Floats | None
    whole: bool  # whether the weights are whole numbers
    group: Ints | None
    groups: Groups
    scale: TimeScale
    kept: Mask | None = None  # which of the caller's rows these are, unless they are all
    right: Floats | None = None  # of interval-censored data, whose `time` is the left end
    causes: Levels | None = None
    covariates: Covariates | None = None
