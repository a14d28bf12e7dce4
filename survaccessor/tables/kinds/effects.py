"""The tables of `effects` and `effect_curve`, of hazard ratios or of time ratios."""

from collections.abc import Container, Hashable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

import pandas as pd

from survaccessor.core.formatting import as_text, count_text, p_value_text
from survaccessor.tables.kinds.base import CI_COLUMNS, TableKind
from survaccessor.tables.kinds.models import Line, RatioTable


class EffectsTable(RatioTable):
    title = "an effects table"
    optional = frozenset({"p_adjusted"})
    label_heading = "Covariate"
    shares_one_scale = False
    is_shaded = True

    def __init__(self, ratio: str) -> None:
        self._ratio = ratio
        self.signature = CI_COLUMNS | {
            *("covariate", "level", "within", "n", "n_event", ratio, "p_value")
        }

    def estimate(self, columns: Container[Hashable]) -> str:
        return self._ratio

    def count_headings(self, table: pd.DataFrame) -> list[str]:
        return [""]

    def lines(self, rows: Any) -> Iterator[Line]:
        records = zip(rows.index, rows.to_dict("records"), strict=True)
        for covariate, run in groupby(records, lambda each: as_text(each[1]["covariate"])):
            own = [(_text(values["within"]), self._line(row, values)) for row, values in run]
            if len(own) == 1 and not own[0][0]:
                yield _on_one_line(covariate, own[0][1])
                continue
            yield Line(covariate)
            for within, part in groupby(own, lambda each: each[0]):
                yield from _lines_within(within, [line for _, line in part])

    def _line(self, row: int, values: dict[str, Any]) -> Line:
        has_no_test = pd.isna(values["p_value"])
        is_reference = has_no_test and pd.notna(values[self._ratio]) and values[self._ratio] == 1
        counts = f"{count_text(values['n_event'])}/{count_text(values['n'])}"
        return Line(
            _text(values["level"]),
            row,
            depth=1,
            counts=("" if pd.isna(values["n"]) else counts,),
            p_value=p_value_text(float("nan") if has_no_test else values["p_value"]),
            is_reference=bool(is_reference),
        )


def _on_one_line(covariate: str, line: Line) -> Line:
    """A covariate with one ratio needs no heading."""
    return replace(line, label=_with_level(covariate, line.label), depth=0, is_bold=True)


def _lines_within(within: str, lines: list[Line]) -> list[Line]:
    if not within:
        return lines
    if len(lines) == 1:
        return [replace(lines[0], label=_with_level(within, lines[0].label))]
    return [Line(within, depth=1, is_bold=False), *(replace(line, depth=2) for line in lines)]


def _with_level(name: str, level: str) -> str:
    return f"{name} ({level})" if level else name


def _text(value: Any) -> str:
    """CSV turns an empty text into a missing value."""
    return "" if pd.isna(value) else as_text(value)


class EffectCurveTable(TableKind):
    title = "an effect_curve table"
    has_full_signature = True
    instead = "Call the method on the rows."

    def __init__(self, ratio: str) -> None:
        self._ratio = ratio
        self.signature = CI_COLUMNS | {"covariate", "value", ratio}

    def estimate(self, columns: Container[Hashable]) -> str:
        return self._ratio

    def quantities(self, columns: Container[Hashable]) -> list[str]:
        return ["effect"]

    def default_plot(self, columns: Container[Hashable]) -> str:
        return "dose-response"
