"""Reading a figure back: the data in its artists and the boxes of its text."""

from io import BytesIO
from itertools import combinations

import numpy as np
import pandas as pd
from matplotlib.text import Text

from survaccessor.datasets import load_melanoma
from survaccessor.plotting.elements.risk_table_artist import HEADINGS, RiskTable


def melanoma():
    rows = load_melanoma()
    rows["sex"] = rows["sex"].map({0: "female", 1: "male"})
    return rows.surv("days", "status", event=[1, 3])


def simulated(names, n=12):
    """About `n` rows for each group, with distinct times; later groups live longer."""
    random = np.random.default_rng(0)
    group = np.arange(n * len(names)) % len(names)
    event, end = random.exponential(10 + 4 * group), random.uniform(0, 50, len(group))
    return pd.DataFrame(
        {
            "time": np.minimum(event, end),
            "status": event < end,
            "group": pd.Series(names).take(group).to_numpy(),
        }
    )


def labelled(ax, label):
    return [each for each in (*ax.lines, *ax.collections) if each.get_label() == label]


def curves(ax):
    others = ("_band", "_censors", "_guide", "_fit")
    return [line for line in ax.lines if line.get_label() not in others]


def points(line):
    return line.get_xydata().tolist()


def shaded(shade, x):
    """The lower and the upper edge of a shaded area at `x`, which is none of its corners."""
    edges = []
    for path in shade.get_paths():
        (x0, y0), (x1, y1) = path.vertices[:-1].T, path.vertices[1:].T
        over = (x0 < x) != (x1 < x)
        edges += list(y0[over] + (y1 - y0)[over] * (x - x0[over]) / (x1 - x0)[over])
    return sorted(edges) or [np.nan, np.nan]


def guide_times(ax):
    lines = [line.get_xdata() for line in labelled(ax, "_guide")]
    return [start for start, end in lines if start == end]


def legend_texts(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def visible_ticks(ax):
    low, high = sorted(ax.get_xlim())
    return [tick for tick in ax.get_xticks() if low <= tick <= high]


def table_texts(ax):
    tables = [each for each in ax.artists if isinstance(each, RiskTable)]
    return [part for table in tables for part in table.get_children() if isinstance(part, Text)]


def table_names(ax):
    texts = [text.get_text() for text in table_texts(ax) if text.get_ha() == "left"]
    return [text for text in texts if text not in HEADINGS.values()]


def risk_table(ax):
    """Under each heading a line for each group, with the text under each tick ("" if none)."""
    (table,), ticks, blocks = ax.artists, visible_ticks(ax), {}
    for part in table.get_children():
        if not isinstance(part, Text):  # the swatch that opens a line
            list(blocks.values())[-1].append(line := [""] * len(ticks))
        elif part.get_ha() == "center":
            line[ticks.index(part.get_position()[0])] = part.get_text()
        elif part.get_text() in HEADINGS.values():
            blocks[part.get_text()] = []
    return {
        heading: [" ".join(x or "_" for x in line) for line in b] for heading, b in blocks.items()
    }


def assert_tidy(figure, format="raw", **saving):
    """In the file as saved, no text overlaps or is cut off, and numbers are under their ticks."""
    found = []
    # Measured during the save, since afterwards the figure is back at its own size and dpi.
    hook = figure.canvas.mpl_connect(
        "draw_event", lambda event: found.append(_faults(figure, event.renderer))
    )
    figure.savefig(BytesIO(), format=format, **saving)
    figure.canvas.mpl_disconnect(hook)
    assert found[-1] == []


def _faults(figure, renderer):
    faults, boxes = [], [(t.get_text(), t.get_window_extent(renderer)) for t in figure.texts]
    for ax in figure.axes:
        outside = [ax.title, ax.xaxis.label, ax.yaxis.label, *table_texts(ax)]
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = axis.get_major_ticks(len(axis.get_majorticklocs()))
            outside += [tick.label1 for tick in ticks if low <= tick.get_loc() <= high]
        legend = ax.get_legend()
        others = [*ax.texts, *([legend.get_title(), *legend.get_texts()] if legend else [])]
        for text in (text for text in outside + others if text.get_visible() and text.get_text()):
            name, box = text.get_text(), text.get_window_extent(renderer)
            boxes.append((name, box))
            covered = [other for other in figure.axes if other is not ax or text in outside]
            faults += [f"{name} is on axes" for other in covered if box.fully_overlaps(other.bbox)]
        for text in (text for text in table_texts(ax) if text.get_ha() == "center"):
            tick, box = text.get_position()[0], text.get_window_extent(renderer)
            off = box.intervalx.mean() - ax.transData.transform((tick, 1))[0]
            if tick not in visible_ticks(ax) or abs(off) > 0.01:
                faults.append(f"{text.get_text()} is not under a tick")
    page = figure.bbox
    faults += [
        f"{n} is cut off" for n, box in boxes if not all(page.contains(*p) for p in box.corners())
    ]
    return faults + [
        f"{one} overlaps {other}"
        for (one, a), (other, b) in combinations(boxes, 2)
        if a.fully_overlaps(b)
    ]
