"""What a figure of curves will show, checked against its table before anything is drawn."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survaccessor.core.arguments import flag, probabilities
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.curve_figure.scale import Scale
from survaccessor.plotting.curve_styles import variant_names
from survaccessor.plotting.elements.annotation_block import Place, read_place
from survaccessor.plotting.elements.annotations import Annotations, read_annotations
from survaccessor.plotting.elements.censor_marks import shows_censor_marks
from survaccessor.plotting.elements.fits import Fit, read_fits
from survaccessor.plotting.elements.risk_table import RiskNumbers, read_risk_numbers
from survaccessor.plotting.elements.risk_template import Template, read_templates
from survaccessor.plotting.options import PlotOptions, is_given
from survaccessor.tables.coordinates import LANDMARK, Coordinates, made_with_at
from survaccessor.tables.curves import Curves, read_curves
from survaccessor.tables.kinds.curve_table import CurveTable
from survaccessor.tables.notes import Notes


@dataclass(frozen=True)
class Plan:
    curves: Curves
    scale: Scale
    points: list[Coordinates]  # one for each curve
    ci: bool
    censors: bool
    thins_censors: bool
    quantiles: list[float]
    quantile_ci: bool
    percent: bool
    risk_templates: list[Template]
    risk_numbers: RiskNumbers
    annotations: Annotations
    annotation_place: Place
    fits: list[Fit]
    fit_names: list[str]


def make_plan(table: pd.DataFrame, kind: CurveTable, scale: Scale, options: PlotOptions) -> Plan:
    curves = read_curves(table, kind, options.keys)
    quantile_ci, percent = flag("median_ci", options.median_ci), flag("percent", options.percent)
    templates = read_templates(options.risk_table, options.risk_title)
    if percent and not scale.is_probability:
        raise SurvivalDataError(f"kind={scale.name!r} shows no probability. Leave percent= out.")
    quantiles = _quantiles(
        curves, scale, options.median if is_given(options.median) else quantile_ci
    )
    if Notes.of(table).recurrent and (quantiles or not scale.of_repeated_events):
        asked = "median=" if scale.of_repeated_events else f"kind={scale.name!r}"
        raise SurvivalDataError(
            f"This table counts repeated events of its subjects, for which {asked} means nothing. "
            "Leave it out for the mean cumulative function, or keep each subject's first event."
        )
    points = [scale.coordinates(kind, curve.columns) for curve in curves.each]
    if scale.if_empty and not any(len(each.x) for each in points):
        raise SurvivalDataError(scale.if_empty)
    return Plan(
        curves,
        scale,
        points,
        flag("ci", options.ci),
        shows_censor_marks(curves, points, options.censors),
        options.censors is None,
        quantiles,
        quantile_ci,
        percent,
        templates,
        read_risk_numbers(curves, templates),
        read_annotations(curves, options),
        read_place(options.annotate_loc),
        *_fits(curves, scale, options.fit),
    )


def _fits(curves: Curves, scale: Scale, fit: object) -> tuple[list[Fit], list[str]]:
    """The fitted curves, and the name of each model."""
    if fit is None:
        return [], []
    kind, fitted, matched = read_fits(curves, fit)
    if scale.quantity not in kind.quantities(matched[0].columns):
        raise SurvivalDataError(
            f"kind={scale.name!r} cannot be drawn from {kind.title}. Leave fit= out, or choose "
            "another kind."
        )
    # An estimate that starts late is conditional on survival until then, and so must its fit be.
    starts = {
        (curve.panel, curve.level): curves.kind.start_time(curve.columns)
        for curve in curves.each
        if ("n_enter" in curve.columns or LANDMARK in curve.columns)
        and not made_with_at(curve.columns)
        and curves.kind.starts_at_origin(curve.columns)
    }
    fits = []
    for curve in matched:
        columns = kind.given_survival_to(curve.columns, starts.get((curve.panel, curve.level), 0))
        fits.append(Fit(curve, scale.coordinates(kind, columns)))
    return fits, [f"{name} fit" for name in variant_names(fitted)]


def _quantiles(curves: Curves, scale: Scale, median: object) -> list[float]:
    if isinstance(median, bool | np.bool_) or median is None:
        quantiles = [0.5] if median else []
    else:
        quantiles = probabilities("median", median).tolist()
    if quantiles and (not scale.quantiles or made_with_at(curves.each[0].columns)):
        what = "a table made with at=" if scale.quantiles else f"kind={scale.name!r}"
        raise SurvivalDataError(
            f"median= marks where a whole curve crosses a height, which {what} does not show. "
            "Leave it out, or plot km() of the rows."
        )
    return quantiles
