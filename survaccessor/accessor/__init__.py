"""``df.surv``: signatures, docstrings and delegation."""

from typing import Self, Unpack

from survaccessor.accessor.competing_risks import CompetingRisks
from survaccessor.accessor.contrasts import Contrasts
from survaccessor.accessor.cox import Cox
from survaccessor.accessor.diagnostics import Diagnostics
from survaccessor.accessor.estimates import Estimates
from survaccessor.accessor.hazards import Hazards
from survaccessor.accessor.interval_censoring import IntervalCensoring
from survaccessor.accessor.models import Models
from survaccessor.accessor.options import AllOptions, ColumnLike, combine
from survaccessor.accessor.plots import Plots
from survaccessor.accessor.predictions import Predictions
from survaccessor.accessor.rank_tests import RankTests
from survaccessor.accessor.reports import Reports
from survaccessor.accessor.signature import public_method
from survaccessor.accessor.summaries import Summaries

__all__ = ["SurvivalAccessor"]


class SurvivalAccessor(
    Plots,
    Estimates,
    Summaries,
    Hazards,
    RankTests,
    Contrasts,
    Cox,
    Reports,
    Models,
    Diagnostics,
    Predictions,
    CompetingRisks,
    IntervalCensoring,
):
    """Survival analysis of a DataFrame: tidy tables and plots from time and status columns.

    Use it as a namespace, ``df.surv.km("days", "dead")``, or call it to describe the data once,
    ``df.surv("days", "dead").km()``.
    """

    @public_method
    def __call__(
        self, time: ColumnLike = None, status: ColumnLike = None, **options: Unpack[AllOptions]
    ) -> Self:
        """Describe the data once, and return an accessor with these arguments as defaults.

        A method's own argument wins, and displaces its alternative: `status` or `counts`,
        `event` or `censored`, `time` or `left` and `right`. ``by=[]`` ungroups.

        Parameters
        ----------
        {columns}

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
        return type(self)(
            self._frame, combine(self._defaults, {"time": time, "status": status, **options})
        )
