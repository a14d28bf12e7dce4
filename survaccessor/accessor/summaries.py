"""The methods that summarise a survival curve."""

from collections.abc import Sequence
from typing import Literal, Unpack

import pandas as pd

from survaccessor.accessor.arguments.times import (
    check_after_landmark,
    check_passes,
    read_at,
    read_later_time,
    read_taus,
)
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.from_origin import counts_from_origin
from survaccessor.accessor.options import ColumnLike, Options, TimeLike
from survaccessor.accessor.signature import public_method
from survaccessor.core.arguments import choice, probabilities
from survaccessor.core.size_limits import RESULT_ROWS, WIDE_RESULT_ROWS
from survaccessor.estimators.ipcw import ipcw
from survaccessor.estimators.quantiles import INTERPOLATIONS, quantiles
from survaccessor.estimators.restricted_mean import residual_life, rmst
from survaccessor.estimators.summary import summary


class Summaries(Bound):
    @public_method
    def summary(
        self, time: ColumnLike = None, status: ColumnLike = None, **options: Unpack[Options]
    ) -> pd.DataFrame:
        """Give each group's size, events, follow-up and median survival.

        Parameters
        ----------
        {columns}

        Returns
        -------
        DataFrame
            The keys, then ``n, n_event, n_censor, person_time, median, ci_lower, ci_upper,
            median_follow_up``. The last is the median of `censoring_curve`, and NaN with
            delayed entry.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.summary(event=2, by="sex").iloc[:, :-1]
           sex    n  n_event  n_censor  person_time  median  ci_lower  ci_upper
        0    1  138      112        26      39086.0   270.0     210.0     306.0
        1    2   90       53        37      30507.0   426.0     345.0     524.0
        """
        request = self._request(time, status, options)
        return request.table(summary(request.exposure_counts, request.confidence))

    @public_method
    def quantile(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        q: float | Sequence[float] = 0.5,
        interpolation: Literal["midpoint", "lower"] = "midpoint",
        null: TimeLike = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate quantiles of survival time: when a proportion `q` has had the event.

        Parameters
        ----------
        {columns}
        q : float or list of floats, default 0.5
            Strictly between 0 and 1.
        interpolation : {"midpoint", "lower"}, default "midpoint"
            Where the curve lies exactly on 1 - q until a later event, take the middle of that
            stretch, or its start.
        null : time, optional
            Test whether this time is the quantile, on the scale of `conf_type`.

        Returns
        -------
        DataFrame
            The keys, then ``q, time, ci_lower, ci_upper``, and ``p_value`` with `null`. A value is
            NaN if the curve, or its confidence limit, does not reach 1 - q.

        References
        ----------
        Brookmeyer and Crowley (1982), Biometrics 38, 29-41.

        Examples
        --------
        >>> from survaccessor.datasets import load_melanoma
        >>> load_melanoma().surv.quantile("days", event=[1, 3], q=0.2)
             q    time  ci_lower  ci_upper
        0  0.2  1271.0     872.0    1667.0
        """
        shares = probabilities("q", q)
        rule = choice("interpolation", interpolation, INTERPOLATIONS)
        request = self._request(time, status, options)
        counts, curve = request.counts_and_own_curve()
        check_passes("q", len(shares), counts, RESULT_ROWS if null is None else WIDE_RESULT_ROWS)
        null_time = read_later_time("null", null, request.scale, counts)
        result = quantiles(counts, request.confidence, shares, rule, null_time, curve)
        return request.table(result, counts.groups)

    @public_method
    def rmst(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        tau: TimeLike = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate the restricted mean survival time: the area under the curve up to `tau`.

        Parameters
        ----------
        {columns}
        tau : time or list of times, optional
            By default the smallest of the groups' last observed times.

        Returns
        -------
        DataFrame
            The keys, then ``tau, rmst, std_error, ci_lower, ci_upper``. Past a group's follow-up
            they are NaN, with a warning, unless its curve has reached 0.

        Notes
        -----
        The standard error is that of the estimate, not the standard deviation of the times. The
        confidence interval is the estimate plus or minus z standard errors. With `landmark` the
        mean still counts from 0: it is the landmark plus the area from there to `tau`.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.rmst(event=2, by="sex", tau=730).round(1)
           sex    tau   rmst  std_error  ci_lower  ci_upper
        0    1  730.0  311.1       19.3     273.3     348.9
        1    2  730.0  434.7       27.2     381.3     488.1
        """
        request = self._request(time, status, options)
        taus = read_taus(tau, request.scale, request.counts)
        return request.table(rmst(request.counts, request.confidence, taus))

    @public_method
    def residual_life(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        at: TimeLike,
        tau: TimeLike = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate the mean and median remaining lifetime of those who survive past a time.

        Parameters
        ----------
        {columns}
        at : time or list of times
            The times that the subjects have survived past.
        tau : time, optional
            Where the mean is cut off; as in `rmst`. The median is not cut off.

        Returns
        -------
        DataFrame
            The keys, then ``time, tau, mean_residual, median_residual``.

        Examples
        --------
        >>> import pandas as pd
        >>> pd.DataFrame({"time": [1, 3, 5, 10]}).surv.residual_life(status=True, at=[0, 2])
           time   tau  mean_residual  median_residual
        0   0.0  10.0           4.75              4.0
        1   2.0  10.0           4.00              3.0
        """
        request = self._request(time, status, options)
        times, end = (
            read_at(at, request.scale, WIDE_RESULT_ROWS, groups=request.groups.size),
            read_later_time("tau", tau, request.scale, request.counts),
        )
        check_after_landmark("at", times[0], request.counts, or_at=True)
        return request.table(residual_life(request.counts, times, end))

    @public_method
    def ipcw(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        tau: TimeLike = None,
        **options: Unpack[Options],
    ) -> "pd.Series[float]":
        """Compute each row's inverse probability of censoring weight (IPCW).

        Parameters
        ----------
        {columns}
        tau : time, optional
            Rows that reach this time count as fully observed, censored later or not.

        Returns
        -------
        Series
            On the frame's index: 0 for a row censored before `tau`, else 1/G(min(time, tau)-),
            and NaN for a dropped row. G is the group's censoring curve, with events leaving the
            risk set first.

        Notes
        -----
        These are Efron's redistribute-to-the-right masses times the group's size, so the mean of
        ``w * min(time, tau)`` is the RMST. Delayed entry, `counts` and result tables are refused.
        With `id`, a subject's weight stands on its last row, and its other rows are NaN.

        Examples
        --------
        >>> import pandas as pd
        >>> pd.DataFrame({"time": [1, 2, 3, 4], "status": [1, 0, 1, 1]}).surv.ipcw().tolist()
        [1.0, 0.0, 1.5, 1.5]
        """
        request = self._request(time, status, options)
        request.need_single_rows("ipcw()")
        reason = "ipcw() gives a weight per subject followed from 0"
        request.refuse_options(reason, "counts")
        counts = counts_from_origin(request, reason)
        horizon = read_later_time("tau", tau, request.scale, counts)
        weights = ipcw(request.rows, counts, horizon, len(self._frame))
        return pd.Series(weights, index=self._frame.index, name="ipcw")
