"""The text of a figure's annotations: tests, hazard ratios, quantiles and notes."""

from dataclasses import dataclass

import pandas as pd

from survaccessor.core.arguments import one_or_more
from survaccessor.core.formatting import (
    as_text,
    confidence_text,
    count_texts,
    interval_text,
    p_value_statement,
    ratio_text,
    time_decimals,
)
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.elements.annotation_block import TableLine
from survaccessor.plotting.options import PlotOptions, read_note
from survaccessor.tables.curves import Curves
from survaccessor.tables.kinds import is_left_by_pandas
from survaccessor.tables.kinds.adjusted import AdjustedTable
from survaccessor.tables.kinds.models import (
    HazardRatioTable,
    PeriodsTable,
    group_text,
    period_text,
    ratio_confidence_level,
    ratio_name,
)
from survaccessor.tables.notes import Notes, cause_name, names_of, shown_unit

_TEST_NAMES = {
    "logrank": "Log-rank",
    "gehan": "Gehan-Wilcoxon",
    "wilcoxon": "Gehan-Wilcoxon",
    "tarone-ware": "Tarone-Ware",
    "peto": "Peto",
    "modified-peto": "Modified Peto",
    "max-combo": "Max-combo",
}
_INDENT = "  "
_QUANTILE = ["time", "ci_lower", "ci_upper"]


def check_tests(tests: object) -> pd.DataFrame:
    if not isinstance(tests, pd.DataFrame):
        raise SurvivalDataError(
            "plot_curves() only draws, so p_value= takes a table from logrank(). To have it "
            "computed, call df.surv.plot(p_value=True)."
        )
    if "p_value" not in tests or {"test", "cause"}.isdisjoint(tests.columns) or tests.empty:
        raise SurvivalDataError(
            "p_value= takes a table of tests, as from logrank(), trend_test() or max_combo(), and "
            "this one has no row with the columns test and p_value. Pass one of those, or for the "
            "log-rank test call df.surv.plot(p_value=True)."
        )
    return tests


def p_value_lines(tests: pd.DataFrame, n_groups: int, names_cause: bool) -> list[str]:
    """A line for each test in the table."""
    if tests["test" if "test" in tests else "cause"].duplicated().any():
        raise SurvivalDataError("p_value= takes one row per test. Keep the row that is to show.")
    notes = Notes.of(tests)
    if "test" in tests:
        trend = " trend" if _is_for_trend(tests, n_groups) else ""
        robust = " (robust)" if notes.robust else ""
        names = [f"{_name(test)}{trend}{robust}" for test in tests["test"]]
    elif names_cause:
        names = [f"Gray's test, cause {as_text(cause)}:" for cause in tests["cause"]]
    else:
        names = ["Gray's test"] * len(tests)
    side = "one-sided " if notes.alternative else ""
    return [
        f"{_scope(tests, row)}{name} {side}{p_value_statement(p)}"
        for row, (name, p) in enumerate(zip(names, tests["p_value"], strict=True))
    ]


def _is_for_trend(tests: pd.DataFrame, n_groups: int) -> bool:
    """Whether the table is from `trend_test`, whose columns are also those of `max_combo`."""
    names = tests["test"].str.lower()
    # Rows cut from `max_combo` are Fleming-Harrington tests of two groups.
    combo = names.eq("max-combo").any() or (n_groups <= 2 and names.str.startswith("fh(").all())
    return "z" in tests and not combo


def _scope(tests: pd.DataFrame, row: int) -> str:
    """The label of a row's stratum or pair of groups; empty for an overall test."""
    strata = [key for key in Notes.of(tests).strata or [] if key in tests]
    parts = [f"{key} = {as_text(tests[key].iloc[row])}" for key in strata]
    if {"group", "reference"} <= set(tests.columns):
        parts.append(" vs ".join(as_text(tests[end].iloc[row]) for end in ("group", "reference")))
    return f"{', '.join(parts)}: " if parts else ""


def _name(test: str) -> str:
    return _TEST_NAMES.get(test.lower(), test.lower().replace("fh(", "Fleming-Harrington ("))


@dataclass(frozen=True)
class Annotations:
    """Paragraphs, each a list of lines."""

    in_panels: list[list[list[str]]]
    over_panels: list[list[str]]  # inside one of several, a pooled result would read as its own


