"""The table of `life_table`: a row for each interval of time."""

from collections.abc import Container, Hashable

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.tables.coordinates import Columns, Coordinates, confidence_limits
from survaccessor.tables.kinds.curve_table import COUNT_COLUMNS, CURVE_COLUMNS, CurveTable
from survaccessor.tables.numbers_at_risk import NumbersAtRisk


class LifeTable(CurveTable):
    title = "a life table"
    signature = frozenset({"start", "end", "n_effective"})
    optional = (
        COUNT_COLUMNS
        | CURVE_COLUMNS
        | {"cond_failure", "survival_end", "median_residual"}
        | {"density", "density_se", "hazard_se"}
    )
    rates = ("hazard", "density")

    def estimate(self, columns: Container[Hashable]) -> str:
        return "survival"

    def sort_key(self, columns: Columns) -> Floats:
        return columns["start"]

    def coordinates(self, columns: Columns) -> Coordinates:
        last = columns["survival_end"][-1] if "survival_end" in columns else np.nan
        ci = confidence_limits(columns, "ci")
        return Coordinates(
            "line",
            np.append(columns["start"], columns["end"][-1]),
            np.append(columns["survival"], last),
            None if ci is None else np.append(ci, [[np.nan], [np.nan]], axis=1),
        )

    def rate_coordinates(self, columns: Columns, rate: str) -> Coordinates:
        ci = confidence_limits(columns, rate)
        bars = Coordinates("bars", columns["start"], columns[rate], ci, ends=columns["end"])
        return bars.take(np.isfinite(columns[rate]))

    def numbers_at_risk(self, variants: list[Columns], statistic: str) -> NumbersAtRisk:
        counts = variants[0]
        increments = self.increments(counts, statistic)
        left = counts["n_risk"][-1] - counts["n_event"][-1] - counts["n_censor"][-1]
        if statistic == "n_risk":
            values = np.append(counts["n_risk"], left)
        else:  # unknown if the first intervals were cut off
            values = np.append(0, np.cumsum(increments)) * (
                1 if counts["survival"][0] == 1 else np.nan
            )
        numbers = NumbersAtRisk.at_times(np.append(counts["start"], counts["end"][-1]), values)
        if np.isclose(left, 0):
            numbers.before[-1] = values[-1]
        return numbers
