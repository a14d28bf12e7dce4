"""The table of scaled Schoenfeld residuals: a row for each term and event."""

from collections.abc import Container, Hashable

from survaccessor.tables.kinds.base import TableKind


class SchoenfeldTable(TableKind):
    title = "a table of Schoenfeld residuals"
    signature = frozenset({"term", "time", "residual"})
    is_unmistakable = True
    instead = "Call the method on the rows."

    def estimate(self, columns: Container[Hashable]) -> str:
        return "residual"

    def quantities(self, columns: Container[Hashable]) -> list[str]:
        return ["residual"]

    def default_plot(self, columns: Container[Hashable]) -> str:
        return "schoenfeld"
