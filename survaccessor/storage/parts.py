"""Everything that a public `Model` holds."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from survaccessor.models.model import FittedModel


@dataclass(frozen=True)
class Sample:
    """Enough of the fitted rows to notice other rows in other units. None where it is unknown."""

    time_column: str | None = None
    from_unit: str | None = None  # of that column, if the fit converted it
    longest_time: float | None = None
    time_per_event: float | None = None
    ranges: dict[int, tuple[float, float]] = field(default_factory=dict)  # by numeric variable


@dataclass(frozen=True, eq=False)
class ModelParts:
    """Plain data without rows. A `Model` with a callable or a `Series` is never written."""

    fitted: FittedModel
    coefficients: pd.DataFrame  # the table of cox(), regress() or fit(), with a default index
    # A row for each of theirs, and a column for each term. A penalised model has none.
    covariance: pd.DataFrame | None
    n: float  # an int, unless there are fractional weights
    n_event: float
    by: tuple[Any, ...]  # labels, a `pd.Grouper`, callables, or an empty Series in place of rows
    strata: tuple[Any, ...]
    unit: str | None  # of the model's times, if known
    covariates: tuple[Any, ...] = ()  # likewise, for the terms that have no label
    sample: Sample = field(default_factory=Sample)
