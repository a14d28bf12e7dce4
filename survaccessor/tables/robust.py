"""What can be computed from a table with robust standard errors: its quantiles."""

import numpy as np
import pandas as pd

from survaccessor.core.arrays import Ints
from survaccessor.core.results import Columns
from survaccessor.tables.recount import NotWholeError

_CURVE = ["survival", "std_error", "ci_lower", "ci_upper"]


def needs_rows() -> NotWholeError:
    return NotWholeError(
        "This table has a robust variance, which cannot be computed again from its counts. It "
        "plots, and one from km() gives quantile() for its own groups. For anything else, call "
        "the method on the rows."
    )


def own_curve(table: pd.DataFrame, rows: Ints) -> Columns:
    """The Kaplan-Meier estimate and its confidence interval, as these rows of the table hold it."""
    if "cumhaz" in table or not set(_CURVE) <= set(table.columns):
        raise needs_rows()
    return {name: table[name].to_numpy(np.float64, na_value=np.nan)[rows] for name in _CURVE}
