"""The entry point: it finds the kind of table and the kind of plot, which then draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.core.options import DataOptions
from survaccessor.plotting.drawable import drawable_kind
from survaccessor.plotting.kinds import choose_kind
from survaccessor.plotting.options import PlotOptions, read_style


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
    **style: Any,
) -> Any:
    """Draw a table of curves as it stands. ``df.surv.plot`` computes the tables and calls this.

    Parameters
    ----------
    table : DataFrame
        From `km`, `nelson_aalen`, `censoring_curve`, `life_table`, `cuminc`, `turnbull` or
        `fitted_curve`. A band is drawn if it has one.
    by, strata : column or list of columns, optional
        Which of its keys are coloured and which get panels, if not as the table notes.
    kind, ci, censors, risk_table, median, ax, **style
        As in ``df.surv.plot``.
    p_value : DataFrame, optional
        A table from `logrank`, or rows of one from `max_combo` or `trend_test`.
    fit : DataFrame, optional
        A table from `fitted_curve`, to lay over the curves.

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
    keys = DataOptions(by=by, strata=strata)
    options = PlotOptions(
        keys, ci, censors, risk_table, median, p_value, fit, ax, read_style(style)
    )
    table_kind = drawable_kind(table)
    with np.errstate(all="ignore"):
        return choose_kind(table_kind, table.columns, kind).draw(table, table_kind, options)
