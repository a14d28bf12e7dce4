"""The tables of `counts`, `km` and `nelson_aalen`: a row for each observed time."""

from survaccessor.tables.kinds.curve_table import CURVE_COLUMNS, CurveTable


class CountsTable(CurveTable):
    title = "a table of counts"
    signature = frozenset({"time", "n_risk", "n_event", "n_censor"})
    optional = CURVE_COLUMNS | {"n_enter"}
    holds_counts = True