def read_annotations(curves: Curves, options: PlotOptions) -> Annotations:
    tables = [] if options.p_value is None else [check_tests(options.p_value)]
    if options.annotate is not None:
        given = options.annotate
        tables += [given] if isinstance(given, pd.DataFrame) else one_or_more("annotate", given)
    in_panels: list[list[pd.DataFrame]] = [[] for _ in range(curves.panels.size)]
    over_panels: list[pd.DataFrame] = []
    pooled = over_panels if curves.panels.size > 1 else in_panels[0]
    keys = [key.name for key in curves.panels.keys]
    for table in tables:
        if not isinstance(table, pd.DataFrame):
            raise SurvivalDataError(
                "plot_curves() only draws, so annotate= takes tables from hazard_ratio() or "
                "quantile(). To have them computed, call df.surv.plot(annotate='median')."
            )
        if not keys or not set(keys) <= set(table.columns):
            pooled.append(table)
            continue
        own = [", ".join(map(as_text, row)) for row in table[keys].itertuples(index=False)]
        for of_panel, name in zip(in_panels, names_of(curves.panels), strict=True):
            if len(rows := table[[each == name for each in own]]):
                # Gray's tests are recognised by their cause.
                is_test = "p_value" in rows and not _is_of_ratios(rows)
                shown = rows.drop(columns=[key for key in keys if key != "cause" or not is_test])
                of_panel.append(shown)
    found = Annotations(
        [_block(own, curves) for own in in_panels], _paragraphs(over_panels, curves)
    )
    paragraphs = found.over_panels if curves.panels.size > 1 else found.in_panels[0]
    paragraphs += [[line] for line in read_note(options.note)]
    return found


@dataclass(frozen=True)
class _Column:
    heading: tuple[str, str]
    cells: dict[str, str]  # by the name of the group


def _block(tables: list[pd.DataFrame], curves: Curves) -> list[list[str]]:
    """A table of what has one value for each group, and the rest as text beneath it."""
    names = _group_names(curves)
    columns: list[_Column] = []
    rest, footnotes = [], []
    for table in sorted(tables, key=_is_of_ratios):
        own = _columns(table)
        if len(names) < 2 or not own or any(each.cells.keys() - names.keys() for each in own):
            rest.append(table)
        elif not _is_of_counts(table):
            columns += own
            footnotes += [_model_lines(Notes.of(table))] if _is_of_ratios(table) else []
    if not columns:
        return _paragraphs(tables, curves)
    if not isinstance(curves.kind, AdjustedTable):  # whose model may have left rows out
        counts = [own for table in tables if _is_of_counts(table) for own in _columns(table)]
        columns = [own for own in counts if own.cells.keys() <= names.keys()] + columns
    lines: list[str] = [
        TableLine.of(["", *(each.heading[i] for each in columns)], is_heading=True) for i in (0, 1)
    ]
    for name, shown in names.items():
        if any(name in each.cells for each in columns):
            lines.append(TableLine.of([shown, *(each.cells.get(name, "") for each in columns)]))
    beneath = _paragraphs(rest, curves)
    has_one_test = len(rest) == len(footnotes) == 1 and "test" in rest[0]
    if has_one_test and footnotes[0][-1:] == [f"Hazard ratio {beneath[0][-1]}"]:  # the same strata
        footnotes[0][-1] = f"Hazard ratio and test {beneath[0].pop()}"
    return [lines, *beneath, *footnotes]


def _model_lines(notes: Notes) -> list[str]:
    facts = {"adjusted for": notes.adjusted_for, "stratified by": notes.stratified_by}
    return [f"Hazard ratio {how} {', '.join(names)}" for how, names in facts.items() if names]


def _is_of_ratios(table: pd.DataFrame) -> bool:
    return HazardRatioTable.signature <= set(table.columns)


def _is_of_quantiles(table: pd.DataFrame) -> bool:
    return {"q", *_QUANTILE} <= set(table.columns)


def _is_of_counts(table: pd.DataFrame) -> bool:
    return list(table.columns[-2:]) == ["n", "n_event"]


def _columns(table: pd.DataFrame) -> list[_Column]:
    """The columns that the table gives; none if it has several values for a group."""
    notes = Notes.of(table)
    if _is_of_ratios(table):
        groups, references = _row_names(table, "group", "group"), table["reference"].map(group_text)
        is_in_periods = PeriodsTable.signature <= set(table.columns)
        if is_in_periods or references.nunique() != 1 or len(set(groups)) < len(groups):
            return []
        ci = confidence_text(ratio_confidence_level(table), bool(notes.robust))
        ratios = table[["hazard_ratio", "ci_lower", "ci_upper"]].to_numpy(float)
        cells = {name: ratio_text(*x) for name, x in zip(groups, ratios, strict=True)}
        name = "Subdistribution HR" if notes.subdistribution else "Hazard ratio"
        return [_Column((name, f"({ci})"), cells | {references.iloc[0]: "Reference"})]
    if _is_of_quantiles(table):
        columns = [_Column(top, dict(rows)) for top, rows in _quantile_columns(table, notes)]
        return columns if sum(len(each.cells) for each in columns) == len(table) else []
    if _is_of_counts(table):
        counts = table[["n_event", "n"]].to_numpy(float)
        texts = ["/".join(count_texts(row, counts.max())) for row in counts]
        heading = ("Events/n,", "weighted") if table["n"].dtype.kind == "f" else ("", "Events/n")
        return [_Column(heading, dict(zip(_row_names(table, "n"), texts, strict=True)))]
    return []


