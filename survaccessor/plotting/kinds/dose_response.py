"""``kind="dose-response"``: a ratio along the values of a covariate, on a log axis."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, LogLocator, MaxNLocator, MultipleLocator, NullLocator

from survaccessor.core.arguments import flag, positive_number
from survaccessor.core.arrays import Floats
from survaccessor.core.formatting import confidence_text
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.elements.legend import Entry, draw_legend, earlier_entries, joined_title
from survaccessor.plotting.kinds.base import PlotKind, no_band
from survaccessor.plotting.kinds.forest import ratio_label
from survaccessor.plotting.layout.axes import set_labels, settle_titles
from survaccessor.plotting.layout.panels import closed_on_error, make_panels
from survaccessor.plotting.layout.ticks import set_log_ticks
from survaccessor.plotting.options import PlotOptions
from survaccessor.plotting.styles import Style, chosen_colors, ink, key_names, next_styles
from survaccessor.plotting.text import line_label
from survaccessor.tables.effect_curves import only_covariate, read_effect_curves
from survaccessor.tables.kinds.base import TableKind
from survaccessor.tables.kinds.models import ratio_confidence_level
from survaccessor.tables.notes import Notes, names_of

_NO_EFFECT = "_no effect"
_BAND_FACTOR = 4.0  # the axis follows a band to within this factor of its curve's range
_MOST_TICKS = 8


def _draw(table: pd.DataFrame, kind: TableKind, options: PlotOptions) -> Any:
    style, notes, ci = options.style, Notes.of(table), flag("ci", options.ci)
    covariate, ratio = only_covariate(table), kind.estimate(table.columns)
    _check_log_axis(style.axes)
    groups, curves = read_effect_curves(table, kind, options.keys)
    strata, levels = groups.each_stratum, groups.each_level
    colors = chosen_colors(style.color, style.colormap, levels)
    names = [", ".join(filter(None, [style.label, name])) for name in names_of(levels)]
    label = ratio_label(ratio, notes)
    if ci:
        label += f" ({confidence_text(ratio_confidence_level(table, ratio), bool(notes.robust))})"
    panels = make_panels(strata, options.ax, style.figsize, style.layout)
    with closed_on_error(panels):
        earlier, earlier_title = earlier_entries(panels.axes) if style.legend else ([], "")
        styles, lines = next_styles(panels.axes[0], colors, style.line), {}
        for curve, panel, level in zip(curves, groups.stratum, groups.level, strict=True):
            lines[level] = _draw_curve(panels.axes[panel], curve, styles[level], names[level], ci)
        for ax in panels.axes:
            _set_axes(ax, style.axes)
        set_labels(panels, strata, covariate, label, style.axes)
        settle_titles(panels)
        entries: list[Entry] = [(lines[i], name) for i, name in enumerate(names) if name]
        for entry in _mark_reference(panels.axes, curves, covariate):
            earlier = [each for each in earlier if each[1] != entry[1]]
            entries.append(entry)
        if style.legend and (earlier or entries):
            title = joined_title(earlier_title, key_names(levels))
            draw_legend(panels, earlier + entries, title, falling=False)
    return np.array(panels.axes) if strata.keys else panels.axes[0]


def _check_log_axis(keywords: dict[str, Any]) -> None:
    ticks = keywords.get("yticks", ())
    given = [*np.ravel(ticks), *np.ravel(keywords.get("ylim", ()))]
    is_log = keywords.get("logy", True)
    if np.ndim(ticks) == 0 or (is_log and any(y is not None and y <= 0 for y in given)):
        raise SurvivalDataError(
            "A dose-response curve has a log axis. Pass yticks= and ylim= as ratios above 0."
        )


def _draw_curve(ax: Axes, points: Floats, style: Style, name: str, ci: bool) -> Any:
    """Draw the curve over its band. Return the line."""
    value, ratio = points[:, :2].T
    dot: Style = {"marker": "o"} if len(value) == 1 else {}
    (line,) = ax.plot(value, ratio, label=line_label(name), **dot | style)
    known = ratio[np.isfinite(ratio) & (ratio > 0)]
    if ci and len(known):
        # The band closes at the reference value.
        limits = np.where(np.isnan(points[:, 2:].T) & (ratio == 1), 1, points[:, 2:].T)
        extent = ax.dataLim.frozen()
        ax.fill_between(
            value, *limits, color=line.get_color(), alpha=0.18, linewidth=0, label="_limits"
        )
        ax.dataLim.set(extent)
        followed = np.clip(limits, known.min() / _BAND_FACTOR, known.max() * _BAND_FACTOR)
        ax.update_datalim(np.column_stack([np.tile(value, 2), followed.ravel()]))
    return line


def _mark_reference(axes: list[Axes], curves: list[Floats], covariate: str) -> list[Entry]:
    """Mark the value with the ratio 1 and no interval, and return its legend entry."""
    value, ratio, lower, _ = np.concatenate(curves).T
    references = np.unique(value[(ratio == 1) & ~(lower < 1)])
    if len(references) != 1:
        return []
    dot: Style = {"marker": "o", "linestyle": "none", "color": ink(), "zorder": 3}
    for ax in axes:
        (line,) = ax.plot(references, [1], mfc=ax.get_facecolor(), label="_reference", **dot)
    return [(line, f"Reference: {covariate} = {references[0]:.6g}")]


def _set_axes(ax: Axes, keywords: dict[str, Any]) -> None:
    if not any(line.get_label() == _NO_EFFECT for line in ax.lines):
        dashes: Style = {"linestyle": (0, (4, 3)), "linewidth": mpl.rcParams["axes.linewidth"]}
        ax.axhline(1, color=ink(), alpha=0.6, marker="none", zorder=1, label=_NO_EFFECT, **dashes)
    if keywords.get("logy", True):
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(_RatioLocator())
        ax.yaxis.set_major_formatter("{x:,.10g}")
        ax.yaxis.set_minor_locator(NullLocator())
    if keywords.get("logx"):
        ax.set_xscale("log")
        set_log_ticks(ax)
    elif isinstance(ax.xaxis.get_major_locator(), AutoLocator):  # counts have no tick at 2.5
        ax.locator_params(axis="x", steps=[1, 2, 5, 10])
    ax.update_datalim([(1, 1)], updatex=False)
    ax.margins(x=0)
    ax.autoscale_view()
    given = {key: keywords[key] for key in ("xticks", "yticks", "xlim", "ylim") if key in keywords}
    if np.ndim(given.get("xticks", ())) == 0:
        step = positive_number("xticks", given.pop("xticks"), 10)
        ax.xaxis.set_major_locator(MultipleLocator(step))
    for key, value in given.items():  # the limits last, since ticks widen them
        ax.set(**{key: value})
    if "grid" in keywords:
        ax.grid(keywords["grid"])


class _RatioLocator(LogLocator):
    """A few round ratios, among them 1."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        if not 0 < low < high < np.inf:
            return super().tick_values(vmin, vmax)
        if high < 3 * low:
            return MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
        powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
        for steps in (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,):
            ticks = np.outer(10**powers, steps).ravel()
            ticks = ticks[(ticks >= low) & (ticks <= high)]
            if len(ticks) <= _MOST_TICKS:
                return ticks
        return 10 ** powers[powers % np.ceil(len(powers) / _MOST_TICKS) == 0]


DOSE_RESPONSE = PlotKind(
    name="dose-response",
    quantity="effect",
    draw=_draw,
    from_rows="effect_curve",
    made_by="effect_curve()",
    refuses=no_band("dose-response"),
    takes=(),
)
