"""The scales, ranges and ticks of the axes, the same in every panel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter

from survaccessor.core.arguments import positive_number
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.layout.panels import Panels
from survaccessor.plotting.layout.ticks import set_log_ticks, set_time_ticks

_LARGEST_PROBABILITY = 1.5  # on an axis with room for text


@dataclass(frozen=True)
class AxisDefaults:
    """How a kind of plot sets its axes, unless the caller's keywords say otherwise."""

    log_x: bool = False
    y_from_zero: bool = True
    y_to_one: bool = False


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
        ax.update_datalim(extents[np.isfinite(extents).all(axis=1)])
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
                in_shares = [None if np.isnan(x) else x / 100 for x in values.ravel().tolist()]
                ax.set(**{keyword: in_shares})
                if keyword == "yticks" and "ylim" not in keywords:
                    ax.autoscale(axis="y")
        ax.yaxis.set_major_formatter(FuncFormatter(percent_label))


def percent_label(share: float, position: int | None = None) -> str:
    return f"{round(100 * share, 10) + 0.0:.6g}%"
