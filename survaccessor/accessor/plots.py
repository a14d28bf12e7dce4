"""The method that draws: it computes the tables that a figure needs and hands them over."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, Self, TypeAlias

import pandas as pd

from survaccessor.accessor.bound import Bound
from survaccessor.accessor.fitted_model import Model
from survaccessor.accessor.options import AllOptions, ColumnLike
from survaccessor.accessor.signature import public_method
from survaccessor.core.arguments import canonical_name, choice, flag
from survaccessor.models.cause_model import FINE_GRAY
from survaccessor.models.cox.partial_likelihood import TIES

Kind: TypeAlias = Literal[
    "survival",
    "failure",
    "cumhaz",
    "log-log",
    "hazard",
    "density",
    "incidence",
    "probability",
    "heatmap",
    "forest",
    "schoenfeld",
    "dose-response",
    "calibration",
]


class Plots(Bound):
    def _for_call(
        self, passed: Mapping[str, Any], takes: Collection[str]
    ) -> tuple[Self, dict[str, Any]]:
        if "adjusted" not in takes:  # another method
            return super()._for_call(passed, takes)
        is_forest = canonical_name(passed.get("kind"), ["forest"]) is not None
        # A bound model that the figure does not use must not displace the bound covariates.
        uses_model = flag("adjusted", passed.get("adjusted", False)) or (
            is_forest and canonical_name(self._model_defaults.get("model"), [FINE_GRAY]) is not None
        )
        if not uses_model:
            takes = set(takes) - {"model"}
        accessor, keywords = super()._for_call(passed, takes)
        bound = self._model_defaults  # a penalty stays bound, for the methods that the plot calls
        accessor._model_defaults = {x: bound[x] for x in ("penalty", "l1_ratio") if x in bound}
        return accessor, keywords

    @public_method
    def plot(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        kind: Kind | None = None,
        ci: bool = True,
        band: Literal["hall-wellner", "equal-precision"] | None = None,
        censors: bool | None = None,
        risk_table: bool | str | Sequence[str] = False,
        median: bool | float | Sequence[float] = False,
        p_value: bool | str | pd.DataFrame = False,
        fit: str | Sequence[str] | pd.DataFrame | None = None,
        ax: Any = None,
        percent: bool = False,
        risk_title: str | Sequence[str] | None = None,
        median_ci: bool = False,
        annotate: str | pd.DataFrame | Sequence[str | pd.DataFrame] | None = None,
        note: str | Sequence[str] | Literal[False] | None = None,
        annotate_loc: str | tuple[float, float] | None = None,
        reference: object = None,
        covariates: ColumnLike = None,
        ties: Literal["efron", "breslow"] = "efron",
        panels: bool = True,
        per_stratum: bool = False,
        cause: object = None,
        adjusted: bool = False,
        model: str | Model | None = None,
        **style: Any,
    ) -> Any:
        """Draw rows or a result table: a colour per group, and a panel per stratum.

        Parameters
        ----------
        {columns}
        kind : str, optional
            By default what the table holds, and "survival" for rows. Curves are also "failure",
            "cumhaz", "log-log", "incidence", and "hazard" and "density" (from rows, those of a
            life table or of `rates`). "probability" is the paper of the distribution in `fit`,
            "heatmap" the cohort triangle of a table made with `at`, "forest" a table of hazard
            ratios (from rows, that of `cox`; with a spline, an interaction, `cause` or `model`,
            that of `effects`), "schoenfeld" the residuals of a Cox model, "calibration" a table
            from `calibration`, and "dose-response" one from `effect_curve`.
        ci : bool, default True
            Shade the pointwise confidence interval.
        band : {"hall-wellner", "equal-precision"}, optional
            Add a simultaneous band, dashed. A table's own band is drawn without asking.
        censors : bool, optional
            Mark the censoring times; by default while a panel has at most 5,000, and thinned
            where they overlap.
        risk_table : bool, str or list of str, default False
            Write "n_risk", "cum_event" or "cum_censor" under the ticks, or a template of them
            such as "{n_risk} ({cum_censor})". The numbers follow later changes of the axis.
        median : bool, float or list of floats, default False
            Draw guide lines at the median, or at these quantiles.
        p_value : bool, str or DataFrame, default False
            Show the log-rank test, or the `test` of this name, stratified by `strata`; on an
            incidence plot, Gray's test. Or show a table of tests as it is.
        fit : str, list of str or DataFrame, optional
            Lay the fitted curves of these distributions, or a `fitted_curve` table, over the
            estimate. They run to the last time observed, or on to the end of ``xlim``. With
            `entry` they are conditional on survival to each group's first entry.
        ax : Axes, or array of Axes with `strata`, optional
            Where to draw; what is there already stays.
        percent : bool, default False
            Label a probability axis in percent.
        risk_title : str or list of str, optional
            The heading of each part of the risk table.
        median_ci : bool, default False
            Draw guides at the confidence limits of the quantiles too.
        annotate : {"hazard_ratio", "median"} or a list of them, optional
            Write these beside the p-value. A table from `hazard_ratio` or `quantile` is written
            as it is. On an incidence plot the ratio is Fine and Gray's.
        note : str or list of str, optional
            Lines of your own, in the same block. False leaves out "Adjusted for ...".
        annotate_loc : str or (float, float), optional
            A place as for a legend, or "above". By default the block keeps clear of the curves
            and the legend, and stands above the axes if it must.
        {reference levels}
        covariates : column, formula or list of them, optional
            For adjusted curves, and for the Cox model of the annotated hazard ratio or of a forest
            or Schoenfeld plot. On probability paper they are the stresses of an accelerated life
            test, whose regression gives parallel lines; bound ones are not used there.
        {ties}
        panels : bool, default True
            False pools the curves over the strata, which then only stratify the statistics.
        per_stratum : bool, default False
            Show each panel's own test and hazard ratio, in place of stratified ones above them.
        cause : value or list of values, optional
            The causes of an incidence plot. With several groups and causes, only the first cause
            is shaded; ``strata="cause"`` gives each a panel.
        adjusted : bool, default False
            Draw the curves of `adjusted_curve`, over the observed numbers at risk. Crude tests,
            medians, bands and fits are then refused.
        model : str or Model, optional
            The model of adjusted curves or of a forest plot. Without `adjusted`, a fitted `Model`
            lays each group's mean prediction over its observed curve.
        **style
            ``color`` (one, a list, or a dict by group), ``colormap``, ``label``, ``legend``,
            ``figsize``, ``layout``, ``title``, ``xlabel``, ``ylabel``, ``xlim``, ``ylim``,
            ``xticks`` (a number is the step), ``yticks``, ``logx``, ``logy`` and ``grid``, as in
            pandas. The rest goes to the lines.

        Returns
        -------
        Axes or ndarray of Axes
            An array of one per stratum, or per term of a Schoenfeld plot.

        Notes
        -----
        `band`, `p_value`, `annotate` and `fit` need rows or a whole table of counts. A new figure
        that is at most 4.5 inches wide gets 7-point type.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> ax = load_lung().surv.plot(event=2, by="sex", risk_table=True, p_value=True)
        >>> [text.get_text() for text in ax.texts]
        ['Log-rank p = 0.001']
        """
        # Imported here, so that importing the package does not import matplotlib.
        from survaccessor.accessor.plot_figures import draw, draw_adjusted
        from survaccessor.accessor.plot_tables import PlotStatistics

        options = {key: style.pop(key) for key in AllOptions.__annotations__ if key in style}
        adjusted_for, per_stratum = self._column_list(covariates), flag("per_stratum", per_stratum)

        def call(method: str, **keywords: Any) -> Any:
            return getattr(self, method)(time, status, **keywords, **options)

        statistics = PlotStatistics(
            band,
            cause,
            reference,
            adjusted_for,
            choice("ties", ties, TIES),
            per_stratum,
            covariates_are_bound="covariates" in self._supplied,
            reference_is_bound="reference" in self._supplied,
            model=model,
            has_penalty=self._model_defaults.get("penalty") not in (None, 0),
            call=call,
        )
        shown = {
            "censors": censors,
            "risk_table": risk_table,
            "risk_title": risk_title,
            "median": median,
            "median_ci": median_ci,
            "p_value": p_value,
            "annotate": annotate,
            "note": note,
            "annotate_loc": annotate_loc,
            "fit": fit,
            "percent": percent,
        }
        source, style = self._source(time, status, options, "draw"), {"ci": ci, "ax": ax, **style}
        if adjusted:
            return draw_adjusted(source, kind, statistics, shown, style)
        return draw(source, kind, statistics, flag("panels", panels), shown, style)
