"""A p-value on the plot, under the name of its test."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.transforms import Bbox, ScaledTranslation, blended_transform_factory

from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.layout.corners import CORNERS, PADDING, emptiest_corner
from survaccessor.plotting.layout.margins import reserve_margin
from survaccessor.plotting.layout.panels import Panels
from survaccessor.plotting.text import as_text, set_plain
from survaccessor.tables.notes import Notes

_SMALLEST = 0.5  # of the font size, in axes too narrow for the text
_LINE = 1.5  # font sizes
_TEST_NAMES = {
    "logrank": "Log-rank",
    "gehan": "Gehan-Wilcoxon",
    "wilcoxon": "Gehan-Wilcoxon",
    "tarone-ware": "Tarone-Ware",
    "peto": "Peto",
    "modified-peto": "Modified Peto",
    "max-combo": "Max-combo",
}


def p_value_text(tests: object, n_groups: int) -> str:
    """A line for each test in the table, and one for the strata that they pooled over."""
    if not isinstance(tests, pd.DataFrame):
        raise SurvivalDataError(
            "plot_curves() only draws, so p_value= takes a table from logrank(). To have it "
            "computed, call df.surv.plot(p_value=True)."
        )
    if not {"test", "p_value"} <= set(tests.columns) or tests.empty:
        raise SurvivalDataError(
            "p_value= takes a table of tests, as from logrank(), trend_test() or max_combo(), and "
            "this one has no row with the columns test and p_value. Pass one of those, or for the "
            "log-rank test call df.surv.plot(p_value=True)."
        )
    if tests["test"].duplicated().any():
        raise SurvivalDataError("p_value= takes one row per test. Keep the row that is to show.")
    trend = " trend" if _is_for_trend(tests, n_groups) else ""
    robust = " (robust)" if Notes.of(tests).robust else ""
    lines = [
        f"{_scope(tests, row)}{_name(test)}{trend}{robust} {_rounded(p)}"
        for row, (test, p) in enumerate(zip(tests["test"], tests["p_value"], strict=True))
    ]
    strata = Notes.of(tests).stratified_by
    return "\n".join([*lines, f"stratified by {', '.join(strata)}"] if strata else lines)


def draw_p_value(ax: Axes, text: str, falling: bool) -> None:
    label = set_plain(ax.annotate("", (0, 0), (0, 0), "axes fraction", "offset points"), text)
    label.set_in_layout(False)  # or a text wider than the axes would squeeze them further
    _shrink_to(label, ax.bbox.width - 3 * PADDING * ax.figure.dpi / 72)
    corner, _ = emptiest_corner(ax, label, falling)
    x, y = CORNERS[corner]
    label.xy = x, y  # type: ignore[attr-defined]
    label.set(
        position=(1.5 * PADDING * (1 - 2 * x), PADDING * (1 - 2 * y)),
        ha="right" if x else "left",
        va="top" if y else "bottom",
    )


def draw_p_value_over_panels(panels: Panels, text: str) -> None:
    """Write the text on one line of the figure, centred above the titles of the panels."""
    first = panels.axes[0]
    figure, size = first.figure, mpl.rcParams["font.size"]
    top_row = [ax for ax in panels.axes if np.isclose(_slot(ax).y1, _slot(first).y1)]
    # Blank lines in an unused title are what makes a layout engine leave room.
    side: Any = "right" if mpl.rcParams["axes.titlelocation"] == "left" else "left"
    if not (blank := first.get_title(side)).strip():
        first.set_title((blank or " ") + "\n ", loc=side, fontsize=1.25 * size)
    line = max(first.get_title(side).count("\n"), 1)
    for ax in top_row:
        reserve_margin(ax, above=_LINE * size * line)
    lift = mpl.rcParams["axes.titlepad"] + first.title.get_fontproperties().get_size()
    lift += size * (_LINE * line - 0.8)
    top_edge = blended_transform_factory(figure.transSubfigure, first.transAxes)
    where = top_edge + ScaledTranslation(0, lift / 72, figure.dpi_scale_trans)
    span = Bbox.union([_slot(ax) for ax in top_row])
    label = figure.text(span.intervalx.mean(), 1, "", transform=where, ha="center")
    set_plain(label, text.replace("\n", ", "))
    _shrink_to(label, span.width * figure.bbox.width)


def _slot(ax: Axes) -> Bbox:
    return ax.get_position(original=True)


def _shrink_to(label: Text, width: float) -> None:
    share = np.clip(width / label.get_window_extent().width, _SMALLEST, 1)
    label.set_fontsize(share * label.get_fontproperties().get_size())


def _is_for_trend(tests: pd.DataFrame, n_groups: int) -> bool:
    """Whether the table is from `trend_test`, whose columns are also those of `max_combo`."""
    names = tests["test"].str.lower()
    # Rows cut from `max_combo` are Fleming-Harrington tests of two groups.
    combo = names.eq("max-combo").any() or (n_groups <= 2 and names.str.startswith("fh(").all())
    return "z" in tests and not combo


def _scope(tests: pd.DataFrame, row: int) -> str:
    """The stratum or the pair of groups that a row is about, if it is not about all."""
    strata = [key for key in Notes.of(tests).strata or [] if key in tests]
    parts = [f"{key} = {as_text(tests[key].iloc[row])}" for key in strata]
    if {"group", "reference"} <= set(tests.columns):
        parts.append(" vs ".join(as_text(tests[end].iloc[row]) for end in ("group", "reference")))
    return f"{', '.join(parts)}: " if parts else ""


def _name(test: str) -> str:
    return _TEST_NAMES.get(test.lower(), test.lower().replace("fh(", "Fleming-Harrington ("))


def _rounded(p: float) -> str:
    if p != p:
        return "p not estimable"
    if p < 0.001 or p > 0.99:
        return "p < 0.001" if p < 0.001 else "p > 0.99"
    return f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"
