"""A p-value on the plot, under the name of its test."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.layout.corners import CORNERS, PADDING, emptiest_corner
from survaccessor.plotting.text import set_plain
from survaccessor.tables.notes import Notes

_SMALLEST = 0.5  # of the font size, in axes too narrow for the text
_TEST_NAMES = {
    "logrank": "Log-rank",
    "gehan": "Gehan-Wilcoxon",
    "wilcoxon": "Gehan-Wilcoxon",
    "tarone-ware": "Tarone-Ware",
    "peto": "Peto",
    "modified-peto": "Modified Peto",
    "max-combo": "Max-combo",
}


def p_value_text(tests: object) -> str:
    if not isinstance(tests, pd.DataFrame) or not {"test", "p_value"} <= set(tests.columns):
        raise SurvivalDataError(
            "plot_curves() only draws, so p_value= takes a table from logrank(). To have it "
            "computed, call df.surv.plot(p_value=True)."
        )
    if tests["test"].duplicated().any():
        raise SurvivalDataError("p_value= takes one row per test. Keep the row that is to show.")
    lines = [
        f"{_name(test)} {_rounded(p)}"
        for test, p in zip(tests["test"], tests["p_value"], strict=True)
    ]
    strata = Notes.of(tests).stratified_by
    return "\n".join([*lines, f"stratified by {', '.join(strata)}"] if strata else lines)


def draw_p_value(ax: Axes, text: str, falling: bool) -> None:
    label = set_plain(ax.annotate("", (0, 0), (0, 0), "axes fraction", "offset points"), text)
    label.set_in_layout(False)  # or a text wider than the axes would squeeze them further
    available = ax.bbox.width - 3 * PADDING * ax.figure.dpi / 72
    share = np.clip(available / label.get_window_extent().width, _SMALLEST, 1)
    label.set_fontsize(share * label.get_fontproperties().get_size())
    corner, _ = emptiest_corner(ax, label, falling)
    x, y = CORNERS[corner]
    label.xy = x, y  # type: ignore[attr-defined]
    label.set(
        position=(1.5 * PADDING * (1 - 2 * x), PADDING * (1 - 2 * y)),
        ha="right" if x else "left",
        va="top" if y else "bottom",
    )


def _name(test: str) -> str:
    return _TEST_NAMES.get(test.lower(), test.lower().replace("fh(", "Fleming-Harrington ("))


def _rounded(p: float) -> str:
    if p != p:
        return "p not estimable"
    if p < 0.001 or p > 0.99:
        return "p < 0.001" if p < 0.001 else "p > 0.99"
    return f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"
