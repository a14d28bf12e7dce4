"""A survival or cumulative hazard curve at the times that `at=` asked for."""

from survaccessor.tables.kinds.curve_table import (
    AT_COLUMNS,
    COUNT_COLUMNS,
    CURVE_COLUMNS,
    CurveTable,
)


class AtTimesTable(CurveTable):
    title = "a table made with at="
    signature = frozenset({"time", "cum_event"})
    optional = COUNT_COLUMNS | AT_COLUMNS | CURVE_COLUMNS
