"""Smaller type and lines for a figure as narrow as one column of a journal."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np

from survaccessor.plotting.options import PlotOptions

_ONE_COLUMN = 4.5  # inches, at most
_SIZES: dict[Any, float] = {
    "font.size": 7.0,
    "lines.linewidth": 1.0,
    "lines.markersize": 4.0,
    "axes.linewidth": 0.6,
    "axes.labelpad": 3.0,
    **{
        f"{axis}tick.major.{name}": x
        for axis in "xy"
        for name, x in (("size", 2.5), ("width", 0.6), ("pad", 2.5))
    },
}


def is_one_column(options: PlotOptions) -> bool:
    size = options.style.figsize
    return options.ax is None and np.shape(size) == (2,) and size[0] <= _ONE_COLUMN


def print_sizes(options: PlotOptions) -> AbstractContextManager[None]:
    """The settings for a new figure, unless a style has chosen a font size."""
    unstyled = {
        key: x for key, x in _SIZES.items() if mpl.rcParams[key] == mpl.rcParamsDefault[key]
    }
    # Not `rc_context`, which would also undo what Jupyter sets when it opens its first figure.
    return _with_settings(unstyled if is_one_column(options) and "font.size" in unstyled else {})


@contextmanager
def _with_settings(settings: dict[Any, float]) -> Iterator[None]:
    before = {key: mpl.rcParams[key] for key in settings}
    mpl.rcParams.update(settings)
    try:
        yield
    finally:
        mpl.rcParams.update(before)
