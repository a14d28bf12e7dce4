"""The table of text for a paper: a column for each group, and a row for each statistic."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survaccessor.core.arrays import Floats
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
    weighted = ", weighted" if n.dtype.kind == "f" else ""
    since = "" if notes.landmark is None else f" at risk after {_time(notes.landmark, unit)}"
    rows = {
        f"Subjects{since}{weighted}": [count_text(each) for each in n],
        "Events, n (%)": list(map(share_text, events, n)),
        "Censored, n (%)": list(map(share_text, n - events, n)),
    }
    times = _by_value(quartiles, groups.size, "time", *_LIMITS)
    decimals = time_decimals(times)
    for position in (1, 0, 2):
        label = f"{list(QUARTILES)[position]}{in_unit} ({ci})"
        rows[label] = [interval_text(each, decimals) for each in times[position]]
    if curve is not None:
        given = f" among those{since}" if since else ""
        for own in _by_value(curve, groups.size, "time", "n_risk", "survival", *_LIMITS):
            at = _time(own[0, 0], unit)
            if own[0, 0] < (notes.landmark or 0):
                own[:, 1:] = np.nan
            rows[f"Survival at {at}{given}, % ({ci})"] = [
                interval_text(100 * x, 1) for x in own[:, 2:]
            ]
            rows[f"Number at risk at {at}"] = [
                NOT_ESTIMABLE if np.isnan(each) else count_text(each) for each in own[:, 1]
            ]
    if comparison is not None:
        rows |= _comparison_rows(comparison, ci)
    keys = ", ".join(str(key.name) for key in groups.keys if key.is_named)
    names = names_of(groups) if groups.keys else ["All"]
    columns = pd.Index(list(map(_not_a_formula, names)), name=_not_a_formula(keys) or None)
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)


def _not_a_formula(label: str) -> str:
    """Only the headings start with the caller's text. A space in front keeps it text."""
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
    rows = {}
    if comparison.n_complete is not None:
        rows["Subjects with all covariates"] = [count_text(each) for each in comparison.n_complete]
    rows |= {
        f"Hazard ratio ({ci}){stratified}{adjusted}": ratios,
        f"{test}{side.get(comparison.alternative, '')}{stratified}": p_values,
    }
    if comparison.overall_p is not None:
        overall = [p_value_text(comparison.overall_p), *[""] * len(comparison.p_values)]
        rows[f"{test}, all groups{stratified}"] = overall
    return rows
