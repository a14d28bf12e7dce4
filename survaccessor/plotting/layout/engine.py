"""The layout engine of a new figure: tight, except where the caller has adjusted it."""

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine

_PARAMETERS = ("left", "right", "bottom", "top", "wspace", "hspace")
_MOST_PASSES, _SETTLED = 3, 0.02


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
