"""The table of text for a paper: a column for each group, and a row for each statistic."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survaccessor.core.arrays import Array, Floats
from survaccessor.core.formatting import (
    NOT_ESTIMABLE,
    as_text,
    confidence_text,
    count_text,
    interval_text,
    p_value_text,
    ratio_text,
    share_text,
    time_decimals,
)
from survaccessor.core.groups import Groups
from survaccessor.core.results import Columns
from survaccessor.tables.notes import Notes, names_of, time_unit

QUARTILES = {"25th percentile": 0.25, "Median": 0.5, "75th percentile": 0.75}
_LIMITS = ("ci_lower", "ci_upper")
# What `to_excel` would store as a formula.
_FORMULA = re.compile(r"[\t\r\n]*\{?=")


@dataclass(frozen=True)
class Comparison:
    """The other groups against the reference, in order."""

    reference: int
    ratios: pd.DataFrame  # from `hazard_ratio`
    p_values: list[float]
    overall_p: float | None  # with more than two groups
    alternative: str
    n_complete: Floats | None = None  # of every group, if some subjects lack a covariate
    pairwise: bool = False  # whether each ratio is from a model of two groups


def report_table(
    groups: Groups,
    notes: Notes,
    summary: Columns,
    quartiles: Columns,
    curve: Columns | None,
    comparison: Comparison | None,
) -> pd.DataFrame:
    """Build the report from the columns of `summary`, `quantile` and `km(at=...)`."""
    ci = confidence_text(notes.conf_level, bool(notes.robust))
    unit, n, events = time_unit(notes), summary["n"], summary["n_event"]
    in_unit = f", {unit}" if unit else ""
    rows = _count_rows(notes, n, {"Events": events})
    times = _by_value(quartiles, groups.size, "time", *_LIMITS)
    decimals = time_decimals(times)
    for position in (1, 0, 2):
        label = f"{list(QUARTILES)[position]}{in_unit} ({ci})"
        rows[label] = [interval_text(each, decimals) for each in times[position]]
    if curve is not None:
        rows |= _curve_rows(curve, "survival", "Survival", groups.size, notes)
    if comparison is not None:
        rows |= _comparison_rows(comparison, ci)
    return _by_group(rows, groups)


def incidence_report_table(
    groups: Groups,
    notes: Notes,
    cause: object,
    summary: Columns,
    curve: Columns | None,
    comparison: Comparison | None,
) -> pd.DataFrame:
    """The same for one of several causes, from the columns of `cuminc(at=...)`."""
    own, name = summary["n_cause"], as_text(cause)
    events = {f"Events of cause {name}": own, "Competing events": summary["n_event"] - own}
    rows = _count_rows(notes, summary["n"], events)
    if curve is not None:
        rows |= _curve_rows(curve, "incidence", "Cumulative incidence", groups.size, notes)
    if comparison is not None:
        rows |= _comparison_rows(comparison, confidence_text(notes.conf_level))
    return _by_group(rows, groups)


def _count_rows(notes: Notes, n: Array, events: Columns) -> dict[str, list[str]]:
    weighted = ", weighted" if n.dtype.kind == "f" else ""
    rows = {f"Subjects{_since(notes)}{weighted}": [count_text(each) for each in n]}
    for label, count in (events | {"Censored": n - sum(events.values())}).items():
        rows[f"{label}, n (%)"] = list(map(share_text, count, n))
    return rows


def _since(notes: Notes) -> str:
    if notes.landmark is None:
        return ""
    return f" at risk after {_time(notes.landmark, time_unit(notes))}"


def _curve_rows(
    curve: Columns, column: str, label: str, n_groups: int, notes: Notes
) -> dict[str, list[str]]:
    ci = confidence_text(notes.conf_level, bool(notes.robust))
    given = "" if notes.landmark is None else f" among those{_since(notes)}"
    rows = {}
    for own in _by_value(curve, n_groups, "time", "n_risk", column, *_LIMITS):
        at = _time(own[0, 0], time_unit(notes))
        if own[0, 0] < (notes.landmark or 0):
            own[:, 1:] = np.nan
        rows[f"{label} at {at}{given}, % ({ci})"] = [interval_text(100 * x, 1) for x in own[:, 2:]]
        rows[f"Number at risk at {at}"] = [
            NOT_ESTIMABLE if np.isnan(each) else count_text(each) for each in own[:, 1]
        ]
    return rows


def _by_group(rows: dict[str, list[str]], groups: Groups) -> pd.DataFrame:
    keys = ", ".join(str(key.name) for key in groups.keys if key.is_named)
    names = names_of(groups) if groups.keys else ["All"]
    columns = pd.Index(list(map(not_a_formula, names)), name=not_a_formula(keys) or None)
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)


def not_a_formula(label: str) -> str:
    """For a label that starts with the caller's text. A space in front keeps it text."""
    return f" {label}" if _FORMULA.match(label) else label


def _by_value(columns: Columns, n_groups: int, *names: str) -> Floats:
    """Stack these columns in an array with the axes (time or quantile, group, column)."""
    stacked = np.column_stack([columns[name] for name in names]).astype(np.float64)
    return stacked.reshape(n_groups, -1, len(names)).swapaxes(0, 1)


def _time(time: float, unit: str | None) -> str:
    number = as_text(float(f"{time:.10g}"))
    return f"{number} {unit.removesuffix('s') if time == 1 else unit}" if unit else f"time {number}"


def _comparison_rows(comparison: Comparison, ci: str) -> dict[str, list[str]]:
    notes, reference = Notes.of(comparison.ratios), comparison.reference
    stratified = f", stratified by {', '.join(notes.stratified_by)}" if notes.stratified_by else ""
    adjusted = f", adjusted for {', '.join(notes.adjusted_for)}" if notes.adjusted_for else ""
    ratios = [
        ratio_text(*each) for each in comparison.ratios[["hazard_ratio", *_LIMITS]].to_numpy()
    ]
    ratios.insert(reference, "Reference")
    p_values = [p_value_text(each) for each in comparison.p_values]
    p_values.insert(reference, "")
    side = {"less": ", one-sided for a lower hazard", "greater": ", one-sided for a higher hazard"}
    test = "Log-rank p (robust)" if notes.robust else "Log-rank p"
    ratio = "Hazard ratio"
    if notes.subdistribution:
        ratio, test = "Subdistribution hazard ratio", "Gray's p"
    pairwise = ", pairwise" if comparison.pairwise else ""
    rows = {}
    if comparison.n_complete is not None:
        rows["Subjects with all covariates"] = [count_text(each) for each in comparison.n_complete]
    rows |= {
        f"{ratio} ({ci}){pairwise}{stratified}{adjusted}": ratios,
        f"{test}{side.get(comparison.alternative, '')}{stratified}": p_values,
    }
    if comparison.overall_p is not None:
        overall = [p_value_text(comparison.overall_p), *[""] * len(comparison.p_values)]
        rows[f"{test}, all groups{stratified}"] = overall
    return rows
