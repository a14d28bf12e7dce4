"""The text of a figure's annotations: tests, hazard ratios, quantiles and the caller's notes."""

from dataclasses import dataclass

import pandas as pd

from survaccessor.core.arguments import one_or_more
from survaccessor.core.formatting import (
    as_text,
    confidence_text,
    interval_text,
    ratio_text,
    time_decimals,
)
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.elements.p_value import check_tests, p_value_lines
from survaccessor.plotting.options import PlotOptions
from survaccessor.tables.curves import Curves
from survaccessor.tables.kinds import is_left_by_pandas
from survaccessor.tables.kinds.ratios import HazardRatioTable, group_text, ratio_confidence_level
from survaccessor.tables.labels import names_of, time_unit
from survaccessor.tables.notes import Notes

_INDENT = "  "
_QUANTILE = ["time", "ci_lower", "ci_upper"]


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
                paragraphs.append(_lines(rows.drop(columns=keys), curves))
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
    lines = []
    for reference in dict.fromkeys(references := list(map(group_text, table["reference"]))):
        lines.append(f"Hazard ratio ({ci}) vs {reference}")
        rows = zip(_key_texts(table, "group", "group"), references, ratios, strict=True)
        lines += [f"{_INDENT}{name}{ratio_text(*x)}" for name, own, x in rows if own == reference]
    return lines + [f"{_INDENT}adjusted for {', '.join(notes.adjusted_for or [])}"] * bool(
        notes.adjusted_for
    )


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
    """Each row's values of the columns before the table's own, and of `more`."""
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
