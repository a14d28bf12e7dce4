"""The scales, ranges and ticks of the axes, the same in every panel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from survaccessor.plotting.layout.panels import Panels


@dataclass(frozen=True)
class AxisDefaults:
    """How a kind of plot sets its axes, unless the caller's keywords say otherwise."""

    log_x: bool = False
    y_from_zero: bool = True
    y_to_one: bool = False


def set_axes(panels: Panels, defaults: AxisDefaults, keywords: dict[str, Any]) -> None:
    """Set scales, ranges and ticks. Autoscaling stays on, so a second call can widen the view."""
    log_x, log_y = keywords.get("logx", defaults.log_x), keywords.get("logy", False)
    extents = np.concatenate([ax.dataLim.get_points() for ax in panels.axes])
    for ax in panels.axes:
        ax.update_datalim(extents[np.isfinite(extents).all(axis=1)])
        ax.update_datalim([(0, 0)], updatex=not log_x, updatey=not log_y and defaults.y_from_zero)
        if defaults.y_to_one:
            ax.update_datalim([(0, 1)], updatex=False)
        # Around nothing but 0, matplotlib would show negative times or hazards.
        ax.update_datalim(
            [(1, 1)], updatex=ax.dataLim.x1 == 0, updatey=not ax.dataLim.intervaly.any()
        )
        for artist in (*ax.lines, *ax.patches):
            artist.sticky_edges.x.extend([] if log_x else [0])
            artist.sticky_edges.y.extend([0] if defaults.y_from_zero and not log_y else [])
        if log_x:
            ax.set_xscale("log")
            _plain_log_ticks(ax)
        if log_y:
            ax.set_yscale("log")
        ax.autoscale_view()
        ax.set(**{key: keywords[key] for key in ("xticks", "yticks") if key in keywords})
        ax.set(**{key: keywords[key] for key in ("xlim", "ylim") if key in keywords})
        if "grid" in keywords:
            ax.grid(keywords["grid"])


def _plain_log_ticks(ax: Axes) -> None:
    """Label a log axis with plain numbers, enough for a risk table even within one decade."""
    decades = np.log10(ax.dataLim.x1 / ax.dataLim.minposx) if ax.dataLim.x1 > 0 else np.inf
    per_decade = ax.bbox.width * 72 / ax.figure.dpi / max(decades, 0.1)  # points
    steps = (
        range(1, 10) if per_decade > 500 and decades else (1, 2, 5) if per_decade > 100 else (1,)
    )
    ax.xaxis.set_major_locator(LogLocator(subs=tuple(steps)))
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
