"""The method that draws: it computes the tables that a figure needs and hands them over."""

from collections.abc import Sequence
from typing import Any, Literal

import pandas as pd

from survaccessor.accessor.bound import Bound
from survaccessor.accessor.options import AllOptions, ColumnLike
from survaccessor.accessor.signature import public_method


class Plots(Bound):
    @public_method
    def plot(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        kind: Literal["survival", "failure", "cumhaz", "log-log", "hazard", "density", "incidence"]
        | None = None,
        ci: bool = True,
        band: Literal["hall-wellner", "equal-precision"] | None = None,
        censors: bool | None = None,
        risk_table: bool | str | Sequence[str] = False,
        median: bool | float | Sequence[float] = False,
        p_value: bool | str | pd.DataFrame = False,
        fit: str | Sequence[str] | pd.DataFrame | None = None,
        ax: Any = None,
        **style: Any,
    ) -> Any:
        """Draw curves from rows or from any curve table: a colour per group, a panel per stratum.

        Parameters
        ----------
        {columns}
        kind : {"survival", "failure", "cumhaz", "log-log", "hazard", "density", "incidence"}
            By default what the table holds, and survival for rows. From rows, "cumhaz" is
            Nelson-Aalen's, "hazard" and "density" are a life table's, and "incidence" is `cuminc`.
        ci : bool, default True
            Shade the pointwise confidence interval.
        band : {"hall-wellner", "equal-precision"}, optional
            Add a simultaneous band, dashed. A table's own band is drawn without asking.
        censors : bool, optional
            Mark the censoring times; by default while a panel has at most 5,000, and thinned
            where they overlap.
        risk_table : bool or list of {"n_risk", "cum_event", "cum_censor"}, default False
            Write these numbers under the ticks. They follow later changes of the axis.
        median : bool, float or list of floats, default False
            Draw guide lines at the median, or at these quantiles.
        p_value : bool, str or DataFrame, default False
            Show the log-rank test, or the `test` of this name, stratified by `strata`; or show
            a table from `logrank` as it is.
        fit : str, list of str or DataFrame, optional
            Lay the fitted curves of these distributions, or a `fitted_curve` table, over the
            estimate. They run to the last time observed, or on to the end of ``xlim``. With
            `entry` they are conditional on survival to each group's first entry.
        ax : Axes, or array of Axes with `strata`, optional
            Where to draw; what is there already stays.
        **style
            ``color`` (one, a list, or a dict by group), ``label``, ``legend``, ``figsize``,
            ``title``, ``xlabel``, ``ylabel``, ``xlim``, ``ylim``, ``xticks``, ``yticks``,
            ``logx``, ``logy`` and ``grid``, as in pandas. The rest goes to the lines.

        Returns
        -------
        Axes or ndarray of Axes
            With `strata`, an array of one per stratum.

        Notes
        -----
        `band`, `p_value` and `fit` need rows or a whole table of counts. A plot takes at most 60
        curves in a panel, and 36 panels.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> ax = load_lung().surv.plot(event=2, by="sex", risk_table=True, p_value=True)
        >>> [text.get_text() for text in ax.texts]
        ['Log-rank p = 0.001']
        """
        # Imported here, so that importing the package does not import matplotlib.
        from survaccessor.accessor.plot_tables import (
            fit_table,
            p_value_table,
            reads_causes,
            table_to_draw,
        )
        from survaccessor.plotting import plot_curves
        from survaccessor.plotting.kinds import named_kind

        plot = None if kind is None else named_kind(kind)
        options = {key: style.pop(key) for key in AllOptions.__annotations__ if key in style}
        request = self._request(time, status, options | {"competing": reads_causes(plot)}, "draw")
        table, drawn_as = table_to_draw(request, plot, band)
        tests = p_value_table(request, plot, p_value)
        fitted = None if fit is None else fit_table(request, plot, fit, style.get("xlim"))
        shown: dict[str, Any] = {"censors": censors, "risk_table": risk_table, "median": median}
        return plot_curves(
            table, ci=ci, p_value=tests, fit=fitted, ax=ax, **drawn_as, **shown, **style
        )
