"""``kind="probability"``: the paper on which a distribution function is a straight line."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import Locator, NullLocator

from survaccessor.core.arguments import flag
from survaccessor.core.arrays import Floats
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.elements.curves import draw_interval, outline_interval
from survaccessor.plotting.elements.fits import read_fits
from survaccessor.plotting.elements.legend import Entry, draw_legend
from survaccessor.plotting.kinds.base import PlotKind, no_band
from survaccessor.plotting.kinds.curves import DISTRIBUTION_FUNCTION
from survaccessor.plotting.layout.axes import AxisDefaults, PercentLabels, set_axes, set_labels
from survaccessor.plotting.layout.margins import settle_layout
from survaccessor.plotting.layout.panels import closed_on_error, make_panels
from survaccessor.plotting.options import PlotOptions
from survaccessor.plotting.styles import CurveStyles, chosen_colors, next_styles
from survaccessor.plotting.text import line_label
from survaccessor.plotting.thinning import thinned
from survaccessor.tables.coordinates import Coordinates, made_with_at
from survaccessor.tables.curves import Curve, Curves, read_curves
from survaccessor.tables.kinds.base import CurveTable, TableKind
from survaccessor.tables.notes import Notes, time_label

EDGE = 1e-12  # probabilities of 0 and 1 are off every paper
# In percent, and by their claim to a label.
_TICKS = [
    *(50, 10, 90, 1, 99, 0.1, 99.9, 0.01, 1e-3, 1e-4, 1e-5),
    *(5, 20, 2, 70, 0.5, 0.2, 30, 0.05, 0.02, 3, 95),
]
_LABEL_HEIGHT = 1.5  # font sizes
_MOST_SHADED = 0.35  # of the paper, by one confidence interval


@dataclass(frozen=True)
class Paper:
    name: str
    quantile: Callable[[Floats], Floats]  # of the standard distribution of log time
    probability: Callable[[Floats], Floats]

    def forward(self, probability: Any) -> Floats:
        return self.quantile(np.clip(probability, EDGE, 1 - EDGE))


def _extreme_quantile(probability: Floats) -> Floats:
    return np.log(-np.log1p(-probability))


def _extreme_probability(z: Floats) -> Floats:
    return -np.expm1(-np.exp(np.minimum(z, 10)))


def paper_of(dist: str) -> Paper:
    special = scipy.special
    papers = {
        "weibull": Paper("Weibull", _extreme_quantile, _extreme_probability),
        "exponential": Paper("Weibull", _extreme_quantile, _extreme_probability),
        "lognormal": Paper("lognormal", special.ndtri, special.ndtr),
        "loglogistic": Paper("loglogistic", special.logit, special.expit),
    }
    if dist not in papers:
        raise SurvivalDataError(
            f"kind='probability' cannot show {dist}. Pass fit= a single distribution, "
            f"one of {', '.join(map(repr, papers))}, or use kind='failure'."
        )
    return papers[dist]


def set_paper(ax: Axes, paper: Paper, has_grid: bool) -> None:
    ax.set_yscale("function", functions=(paper.forward, paper.probability))
    ax.yaxis.set(major_locator=_PercentLocator(paper), minor_locator=NullLocator())
    ax.yaxis.set_major_formatter(PercentLabels())
    if has_grid:
        ax.grid(True, which="both", alpha=0.25, linewidth=0.6)
        ax.set_axisbelow(True)


class _PercentLocator(Locator):
    """As many of the usual ticks as stay apart."""

    def __init__(self, paper: Paper) -> None:
        self._paper = paper

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = self._paper.forward(sorted(axis.get_view_interval()))
        # matplotlib's tick space is in labels of two font sizes.
        gap = (high - low) * _LABEL_HEIGHT / (2 * max(axis.get_tick_space(), 1))
        chosen: list[float] = []
        for share in np.divide(_TICKS, 100):
            z = self._paper.forward(share)
            if low <= z <= high and (np.abs(self._paper.forward(chosen) - z) >= gap).all():
                chosen.append(share)
        return np.sort(chosen)


def _draw(table: pd.DataFrame, kind: TableKind, options: PlotOptions) -> Any:
    assert isinstance(kind, CurveTable)
    curves, style = read_curves(table, kind, options.keys), options.style
    points = [_failures(kind, curve) for curve in curves.each]
    if not any(len(each.x) for each in points):
        raise SurvivalDataError(
            "kind='probability' shows a point for each failure time, and there is none that lies "
            "on the paper. Plot kind='survival' instead."
        )
    paper, lines = _fitted_lines(curves, options.fit)
    colors = chosen_colors(style.color, style.colormap, curves.levels)
    panels = make_panels(curves.panels, options.ax, style.figsize, style.layout)
    with closed_on_error(panels):
        styles = CurveStyles(curves, next_styles(panels.axes[0], colors, style.line), style.label)
        marks: dict[str, Any] = {"marker": "o", "markersize": 4, "markeredgewidth": 0}
        for curve, own in zip(curves.each, points, strict=True):
            properties: dict[str, Any] = marks | styles.style(curve) | {"linestyle": "none"}
            panels.axes[curve.panel].plot(
                own.x, own.y, label=line_label(styles.name(curve)), **properties
            )
        heights = paper.forward(np.concatenate([each.y for each in points]))
        margin = 0.3 + 0.12 * np.ptp(heights)
        ends = paper.probability(np.array([heights.min() - margin, heights.max() + margin]))
        fitted = {}
        floods = any(_shaded_share(paper, line, ends) > _MOST_SHADED for _, line in lines)
        if floods:  # the limits need more of the paper than the few points do
            ends = paper.probability(paper.forward(ends) + np.array([-1.0, 0.5]))
        for curve, line in lines:
            ax, own_style = panels.axes[curve.panel], styles.by_colour[curve.level]
            unmarked: dict[str, Any] = own_style | {"marker": ""}
            ax.plot(line.x, line.y, label="_fit", **unmarked)
            if flag("ci", options.ci) and floods:
                outline_interval(ax, line, own_style)
            elif options.ci:
                draw_interval(ax, line, own_style, curves.levels.size)
            fitted[curve.level] = _parameters(paper, line) if curves.panels.size == 1 else ""
        for ax in panels.axes:
            set_paper(ax, paper, has_grid="grid" not in style.axes)
            ax.set_xmargin(0 if any(len(line.x) for _, line in lines) else 0.05)
        keywords = {"ylim": (ends[0], min(ends[1], 1 - 1e-4 * (1 - ends[0])))} | style.axes
        set_axes(panels, AxisDefaults(log_x=True, y_from_zero=False), keywords)
        y_label = f"Percent failed ({paper.name} scale)"
        set_labels(panels, curves.panels, time_label(Notes.of(table)), y_label, style.axes)
        title, fitted = _with_common_shape(styles.legend_title, fitted)
        entries: list[Entry] = [
            (Line2D([], [], **marks | own), label)
            for level, own in enumerate(styles.by_colour)
            if (label := ": ".join(filter(None, [styles.group_name(level), fitted.get(level)])))
        ]
        if entries and style.legend:
            settle_layout(panels.axes[0])
            draw_legend(panels, entries, title, falling=False, off_shading=floods)
    return np.array(panels.axes) if curves.panels.keys else panels.axes[0]


def _failures(kind: CurveTable, curve: Curve) -> Coordinates:
    """The plotting positions: the middle of each step, or the end of a censoring interval."""
    if made_with_at(curve.columns) or kind.is_fitted or kind.of_censoring:
        raise SurvivalDataError(
            f"kind='probability' needs the failure times, which {kind.title} does not have. Plot "
            "the rows, or a table from km() or turnbull()."
        )
    line = DISTRIBUTION_FUNCTION.coordinates(kind, curve.columns)
    is_step = (np.diff(line.x) == 0) | (line.shape == "steps")
    rise = np.diff(line.y)
    x, y = line.x[1:], line.y[1:] - is_step * rise / 2
    shown = (rise > EDGE) & (x > 0) & (y < 1 - 1e-9)
    return thinned(Coordinates("line", x[shown], y[shown]), 1)


def _fitted_lines(curves: Curves, fit: object) -> tuple[Paper, list[tuple[Curve, Coordinates]]]:
    if fit is None:
        return paper_of("weibull"), []
    kind, fitted, matched = read_fits(curves, fit)
    paper = paper_of(" and ".join(map(str, fitted.variants.labels())))
    lines = [
        (each, DISTRIBUTION_FUNCTION.coordinates(kind, each.columns, True)) for each in matched
    ]
    return paper, [(curve, line.take(line.y > 0)) for curve, line in lines]


def _shaded_share(paper: Paper, line: Coordinates, ends: Floats) -> float:
    """How much of the paper between these probabilities the line's confidence interval covers."""
    if line.ci is None or len(line.x) < 2:
        return 0.0
    lower, upper = paper.forward(np.clip(line.ci, *ends))
    heights = np.nan_to_num(np.abs(upper - lower)) / np.ptp(paper.forward(ends))
    return float(np.average(heights[1:], weights=np.diff(np.log(line.x))))


