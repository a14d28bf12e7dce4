"""The kinds of result table, recognised by their columns. Saved tables depend on those names."""

import re
from collections.abc import Hashable, Iterable

from survaccessor.tables.kinds.adjusted import AdjustedIncidenceTable, AdjustedTable
from survaccessor.tables.kinds.base import TableKind
from survaccessor.tables.kinds.curves import (
    AtTimesTable,
    CensoringTable,
    CountsTable,
    FittedTable,
    IncidenceTable,
    LifeTable,
    PartialTable,
    RatesTable,
    SmoothHazardTable,
    TurnbullTable,
)
from survaccessor.tables.kinds.effects import EffectCurveTable, EffectsTable
from survaccessor.tables.kinds.models import (
    CalibrationTable,
    CoefficientsTable,
    HazardRatioTable,
    PeriodsTable,
    SchoenfeldTable,
    SubgroupsTable,
)

__all__ = ["TABLE_KINDS", "TableKind", "is_left_by_pandas", "is_reserved_name", "recognise"]

# The first match wins. A new kind goes last, with all of its columns as its signature, so that
# saved tables keep their kind and no name of a key becomes reserved.
TABLE_KINDS: tuple[TableKind, ...] = (
    FittedTable(),
    TurnbullTable(),
    LifeTable(),
    IncidenceTable(),
    CensoringTable(),
    AtTimesTable(),
    CountsTable(),
    PartialTable("survival"),
    PartialTable("cumhaz"),
    RatesTable(),
    SmoothHazardTable(),
    SubgroupsTable(),
    HazardRatioTable(),
    CoefficientsTable(),
    SchoenfeldTable(),
    PeriodsTable(),
    AdjustedTable(),
    AdjustedIncidenceTable(),
    CalibrationTable(),
    EffectsTable("hazard_ratio"),
    EffectsTable("time_ratio"),
    EffectCurveTable("hazard_ratio"),
    EffectCurveTable("time_ratio"),
)

# Rows may well have a column called "incidence" or "survival", but not one of these beside it.
_ONLY_IN_RESULTS = frozenset({"n_risk", "std_error", "ci_lower", "survival_end", "density"})
# A key with one of these names would make a table pass for rows, or for another kind.
_RESERVED = frozenset(
    {"status", "uncensored", "incidence", "cum_event", "n_effective", "mass", "density"}
)
_LEFT_BY_PANDAS = re.compile(r"index|level_\d+|Unnamed: \d+(\.\d+)?")


def recognise(columns: Iterable[Hashable]) -> TableKind | None:
    """The kind of table that has these columns, or None for a frame of rows."""
    names = set(columns)
    is_result = not names.isdisjoint(_ONLY_IN_RESULTS)
    matches = (kind for kind in TABLE_KINDS if kind.signature <= names)
    found = next((kind for kind in matches if is_result or kind.has_full_signature), None)
    if found is None:
        return None
    # A later kind may be this one with more columns, if it accounts for all that this one does.
    wider = (
        kind for kind in matches if kind.has_full_signature and kind.signature > found.signature
    )
    return next((kind for kind in wider if names & found.own <= kind.signature | kind.own), found)


def is_left_by_pandas(name: Hashable) -> bool:
    """Whether `reset_index` or a CSV round trip gives columns this name."""
    return isinstance(name, str) and _LEFT_BY_PANDAS.fullmatch(name) is not None


def is_reserved_name(kind: TableKind, key: Hashable) -> bool:
    """Whether a table with a key of this name would be misread as input."""
    if isinstance(kind, CalibrationTable | EffectCurveTable):  # no release allowed them such keys
        return key == "status" or recognise([*kind.signature, key]) is not kind
    clashes = key in kind.own or key in _RESERVED or is_left_by_pandas(key)
    return clashes and not kind.has_full_signature
