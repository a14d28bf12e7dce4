"""The metadata that a result table carries in ``attrs["surv"]``."""

from dataclasses import dataclass, fields
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Notes:
    """Defaults for later calls on a table. All are optional, since `merge` and CSV lose them."""

    strata: list[str] | None = None
    by: list[str] | None = None
    conf_level: float | None = None
    conf_type: str | None = None
    unit: str | None = None
    time_label: str | None = None
    stratified_by: list[str] | None = None  # the strata that a comparison pooled over
    rows_per_group: dict[str, int] | None = None  # of a `counts` table, when it was made
    truncated: bool | None = None  # whether it was computed from a table that lacked its start

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Notes":
        stored: Any = table.attrs.get("surv")
        if not isinstance(stored, dict):
            return cls()
        return cls(*(stored.get(field.name) for field in fields(cls)))

    def attach(self, table: pd.DataFrame) -> pd.DataFrame:
        table.attrs["surv"] = {key: value for key, value in vars(self).items() if value is not None}
        return table
