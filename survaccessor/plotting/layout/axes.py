"""The scales, ranges, labels and titles of the axes, the same in every panel."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter

from survaccessor.core.arguments import positive_number
from survaccessor.core.groups import Groups
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.layout.margins import settle_layout
from survaccessor.plotting.layout.panels import Panels
from survaccessor.plotting.layout.ticks import set_log_ticks, set_time_ticks
from survaccessor.plotting.text import as_typed, set_plain
from survaccessor.tables.coordinates import Columns, Coordinates
from survaccessor.tables.kinds.base import CurveTable
from survaccessor.tables.notes import Notes, names_of

_LARGEST_PROBABILITY = 1.5  # on an axis with room for text
_SMALLEST_TITLE = 5.0  # points


@dataclass(frozen=True)
class AxisDefaults:
    """The default axes of a kind of plot, which the caller's keywords override."""

    log_x: bool = False
    y_from_zero: bool = True
    y_to_one: bool = False
    share_y: bool = True  # whether all panels have one range


def set_axes(
    panels: Panels,
    defaults: AxisDefaults,
    keywords: dict[str, Any],
    start: float = 0,
    unit: str | None = None,
    label: int = 0,
) -> None:
    """Set scales, ranges and ticks. Autoscaling stays on, so a second call can widen the view."""
    log_x, log_y = keywords.get("logx", defaults.log_x), keywords.get("logy", False)
    keywords, step = dict(keywords), None
    if np.ndim(keywords.get("xticks", ())) == 0:
        step = positive_number("xticks", keywords.pop("xticks"), 12)
        if log_x:
            raise SurvivalDataError("A log axis has no equal steps. Pass xticks= a list of times.")
    extents = np.concatenate([ax.dataLim.get_points() for ax in panels.axes])
    for ax in panels.axes:
        ax.update_datalim(extents[np.isfinite(extents).all(axis=1)], updatey=defaults.share_y)
        ax.update_datalim(
            [(start, 0)], updatex=not log_x, updatey=not log_y and defaults.y_from_zero
        )
        if defaults.y_to_one:
            ax.update_datalim([(0, 1)], updatex=False)
        # Around nothing but 0, matplotlib would show negative times or hazards.
        ax.update_datalim(
            [(1, 1)], updatex=ax.dataLim.x1 == 0, updatey=not ax.dataLim.intervaly.any()
        )
        for artist in (*ax.lines, *ax.patches):
            artist.sticky_edges.x.extend([] if log_x else [start])
            artist.sticky_edges.y.extend([0] if defaults.y_from_zero and not log_y else [])
        if log_x:
            ax.set_xscale("log")
            set_log_ticks(ax)
        else:
            set_time_ticks(ax, start, unit, step, label)
        if log_y:
            ax.set_yscale("log")
        ax.autoscale_view()
        ax.set(**{key: keywords[key] for key in ("xticks", "yticks") if key in keywords})
        ax.set(**{key: keywords[key] for key in ("xlim", "ylim") if key in keywords})
        if "grid" in keywords:
            ax.grid(keywords["grid"])


def show_percent(panels: Panels, keywords: dict[str, Any]) -> None:
    """Label a probability axis in percent. Its `ylim` and `yticks` may be in percent too."""
    for ax in panels.axes:
        for keyword in ("yticks", "ylim"):
            values = np.array(keywords.get(keyword, ()), dtype=np.float64)
            if (values > _LARGEST_PROBABILITY).any():
                ax.set(**{keyword: as_shares(values, percent=True)})
                if keyword == "yticks" and "ylim" not in keywords:
                    ax.autoscale(axis="y")
        ax.yaxis.set_major_formatter(PercentLabels())


def as_shares(given: Any, percent: bool) -> list[Any]:
    """Limits or ticks as probabilities. On an axis in percent they may be given in percent."""
    values = np.array(given, dtype=np.float64).ravel()
    if percent and (values > _LARGEST_PROBABILITY).any():
        values = values / 100
    return [None if np.isnan(value) else value for value in values.tolist()]


class PercentLabels(Formatter):
    """Tick labels in percent, with as many digits as each needs."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        # To LaTeX, a bare percent sign starts a comment.
        uses_tex = isinstance(self.axis, Axis) and self.axis.majorTicks[0].label1.get_usetex()
        return f"{round(100 * x, 10) + 0.0:.6g}" + (r"\%" if uses_tex else "%")


@dataclass(frozen=True)
class QuantileScale:
    """How to find a quantile and mark it."""

    # The distribution function. The drawn curve will not do: on a log scale it lacks its ends.
    distribution: Callable[[CurveTable, Columns], Coordinates]
    height: Callable[[float], float]  # of the drawn curve at the quantile q


@dataclass(frozen=True)
class Scale:
    name: str  # the `kind`, for messages
    quantity: str  # what the table must hold
    coordinates: Callable[[CurveTable, Columns], Coordinates]
    y_label: Callable[[CurveTable, Notes], str]
    quantiles: QuantileScale | None = None
    axes: AxisDefaults = field(default_factory=AxisDefaults)
    is_probability: bool = False
    falling: bool = False  # decides which corners are tried first for text
    if_empty: str | None = None  # the refusal when no point of any curve is on the scale
    of_repeated_events: bool = False  # whether it means anything where subjects have several


def set_labels(panels: Panels, strata: Groups, x: str, y: str, keywords: dict[str, Any]) -> None:
    """Set titles and axis labels. An existing label stays, unless a keyword replaces it."""
    names = names_of(strata, with_keys=True)
    # A panel's title ranks below the figure's, unless a style says how large it is.
    unstyled = mpl.rcParams["axes.titlesize"] == mpl.rcParamsDefault["axes.titlesize"]
    font: dict[str, Any] = {"fontsize": "medium"} if unstyled else {}
    for panel, (ax, name) in enumerate(zip(panels.axes, names, strict=True)):
        labels = [("xlabel", ax.xaxis.label, x), ("ylabel", ax.yaxis.label, y)]
        for keyword, label, default in labels if panels.starts_a_row(panel) else labels[:1]:
            if keyword in keywords:
                set_plain(label, as_typed(keywords[keyword]))
            elif not label.get_text():
                set_plain(label, default)
        if strata.keys:
            set_plain(ax.set_title("", **font), name)
    if "title" in keywords:
        first = panels.axes[0]
        title = first.figure.suptitle("") if strata.keys else first.set_title("")
        set_plain(title, as_typed(keywords["title"]))


def settle_titles(panels: Panels) -> None:
    """Lay the figure out, unless it is a grid that is filled call by call, and fit the titles."""
    if len(panels.axes) == len(panels.axes[0].figure.figure.axes):
        settle_layout(panels.axes[0])
    for ax in panels.axes:
        fit_title(ax)


def fit_title(ax: Axes) -> None:
    """Shrink a title that is wider than its axes, or it would run into the next one."""
    if (excess := ax.title.get_window_extent().width / ax.bbox.width) > 1:
        ax.title.set_fontsize(
            max(ax.title.get_fontproperties().get_size() / excess, _SMALLEST_TITLE)
        )
