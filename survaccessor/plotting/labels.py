"""The titles and the labels of the axes."""

from typing import Any

import matplotlib as mpl

from survaccessor.core.groups import Groups
from survaccessor.core.time_scale import SECONDS_PER_UNIT
from survaccessor.plotting.panels import Panels
from survaccessor.plotting.text import as_typed, names_of, set_plain
from survaccessor.tables.notes import Notes


def time_label(notes: Notes) -> str:
    name, unit = notes.time_label or "time", _unit(notes)
    return f"Time ({unit})" if unit else "Time" if name == "time" else name


def _unit(notes: Notes) -> str | None:
    """The one that was given, or that the time column is named after."""
    plural = (notes.time_label or "").lower().removesuffix("s") + "s"
    return notes.unit or (plural if plural in SECONDS_PER_UNIT else None)


def height_label(kind: str, estimate: str, notes: Notes) -> str:
    if kind in ("hazard", "density"):
        unit = _unit(notes)
        return kind.capitalize() + (f" (per {unit.removesuffix('s')})" if unit else "")
    of_censoring = {
        "survival": "Probability of remaining uncensored",
        "failure": "Probability of censoring",
        "cumhaz": "Cumulative hazard of censoring",
        "log-log": "log(\u2212log uncensored)",
    }
    of_events = {
        "survival": "Survival probability",
        "failure": "Probability of the event",
        "cumhaz": "Cumulative hazard",
        "log-log": "log(\u2212log survival)",
        "incidence": "Cumulative incidence",
    }
    return (of_censoring if estimate == "uncensored" else of_events)[kind]


def set_labels(panels: Panels, strata: Groups, x: str, y: str, given: dict[str, Any]) -> None:
    """A label that the axes have already stays, unless the call names another."""
    names = names_of(strata, with_keys=True)
    # A panel's title ranks below the figure's, unless a style says how large it is.
    unstyled = mpl.rcParams["axes.titlesize"] == mpl.rcParamsDefault["axes.titlesize"]
    font: dict[str, Any] = {"fontsize": "medium"} if unstyled else {}
    for panel, (ax, name) in enumerate(zip(panels.axes, names, strict=True)):
        labels = [("xlabel", ax.xaxis.label, x), ("ylabel", ax.yaxis.label, y)]
        for keyword, label, default in labels if panels.opens_a_row(panel) else labels[:1]:
            if keyword in given:
                set_plain(label, as_typed(given[keyword]))
            elif not label.get_text():
                set_plain(label, default)
        if strata.keys:
            set_plain(ax.set_title("", **font), name)
    if "title" in given:
        first = panels.axes[0]
        title = first.figure.suptitle("") if strata.keys else first.set_title("")
        set_plain(title, as_typed(given["title"]))
