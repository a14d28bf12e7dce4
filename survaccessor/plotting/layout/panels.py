"""The figure, its layout engine, and the axes to draw on: one for each stratum."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine

from survaccessor.core.groups import Groups
from survaccessor.core.limits import PANELS
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError

_PARAMETERS = ("left", "right", "bottom", "top", "wspace", "hspace")
_MOST_PASSES, _SETTLED = 3, 0.02
# What `DataFrame.plot` takes too, and is about the axes rather than the lines.
AXES_KEYWORDS = (
    *("title", "xlabel", "ylabel", "xlim", "ylim", "xticks", "yticks"),
    *("logx", "logy", "grid"),
)
_PANEL_SHARE = 0.68, 0.8  # of the default figure, when there are several


class AdjustableTightLayout(TightLayoutEngine):
    """A tight layout that keeps what `subplots_adjust` or `set_position` has set."""

    def __init__(self, figure: Figure) -> None:
        super().__init__(pad=0.6 if mpl.rcParams["font.size"] < 8 else 1.08)
        self._last = _parameters(figure)
        self._adjusted: dict[str, float] = {}

    def execute(self, fig: Figure) -> None:
        # set_position takes axes out of the layout, and any adjustment would move them back.
        if not all(ax.get_in_layout() for ax in fig.axes if ax.get_subplotspec()):
            return
        now = _parameters(fig)
        self._adjusted |= {name: value for name, value in now.items() if value != self._last[name]}
        # What stands outside the axes depends on their size, so a large move needs another pass.
        for _ in range(_MOST_PASSES):
            super().execute(fig)
            if self._adjusted:
                fig.subplots_adjust(**self._adjusted)
            before, now = now, _parameters(fig)
            if all(abs(now[name] - before[name]) < _SETTLED for name in _PARAMETERS[:4]):
                break
        self._last = now


def _parameters(figure: Figure) -> dict[str, float]:
    return {name: getattr(figure.subplotpars, name) for name in _PARAMETERS}


@dataclass(frozen=True)
class Panels:
    axes: list[Axes]
    columns: int | None = None  # None for the caller's own axes
    may_grow: bool = False

    @property
    def top_right(self) -> Axes:
        if self.columns is not None:
            return self.axes[self.columns - 1]
        return max(self.axes, key=lambda ax: (round(ax.bbox.y1), ax.bbox.x1))

    def starts_a_row(self, panel: int) -> bool:
        return self.columns is None or panel % self.columns == 0


def make_panels(
    strata: Groups, ax: Any, figsize: Any, layout: Any = None, share_y: bool = True
) -> Panels:
    if ax is not None:
        if layout is not None:
            raise SurvivalDataError("layout= arranges a new figure. Pass it or ax=, not both.")
        axes = list(np.ravel(ax))
        if len(axes) < strata.size or not all(isinstance(each, Axes) for each in axes):
            wanted = (
                f"an array of {strata.size} Axes, one per stratum" if strata.keys else "an Axes"
            )
            raise SurvivalDataError(f"ax= must be {wanted}, as plt.subplots() returns.")
        if len(axes) > 1 and not strata.keys:
            raise SurvivalDataError("ax= has several Axes. Pass one, or add strata= for panels.")
        if figsize is not None:
            axes[0].figure.figure.set_size_inches(figsize)
        return Panels(axes[: strata.size])

    import matplotlib.pyplot as plt  # those who bring their own axes may not want pyplot

    rows, columns = _grid(strata.size, layout)
    scale = (1, 1) if strata.size == 1 else np.multiply(_PANEL_SHARE, (columns, rows))
    default = np.multiply(mpl.rcParams["figure.figsize"], scale)
    figure = plt.figure(figsize=tuple(default if figsize is None else figsize))
    if not mpl.rcParams["figure.constrained_layout.use"]:
        # Tight, since the habitual plt.tight_layout() warns on a constrained figure.
        figure.set_layout_engine(AdjustableTightLayout(figure))
    grid = figure.subplots(rows, columns, sharex=True, sharey=share_y, squeeze=False)
    for spare in grid.flat[strata.size :]:
        figure.delaxes(spare)
    axes = list(grid.flat[: strata.size])
    sides = ("top", "right")
    plain = not any(mpl.rcParams[key] for key in ("axes.grid", "xtick.top", "ytick.right"))
    for each in axes:
        each.tick_params(labelbottom=mpl.rcParams["xtick.labelbottom"])
        each.xaxis.get_major_ticks(1), each.yaxis.get_major_ticks(1)  # later ones copy their style
        for side in sides if plain else ():
            each.spines[side].set_visible(False)
    return Panels(axes, min(columns, strata.size), may_grow=figsize is None)


def _grid(count: int, layout: Any) -> tuple[int, int]:
    """The rows and columns of the panels. As in pandas, -1 is as many as are needed."""
    if layout is None:
        layout = -1, count if count <= 3 else math.ceil(math.sqrt(count))
    is_pair = isinstance(layout, tuple | list) and len(layout) == 2
    if is_pair and all(
        isinstance(x, Integral) and (x == -1 or 0 < int(x) <= PANELS.most) for x in layout
    ):
        rows, columns = (
            -(-count // other) if own == -1 else own for own, other in (layout, layout[::-1])
        )
        if rows > 0 and rows * columns >= count:
            return rows, columns
    raise SurvivalDataError(
        f"layout={show(layout)} is not valid. Pass the rows and columns for {count} panels, such "
        f"as layout=({count}, 1)."
    )


@contextmanager
def closed_on_error(panels: Panels) -> Iterator[None]:
    """Close a new figure if drawing fails, or a notebook would show it half drawn."""
    try:
        yield
    except BaseException:
        if panels.columns:
            import matplotlib.pyplot as plt

            plt.close(panels.axes[0].figure.figure)
        raise
