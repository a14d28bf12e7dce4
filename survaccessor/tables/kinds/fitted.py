"""The table of `fitted_curve`: a smooth curve for each distribution."""

from collections.abc import Container, Hashable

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

    def coordinates(self, columns: Columns) -> Coordinates:
        ci = confidence_limits(columns, "ci")
        return Coordinates("line", columns["time"], columns["survival"], ci)
