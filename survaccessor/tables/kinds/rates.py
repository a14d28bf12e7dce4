"""The tables of `rates`, with a row for each band of time, and of `smooth_hazard`."""

from collections.abc import Container, Hashable

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.tables.coordinates import Columns, Coordinates, confidence_limits
from survaccessor.tables.kinds.curve_table import CI_COLUMNS, CurveTable


class HazardTable(CurveTable):
    """What the tables that hold a hazard, and no survival curve, share."""

    is_unmistakable = True
    instead = "Call the method on the rows."

    def quantities(self, columns: Container[Hashable]) -> list[str]:
        return ["hazard"]

    def default_plot(self, columns: Container[Hashable]) -> str:
        return "hazard"

    def start_time(self, columns: Columns) -> float:
        return float(self.sort_key(columns)[0])


class RatesTable(HazardTable):
    title = "a table of rates"
    signature = CI_COLUMNS | {"start", "end", "n_event", "person_time", "rate"}

    def estimate(self, columns: Container[Hashable]) -> str:
        return "rate"

    def sort_key(self, columns: Columns) -> Floats:
        return columns["start"]

    def rate_coordinates(self, columns: Columns, rate: str) -> Coordinates:
        ci, end = confidence_limits(columns, "ci"), columns["end"].copy()
        if np.isinf(end[-1]):  # an open band is drawn as wide as the one before it
            start = columns["start"]
            end[-1] = start[-1] + (end[-2] - start[-2] if len(end) > 1 else start[-1] or 1)
        bars = Coordinates("bars", columns["start"], columns["rate"], ci, ends=end)
        return bars.take(np.isfinite(columns["rate"] + end))


class SmoothHazardTable(HazardTable):
    title = "a smooth_hazard table"
    signature = CI_COLUMNS | {"time", "hazard", "bandwidth"}

    def estimate(self, columns: Container[Hashable]) -> str:
        return "hazard"

    def rate_coordinates(self, columns: Columns, rate: str) -> Coordinates:
        ci = confidence_limits(columns, "ci")
        return Coordinates("line", columns["time"], columns["hazard"], ci)
