"""What the plots of a function of survival share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.plotting.curve_figure.figure import draw_curve_figure
from survaccessor.plotting.curve_figure.scale import QuantileScale, Scale
from survaccessor.plotting.kinds.base import PlotKind
from survaccessor.plotting.layout.axes import AxisDefaults
from survaccessor.tables.coordinates import Columns, Coordinates
from survaccessor.tables.kinds.curve_table import CurveTable
from survaccessor.tables.notes import Notes


@dataclass(frozen=True)
class Transform:
    """One function, of the survival S and of the cumulative hazard H = -log S."""

    of_survival: Callable[[Floats], Floats]
    of_cumhaz: Callable[[Floats], Floats]

    def coordinates(self, kind: CurveTable, columns: Columns, log_x: bool = False) -> Coordinates:
        """The table's curve, confidence interval and band under this function."""
        points = kind.coordinates(columns)
        apply = self.of_cumhaz if kind.estimate(columns) == "cumhaz" else self.of_survival
        ci, band = (None if pair is None else apply(pair) for pair in (points.ci, points.band))
        return _finite(replace(points, y=apply(points.y), ci=ci, band=band), log_x)


DISTRIBUTION_FUNCTION = Transform(lambda s: 1 - s, lambda h: -np.expm1(-h))


def survival_plot(
    name: str,
    transform: Transform,
    *,
    y_label: str,
    censoring_label: str,
    axes: AxisDefaults,
    recurrent_label: str | None = None,
    from_rows: str = "km",
    is_probability: bool = False,
    falling: bool = False,
    if_empty: str | None = None,
) -> PlotKind:
    """The kind of plot that draws this function of any survival or cumulative hazard curve."""

    def label(kind: CurveTable, notes: Notes) -> str:
        if notes.recurrent and recurrent_label:
            return recurrent_label
        return censoring_label if kind.of_censoring else y_label

    quantiles = QuantileScale(
        DISTRIBUTION_FUNCTION.coordinates, lambda q: float(transform.of_survival(np.array(1 - q)))
    )
    scale = Scale(
        name,
        "survival",
        partial(transform.coordinates, log_x=axes.log_x),
        label,
        quantiles,
        axes,
        is_probability,
        falling,
        if_empty,
        recurrent_label is not None,
    )
    return PlotKind(name, scale.quantity, partial(draw_curve_figure, scale), from_rows, "km()")


def _finite(curve: Coordinates, log_x: bool) -> Coordinates:
    """The points that are on the scale. A step to infinity still ends the step before it."""
    y = curve.y
    if curve.shape == "steps":
        y = np.append(y[0], np.where(y[1:] == np.inf, y[:-1], y[1:]))
    drawn = np.isfinite(y) & np.isfinite(curve.x) & (curve.x > 0 if log_x else True)
    return curve if np.isfinite(curve.y).all() and drawn.all() else replace(curve, y=y).take(drawn)
