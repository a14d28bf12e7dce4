"""Limits for a table's estimates, from the standard errors that it holds."""

import numpy as np
import pandas as pd

from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence
from survaccessor.errors import SurvivalDataError
from survaccessor.tables.kinds import TableKind, own_estimate
from survaccessor.tables.notes import Notes


def with_limits(table: pd.DataFrame, kind: TableKind, confidence: Confidence) -> pd.DataFrame:
    """At another level or on another scale than the table was made with."""
    name = own_estimate(kind, table.columns)
    redoable = name in table and "std_error" in table
    if "band_lower" in table or ("ci_lower" in table and not redoable):
        notes = Notes.of(table)
        made = Confidence(notes.conf_level or Confidence.level, notes.conf_type or Confidence.type)
        if confidence != made:
            raise SurvivalDataError(
                "This table has a band, or limits without std_error, which cannot be redrawn at "
                "another conf_level or conf_type. Pass those when the table is made."
            )
    if not redoable:
        return table
    limits = confidence.of_cumhaz if name == "cumhaz" else confidence.of_probability
    return table.assign(**limits(_floats(table, name), _floats(table, "std_error")))


def with_rate_limits(table: pd.DataFrame, rate: str, confidence: Confidence) -> pd.DataFrame:
    """A life table with Wald limits for the logarithm of its hazard or density."""
    if not {rate, f"{rate}_se"} <= set(table.columns):
        return table
    values = _floats(table, rate)
    limits = confidence.of_ratio(values, _floats(table, f"{rate}_se") / values)
    return table.assign(**{f"{rate}_{end}": limits[f"ci_{end}"] for end in ("lower", "upper")})


def _floats(table: pd.DataFrame, name: str) -> Floats:
    return table[name].to_numpy(np.float64, na_value=np.nan)
