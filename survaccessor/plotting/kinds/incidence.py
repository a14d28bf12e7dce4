"""``kind="incidence"``: the cumulative incidence of each competing cause."""

from functools import partial

from survaccessor.plotting.curve_figure.figure import draw_curve_figure
from survaccessor.plotting.curve_figure.scale import QuantileScale, Scale
from survaccessor.plotting.kinds.base import PlotKind, no_band
from survaccessor.tables.coordinates import Columns, Coordinates
from survaccessor.tables.kinds.curve_table import CurveTable


def _coordinates(kind: CurveTable, columns: Columns) -> Coordinates:
    return kind.coordinates(columns)


_SCALE = Scale(
    name="incidence",
    quantity="incidence",
    coordinates=_coordinates,
    y_label=lambda kind, notes: "Cumulative incidence",
    quantiles=QuantileScale(_coordinates, height=lambda q: q),
    is_probability=True,
)

INCIDENCE = PlotKind(
    name=_SCALE.name,
    quantity=_SCALE.quantity,
    draw=partial(draw_curve_figure, _SCALE),
    from_rows="cuminc",
    made_by="cuminc()",
    refuses={
        **no_band(_SCALE.name),
        "annotate": (
            "The hazard ratio and the median are not those of a cumulative incidence. Leave "
            "annotate= out, and write the result of fine_gray() with note=."
        ),
        "fit": "The fitted models have no competing causes. Leave fit= out.",
    },
)
