"""The metadata that a result table carries in ``attrs["surv"]``."""

from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

_RESULTS = frozenset({"time", "start", "p_value"})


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
    adjusted_for: list[str] | None = None  # the covariates behind the hazard ratios of groups
    rows_per_group: dict[str, int] | None = None  # of a `counts` table, when it was made
    truncated: bool | None = None  # whether it was computed from a table that lacked its start
    landmark: float | None = None
    per: float | None = None  # the person-time that a rate is given for
    subdistribution: bool | None = None  # whether its hazard ratios are Fine and Gray's
    joint_interaction: bool | None = None  # whether `p_interaction` is of more than two groups
    alternative: str | None = None  # of a one-sided test
    predicted: bool | None = None  # whether its index, and not a key, tells its curves apart
    robust: bool | None = None  # False if the caller said that the weights are frequencies
    # With `id`, whether any subject: is followed after an event; stays at risk at the end of a row,
    # so that `n_risk` does not follow from the counts; changes groups or returns after a gap.
    recurrent: bool | None = None
    carried: bool | None = None
    reentries: bool | None = None

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Notes":
        """The stored notes, and those that the columns show even after CSV."""
        stored: Any = table.attrs.get("surv")
        stored = stored if isinstance(stored, dict) else {}
        notes = cls(*(stored.get(field.name) for field in fields(cls)))
        if _says_robust(table) and "variance" not in (notes.by or []) + (notes.strata or []):
            notes = replace(notes, robust=True)
        return replace(notes, recurrent=True) if _is_mean_cumulative_function(table) else notes

    def attach(self, table: pd.DataFrame) -> pd.DataFrame:
        table.attrs["surv"] = {key: value for key, value in vars(self).items() if value is not None}
        return table


def _says_robust(table: pd.DataFrame) -> bool:
    """Whether the column `variance` says so. One that stands before the results is a key."""
    names = list(table.columns)
    if "variance" not in names or _RESULTS.isdisjoint(names[: names.index("variance")]):
        return False
    return bool(table["variance"].isin(["robust"]).to_numpy().any())


def _is_mean_cumulative_function(table: pd.DataFrame) -> bool:
    if not {"cumhaz", "survival"} <= set(table.columns):
        return False
    has_hazard, has_survival = (table[c].notna().to_numpy().any() for c in ("cumhaz", "survival"))
    return bool(has_hazard and not has_survival)
