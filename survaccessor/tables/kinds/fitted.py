"""The table of `fitted_curve`: a smooth curve for each distribution."""

from collections.abc import Container, Hashable

import numpy as np

from survaccessor.tables.coordinates import Columns, Coordinates, confidence_limits
from survaccessor.tables.kinds.curve_table import CURVE_COLUMNS, CurveTable


class FittedTable(CurveTable):
    title = "a fitted_curve table"
    signature = frozenset({"dist", "time", "density"})
    optional = CURVE_COLUMNS
    rates = ("hazard", "density")
    is_fitted = True
    variant_column = "dist"
    sorts_variants = False

    def estimate(self, columns: Container[Hashable]) -> str:
        return "survival"

    def variant_name(self, value: str) -> str:
        name = value.replace("-", " ").replace("weibull", "Weibull")
        return name[:1].upper() + name[1:]

    def start_time(self, columns: Columns) -> float:
        first = float(columns["time"][0]) if columns["survival"][0] == 1 else 0.0
        return max(first, self.origin(columns))

    def given_survival_to(self, columns: Columns, start: float) -> Columns:
        """The curve S(t) / S(start) from `start` on, without a confidence interval.

        The cumulative hazard at `start` is interpolated. A curve that does not span it is kept.
        """
        time = columns["time"]
        if not time[0] < start < time[-1]:
            return columns
        times = np.append(start, time[time > start])
        cumhaz = np.interp(times, time, -np.log(columns["survival"]))
        rates = {r: np.interp(times, time, columns[r]) for r in self.rates if r in columns}
        rates["density"] *= np.exp(cumhaz[0])
        return {"time": times, "survival": np.exp(cumhaz[0] - cumhaz), **rates}

    def coordinates(self, columns: Columns) -> Coordinates:
        ci = confidence_limits(columns, "ci")
        line = Coordinates("line", columns["time"], columns["survival"], ci)
        return line.take(line.x >= self.origin(columns))
