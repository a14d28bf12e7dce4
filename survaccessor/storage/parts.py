"""Everything that a public `Model` holds."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from survaccessor.models.model import FittedModel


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
