"""The tables of text for a paper: that of a trial's groups, and that of a regression."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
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
# The covariate, the level, what it is within, and a count that parts labels which read alike.
_Key = tuple[str, str, str, int]
_TEST = 0  # in place of that count, which starts at 1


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
    unit = time_unit(notes)
    in_unit = f", {unit}" if unit else ""
    rows = _count_rows(notes, summary, {"Events": summary["n_event"]})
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
    rows = _count_rows(notes, summary, events)
    if curve is not None:
        rows |= _curve_rows(curve, "incidence", "Cumulative incidence", groups.size, notes)
    if comparison is not None:
        rows |= _comparison_rows(comparison, confidence_text(notes.conf_level))
    return _by_group(rows, groups)


def _count_rows(notes: Notes, summary: Columns, outcomes: Columns) -> dict[str, list[str]]:
    n = summary["n"]
    if "n_changed" in summary:
        outcomes = outcomes | {"Moved to another group": summary["n_changed"]}
    weighted = ", weighted" if n.dtype.kind == "f" else ""
    rows = {f"Subjects{_since(notes)}{weighted}": [count_text(each) for each in n]}
    for label, count in (outcomes | {"Censored": n - sum(outcomes.values())}).items():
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
    columns = pd.Index(list(map(_not_a_formula, names)), name=_not_a_formula(keys) or None)
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)


def _not_a_formula(label: str) -> str:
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


def regression_table(
    univariable: pd.DataFrame,
    multivariable: pd.DataFrame,
    spline_tests: Sequence[Mapping[tuple[str, str], float]],
    used: tuple[float, float],
) -> pd.DataFrame:
    """Join two tables of `effects`, each with the p-values of its splines.

    `used` has the subjects and the events of the full model.
    """
    notes = Notes.of(multivariable)
    column = "time_ratio" if "time_ratio" in multivariable else "hazard_ratio"
    alone, together = _cells(univariable, column), _cells(multivariable, column)
    for cells, tests in zip((alone, together), spline_tests, strict=True):
        for (name, test), p_value in tests.items():
            cells[name, f"spline, {test}", "", _TEST] = ["", "", "", p_value_text(p_value)]
    covariates = dict.fromkeys(key[0] for key in together | alone)
    place = {name: position for position, name in enumerate(covariates)}
    keys = sorted(alone | together, key=lambda key: (place[key[0]], key[3] == _TEST))
    blank = [""] * 4
    rows = [
        [
            *(alone.get(key) or together[key])[:2],
            *alone.get(key, blank)[2:],
            *together.get(key, blank)[2:],
        ]
        for key in keys
    ]
    labels = [(name, _level_label(level, within)) for name, level, within, _ in keys]
    labels.append(("Multivariable model", ""))
    rows.append([*map(count_text, used), *blank])
    is_weighted = any(not float(count).is_integer() for count in used)
    counts = ["n", "Events" if notes.cause is None else f"Events of cause {notes.cause}"]
    columns = [("", f"{name}, weighted" if is_weighted else name) for name in counts]
    ci = confidence_text(notes.conf_level, bool(notes.robust))
    ratio = f"{_ratio_name(column, notes)} ({ci})"
    stratified = f", stratified by {', '.join(notes.stratified_by)}" if notes.stratified_by else ""
    for models in ("Univariable", "Multivariable"):
        columns += [(models + stratified, ratio), (models + stratified, "p")]
    index = pd.MultiIndex.from_tuples([tuple(map(_not_a_formula, each)) for each in labels])
    return pd.DataFrame(rows, index, pd.MultiIndex.from_tuples(columns))


def _ratio_name(column: str, notes: Notes) -> str:
    if column == "time_ratio":
        return "Time ratio"
    if notes.subdistribution:
        return "Subdistribution HR"
    return "HR" if notes.cause is None else "Cause-specific HR"


def _level_label(level: str, within: str) -> str:
    if not within:
        return level
    return f"{level}, where {within}" if level else f"where {within}"


def _cells(effects: pd.DataFrame, column: str) -> dict[_Key, list[str]]:
    """The n, events, ratio and p-value of each row."""
    labels = effects[["covariate", "level", "within"]].itertuples(index=False)
    numbers = effects[["n", "n_event", column, "ci_lower", "ci_upper", "p_value"]].to_numpy(float)
    seen: Counter[tuple[str, str, str]] = Counter()
    cells: dict[_Key, list[str]] = {}
    for own, (n, events, ratio, lower, upper, p_value) in zip(labels, numbers, strict=True):
        name, level, within = ("" if pd.isna(each) else str(each) for each in own)
        seen[name, level, within] += 1
        estimate = [ratio_text(ratio, lower, upper), p_value_text(p_value)]
        if ratio == 1 and np.isnan(lower) and not pd.isna(own[1]):
            estimate = ["Reference", ""]
        key = name, level, within, seen[name, level, within]
        counts = ["", ""] if np.isnan(n) else [count_text(n), count_text(events)]
        cells[key] = [*counts, *estimate]
    return cells
