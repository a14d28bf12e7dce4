"""The text of a figure's annotations: tests, hazard ratios, quantiles and notes."""

from dataclasses import dataclass

import pandas as pd

from survaccessor.core.arguments import one_or_more
from survaccessor.core.formatting import (
    as_text,
    confidence_text,
    interval_text,
    p_value_statement,
    ratio_text,
    time_decimals,
)
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.options import PlotOptions
from survaccessor.tables.curves import Curves
from survaccessor.tables.kinds import is_left_by_pandas
from survaccessor.tables.kinds.models import (
    HazardRatioTable,
    PeriodsTable,
    group_text,
    period_text,
    ratio_confidence_level,
)
from survaccessor.tables.notes import Notes, names_of, time_unit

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
    found = Annotations([[] for _ in range(curves.panels.size)], [])
    pooled = found.over_panels if curves.panels.size > 1 else found.in_panels[0]
    keys = [key.name for key in curves.panels.keys]
    for table in tables:
        if not isinstance(table, pd.DataFrame):
            raise SurvivalDataError(
                "plot_curves() only draws, so annotate= takes tables from hazard_ratio() or "
                "quantile(). To have them computed, call df.surv.plot(annotate='median')."
            )
        if not keys or not set(keys) <= set(table.columns):
            pooled.append(_lines(table, curves))
            continue
        own = [", ".join(map(as_text, row)) for row in table[keys].itertuples(index=False)]
        for paragraphs, name in zip(found.in_panels, names_of(curves.panels), strict=True):
            if len(rows := table[[each == name for each in own]]):
                # Gray's tests are recognised by their cause.
                shown = rows.drop(
                    columns=[key for key in keys if key != "cause" or "p_value" not in rows]
                )
                paragraphs.append(_lines(shown, curves))
    for paragraphs in (*found.in_panels, found.over_panels):
        _say_strata_once(paragraphs)
    if options.note is not None:
        pooled += [[as_text(line)] for line in one_or_more("note", options.note)]
    return found


def _lines(table: pd.DataFrame, curves: Curves) -> list[str]:
    notes = Notes.of(table)
    if HazardRatioTable.signature <= set(table.columns):
        lines = _ratio_lines(table, notes)
    elif {"q", *_QUANTILE} <= set(table.columns):
        return _quantile_lines(table, notes)
    elif "p_value" in table:
        names_cause = curves.variants.size > 1 or len(table) > 1
        lines = p_value_lines(check_tests(table), curves.levels.size, names_cause)
    else:
        raise SurvivalDataError("annotate= takes tables from hazard_ratio() or quantile().")
    strata = notes.stratified_by
    return [*lines, f"stratified by {', '.join(strata)}"] if strata else lines


def _ratio_lines(table: pd.DataFrame, notes: Notes) -> list[str]:
    ci = confidence_text(ratio_confidence_level(table), bool(notes.robust))
    ratios = table[["hazard_ratio", "ci_lower", "ci_upper"]].to_numpy(float)
    if PeriodsTable.signature <= set(table.columns):
        periods = list(map(period_text, table["start"], table["end"]))
        table = table.drop(columns="end").assign(start=periods)
    lines = []
    for reference in dict.fromkeys(references := list(map(group_text, table["reference"]))):
        lines.append(f"Hazard ratio ({ci}) vs {reference}")
        rows = zip(_key_texts(table, "group", "group"), references, ratios, strict=True)
        lines += [f"{_INDENT}{name}{ratio_text(*x)}" for name, own, x in rows if own == reference]
    if notes.adjusted_for:
        lines.append(f"{_INDENT}adjusted for {', '.join(notes.adjusted_for)}")
    return lines


def _quantile_lines(table: pd.DataFrame, notes: Notes) -> list[str]:
    ci, unit = confidence_text(notes.conf_level, bool(notes.robust)), time_unit(notes)
    decimals, lines = time_decimals(table[_QUANTILE].to_numpy(float)), []
    for q in table["q"].unique():
        rows = table[table["q"] == q]
        name = "Median" if q == 0.5 else f"{100 * q:.6g}% quantile"
        heading = f"{name}{f', {unit}' if unit else ''} ({ci})"
        times = [interval_text(each, decimals) for each in rows[_QUANTILE].to_numpy(float)]
        named = zip(_key_texts(rows, "q"), times, strict=True)
        lines += [heading, *(f"{_INDENT}{name}{text}" for name, text in named)]
    return lines


def _key_texts(table: pd.DataFrame, first_own: str, *more: str) -> list[str]:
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
    return [f"{', '.join(map(group_text, row))}: " for row in table[keys].itertuples(index=False)]


def _say_strata_once(paragraphs: list[list[str]]) -> None:
    if len(paragraphs) > 1 and paragraphs[0][-1] == paragraphs[1][-1]:
        paragraphs[1][-1] = f"Both {paragraphs[0].pop()}"
