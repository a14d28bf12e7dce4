"""What the plots of a rate per unit of time share."""

from functools import partial

from survaccessor.plotting.curve_figure.figure import draw_curve_figure
from survaccessor.plotting.curve_figure.scale import Scale
from survaccessor.plotting.kinds.base import PlotKind, no_band
from survaccessor.tables.coordinates import Columns, Coordinates
from survaccessor.tables.kinds.curve_table import CurveTable
from survaccessor.tables.kinds.rates import RatesTable
from survaccessor.tables.labels import time_unit
from survaccessor.tables.notes import Notes


def _per_person_time(per: float, unit: str | None) -> str:
    if unit is None:
        return "Rate" if per == 1 else f"Events per {per:,.10g} units of person-time"
    span = f"person-{unit.removeprefix('calendar ')}"
    return f"Events per {span.removesuffix('s')}" if per == 1 else f"Events per {per:,.10g} {span}"


def rate_plot(rate: str) -> PlotKind:
    """The kind of plot that draws the column of this name."""

    def y_label(kind: CurveTable, notes: Notes) -> str:
        unit = time_unit(notes)
        if isinstance(kind, RatesTable):
            return _per_person_time(notes.per or 1, unit)
        return rate.capitalize() + (f" (per {unit.removesuffix('s')})" if unit else "")

    def coordinates(kind: CurveTable, columns: Columns) -> Coordinates:
        return kind.rate_coordinates(columns, rate)

    scale = Scale(rate, rate, coordinates, y_label, of_repeated_events=rate == "hazard")
    return PlotKind(
        name=rate,
        quantity=rate,
        draw=partial(draw_curve_figure, scale),
        from_rows="life_table",
        made_by="life_table() or fitted_curve()",
        refuses=no_band(rate),
    )
