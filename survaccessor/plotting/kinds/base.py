"""What every kind of plot declares."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from survaccessor.errors import SurvivalDataError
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
    takes: Collection[str] | None = None  # the keywords for what it can show; None for all
    default_fit: str | None = None  # the distribution that the accessor fits without being asked

    def check_keywords(self, given: Iterable[str]) -> None:
        for keyword in given:
            if self.takes is not None and keyword not in self.takes:
                raise SurvivalDataError(
                    f"kind={self.name!r} does not take {keyword}=. Leave it out."
                )


def no_band(name: str) -> dict[str, str]:
    """The entry of `refuses` for a kind without a simultaneous band."""
    return {"band": f"kind={name!r} has no simultaneous band. Leave band= out."}
