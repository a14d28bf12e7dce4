"""The tables of `adjusted_curve`: averaged predictions, which have no counts."""

import numpy as np
import pandas as pd

from survaccessor.core.formatting import as_text
from survaccessor.errors import SurvivalDataError
from survaccessor.tables.coordinates import Columns, Coordinates, NumbersAtRisk, confidence_limits
from survaccessor.tables.kinds.base import CI_COLUMNS, CurveTable
from survaccessor.tables.kinds.curves import IncidenceTable

# Added to the columns of a curve that holds the steps of a Cox or Fine-Gray model.
IN_STEPS = "in_steps"
_FEW_TIMES = 30


class AdjustedTable(CurveTable):
    title = "an adjusted_curve table"
    signature = CI_COLUMNS | {"time", "survival", "adjusted_for"}
    has_full_signature = True
    instead = (
        "On the rows, compare_survival(covariates=...) tests adjusted curves, and "
        "plot(adjusted=True) draws them with the numbers at risk."
    )

    @property
    def own(self) -> frozenset[str]:
        return self.signature - {"adjusted_for"}  # that is text, and follows the numbers

    def covariates(self, table: pd.DataFrame) -> str:
        """What the curves are adjusted for; empty if for nothing."""
        return "; ".join(filter(None, map(as_text, table["adjusted_for"].dropna().unique())))

    def has_chosen_times(self, columns: Columns) -> bool:
        """Whether the times look like those of `at=`, and not like event times."""
        gaps = np.diff(columns["time"])
        return len(gaps) < _FEW_TIMES or bool(np.allclose(gaps, gaps[0], rtol=0.01, atol=0))

    def start_time(self, columns: Columns) -> float:
        starts_here = columns[self.estimate(columns)][0] == self.value_at_origin(columns)
        first = float(columns["time"][0]) if starts_here and IN_STEPS in columns else 0.0
        return max(first, self.origin(columns))

    def coordinates(self, columns: Columns) -> Coordinates:
        return Coordinates(
            "steps" if IN_STEPS in columns else "line",
            columns["time"],
            columns[self.estimate(columns)],
            confidence_limits(columns, "ci"),
        )

    def numbers_at_risk(self, variants: list[Columns], statistic: str) -> NumbersAtRisk:
        raise SurvivalDataError(
            f"risk_table= needs counts, which {self.title} does not have. On the rows, "
            "plot(adjusted=True, risk_table=True) shows the observed numbers at risk."
        )


class AdjustedIncidenceTable(AdjustedTable, IncidenceTable):
    signature = CI_COLUMNS | {"cause", "time", "incidence", "adjusted_for"}
