"""Everything that a public `Model` holds."""

from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from survaccessor.models.model import FittedModel


@dataclass(frozen=True, eq=False)
class ModelParts:
    """Plain data without rows. A `Model` with a callable or a `Series` is never written."""

    fitted: FittedModel
    coefficients: pd.DataFrame  # the table of cox(), regress() or fit(), with a default index
    # The columns of any groups, `term`, and then a column of floats for each term; default index.
    covariance: pd.DataFrame
    n: float  # an int, unless there are fractional weights
    n_event: float
    by: tuple[Hashable, ...]  # column labels, or a `pd.Grouper` with a key and a frequency
    strata: tuple[Hashable, ...]
    unit: str | None  # of the model's times, if known
