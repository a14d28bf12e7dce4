"""The layout engine of a new figure: tight, except where the caller has adjusted it."""

from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine

_PARAMETERS = ("left", "right", "bottom", "top", "wspace", "hspace")


class AdjustableTightLayout(TightLayoutEngine):
    """A tight layout that keeps what `subplots_adjust` or `set_position` has set."""

    def __init__(self, figure: Figure) -> None:
        super().__init__()
        self._last = _parameters(figure)
        self._adjusted: dict[str, float] = {}

    def execute(self, fig: Figure) -> None:
        # set_position takes axes out of the layout, and any adjustment would move them back.
        if not all(ax.get_in_layout() for ax in fig.axes if ax.get_subplotspec()):
            return
        now = _parameters(fig)
        self._adjusted |= {name: value for name, value in now.items() if value != self._last[name]}
        super().execute(fig)
        if self._adjusted:
            fig.subplots_adjust(**self._adjusted)
        self._last = _parameters(fig)


def _parameters(figure: Figure) -> dict[str, float]:
    return {name: getattr(figure.subplotpars, name) for name in _PARAMETERS}
