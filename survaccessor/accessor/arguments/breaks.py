"""Reading `breaks=` and `width=`: the intervals of a life table, or the bands of rates."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.time_scale import TimeScale
from survaccessor.errors import SurvivalDataError


def read_breaks_or_width(
    breaks: object, width: object, scale: TimeScale
) -> tuple[Floats | None, float | None]:
    """Increasing breaks or a positive width, in the unit of the times; at most one is set."""
    edges = None if breaks is None else scale.times("breaks", breaks, infinite=True)
    step = scale.positive_time("width", width)
    if edges is not None and step is not None:
        raise SurvivalDataError("Pass breaks= or width=, not both.")
    if edges is not None and (np.isinf(edges[0]) or not (edges[1:] > edges[:-1]).all()):
        raise SurvivalDataError(
            "breaks= must increase, such as breaks=[0, 365, 730]. Sort it and drop repeats."
        )
    return edges, step
