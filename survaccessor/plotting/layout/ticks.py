"""Ticks of the time axis: in the steps of its unit, from a late start, or on a log scale."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, LogLocator, MaxNLocator, NullFormatter, ScalarFormatter

from survaccessor.core.arrays import Floats

_LOG_LABEL = "{x:,.10g}"
_CHARACTER, _GAP = 0.62, 1.2  # font sizes: the width of a digit, and the space between labels
_MOST_TICKS, _MOST_STEPS = 10, 200
_TABLE_TYPE = 0.85  # the size of the risk table's type, as a share of that of the ticks
_SHORTEST_LABEL = 3  # characters
_USUAL_LABEL = 6  # characters of the risk table that fit under ticks at their closest
_STEPS = {
    "hours": (1, 2, 3, 6, 12, 24, 48),
    "weeks": (1, 2, 4, 8, 13, 26, 52, 104),
    "months": (1, 3, 6, 12, 24, 36, 60, 120),
    "years": (1, 2, 5, 10),
}
_SMALL_CHANGE = 0.12  # of the width of the axes
_NEAREST_TO_START = 0.55  # of the step between ticks
_UNSEEN = 0.005  # of the axis: what rounding may move the label of the start by
_SCIENTIFIC = 1e6  # from here on matplotlib's labels share a factor, which the start's would lack


def set_log_ticks(ax: Axes) -> None:
    """Label a log axis with plain numbers, as many as fit, for the risk table to follow."""
    ax.xaxis.set_major_locator(_SpacedLogLocator())
    ax.xaxis.set_major_formatter(_LOG_LABEL)
    ax.xaxis.set_minor_formatter(NullFormatter())


def set_time_ticks(
    ax: Axes, start: float, unit: str | None, step: float | None, label: int
) -> None:
    """Ticks in the unit's usual steps, or in `step`, and one where the axis starts.

    The risk table then opens with those who start. Its texts have up to `label` characters.
    """
    current = ax.xaxis.get_major_locator()
    if isinstance(current, _TimeLocator):
        start = min(start, current.start)
    elif step is None and (not isinstance(current, AutoLocator) or ax.dataLim.x1 >= _SCIENTIFIC):
        return
    steps = _STEPS.get((unit or "").removeprefix("calendar "), ())
    if start > 0 or steps or step or label > _USUAL_LABEL:
        ax.xaxis.set_major_locator(_TimeLocator(start, steps, step, label))
    if start > 0:
        ax.xaxis.set_major_formatter(_StartFormatter(start))


def _width_in_ems(axis: Any) -> float:
    """The length of the axis in font sizes of its tick labels."""
    font = axis.get_major_ticks(1)[0].label1.get_fontproperties().get_size()
    return float(axis.axes.bbox.width * 72 / axis.axes.figure.dpi / font)


class _SpacedLogLocator(LogLocator):
    """The densest round ticks whose labels stay apart, at the size that the axes have now."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        if not 0 < low < high < np.inf:
            return super().tick_values(vmin, vmax)
        per_decade = _width_in_ems(self.axis) / np.log10(high / low)
        best = self._densest(_round_ticks(low, high), low, high, per_decade)
        if low < 1 < high and not (best < 1).any():  # a ratio's axis needs a tick on each side
            steps = ((below, 1, above) for below in (0.7, 0.8, 0.9) for above in (2, 1.5, 1.2))
            others = self._densest(map(np.array, steps), low, high, per_decade)
            if (others < 1).any() and len(others) >= len(best):
                return others
        return best

    def _densest(
        self, candidates: Iterator[Floats], low: float, high: float, per_decade: float
    ) -> Floats:
        best: Floats = np.empty(0)
        for candidate in candidates:
            ticks = candidate[(candidate >= low) & (candidate <= high)]
            widths = _CHARACTER * np.array([len(_LOG_LABEL.format(x=tick)) for tick in ticks])
            needed = (widths[1:] + widths[:-1]) / 2 + _GAP
            fits = (per_decade * np.diff(np.log10(ticks)) >= needed).all()
            if fits and len(best) < len(ticks) <= _MOST_TICKS:
                best = ticks
        return best


def _round_ticks(low: float, high: float) -> Iterator[Floats]:
    """Sets of round numbers that span the range, the roundest first."""
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for steps in ((1,), (1, 2, 5), (1, 3)):
        yield np.outer(decades, steps).ravel()
    for stride in range(2, len(decades)):
        yield decades[::stride]
    if high < 10 * low:
        yield np.outer(decades, (1, 1.5, 2, 3, 5, 7)).ravel()
        for bins in range(2, 9):
            yield np.asarray(MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(low, high))


class _TimeLocator(AutoLocator):
    """As many round ticks as fit, and one at `start` while the axis begins there."""

    def __init__(
        self, start: float, steps: Sequence[float], step: float | None, label: int
    ) -> None:
        super().__init__()
        self.start, self._steps, self._step, self._label = start, steps, step, label
        self._width = 0.0

    def _settled_width(self) -> float:
        """The width of the axis, ignoring small changes, or ticks and margins could oscillate."""
        if abs((width := _width_in_ems(self.axis)) - self._width) > _SMALL_CHANGE * width:
            self._width = width
        return self._width

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        label = max(_TABLE_TYPE * self._label, len(f"{high:.0f}"), _SHORTEST_LABEL)
        most = int(np.clip(self._settled_width() / (_CHARACTER * label + _GAP), 3, _MOST_TICKS))
        if self._step is not None and (high - low) / self._step <= _MOST_STEPS:
            steps = [self._step]
        else:
            steps = [step for step in self._steps if 1.5 <= (high - low) / step <= most + 0.5]
        if steps:
            ticks = steps[0] * np.arange(np.floor(low / steps[0]), high / steps[0] + 1)
        else:
            self.set_params(nbins=min(most, 9))
            ticks = np.asarray(super().tick_values(vmin, vmax))
        if not self.start or low != self.start or len(ticks) < 2:
            return ticks
        step = ticks[1] - ticks[0]
        # 50, 70, 90 and not 50, 80, 100
        if not steps and np.isclose((self.start - ticks[0]) / step % 1, 0.5):
            return self.start + step * np.arange(len(ticks))
        clear = ticks > self.start + _NEAREST_TO_START * step
        return np.append(self.start, ticks[clear])


class _StartFormatter(ScalarFormatter):
    """Rounds the label of `start` by itself, so that its decimals do not spread to the others."""

    def __init__(self, start: float) -> None:
        super().__init__(useOffset=False)
        self._start = start

    def set_locs(self, locs: Any) -> None:
        super().set_locs([tick for tick in locs if tick != self._start])

    def __call__(self, x: float, pos: int | None = None) -> str:
        if x != self._start:
            return super().__call__(x, pos)
        if round(x, 2) != x and self.axis is not None:  # the first entry, not a chosen landmark
            unseen = _UNSEEN * np.ptp(self.axis.get_view_interval())
            x = next((round(x, n) for n in range(12) if abs(round(x, n) - x) <= unseen), x)
        return f"{x:.4g}" if x < 1000 else f"{x:.1f}".removesuffix(".0")
