"""A table of curves or of predictions, split into the columns of each curve."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survaccessor.columns.lookup import Finder
from survaccessor.columns.numbers import read_numbers
from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.groups import Groups
from survaccessor.core.limits import CURVES, PANELS, Limit
from survaccessor.core.options import DataOptions
from survaccessor.core.wording import listing, show
from survaccessor.errors import SurvivalDataError
from survaccessor.tables.coordinates import LANDMARK, SAMPLED, UNCUT, Columns
from survaccessor.tables.keys import group_rows, table_keys
from survaccessor.tables.kinds import is_left_by_pandas
from survaccessor.tables.kinds.base import CI_COLUMNS, CurveTable
from survaccessor.tables.kinds.curves import EVENTS_OF_ALL_CAUSES
from survaccessor.tables.notes import Notes
from survaccessor.tables.recount import repeated_time, sorted_order

_TIMES = {"time", "time_ahead"}


_RATE_LIMITS = frozenset({"hazard_lower", "hazard_upper", "density_lower", "density_upper"})


@dataclass(frozen=True)
class Curve:
    """One curve, with the numbers of its stratum, its group, and its cause or distribution."""

    panel: int
    level: int
    variant: int
    columns: Columns  # in order of time


@dataclass(frozen=True)
class Curves:
    kind: CurveTable
    panels: Groups
    levels: Groups
    variants: Groups
    each: list[Curve]

    @property
    def start_time(self) -> float:
        """The time at which the first curve starts."""
        return min(self.kind.start_time(curve.columns) for curve in self.each)


def read_curves(
    table: pd.DataFrame, kind: CurveTable, options: DataOptions, most: Limit = CURVES
) -> Curves:
    """The table's curves, grouped by the `by` and `strata` of the options or of its notes."""
    varies = kind.variant_column
    if varies and not kind.sorts_variants:
        table = table.copy(deep=False)
        table[varies] = pd.Categorical(table[varies], table[varies].dropna().unique().tolist())
    finder, keys = Finder(table), table_keys(table, kind, options, "draw")
    # The causes or distributions get panels if `strata` names them, and otherwise dashes.
    in_panels = any(key.name == varies for key in keys.strata)
    named = keys.strata + [key for key in keys.by if key.name != varies]
    variant = [finder.find("by", varies)] if varies and varies in table and not in_panels else []
    kept, curve, curves = group_rows(named + variant + keys.unnamed, options.missing)
    if keys.unnamed and curves.leading(len(named + variant))[1].size < curves.size:
        raise SurvivalDataError(
            f"This table also has curves by {listing([show(key.name) for key in keys.unnamed])}, "
            "which cannot be pooled from it. Name all its keys in by= and strata=, or plot from "
            "the rows."
        )
    group, groups = curves.leading(len(named))
    variants = Groups(curves.size, by=curves.keys[len(named) :][: len(variant)])
    check_size(groups, variants.each_level.size, most)

    values: Columns = {
        name: read_numbers(finder.find(name, name)).values.astype(np.float64, copy=False)
        for name in (kind.own | _RATE_LIMITS)
        if name in table and name != varies
    }
    if kept is not None:
        values = {name: column[kept] for name, column in values.items()}
    if in_panels and curve is not None and "n_event" in values:
        others = [key.codes[curve] for key in curves.keys if key.name != varies]
        events = pd.Series(values["n_event"]).groupby([*others, values["time"]])
        values[EVENTS_OF_ALL_CAUSES] = events.transform("sum").to_numpy()
    runs = _runs(curve, kind.sort_key(values))
    places = zip(groups.stratum[group], groups.level[group], variants.level, runs, strict=True)
    each = [
        Curve(panel, level, which, {name: column[run] for name, column in values.items()})
        for panel, level, which, run in places
    ]
    _add_notes(each, curves, Notes.of(table))
    return Curves(kind, groups.each_stratum, groups.each_level, variants.each_level, each)


def _add_notes(each: list[Curve], keys: Groups, notes: Notes) -> None:
    recorded = notes.rows_per_group if notes.carried else None
    for curve, name in zip(each, keys.names(), strict=True):
        n_rows = len(next(iter(curve.columns.values())))
        if notes.landmark is not None:
            curve.columns[LANDMARK] = np.full(n_rows, notes.landmark)
        if notes.predicted:
            curve.columns[SAMPLED] = np.ones(n_rows)
        if recorded and recorded.get(name) == n_rows:
            curve.columns[UNCUT] = np.ones(n_rows)


def check_size(groups: Groups, variants: int = 1, most: Limit = CURVES) -> None:
    """Refuse more curves or panels than a plot can show."""
    most.check("A plot", groups=groups.each_level.size, causes_or_models=variants)
    PANELS.check("A plot", strata=groups.each_stratum.size)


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


def is_prediction(table: pd.DataFrame) -> bool:
    """Whether `predict` made the table. After CSV, its columns and repeated labels show that."""
    if Notes.of(table).predicted:
        return True
    own = {name for name in table.columns if not is_left_by_pandas(name)} - {"variance"}
    estimates = ({"survival", *CI_COLUMNS}, {"cause", "incidence", *CI_COLUMNS})
    if own - _TIMES not in estimates or not own & _TIMES:
        return False
    return _labels(table).has_duplicates


def predicted_curves(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its labels as a key, and without the rows that have no prediction."""
    estimate = "incidence" if "incidence" in table else "survival"
    if estimate not in table:
        raise SurvivalDataError(
            "Of the predictions, only those made with at= are curves. Pass predict() a range of "
            "times, such as at=range(0, 365, 7)."
        )
    labels = _labels(table)
    key = "by_0" if labels.name is None or is_left_by_pandas(labels.name) else str(labels.name)
    curves = table.rename(columns={"time_ahead": "time"}).reset_index(drop=True)
    curves = curves.drop(columns=key, errors="ignore")
    curves.insert(0, key, pd.Series(pd.Categorical(labels, labels.dropna().unique())))
    if "cause" in curves:  # in the order in which they were asked for
        causes = curves["cause"].astype(object)
        curves["cause"] = pd.Categorical(causes, causes.dropna().unique())
    notes = replace(Notes.of(table), by=[key], strata=[])
    if "time_ahead" in table:
        notes = replace(notes, landmark=None, time_label="Time ahead")
    return notes.attach(curves.dropna(subset=estimate))


def _labels(table: pd.DataFrame) -> pd.Index:
    """The index, or the first column if `reset_index` or CSV has moved it there."""
    is_index = table.columns[0] in {*_TIMES, "cause"} or table.index.has_duplicates
    labels: pd.Index = table.index.to_flat_index() if is_index else pd.Index(table.iloc[:, 0])
    return labels
