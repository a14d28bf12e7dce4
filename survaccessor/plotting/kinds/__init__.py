"""The kinds of plot, found by name in `PLOT_KINDS`."""

from collections.abc import Container, Hashable

from survaccessor.core.arguments import canonical_name, choice
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.kinds.base import PlotKind
from survaccessor.plotting.kinds.calibration import CALIBRATION
from survaccessor.plotting.kinds.curves import (
    CUMHAZ,
    DENSITY,
    FAILURE,
    HAZARD,
    INCIDENCE,
    LOG_LOG,
    SURVIVAL,
)
from survaccessor.plotting.kinds.dose_response import DOSE_RESPONSE
from survaccessor.plotting.kinds.forest import FOREST
from survaccessor.plotting.kinds.heatmap import HEATMAP
from survaccessor.plotting.kinds.probability import PROBABILITY
from survaccessor.plotting.kinds.schoenfeld import SCHOENFELD
from survaccessor.tables.kinds.base import TableKind

__all__ = ["PLOT_KINDS", "PlotKind", "choose_kind", "named_kind"]

PLOT_KINDS = {
    kind.name: kind
    for kind in (
        SURVIVAL,
        FAILURE,
        CUMHAZ,
        LOG_LOG,
        HAZARD,
        DENSITY,
        INCIDENCE,
        PROBABILITY,
        HEATMAP,
        FOREST,
        SCHOENFELD,
        CALIBRATION,
        DOSE_RESPONSE,
    )
}


def named_kind(name: object) -> PlotKind:
    """The kind of plot that the argument `kind` names."""
    if canonical_name(name, ["martingale", "deviance", "dfbeta", "residuals"]):
        raise SurvivalDataError(
            "Of the residuals, only kind='schoenfeld' has a plot. To see the shape of a "
            "covariate's effect, plot effect_curve(of='x', covariates='spline(x)'); model_tests() "
            "tests whether it is linear."
        )
    return PLOT_KINDS[choice("kind", name, PLOT_KINDS)]


def choose_kind(table: TableKind, columns: Container[Hashable], name: str | None) -> PlotKind:
    """The named kind of plot, or the table's default. Refuses one that the table cannot give."""
    kind = named_kind(table.default_plot(columns) if name is None else name)
    quantities = table.quantities(columns)
    if kind.quantity not in quantities:
        possible = [each.name for each in PLOT_KINDS.values() if each.quantity in quantities]
        raise SurvivalDataError(
            f"kind={kind.name!r} cannot be drawn from {table.title}. Choose from "
            f"{', '.join(map(repr, possible))}, or plot {kind.made_by} of the rows."
        )
    return kind
