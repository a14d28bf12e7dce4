"""The options of a plot, as every kind of plot receives them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from survaccessor.core.arguments import flag
from survaccessor.core.options import DataOptions
from survaccessor.plotting.layout.panels import AXES_KEYWORDS
from survaccessor.plotting.styles import Style, line_keywords
from survaccessor.plotting.text import as_text


@dataclass(frozen=True)
class FigureStyle:
    """The keywords that `DataFrame.plot` takes too, sorted by what they apply to."""

    axes: dict[str, Any]
    line: Style
    color: Any
    label: str
    legend: bool
    figsize: Any


@dataclass(frozen=True)
class PlotOptions:
    """The arguments of `plot_curves`. A kind of plot checks those that it uses."""

    keys: DataOptions  # `by` and `strata`
    ci: object
    censors: object
    risk_table: object
    median: object
    p_value: object
    fit: object
    ax: Any
    style: FigureStyle


def read_style(keywords: Mapping[str, Any]) -> FigureStyle:
    """The ``**style`` of a call. A keyword that is None counts as left out."""
    rest = {keyword: value for keyword, value in keywords.items() if value is not None}
    axes = {keyword: rest.pop(keyword) for keyword in AXES_KEYWORDS if keyword in rest}
    figsize, legend = rest.pop("figsize", None), flag("legend", rest.pop("legend", True))
    line = line_keywords(rest)
    color, label = line.pop("color", None), as_text(line.pop("label", ""))
    return FigureStyle(axes, line, color, label, legend, figsize)
