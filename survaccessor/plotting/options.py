"""The options of a plot, as every kind of plot receives them, and the tables among them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.core.arguments import flag, one_or_more
from survaccessor.core.formatting import as_text
from survaccessor.core.options import DataOptions
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.layout.panels import AXES_KEYWORDS
from survaccessor.plotting.styles import Style, line_keywords
from survaccessor.tables.kinds import recognise
from survaccessor.tables.kinds.base import TableKind
from survaccessor.tables.recount import refuse_metrics


@dataclass(frozen=True)
class FigureStyle:
    """The keywords that `DataFrame.plot` takes too, sorted by what they apply to."""

    axes: dict[str, Any]
    line: Style
    color: Any
    colormap: Any
    layout: Any
    label: str
    legend: bool
    figsize: Any


@dataclass(frozen=True)
class AdjustedRows:
    """What the rows tell of adjusted curves, beyond their table."""

    observed: pd.DataFrame  # the crude curves of the same groups, for their numbers at risk
    in_steps: bool


@dataclass(frozen=True)
class PlotOptions:
    """The arguments of `plot_curves`. A kind of plot checks those that it takes."""

    keys: DataOptions  # `by` and `strata`
    ax: Any
    style: FigureStyle
    ci: object = True
    adjusted: AdjustedRows | None = None
    ends: pd.DataFrame | None = None  # the table again, without the censorings that get no mark
    predicted: pd.DataFrame | None = None  # a fitted model's mean survival in each group
    censors: object = None
    risk_table: object = False
    risk_title: object = None
    median: object = False
    median_ci: object = False
    p_value: object = None
    annotate: object = None
    note: object = None
    annotate_loc: object = None
    fit: object = None
    percent: object = False

    def given(self) -> list[str]:
        """The keywords that ask for something to be shown."""
        shown = {each.name: getattr(self, each.name) for each in fields(self)[7:]}
        return [keyword for keyword, value in shown.items() if is_given(value)]


def is_given(value: object) -> bool:
    return value is not None and not (isinstance(value, bool | np.bool_) and not value)


def read_note(note: object) -> list[str]:
    if not is_given(note):
        return []
    lines = [note] if isinstance(note, pd.DataFrame) else one_or_more("note", note)
    if any(isinstance(line, pd.DataFrame | Mapping | bool) for line in lines):
        raise SurvivalDataError(
            "note= takes text: a line, or a list of lines. For the hazard ratios of the groups, "
            "pass annotate='hazard_ratio'."
        )
    return [as_text(line) for line in lines]


def read_style(keywords: Mapping[str, Any]) -> FigureStyle:
    """The ``**style`` of a call. A keyword that is None counts as left out."""
    rest = {keyword: value for keyword, value in keywords.items() if value is not None}
    axes = {keyword: rest.pop(keyword) for keyword in AXES_KEYWORDS if keyword in rest}
    figsize, legend = rest.pop("figsize", None), flag("legend", rest.pop("legend", True))
    colormap, layout = rest.pop("colormap", rest.pop("cmap", None)), rest.pop("layout", None)
    line = line_keywords(rest)
    color, label = line.pop("color", None), as_text(line.pop("label", ""))
    if color is not None and colormap is not None:
        raise SurvivalDataError("Pass color= or colormap=, not both.")
    return FigureStyle(axes, line, color, colormap, layout, label, legend, figsize)


def drawable_kind(table: pd.DataFrame) -> TableKind:
    """The kind of the table. Refuses a frame that holds nothing to draw."""
    # A frame passed here is meant as a result, even if it lacks the columns that only results have.
    kind = recognise([*table.columns, "std_error"])
    if kind is None:
        refuse_metrics(table)
    if kind is None or not kind.quantities(table.columns):
        raise SurvivalDataError(
            "This frame holds no curve to draw. Pass a table from km(), nelson_aalen() or another "
            "method that estimates one, or call df.surv.plot() on the rows."
        )
    if not len(table):
        raise SurvivalDataError("The table has no rows. Check the filter that came before.")
    return kind