def _parameters(paper: Paper, line: Coordinates) -> str:
    """The parameters of a fitted line as text; empty if it bends, as with delayed entry."""
    inside = (line.y > 1e-7) & (line.y < 1 - 1e-7)
    x, z = np.log(line.x[inside]), paper.forward(line.y[inside])
    if len(x) < 3:
        return ""
    slope = (z[-1] - z[0]) / (x[-1] - x[0])
    centre = x[0] - z[0] / slope
    if not np.allclose(z, slope * (x - centre), rtol=0, atol=1e-6):
        return ""
    if paper.name == "lognormal":
        return f"mu {centre:.3g}, sigma {1 / slope:.3g}"
    return f"shape {slope:.3g}, scale {float(f'{np.exp(centre):.4g}'):,.10g}"


def _with_common_shape(title: str, fitted: dict[int, str]) -> tuple[str, dict[int, str]]:
    """Parallel lines share a fitted slope, which the legend's title gives once."""
    parts = {level: text.split(", ") for level, text in fitted.items()}
    for shared in next(iter(parts.values())) if len(parts) > 1 else ():
        is_slope = shared.startswith(("shape", "sigma")) and shared != "shape 1"  # exponential
        if is_slope and all(shared in x for x in parts.values()):
            rest = {level: next(x for x in own if x != shared) for level, own in parts.items()}
            return f"{title} ({shared})" if title else shared, rest
    return title, fitted


PROBABILITY = PlotKind(
    name="probability",
    quantity="survival",
    draw=_draw,
    from_rows="km",
    made_by="km()",
    refuses=no_band("probability"),
    takes={"fit", "percent"},
    default_fit="weibull",
)
