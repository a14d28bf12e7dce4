"""The kinds of plot that draw curves over time. They differ only in what is on the axes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.plotting.curve_figure import draw_curve_figure
from survaccessor.plotting.kinds.base import PlotKind, no_band
from survaccessor.plotting.layout.axes import AxisDefaults, QuantileScale, Scale
from survaccessor.tables.coordinates import Columns, Coordinates
from survaccessor.tables.kinds.base import CurveTable
from survaccessor.tables.kinds.curves import RatesTable
from survaccessor.tables.notes import Notes, time_unit


@dataclass(frozen=True)
class Transform:
    """The quantity on the y axis, as a function of the survival S and of H = -log S."""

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
    """The points that the axes can show. A step to infinity keeps its time, at the last height."""
    y = curve.y
    if curve.shape == "steps":
        y = np.append(y[0], np.where(y[1:] == np.inf, y[:-1], y[1:]))
    drawn = np.isfinite(y) & np.isfinite(curve.x) & (curve.x > 0 if log_x else True)
    return curve if np.isfinite(curve.y).all() and drawn.all() else replace(curve, y=y).take(drawn)


SURVIVAL = survival_plot(
    "survival",
    Transform(np.positive, lambda h: np.exp(-h)),
    y_label="Survival probability",
    censoring_label="Probability of remaining uncensored",
    axes=AxisDefaults(y_to_one=True),
    is_probability=True,
    falling=True,
)


FAILURE = survival_plot(
    "failure",
    DISTRIBUTION_FUNCTION,
    y_label="Probability of the event",
    censoring_label="Probability of censoring",
    axes=AxisDefaults(),
    is_probability=True,
)


CUMHAZ = survival_plot(
    "cumhaz",
    Transform(lambda s: 0.0 - np.log(s), np.positive),
    y_label="Cumulative hazard",
    censoring_label="Cumulative hazard of censoring",
    recurrent_label="Mean number of events per subject",
    axes=AxisDefaults(),
    from_rows="nelson_aalen",
)


LOG_LOG = survival_plot(
    "log-log",
    Transform(lambda s: np.log(-np.log(s)), np.log),
    y_label="log(\u2212log survival)",
    censoring_label="log(\u2212log uncensored)",
    axes=AxisDefaults(log_x=True, y_from_zero=False),
    if_empty=(
        "kind='log-log' shows a curve only where it is between 0 and 1 after time 0, and this "
        "one never is. Plot kind='survival' instead."
    ),
)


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


HAZARD = rate_plot("hazard")


DENSITY = rate_plot("density")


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
        "fit": "The fitted models have no competing causes. Leave fit= out.",
    },
)
