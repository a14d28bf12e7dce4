"""The metadata in a result table's ``attrs["surv"]``, and the labels made from it."""

from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

from survaccessor.core.formatting import as_text
from survaccessor.core.groups import Groups
from survaccessor.core.rows import Rows
from survaccessor.core.time_scale import SECONDS_PER_UNIT, unit_named
from survaccessor.errors import warn

_RESULTS = frozenset({"time", "start", "p_value"})


@dataclass(frozen=True)
class Notes:
    """Defaults for later calls on a table. All are optional, since `merge` and CSV lose them."""

    strata: list[str] | None = None
    by: list[str] | None = None
    conf_level: float | None = None
    conf_type: str | None = None
    interval: str | None = None  # "profile", if the limits do not follow from `std_error`
    unit: str | None = None
    time_label: str | None = None
    stratified_by: list[str] | None = None  # the strata that a comparison pooled over
    adjusted_for: list[str] | None = None  # the covariates behind the hazard ratios of groups
    rows_per_group: dict[str, int] | None = None  # of a `counts` table, when it was made
    truncated: bool | None = None  # whether it was computed from a table that lacked its start
    landmark: float | None = None
    per: float | None = None  # the person-time that a rate is given for
    subdistribution: bool | None = None  # whether its hazard ratios are Fine and Gray's
    cause: str | None = None  # the one that its ratios or its calibration are of
    compared: list[str] | None = None  # the columns that `group` and `reference` come from
    joint_interaction: bool | None = None  # whether `p_interaction` is of more than two groups
    alternative: str | None = None  # of a one-sided test
    predicted: bool | None = None  # whether its index, and not a key, tells its curves apart
    robust: bool | None = None  # False if the caller said that the weights are frequencies
    # These three are set with `id`, if they hold for any subject.
    recurrent: bool | None = None  # it is followed after an event
    carried: bool | None = None  # it stays at risk after a row, so the counts do not give `n_risk`
    reentries: bool | None = None  # it changes groups, or returns after a gap

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Notes":
        """The stored notes, and those that the columns show even after CSV."""
        stored: Any = table.attrs.get("surv")
        stored = stored if isinstance(stored, dict) else {}
        notes = cls(*(stored.get(field.name) for field in fields(cls)))
        if _has_robust_variance(table) and "variance" not in (notes.by or []) + (
            notes.strata or []
        ):
            notes = replace(notes, robust=True)
        return replace(notes, recurrent=True) if _is_mean_cumulative_function(table) else notes

    def attach(self, table: pd.DataFrame) -> pd.DataFrame:
        table.attrs["surv"] = {key: value for key, value in vars(self).items() if value is not None}
        return table


def _has_robust_variance(table: pd.DataFrame) -> bool:
    """Whether the column `variance` holds "robust". A group column of that name does not count."""
    names = list(table.columns)
    if "variance" not in names or _RESULTS.isdisjoint(names[: names.index("variance")]):
        return False
    return bool(table["variance"].isin(["robust"]).to_numpy().any())


def _is_mean_cumulative_function(table: pd.DataFrame) -> bool:
    if not {"cumhaz", "survival"} <= set(table.columns):
        return False
    has_hazard, has_survival = (table[c].notna().to_numpy().any() for c in ("cumhaz", "survival"))
    return bool(has_hazard and not has_survival)


def with_subject_notes(notes: Notes, source: Rows | Notes) -> Notes:
    """Set `recurrent`, `carried` and `reentries` from the rows, or from another table's notes."""
    if isinstance(source, Notes):
        facts = source.recurrent, source.carried, source.reentries
    elif (subjects := source.subjects) is None:
        return notes
    else:
        stays = subjects.continues[:-1]
        if source.group is not None:
            stays = stays & (source.group[1:] == source.group[:-1])
        returns = (subjects.index[1:] == subjects.index[:-1]) & ~stays
        facts = subjects.recurrent, bool(stays.any()), bool(returns.any())
    recurrent, carried, reentries = (fact or None for fact in facts)
    return replace(notes, recurrent=recurrent, carried=carried, reentries=reentries)


def warn_of_reentries(notes: Notes) -> None:
    if notes.reentries:
        warn(
            "Some subjects of this table change groups or enter again after a gap, and a table "
            "cannot tell who: n counts them once for each entry. The other columns are right. For "
            "the number of subjects, call the method on the rows with id=."
        )


def names_of(groups: Groups, *, with_keys: bool = False) -> list[str]:
    """A name for each group, such as ``male, 2``, or with the keys ``sex = male, stage = 2``."""
    parts = []
    for key in groups.keys:
        prefix = f"{key.name} = " if with_keys and key.is_named else ""
        parts.append([prefix + as_text(value) for value in key.values()])
    return [", ".join(each) for each in zip(*parts, strict=True)] if parts else [""]


def noting_cause(table: pd.DataFrame, cause: object) -> pd.DataFrame:
    """The table with the one cause that it is of, which its columns do not tell."""
    return replace(Notes.of(table), cause=as_text(cause)).attach(table)


def cause_name(cause: object) -> str:
    """A cause as it stands in a label: ``relapse``, or for a code ``cause 2``."""
    text = as_text(cause)
    return text if is_word(text) else f"cause {text}"


def is_word(text: str) -> bool:
    """Whether a value says what it is without the name of its column."""
    return text not in ("True", "False") and any(map(str.isalpha, text))


def time_label(notes: Notes) -> str:
    name, unit = notes.time_label or "time", shown_unit(notes)
    if name == "Time ahead" and unit:
        return f"{name} ({unit})"
    return f"Time ({unit})" if unit else "Time" if name == "time" else name


def adam_label(unit: str) -> str:
    """The `time_label` of ADaM's AVAL, where AVALU states this unit."""
    return f"AVAL ({unit})"


def shown_unit(notes: Notes) -> str | None:
    """The unit that a figure names. That of AVALU is only a label, and changes no result."""
    stated = (unit for unit in SECONDS_PER_UNIT if notes.time_label == adam_label(unit))
    return time_unit(notes) or next(stated, None)


def time_unit(notes: Notes) -> str | None:
    """The unit in the table's notes, or the one that the time column is named after."""
    return notes.unit or unit_named(notes.time_label)
