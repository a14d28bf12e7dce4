"""The titles and the labels of the axes."""

from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes

from survaccessor.core.groups import Groups
from survaccessor.plotting.layout.panels import Panels
from survaccessor.plotting.text import as_typed, set_plain
from survaccessor.tables.labels import names_of

_SMALLEST_TITLE = 5.0  # points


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


def fit_title(ax: Axes) -> None:
    """Shrink a title that is wider than its axes, or it would run into the next one."""
    if (excess := ax.title.get_window_extent().width / ax.bbox.width) > 1:
        ax.title.set_fontsize(
            max(ax.title.get_fontproperties().get_size() / excess, _SMALLEST_TITLE)
        )
