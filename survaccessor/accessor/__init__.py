"""``df.surv``: signatures, docstrings and delegation."""

from typing import Literal, Self, Unpack

from survaccessor.accessor.adjusted import AdjustedCurves
from survaccessor.accessor.competing_risks import CompetingRisks
from survaccessor.accessor.contrasts import Contrasts
from survaccessor.accessor.cox import Cox
from survaccessor.accessor.diagnostics import Diagnostics
from survaccessor.accessor.effects import Effects
from survaccessor.accessor.estimates import Estimates
from survaccessor.accessor.evaluation import Evaluation
from survaccessor.accessor.hazard_ratios import HazardRatios
from survaccessor.accessor.hazards import Hazards
from survaccessor.accessor.interval_censoring import IntervalCensoring
from survaccessor.accessor.models import Models
from survaccessor.accessor.options import AllOptions, ColumnLike
from survaccessor.accessor.plots import Plots
from survaccessor.accessor.predictions import Predictions
from survaccessor.accessor.rank_tests import RankTests
from survaccessor.accessor.reports import Reports
from survaccessor.accessor.signature import public_method
from survaccessor.accessor.start_stop import StartStop
from survaccessor.accessor.summaries import Summaries

__all__ = ["SurvivalAccessor"]


class SurvivalAccessor(
    Plots,
    Estimates,
    Summaries,
    Hazards,
    RankTests,
    HazardRatios,
    Contrasts,
    Cox,
    Reports,
    Effects,
    Models,
    Diagnostics,
    Predictions,
    Evaluation,
    AdjustedCurves,
    CompetingRisks,
    IntervalCensoring,
    StartStop,
):
    """Survival analysis of a DataFrame: tidy tables and plots from time and status columns.

    Use it as a namespace, ``df.surv.km("days", "dead")``, or call it to describe the data once,
    ``df.surv("days", "dead").km()``.
    """

    @public_method
    def __call__(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        covariates: ColumnLike = None,
        reference: object = None,
        model: object = None,
        ties: Literal["efron", "breslow"] | None = None,
        penalty: float | Literal["cv"] | None = None,
        l1_ratio: float | None = None,
        **options: Unpack[AllOptions],
    ) -> Self:
        """Describe the data and the model once: return an accessor with these as defaults.

        A method's own argument wins, and displaces its alternative: `status` or `counts`,
        `event` or `censored`, `time` or `left` and `right`. ``by=[]`` ungroups.
        `covariates`, `reference`, `model`, `ties`, `penalty` and `l1_ratio` reach the methods
        that take them, and the others ignore them.

        Parameters
        ----------
        {columns}
        {covariates}
        {reference levels}
        model : str or Model, optional
            "cox", "km", the name of a distribution, or a fitted model. The last and "km" have no
            use for bound covariates.
        {ties}
        {penalty}

        Returns
        -------
        SurvivalAccessor
            A new accessor; ``df.surv`` itself remembers nothing.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> lung = load_lung().surv("time", "status", event=2, by="sex")
        >>> lung.logrank().round(4)
              test    n  n_event  statistic  df  p_value
        0  logrank  228      165    10.3267   1   0.0013
        """
        of_model = {"covariates": covariates, "reference": reference, "model": model, "ties": ties}
        of_model |= {"penalty": penalty, "l1_ratio": l1_ratio}
        return self._bind({"time": time, "status": status, **of_model, **options})
