"""The nonparametric method for interval-censored data."""

from dataclasses import replace
from typing import Unpack

import pandas as pd

from survaccessor.accessor.bound import Bound
from survaccessor.accessor.options import ONE_TIME, ColumnLike, Options
from survaccessor.accessor.signature import public_method
from survaccessor.core.results import Result
from survaccessor.counting.intervals import Intervals
from survaccessor.estimators.turnbull import turnbull
from survaccessor.sources import Source
from survaccessor.sources.results import result_table
from survaccessor.sources.source import counts_from_origin, refuse_options, refuse_robust


class IntervalCensoring(Bound):
    @public_method
    def turnbull(
        self, left: ColumnLike = None, right: ColumnLike = None, **options: Unpack[Options]
    ) -> pd.DataFrame:
        """Estimate the survival curve from times that are only known to lie in intervals.

        Parameters
        ----------
        left, right : column, default "left" and "right"
            The interval ``(left, right]`` that holds the event. Equal ends are an exact time, a
            missing or 0 left is left-censored, and a missing or infinite right is
            right-censored. Without these columns, the time and status in use are taken.

        Returns
        -------
        DataFrame
            The keys, then ``start, end, mass, survival_end``, a row for each interval that
            carries mass. Within an interval the data do not say how the curve falls.

        Notes
        -----
        This is the nonparametric maximum likelihood estimate. Delayed entry and a robust variance
        are refused.

        References
        ----------
        Turnbull (1976), Journal of the Royal Statistical Society B 38, 290-295.

        Examples
        --------
        >>> import pandas as pd
        >>> pd.DataFrame({"left": [0, 1, 4, 6], "right": [2, 3, 4, None]}).surv.turnbull()
           start  end  mass  survival_end
        0    1.0  2.0  0.50          0.50
        1    4.0  4.0  0.25          0.25
        2    6.0  inf  0.25          0.00
        """
        source = self._source(None, None, {**options, "left": left, "right": right})
        labels = self._frame.columns
        has_ends = {"left", "right"} <= set(labels) or "time" not in labels
        if source.options.has_intervals or (
            has_ends and source.keywords.keys().isdisjoint(ONE_TIME)
        ):
            source = self._source(None, None, {"left": "left", "right": "right", **source.keywords})
        return result_table(source, turnbull_curve(source))


def turnbull_curve(source: Source) -> Result:
    reason = "Turnbull's estimate does not allow delayed entry"
    refuse_robust(source, "Turnbull's estimate")
    # Without entries, an estimate from those who survive the landmark is conditional on that.
    if source.options.has_intervals:
        refuse_options(source, reason, "entry")
        intervals = Intervals.of_rows(replace(source.need_rows("turnbull()").rows, landmark=None))
    else:
        intervals = Intervals.of_counts(replace(counts_from_origin(source, reason), landmark=None))
    return turnbull(intervals)
