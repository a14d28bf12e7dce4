"""What a figure is to show, checked against what its table can give."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from survaccessor.core.arguments import choice, flag, one_or_more, probabilities
from survaccessor.core.options import DataOptions
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.at_risk import HEADINGS, Figures, read_figures
from survaccessor.plotting.curves import Curve, Curves, read_curves
from survaccessor.plotting.fits import match_fits
from survaccessor.plotting.looks import variant_names
from survaccessor.plotting.p_value import p_value_text
from survaccessor.plotting.traces import KINDS, Trace, choose_kind, trace
from survaccessor.tables import kinds
from survaccessor.tables.kinds import RATES

MOST_MARKS_BY_DEFAULT = 250


@dataclass(frozen=True)
class Plan:
    curves: Curves
    kind: str
    traces: list[Trace]  # one for each curve
    ci: bool
    censors: bool
    quantiles: list[float]
    figures: dict[tuple[int, str, int], Figures]  # by panel, statistic and level
    p_value: str | None
    fits: list[Curve]
    fit_names: list[str]


def make_plan(
    table: pd.DataFrame,
    options: DataOptions,
    kind: str | None,
    ci: object,
    censors: object,
    risk_table: object,
    median: object,
    p_value: object,
    fit: object,
) -> Plan:
    curves = read_curves(table, options)
    asked = None if kind is None else choice("kind", kind, KINDS)
    kind = choose_kind(curves.kind, curves.each[0].columns, asked)
    traces = [trace(curves.kind, curve.columns, kind) for curve in curves.each]
    if kind == "log-log" and not any(len(each.x) for each in traces):
        raise SurvivalDataError(
            "kind='log-log' shows a curve only where it is between 0 and 1 after time 0, and this "
            "one never is. Plot kind='survival' instead."
        )
    if fit is not None and not isinstance(fit, pd.DataFrame):
        raise SurvivalDataError(
            "plot_curves() only draws, so fit= takes a table from fitted_curve(). To have it "
            "computed, call df.surv.plot(fit='weibull')."
        )
    fitted = None if fit is None else read_curves(fit, _same_keys(curves, fit))
    return Plan(
        curves,
        kind,
        traces,
        flag("ci", ci),
        _shows_censors(curves, traces, censors),
        _quantiles(curves, kind, median),
        _figures(curves, risk_table),
        None if p_value is None else p_value_text(p_value),
        [] if fitted is None else match_fits(fitted, curves, kind),
        [] if fitted is None else [f"{name} fit" for name in variant_names(fitted)],
    )


def _same_keys(curves: Curves, fit: pd.DataFrame) -> DataOptions:
    by, strata = ([key.name for key in each.keys] for each in (curves.levels, curves.panels))
    return DataOptions(by=by, strata=strata) if set(by + strata) <= set(fit) else DataOptions()


def _shows_censors(curves: Curves, traces: list[Trace], asked: object) -> bool:
    marks = [np.count_nonzero(each.censored) for each in traces if each.censored is not None]
    if asked is not None:
        if flag("censors", asked) and not marks:
            raise SurvivalDataError(
                f"censors=True needs the censoring times, which this plot of {curves.kind.title} "
                "does not have. Leave it out, or plot km() of the rows."
            )
        return bool(asked)
    if not marks or curves.kind is kinds.CENSORING:
        return False
    per_panel = np.bincount([curve.panel for curve in curves.each], marks)
    return bool(per_panel.max() <= MOST_MARKS_BY_DEFAULT)


def _quantiles(curves: Curves, kind: str, median: object) -> list[float]:
    if isinstance(median, bool | np.bool_) or median is None:
        quantiles = [0.5] if median else []
    else:
        quantiles = probabilities("median", median).tolist()
    if quantiles and (kind in RATES or "cum_event" in curves.each[0].columns):
        what = f"kind={kind!r}" if kind in RATES else "a table made with at="
        raise SurvivalDataError(
            f"median= marks where a whole curve crosses a height, which {what} does not show. "
            "Leave it out, or plot km() of the rows."
        )
    return quantiles


def _figures(curves: Curves, risk_table: object) -> dict[tuple[int, str, int], Figures]:
    if isinstance(risk_table, bool | np.bool_) or risk_table is None:
        statistics = ["n_risk"] if risk_table else []
    else:
        statistics = [
            choice("risk_table", s, HEADINGS) for s in one_or_more("risk_table", risk_table)
        ]
    of_group = defaultdict(list)
    for curve in curves.each:
        of_group[curve.panel, curve.level].append(curve.columns)
    places = product(range(curves.panels.size), statistics, range(curves.levels.size))
    return {
        (panel, statistic, level): read_figures(curves.kind, of_group[panel, level], statistic)
        if of_group[panel, level]
        else Figures.of_nobody()
        for panel, statistic, level in places
    }