def _group_names(curves: Curves) -> dict[str, str]:
    """Each group's name and how to show it: among numbers, a bare 0 or 1 would read as one."""
    names = names_of(curves.levels)
    are_words = all(
        isinstance(value, str) and any(map(str.isalpha, value))
        for key in curves.levels.keys
        for value in key.values()
    )
    return dict(zip(names, names_of(curves.levels, with_keys=not are_words), strict=True))


def _paragraphs(tables: list[pd.DataFrame], curves: Curves) -> list[list[str]]:
    paragraphs = [_lines(table, curves) for table in tables if not _is_of_counts(table)]
    _say_strata_once(paragraphs)
    return paragraphs


def _lines(table: pd.DataFrame, curves: Curves) -> list[str]:
    notes = Notes.of(table)
    if _is_of_ratios(table):
        lines = _ratio_lines(table, notes, _group_names(curves))
    elif _is_of_quantiles(table):
        return _quantile_lines(table, notes, _group_names(curves))
    elif "p_value" in table:
        names_cause = curves.variants.size > 1 or len(table) > 1
        lines = p_value_lines(check_tests(table), curves.levels.size, names_cause)
    else:
        raise SurvivalDataError("annotate= takes tables from hazard_ratio() or quantile().")
    strata = notes.stratified_by
    return [*lines, f"stratified by {', '.join(strata)}"] if strata else lines


def _ratio_lines(table: pd.DataFrame, notes: Notes, names: dict[str, str]) -> list[str]:
    ci = confidence_text(ratio_confidence_level(table), bool(notes.robust))
    ratios = table[["hazard_ratio", "ci_lower", "ci_upper"]].to_numpy(float)
    if PeriodsTable.signature <= set(table.columns):
        periods = list(map(period_text, table["start"], table["end"]))
        table = table.drop(columns="end").assign(start=periods)
    if notes.subdistribution and "cause" in table:
        table = table.assign(cause=[cause_name(cause) for cause in table["cause"]])
    lines = [f"{ratio_name('hazard_ratio', notes)} ({ci})"]
    pairs = table[["group", "reference"]].itertuples(index=False)
    for scope, pair, ratio in zip(_row_names(table, "group"), pairs, ratios, strict=True):
        versus = " vs ".join(names.get(name, name) for name in map(group_text, pair))
        lines.append(f"{_INDENT}{scope}{', ' if scope else ''}{versus}: {ratio_text(*ratio)}")
    if notes.adjusted_for:
        lines.append(f"{_INDENT}adjusted for {', '.join(notes.adjusted_for)}")
    return lines


def _quantile_columns(
    table: pd.DataFrame, notes: Notes
) -> list[tuple[tuple[str, str], list[tuple[str, str]]]]:
    """For each quantile its heading, and the name and the text of each row."""
    ci, unit = confidence_text(notes.conf_level, bool(notes.robust)), shown_unit(notes)
    decimals, columns = time_decimals(table[_QUANTILE].to_numpy(float)), []
    for q in table["q"].unique():
        rows = table[table["q"] == q]
        name = "Median" if q == 0.5 else f"{100 * q:.6g}% quantile"
        heading = (f"{name}, {unit}" if unit else name, f"({ci})")
        times = [interval_text(each, decimals) for each in rows[_QUANTILE].to_numpy(float)]
        columns.append((heading, list(zip(_row_names(rows, "q"), times, strict=True))))
    return columns


def _quantile_lines(table: pd.DataFrame, notes: Notes, names: dict[str, str]) -> list[str]:
    lines = []
    for heading, cells in _quantile_columns(table, notes):
        lines.append(" ".join(heading))
        for name, text in cells:
            lines.append(f"{_INDENT}{names.get(name, name)}: {text}" if name else _INDENT + text)
    return lines


def _row_names(table: pd.DataFrame, first_own: str, *more: str) -> list[str]:
    """The text of each row's keys, and of its values in the columns `more`."""
    keys = [
        *(
            name
            for name in table.columns[: list(table).index(first_own)]
            if not is_left_by_pandas(name)
        ),
        *more,
    ]
    if not keys:
        return [""] * len(table)
    return [", ".join(map(group_text, row)) for row in table[keys].itertuples(index=False)]


def _say_strata_once(paragraphs: list[list[str]]) -> None:
    if len(paragraphs) > 1 and paragraphs[0][-1] == paragraphs[1][-1]:
        paragraphs[1][-1] = f"Both {paragraphs[0].pop()}"
