"""Fitted curves laid over the estimates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from survaccessor.core.options import DataOptions
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.elements.legend import Entry
from survaccessor.plotting.layout.axes import Scale
from survaccessor.plotting.layout.panels import Panels
from survaccessor.plotting.options import drawable_kind
from survaccessor.plotting.styles import CurveStyles, dashed, ink, next_styles
from survaccessor.tables.coordinates import SAMPLED, Coordinates
from survaccessor.tables.curves import Curve, Curves, read_curves
from survaccessor.tables.kinds import recognise
from survaccessor.tables.kinds.curves import FittedTable, PartialTable
from survaccessor.tables.notes import names_of


@dataclass(frozen=True)
class Fit:
    curve: Curve  # numbered by the panels and groups of the estimates
    points: Coordinates


def read_fits(curves: Curves, fit: object) -> tuple[FittedTable, Curves, list[Curve]]:
    """Read `fit`: its kind, all its curves, and those that match a drawn estimate."""
    if not isinstance(fit, pd.DataFrame):
        raise SurvivalDataError(
            "plot_curves() only draws, so fit= takes a table from fitted_curve(). To have it "
            "computed, call df.surv.plot(fit='weibull')."
        )
    kind = recognise(fit.columns)
    if not isinstance(kind, FittedTable):
        raise SurvivalDataError(
            f"fit= takes a table from fitted_curve(), not {kind.title if kind else 'this frame'}. "
            "Pass that, or have it computed with df.surv.plot(fit='weibull')."
        )
    drawable_kind(fit)  # refuses an empty table
    fitted = read_curves(fit, kind, _same_keys(curves, fit))
    return kind, fitted, _match_fits(fitted, curves)


def read_predictions(curves: Curves, table: pd.DataFrame, scale: Scale) -> list[Fit]:
    """A fitted model's mean survival in each group, to be drawn as a fit is."""
    kind = PartialTable("survival")
    fits = []
    for curve in _match_fits(read_curves(table, kind, _same_keys(curves, table)), curves):
        columns = curve.columns | {SAMPLED: np.ones(len(curve.columns["time"]))}
        fits.append(Fit(curve, scale.coordinates(kind, columns)))
    return fits


def _same_keys(curves: Curves, fit: pd.DataFrame) -> DataOptions:
    """The `by` and `strata` of the curves, if the table of fits has those columns."""
    by, strata = ([key.name for key in each.keys] for each in (curves.levels, curves.panels))
    return DataOptions(by=by, strata=strata) if set(by + strata) <= set(fit) else DataOptions()


def _match_fits(fits: Curves, curves: Curves) -> list[Curve]:
    """The fitted curves, numbered by the panels and groups of the estimates."""
    panels, levels = (
        {name: number for number, name in enumerate(names_of(groups))}
        for groups in (curves.panels, curves.levels)
    )
    own_panels, own_levels = names_of(fits.panels), names_of(fits.levels)
    matched = [
        Curve(panels[panel], levels[level], fit.variant, fit.columns)
        for fit in fits.each
        if (panel := own_panels[fit.panel]) in panels and (level := own_levels[fit.level]) in levels
    ]
    if not matched:
        raise SurvivalDataError(
            "fit= takes a table from fitted_curve() with the same by= and strata= as the curves."
        )
    return matched


def draw_fits(
    panels: Panels, fits: list[Fit], names: list[str], observed: CurveStyles
) -> list[Entry]:
    """Draw the fits, and return their legend entries.

    Over one curve each model has a colour. Over groups it takes the group's, and has a dash.
    """
    grouped = bool(observed.curves.levels.keys)
    colors = [ink() if grouped else None] * len(names)
    styles = [
        dashed(style, number + 1) if grouped else style
        for number, style in enumerate(next_styles(panels.axes[0], colors, {"linewidth": 1.2}))
    ]
    for each in fits:
        fit, line = each.curve, each.points
        color = {"color": observed.by_colour[fit.level]["color"]} if grouped else {}
        # A fit that runs off to infinity must not set the scale.
        artist = Line2D(line.x, line.y, label="_fit", **styles[fit.variant] | color)
        panels.axes[fit.panel].add_artist(artist)
    # A model that could not be fitted has no line to explain.
    drawn = sorted({fit.curve.variant for fit in fits if np.isfinite(fit.points.y[1:]).any()})
    return [(Line2D([], [], **styles[each]), names[each]) for each in drawn]
