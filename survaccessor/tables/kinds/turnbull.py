"""The table of `turnbull`: a row for each interval that holds probability mass."""

from collections.abc import Container, Hashable

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.errors import SurvivalDataError
from survaccessor.tables.coordinates import Columns, Coordinates, rounding_error
from survaccessor.tables.kinds.curve_table import CurveTable
from survaccessor.tables.numbers_at_risk import NumbersAtRisk


class TurnbullTable(CurveTable):
    title = "a turnbull table"
    signature = frozenset({"start", "end", "mass", "survival_end"})
    instead = (
        "On the rows, quantile() with left= and right= gives its median, and with dist='weibull' "
        "that of a model, with a confidence interval."
    )

    def estimate(self, columns: Container[Hashable]) -> str:
        return "survival"

    def quantities(self, columns: Container[Hashable]) -> list[str]:
        return ["survival"]

    def sort_key(self, columns: Columns) -> Floats:
        # An exact time shares its start with an interval that opens just after it.
        start = columns["start"]
        return np.where(columns["end"] > start, np.nextafter(start, np.inf), start)

    def coordinates(self, columns: Columns) -> Coordinates:
        after = columns["survival_end"]
        x = np.append(self.origin(columns), np.column_stack([columns["start"], columns["end"]]))
        y = np.append(1.0, np.column_stack([after + columns["mass"], after]))
        line = Coordinates("line", x, y, unknown=np.arange(len(x)) % 2 == 1)
        return line if y[1] >= 1 - 2 * rounding_error(after) else line.take(slice(1, None))

    def numbers_at_risk(self, variants: list[Columns], statistic: str) -> NumbersAtRisk:
        raise SurvivalDataError(
            "Interval-censored data do not say who is at risk at a time. Leave risk_table out."
        )
