"""What every kind of plot declares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from survaccessor.plotting.options import PlotOptions
from survaccessor.tables.kinds.base import TableKind


@dataclass(frozen=True)
class PlotKind:
    name: str  # the value of `kind`
    quantity: str  # what it needs of a table: one of `TableKind.quantities`
    # Draws the whole figure, and returns its Axes.
    draw: Callable[[pd.DataFrame, TableKind, PlotOptions], Any]
    from_rows: str  # the method whose table the accessor computes for it
    made_by: str  # the calls that a refusal suggests, such as "km()"
    # The keywords for which the accessor must compute nothing, each with its message.
    refuses: Mapping[str, str] = field(default_factory=dict)


def no_band(name: str) -> dict[str, str]:
    """The entry of `refuses` for a kind without a simultaneous band."""
    return {"band": f"kind={name!r} has no simultaneous band. Leave band= out."}
