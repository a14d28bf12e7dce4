"""What the plots of a rate per unit of time share."""

from functools import partial

from survaccessor.plotting.curve_figure.figure import draw_curve_figure
from survaccessor.plotting.curve_figure.scale import Scale
from survaccessor.plotting.kinds.base import PlotKind, no_band
from survaccessor.plotting.layout.labels import time_unit
from survaccessor.tables.kinds.curve_table import CurveTable
from survaccessor.tables.notes import Notes


def rate_plot(rate: str) -> PlotKind:
    """The kind of plot that draws the column of this name."""

    def y_label(kind: CurveTable, notes: Notes) -> str:
        unit = time_unit(notes)
        return rate.capitalize() + (f" (per {unit.removesuffix('s')})" if unit else "")

    scale = Scale(rate, rate, lambda kind, columns: kind.rate_coordinates(columns, rate), y_label)
    return PlotKind(
        name=rate,
        quantity=rate,
        draw=partial(draw_curve_figure, scale),
        from_rows="life_table",
        made_by="life_table() or fitted_curve()",
        refuses=no_band(rate),
    )
