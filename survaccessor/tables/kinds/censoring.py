"""The table of `censoring_curve`: the reverse Kaplan-Meier estimate."""

from collections.abc import Container, Hashable

from survaccessor.tables.kinds.curve_table import AT_COLUMNS, CI_COLUMNS, COUNT_COLUMNS, CurveTable


class CensoringTable(CurveTable):
    title = "a censoring_curve table"
    signature = frozenset({"time", "uncensored"})
    optional = COUNT_COLUMNS | AT_COLUMNS | CI_COLUMNS
    of_censoring = True

    def estimate(self, columns: Container[Hashable]) -> str:
        return "uncensored"
