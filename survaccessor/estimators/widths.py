"""Equal intervals of time, with round ends."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.tolerance import RELATIVE_TOLERANCE

_MAX_DEFAULT_INTERVALS = 15


def round_width(last: float) -> float:
    """The default width: 1, 2 or 5 times a power of ten."""
    if last == 0:
        return 1.0
    least = last * (1 + 2 * RELATIVE_TOLERANCE) / _MAX_DEFAULT_INTERVALS
    power = int(np.floor(np.log10(least)))
    return next(width for step in (1, 2, 5, 10) if (width := float(f"{step}e{power}")) > least)


def as_decimals(ends: Floats, *parts: float) -> Floats:
    """The ends with no more decimals than their parts have: 3 * 0.1 should read 0.3."""
    decimals = max(len(np.format_float_positional(x).partition(".")[2]) for x in parts)
    return ends.round(decimals) if decimals < 10 else ends
