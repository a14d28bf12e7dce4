"""A table of `km` or `nelson_aalen` from which count columns were dropped."""

from survaccessor.tables.kinds.curve_table import COUNT_COLUMNS, CURVE_COLUMNS, CurveTable


class PartialTable(CurveTable):
    title = "a curve table that lacks some of its counts"
    optional = COUNT_COLUMNS | CURVE_COLUMNS

    def __init__(self, estimate: str) -> None:
        self.signature = frozenset({"time", estimate})
