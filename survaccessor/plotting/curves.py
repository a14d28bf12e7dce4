"""A result table taken apart into its curves."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survaccessor.columns.groups import form_groups
from survaccessor.columns.levels import read_levels
from survaccessor.columns.lookup import Finder
from survaccessor.columns.missing import complete_rows
from survaccessor.columns.numbers import read_numbers
from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.groups import Groups
from survaccessor.core.options import DataOptions
from survaccessor.core.wording import listing, show
from survaccessor.errors import SurvivalDataError
from survaccessor.tables import kinds
from survaccessor.tables.keys import table_keys
from survaccessor.tables.kinds import TableKind
from survaccessor.tables.recount import repeated_time, sorted_order

MOST_CURVES = 60
MOST_PANELS = 36
# The column that tells the curves of one group apart.
_VARIANT = {kinds.INCIDENCE: "cause", kinds.FITTED: "dist"}
_WHISKERS = frozenset({"hazard_lower", "hazard_upper", "density_lower", "density_upper"})


@dataclass(frozen=True)
class Curve:
    panel: int
    level: int
    variant: int
    columns: dict[str, Floats]  # in order of time


@dataclass(frozen=True)
class Curves:
    kind: TableKind
    panels: Groups
    levels: Groups
    variants: Groups
    each: list[Curve]


def read_curves(table: pd.DataFrame, options: DataOptions) -> Curves:
    kind = _kind_of(table)
    if kind is kinds.FITTED:  # in the order in which they were asked for
        table = table.copy(deep=False)
        table["dist"] = pd.Categorical(table["dist"], table["dist"].dropna().unique().tolist())
    finder, keys = Finder(table), table_keys(table, kind, options, "draw")
    named = [key for key in keys.named if key.name != _VARIANT.get(kind)]
    variant = [finder.find("by", _VARIANT[kind])] if _VARIANT.get(kind) in table else []
    columns = named + variant + keys.unnamed
    levels = [read_levels(column) for column in columns]
    gaps = [(column, each.missing) for column, each in zip(columns, levels, strict=True)]
    kept = complete_rows(gaps, options.missing)
    curve, curves = form_groups(columns, levels, kept)
    if keys.unnamed and curves.leading(len(named + variant))[1].size < curves.size:
        raise SurvivalDataError(
            f"This table also has curves by {listing([show(key.name) for key in keys.unnamed])}, "
            "which cannot be pooled from it. Name all its keys in by= and strata=, or plot from "
            "the rows."
        )
    group, groups = curves.leading(len(named))
    variants = Groups(curves.size, by=curves.keys[len(named) :][: len(variant)])
    check_size(groups, variants.each_level.size)

    values = {
        name: read_numbers(finder.find(name, name)).values.astype(np.float64, copy=False)
        for name in (kind.own | _WHISKERS) - set(_VARIANT.values())
        if name in table
    }
    if kept is not None:
        values = {name: column[kept] for name, column in values.items()}
    runs = _runs(curve, _places(kind, values))
    places = zip(groups.stratum[group], groups.level[group], variants.level, runs, strict=True)
    each = [
        Curve(panel, level, which, {name: column[run] for name, column in values.items()})
        for panel, level, which, run in places
    ]
    return Curves(kind, groups.each_stratum, groups.each_level, variants.each_level, each)


def check_size(groups: Groups, variants: int = 1) -> None:
    for what, size, most, keyword in (
        ("curves in a panel", groups.each_level.size * variants, MOST_CURVES, "by"),
        ("panels", groups.each_stratum.size, MOST_PANELS, "strata"),
    ):
        if size > most:
            raise SurvivalDataError(
                f"A plot takes at most {most} {what}, but this one would have {size:,}. If "
                f"{keyword}= is an id or a measurement, bin it with pd.qcut; otherwise keep some "
                "of the groups with query()."
            )


def _kind_of(table: pd.DataFrame) -> TableKind:
    # Whatever is handed over to be drawn is meant as a table, even without any other sign of it.
    kind = kinds.recognise([*table.columns, "std_error"])
    if kind is None or {"survival", "cumhaz", "uncensored", "incidence", "mass"}.isdisjoint(table):
        raise SurvivalDataError(
            "This frame holds no curve to draw. Pass a table from km(), nelson_aalen() or another "
            "method that estimates one, or call df.surv.plot() on the rows."
        )
    if not len(table):
        raise SurvivalDataError("The table has no rows. Check the filter that came before.")
    return kind


def _places(kind: TableKind, values: Mapping[str, Floats]) -> Floats:
    """What puts the rows in order."""
    if kind is not kinds.TURNBULL:
        return values["time" if "time" in kind.signature else "start"]
    # An exact time shares its start with an interval that opens just after it.
    start = values["start"]
    return np.where(values["end"] > start, np.nextafter(start, np.inf), start)


def _runs(curve: Ints | None, time: Floats) -> list[Ints]:
    """The rows of each curve, in order of time."""
    if np.isnan(time).any():
        raise SurvivalDataError("The table has rows without a time. Drop them with dropna().")
    order = sorted_order(curve, time)
    runs = [order] if curve is None else np.split(order, np.bincount(curve).cumsum()[:-1])
    for run in runs:
        if (repeated := np.diff(time[run]) == 0).any():
            raise repeated_time(time[run[1:][repeated][0]])
    return runs
