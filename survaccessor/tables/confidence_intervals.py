"""Confidence intervals for a table's estimates, from the standard errors that it holds."""

import numpy as np
import pandas as pd

from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import TRANSFORMS, Confidence
from survaccessor.errors import SurvivalDataError
from survaccessor.tables.kinds import TableKind
from survaccessor.tables.notes import Notes

_EDGE, _ROUNDED = 1e-3, 1e-3  # near 0 and 1, limits are clipped or have few digits


def with_confidence_interval(
    table: pd.DataFrame, kind: TableKind, confidence: Confidence
) -> pd.DataFrame:
    """The table with its confidence interval recomputed at this level and on this scale."""
    name = kind.estimate(table.columns)
    recomputable = name in table and "std_error" in table and not kind.has_full_signature
    if recomputable and _has_profile_interval(table, name):
        recomputable = False
    if "band_lower" in table or ("ci_lower" in table and not recomputable):
        notes = Notes.of(table)
        made = Confidence(notes.conf_level or Confidence.level, notes.conf_type or Confidence.type)
        if confidence != made:
            raise SurvivalDataError(
                "This table has a band, a profile interval, or another confidence interval that "
                "does not follow from a curve's std_error, which cannot be redrawn at another "
                "conf_level or conf_type. Pass those when the table is made."
            )
    if not recomputable:
        return table
    limits = confidence.of_cumhaz if name == "cumhaz" else confidence.of_probability
    return table.assign(**limits(_floats(table, name), _floats(table, "std_error")))


def _has_profile_interval(table: pd.DataFrame, name: str) -> bool:
    """By the notes. Without them, as after CSV, by a fitted curve's limits being lopsided."""
    notes = Notes.of(table)
    if notes.conf_level is not None or not {"dist", "ci_lower", "ci_upper"} <= set(table.columns):
        return notes.interval == "profile"
    values = np.array([_floats(table, each) for each in ("ci_lower", name, "ci_upper")])
    values = values[:, ((values > _EDGE) & (values < 1 - _EDGE)).all(axis=0)]
    for transform in TRANSFORMS.values():  # Wald's limits are symmetric on one of these scales
        lower, middle, upper = transform.forward(values)
        if np.allclose(middle - lower, upper - middle, rtol=_ROUNDED):
            return False
    return True


def with_rate_interval(table: pd.DataFrame, rate: str, confidence: Confidence) -> pd.DataFrame:
    """The table with a confidence interval for a hazard or density: Wald, on the log scale."""
    if not {rate, f"{rate}_se"} <= set(table.columns):
        return table
    values = _floats(table, rate)
    limits = confidence.of_ratio(values, _floats(table, f"{rate}_se") / values)
    return table.assign(**{f"{rate}_{end}": limits[f"ci_{end}"] for end in ("lower", "upper")})


def _floats(table: pd.DataFrame, name: str) -> Floats:
    return table[name].to_numpy(np.float64, na_value=np.nan)
