"""The tables of models: hazard ratios as the lines of a forest plot, residuals, calibration."""

from collections.abc import Container, Hashable, Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.core.formatting import as_text, count_text, p_value_text
from survaccessor.tables.kinds.base import CI_COLUMNS, TableKind
from survaccessor.tables.notes import Notes

_RATIO = CI_COLUMNS | {"hazard_ratio", "p_value"}


@dataclass(frozen=True)
class Line:
    label: str
    row: int | None = None  # the position in the table; None for a heading
    depth: int = 0
    counts: tuple[str, ...] = ()
    p_value: str = ""
    is_total: bool = False
    is_reference: bool = False
    is_bold: bool | None = None  # by default, headings and totals are


class RatioTable(TableKind):
    has_full_signature = True
    instead = "Call the method on the rows."
    label_heading = ""
    shares_one_scale = True  # whether the precisions of its rows can be compared
    is_shaded = False  # whether a forest plot shades every second block of lines

    def p_heading(self, table: pd.DataFrame) -> str:
        return "p"

    def estimate(self, columns: Container[Hashable]) -> str:
        return "hazard_ratio"

    def quantities(self, columns: Container[Hashable]) -> list[str]:
        return ["ratio"]

    def default_plot(self, columns: Container[Hashable]) -> str:
        return "forest"

    def count_headings(self, table: pd.DataFrame) -> list[str]:
        return []

    def comparison(self, table: pd.DataFrame) -> str:
        """The comparison that all rows share, such as "b vs a", if their labels do not show it."""
        return ""

    def lines(self, rows: Any) -> Iterator[Line]:
        """The forest plot's lines for rows with the same keys, indexed by position in the table."""
        raise NotImplementedError


class CoefficientsTable(RatioTable):
    title = "a table of Cox coefficients"
    signature = _RATIO | {"term", "coef", "z", "converged"}
    label_heading = "Term"
    shares_one_scale = False

    def lines(self, rows: Any) -> Iterator[Line]:
        for row, term, p in zip(rows.index, rows["term"], rows["p_value"], strict=True):
            yield Line(as_text(term), row, p_value=p_value_text(p))


class HazardRatioTable(RatioTable):
    title = "a hazard_ratio table"
    signature = _RATIO | {"group", "reference"}
    label_heading = "Comparison"

    def lines(self, rows: Any) -> Iterator[Line]:
        for row, pair, p in zip(rows.index, _pairs(rows), rows["p_value"], strict=True):
            yield Line(pair, row, p_value=p_value_text(p))


class PeriodsTable(RatioTable):
    title = "a table of hazard ratios by period"
    signature = HazardRatioTable.signature | {"start", "end"}
    label_heading = "Period"

    def lines(self, rows: Any) -> Iterator[Line]:
        pairs = np.array(_pairs(rows), dtype=object)
        for pair in dict.fromkeys(pairs):
            yield Line(pair)
            own = rows[pairs == pair]
            for row, start, end, p in own[["start", "end", "p_value"]].itertuples():
                yield Line(period_text(start, end), row, 1, p_value=p_value_text(p))


def period_text(start: object, end: object) -> str:
    return (
        f"after {as_text(start)}"
        if as_text(end) == "inf"
        else f"{as_text(start)} to {as_text(end)}"
    )


class SubgroupsTable(RatioTable):
    title = "a subgroups table"
    signature = HazardRatioTable.signature | {
        *("factor", "level", "n", "n_event", "n_reference", "n_event_reference", "p_interaction")
    }
    label_heading = "Subgroup"

    def p_heading(self, table: pd.DataFrame) -> str:
        is_joint = Notes.of(table).joint_interaction or len(set(_pairs(table))) > 1
        return "p for\ninteraction\n(all groups)" if is_joint else "p for\ninteraction"

    def count_headings(self, table: pd.DataFrame) -> list[str]:
        """The name of the group and of the reference, where all rows share it."""
        names = {end: set(map(group_text, table[end])) for end in ("group", "reference")}
        return [own.pop() if len(own) == 1 else end.capitalize() for end, own in names.items()]

    def comparison(self, table: pd.DataFrame) -> str:
        return pairs.pop() if len(pairs := set(_pairs(table))) == 1 else ""

    def lines(self, rows: Any) -> Iterator[Line]:
        pairs = np.array(_pairs(rows), dtype=object)
        several = len(set(pairs)) > 1
        for pair in dict.fromkeys(pairs):
            if several:
                yield Line(pair)
            yield from _subgroup_lines(rows[pairs == pair], depth=int(several))


def _subgroup_lines(rows: Any, depth: int) -> Iterator[Line]:
    factor = None
    for row, values in zip(rows.index, rows.to_dict("records"), strict=True):
        counts = tuple(
            f"{count_text(values[f'n_event{end}'])}/{count_text(values[f'n{end}'])}"
            for end in ("", "_reference")
        )
        if values["factor"] == "All":
            yield Line("All", row, depth, counts, is_total=True)
            continue
        if as_text(values["factor"]) != factor:
            factor = as_text(values["factor"])
            yield Line(factor, depth=depth, p_value=p_value_text(values["p_interaction"]))
        yield Line(as_text(values["level"]), row, depth + 1, counts)


def ratio_name(column: str, notes: Notes) -> str:
    if column == "time_ratio":
        return "Time ratio"
    return "Subdistribution hazard ratio" if notes.subdistribution else "Hazard ratio"


def ratio_confidence_level(table: pd.DataFrame, column: str = "hazard_ratio") -> float | None:
    """The confidence level: from the notes, or else from the intervals and standard errors."""
    if (noted := Notes.of(table).conf_level) is not None:
        return noted
    ratio, upper, std_error = table[[column, "ci_upper", "std_error"]].to_numpy(float).T
    z = np.log(upper / ratio) / std_error
    if not np.isfinite(z).any():
        return None
    return round(2 * NormalDist().cdf(float(np.median(z[np.isfinite(z)]))) - 1, 3)


def group_text(group: object) -> str:
    return (
        ", ".join(map(as_text, group)) if isinstance(group, tuple | np.ndarray) else as_text(group)
    )


def _pairs(rows: Any) -> list[str]:
    ends = zip(rows["group"], rows["reference"], strict=True)
    return [f"{group_text(group)} vs {group_text(reference)}" for group, reference in ends]


class SchoenfeldTable(TableKind):
    title = "a table of Schoenfeld residuals"
    signature = frozenset({"term", "time", "residual"})
    has_full_signature = True
    instead = "Call the method on the rows."

    def estimate(self, columns: Container[Hashable]) -> str:
        return "residual"

    def quantities(self, columns: Container[Hashable]) -> list[str]:
        return ["residual"]

    def default_plot(self, columns: Container[Hashable]) -> str:
        return "schoenfeld"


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
