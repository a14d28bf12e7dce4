"""The table of `cuminc`: a cumulative incidence curve for each cause."""

from collections.abc import Container, Hashable

from survaccessor.core.arrays import Mask
from survaccessor.tables.coordinates import Columns, made_with_at
from survaccessor.tables.kinds.curve_table import AT_COLUMNS, CI_COLUMNS, COUNT_COLUMNS, CurveTable

# Added to the columns of a curve that is drawn apart from the other causes.
EVENTS_OF_ALL_CAUSES = "n_event_all"


class IncidenceTable(CurveTable):
    title = "a cuminc table"
    signature = frozenset({"time", "incidence"})
    optional = COUNT_COLUMNS | AT_COLUMNS | CI_COLUMNS | {"cause"}
    variant_column = "cause"
    variant_title = "Cause"

    def estimate(self, columns: Container[Hashable]) -> str:
        return "incidence"

    def quantities(self, columns: Container[Hashable]) -> list[str]:
        return ["incidence", *["cells"] * made_with_at(columns)]

    def default_plot(self, columns: Container[Hashable]) -> str:
        return "incidence"

    def value_at_origin(self, columns: Columns) -> float:
        return 0.0

    def no_rows_missing(self, counts: Columns) -> Mask:
        complete = super().no_rows_missing(counts)
        complete[:-1] = True  # a table cut down to one cause lacks the events of the others
        # Every row has an entry or an exit, so a last subject who is neither had another cause.
        last = {name: values[-1] for name, values in counts.items()}
        left = last["n_risk"] - last.get(EVENTS_OF_ALL_CAUSES, last["n_event"]) - last["n_censor"]
        alone = last["n_risk"] == 1 and not last.get("n_enter")
        complete[-1] |= alone or abs(left + last.get("n_enter", 0)) < 1e-6
        return complete
