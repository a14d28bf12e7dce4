"""The methods that estimate the hazard itself."""

from dataclasses import replace
from typing import Literal, Unpack

import pandas as pd

from survaccessor.accessor.arguments import read_breaks_or_width, read_optional_at
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.options import ColumnLike, Options, TimeLike
from survaccessor.accessor.signature import public_method
from survaccessor.core.arguments import choice, positive_number
from survaccessor.core.limits import FEWER_GROUPS, ROW_BYTES, check_memory
from survaccessor.estimators.rates import INTERVALS, rates
from survaccessor.estimators.smooth_hazard import DEFAULT_TIMES, smooth_hazard
from survaccessor.sources.results import result_table
from survaccessor.tables.notes import Notes


class Hazards(Bound):
    @public_method
    def rates(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        breaks: TimeLike = None,
        width: TimeLike = None,
        per: float = 1,
        interval: Literal["exact", "log", "plain"] = "exact",
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate the events per person-time, in all or in bands of time such as ages.

        Parameters
        ----------
        {columns}
        breaks : list of times, optional
            The ends of the bands ``(start, end]``. The first band includes 0. Any follow-up
            before the first break, or after the last, gets a band of its own.
        width : time, optional
            Equal bands from 0, as far as each group is followed. With neither, there is one band.
        per : float, default 1
            Give the rate for so much person-time, such as 1000.
        interval : {"exact", "log", "plain"}, default "exact"
            The confidence interval: that of a Poisson count, or Wald's on the log scale or on the
            rate's own. A robust variance has no exact interval, and takes "log" in its place.

        Returns
        -------
        DataFrame
            The keys, then ``start, end, n_event, person_time, rate, std_error, ci_lower,
            ci_upper``. In a band without events, only the exact interval has an upper limit.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> lung = load_lung().surv(event=2, from_unit="days", unit="years")
        >>> lung.rates(width=1, per=100).drop(columns="std_error").round(1)
           start  end  n_event  person_time   rate  ci_lower  ci_upper
        0    0.0  1.0      121        152.4   79.4      65.9      94.9
        1    1.0  2.0       38         34.2  111.1      78.6     152.5
        2    2.0  3.0        6          3.9  153.6      56.4     334.4
        """
        factor = positive_number("per", per, 1000)
        method = choice("interval", interval, INTERVALS)
        source = self._source(time, status, options)
        bands = read_breaks_or_width(breaks, width, source.scale)
        table = result_table(
            source, rates(source.exposure_counts, source.confidence, *bands, factor, method)
        )
        return replace(Notes.of(table), per=factor).attach(table)

    @public_method
    def smooth_hazard(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        at: TimeLike = None,
        bandwidth: TimeLike = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate the hazard as a smooth curve, by a kernel that is corrected at both ends.

        Parameters
        ----------
        {columns}
        at : time or list of times, optional
            By default 101 times for each group, over the span in which at least 10 subjects, and
            1% of its largest risk set, are at risk. Outside the follow-up the hazard is NaN.
        bandwidth : time, optional
            How far the Epanechnikov kernel reaches on either side. By default 0.6 times that
            span, over the fifth root of the group's number of events.

        Returns
        -------
        DataFrame
            The keys, then ``time, hazard, std_error, ci_lower, ci_upper, bandwidth``.

        Notes
        -----
        The confidence interval is that of the smoothed hazard: a peak that is narrower than the
        bandwidth is flattened, and the interval does not allow for that.

        References
        ----------
        Ramlau-Hansen (1983), Annals of Statistics 11, 453-466.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> lung = load_lung().surv(event=2, from_unit="days", unit="years")
        >>> lung.smooth_hazard(at=[0.5, 1], bandwidth=0.4)[["time", "hazard"]].round(2)
           time  hazard
        0   0.5    0.88
        1   1.0    1.08
        """
        source = self._source(time, status, options)
        times = read_optional_at(at, source.scale, source.groups.size)
        if times is None:
            sizes = {"groups": source.groups.size, "times": DEFAULT_TIMES}
            check_memory("smooth_hazard()", FEWER_GROUPS, ROW_BYTES, **sizes)
        half_width = source.scale.positive_time("bandwidth", bandwidth)
        return result_table(
            source, smooth_hazard(source.exposure_counts, source.confidence, times, half_width)
        )
