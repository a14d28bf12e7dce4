"""What a kind of plot tells the figure of curves."""

from collections.abc import Callable
from dataclasses import dataclass, field

from survaccessor.plotting.layout.axes import AxisDefaults
from survaccessor.tables.coordinates import Columns, Coordinates
from survaccessor.tables.kinds.curve_table import CurveTable
from survaccessor.tables.notes import Notes


@dataclass(frozen=True)
class QuantileScale:
    """How to find a quantile and mark it."""

    # The distribution function. The drawn curve will not do: on a log scale it lacks its ends.
    distribution: Callable[[CurveTable, Columns], Coordinates]
    height: Callable[[float], float]  # of the drawn curve at the quantile q


@dataclass(frozen=True)
class Scale:
    name: str  # the `kind`, for messages
    quantity: str  # what the table must hold
    coordinates: Callable[[CurveTable, Columns], Coordinates]
    y_label: Callable[[CurveTable, Notes], str]
    quantiles: QuantileScale | None = None
    axes: AxisDefaults = field(default_factory=AxisDefaults)
    is_probability: bool = False
    falling: bool = False  # decides which corners are tried first for text
    if_empty: str | None = None  # the refusal when no point of any curve is on the scale
    of_repeated_events: bool = False  # whether it means anything where subjects have several
