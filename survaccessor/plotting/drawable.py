"""Recognising a table that was passed to be drawn."""

import pandas as pd

from survaccessor.errors import SurvivalDataError
from survaccessor.tables.kinds import recognise
from survaccessor.tables.kinds.base import TableKind


def drawable_kind(table: pd.DataFrame) -> TableKind:
    """The kind of the table. Refuses a frame that holds nothing to draw."""
    # A frame passed here is meant as a result, even if it lacks the columns that only results have.
    kind = recognise([*table.columns, "std_error"])
    if kind is None or not kind.quantities(table.columns):
        raise SurvivalDataError(
            "This frame holds no curve to draw. Pass a table from km(), nelson_aalen() or another "
            "method that estimates one, or call df.surv.plot() on the rows."
        )
    if not len(table):
        raise SurvivalDataError("The table has no rows. Check the filter that came before.")
    return kind
