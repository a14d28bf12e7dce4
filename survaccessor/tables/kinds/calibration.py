"""The table of `calibration`."""

from collections.abc import Container, Hashable

from survaccessor.tables.kinds.base import CI_COLUMNS, TableKind


class CalibrationTable(TableKind):
    title = "a calibration table"
    signature = CI_COLUMNS | {"time", "bin", "n", "n_event", "predicted", "observed"}
    has_full_signature = True
    instead = "Call the method on the rows."

    def estimate(self, columns: Container[Hashable]) -> str:
        return "observed"

    def quantities(self, columns: Container[Hashable]) -> list[str]:
        return ["calibration"]

    def default_plot(self, columns: Container[Hashable]) -> str:
        return "calibration"
