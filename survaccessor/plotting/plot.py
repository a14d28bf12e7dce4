"""The entry point: it finds the kind of table and the kind of plot, which then draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.core.options import DataOptions
from survaccessor.plotting.kinds import choose_kind
from survaccessor.plotting.layout.print_sizes import print_sizes
from survaccessor.plotting.options import PlotOptions, drawable_kind, read_style


def plot_curves(
    table: pd.DataFrame,
    *,
    by: Any = None,
    strata: Any = None,
    kind: str | None = None,
    ci: bool = True,
    censors: bool | None = None,
    risk_table: bool | str | Sequence[str] = False,
    median: bool | float | Sequence[float] = False,
    p_value: pd.DataFrame | None = None,
    fit: pd.DataFrame | None = None,
    ax: Any = None,
    percent: bool = False,
    risk_title: str | Sequence[str] | None = None,
    median_ci: bool = False,
    annotate: pd.DataFrame | Sequence[pd.DataFrame] | None = None,
    note: str | Sequence[str] | None = None,
    annotate_loc: str | tuple[float, float] | None = None,
    **style: Any,
) -> Any:
    """Draw a result table as it stands. ``df.surv.plot`` computes the tables and calls this.

    Parameters
    ----------
    table : DataFrame
        From `km`, `nelson_aalen`, `censoring_curve`, `life_table`, `cuminc`, `turnbull`,
        `fitted_curve`, `rates`, `smooth_hazard` or `calibration`; a band is drawn if it has one.
        Or, for a forest plot, from `subgroups`, `cox`, `fine_gray`, `hazard_ratio` or `effects`;
        for a dose-response curve, from `effect_curve`.
    by, strata : column or list of columns, optional
        Which of its keys are coloured and which get panels, if not as the table notes.
    kind, ci, censors, risk_table, median, ax, percent, risk_title, median_ci, **style
        As in ``df.surv.plot``.
    note, annotate_loc
        As in ``df.surv.plot``.
    p_value : DataFrame, optional
        A table from `logrank` or `gray_test`, or rows of one from `max_combo` or `trend_test`.
    fit : DataFrame, optional
        A table from `fitted_curve`, to lay over the curves.
    annotate : DataFrame or list of DataFrames, optional
        Tables from `hazard_ratio` or `quantile`, to write beside the p-value.

    Returns
    -------
    Axes or ndarray of Axes
        With strata, an array of one per stratum.

    Examples
    --------
    >>> from survaccessor.datasets import load_lung
    >>> from survaccessor.plotting import plot_curves
    >>> lung = load_lung().surv(event=2, by="sex")
    >>> plot_curves(lung.km(), p_value=lung.logrank()).get_ylabel()
    'Survival probability'
    """
    options = PlotOptions(
        DataOptions(by=by, strata=strata),
        ax,
        read_style(style),
        ci=ci,
        censors=censors,
        risk_table=risk_table,
        risk_title=risk_title,
        median=median,
        median_ci=median_ci,
        p_value=p_value,
        annotate=annotate,
        note=note,
        annotate_loc=annotate_loc,
        fit=fit,
        percent=percent,
    )
    return draw_table(table, kind, options)


def draw_table(table: pd.DataFrame, kind: str | None, options: PlotOptions) -> Any:
    table_kind = drawable_kind(table)
    plot = choose_kind(table_kind, table.columns, kind)
    plot.check_keywords(options.given())
    with np.errstate(all="ignore"), print_sizes(options):
        return plot.draw(table, table_kind, options)
