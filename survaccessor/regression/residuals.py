"""The residuals that follow from each row's observed and expected number of events."""

import numpy as np
import scipy

from survaccessor.core.arrays import Floats
from survaccessor.core.rows import Rows
from survaccessor.core.segments import Segments
from survaccessor.counting.keys import starts_new_value

RESIDUALS = ("martingale", "deviance", "cox-snell")


def residuals(rows: Rows, expected: Floats, kind: str, n_rows: int) -> Floats:
    """A value for each of the caller's rows. That of a subject stands on its last row."""
    observed, positions = rows.event.astype(np.float64), rows.positions
    if rows.subjects is not None:
        starts = np.flatnonzero(starts_new_value(rows.subjects.index))
        subjects = Segments(np.append(starts, len(observed)))
        observed, expected = subjects.sum(observed), subjects.sum(expected)
        positions = positions[subjects.lasts]
    values = expected if kind == "cox-snell" else observed - expected
    if kind == "deviance":  # that of a Poisson count
        half_deviance = np.maximum(scipy.special.kl_div(observed, expected), 0)
        values = np.sign(values) * np.sqrt(2 * half_deviance)
    result = np.full(n_rows, np.nan)
    result[positions] = values
    return result
