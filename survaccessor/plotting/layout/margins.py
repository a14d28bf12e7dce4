"""Margins for what stands outside the axes, in any figure and under any layout engine."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine
from matplotlib.transforms import Bbox


def grow_figure(ax: Axes, width: float = 0, height: float = 0) -> None:
    """Enlarge the figure by this many points."""
    figure = ax.figure.figure
    figure.set_size_inches(figure.get_figwidth() + width / 72, figure.get_figheight() + height / 72)


def settle_layout(ax: Axes) -> None:
    """Give the axes their final size now, rather than when they are drawn."""
    figure = ax.figure.figure
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)


def slot_size(ax: Axes) -> tuple[float, float]:
    """The size in points of the axes' slot in the figure, before any margin is reserved."""
    slot, figure = ax.get_position(original=True), ax.figure
    points = 72 / figure.dpi
    return slot.width * figure.bbox.width * points, slot.height * figure.bbox.height * points


def reserve_margin(ax: Axes, **points: float) -> None:
    """Shrink the axes within their slot, unless a layout engine will do so."""
    engine = ax.figure.figure.get_layout_engine()
    locator: Any = ax.get_axes_locator()
    if not locator:
        # Under an engine it lasts until the next draw: an estimate for placing the legend.
        locator = _Inset(ax)
        if not isinstance(engine, ConstrainedLayoutEngine | TightLayoutEngine):
            ax.set_axes_locator(locator)
    if isinstance(locator, _Inset):
        locator.points |= points
        ax.apply_aspect(locator(ax, None))


class _Inset:
    """An axes locator that keeps margins free. Unlike a position, it survives `tight_layout`."""

    def __init__(self, ax: Axes) -> None:
        self._ax = ax
        self.points = {"left": 0.0, "right": 0.0, "below": 0.0, "above": 0.0}
        self._title = ax.title

    def __bool__(self) -> bool:
        """False once the axes are cleared, which replaces their title. matplotlib then skips it."""
        return self._ax.title is self._title

    def __call__(self, ax: Any, renderer: Any) -> Bbox:
        slot: Bbox = ax.get_position(original=True)
        width, height = slot_size(ax)
        if not self:
            return slot
        for other in ax.get_shared_x_axes().get_siblings(ax):  # a later twinx() must follow
            if not other.get_axes_locator() and other.get_position(True).bounds == slot.bounds:
                other.set_axes_locator(ax.get_axes_locator())
        left, right, below, above = (
            min(max(self.points[side] / size, 0), most)
            for side, size, most in (
                ("left", width, 0.55),
                ("right", width, 0.4),
                ("below", height, 0.8),
                ("above", height, 0.45),
            )
        )
        x0, x1 = slot.x0 + left * slot.width, slot.x1 - right * slot.width
        return Bbox([[x0, slot.y0 + below * slot.height], [x1, slot.y1 - above * slot.height]])

    def get_subplotspec(self) -> Any:
        return self._ax.get_subplotspec()
