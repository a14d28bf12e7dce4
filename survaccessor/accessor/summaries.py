"""The methods that summarise a survival curve."""

from collections.abc import Mapping, Sequence
from typing import Literal, Unpack

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import (
    check_after_landmark,
    check_fits,
    check_passes,
    is_profile,
    noting_profile,
    read_at,
    read_distributions,
    read_fixed,
    read_later_time,
    read_taus,
)
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.interval_censoring import turnbull_curve
from survaccessor.accessor.options import AllOptions, ColumnLike, Options, TimeLike
from survaccessor.accessor.signature import public_method
from survaccessor.core.arguments import choice, is_number, probabilities
from survaccessor.core.arrays import Floats
from survaccessor.core.limits import FEWER_VALUES, ROW_BYTES, WIDE_ROW_BYTES, check_memory
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.ipcw import ipcw
from survaccessor.estimators.product_limit import refuse_repeated_events
from survaccessor.estimators.quantiles import INTERPOLATIONS, quantiles, summary
from survaccessor.estimators.restricted_mean import residual_life, rmst
from survaccessor.estimators.turnbull import turnbull_quantiles
from survaccessor.models.parametric.distributions import Distribution
from survaccessor.models.parametric.model import fitted_quantiles, fitted_residual_life
from survaccessor.sources import Source, TableSource
from survaccessor.sources.results import result_table
from survaccessor.sources.source import counts_from_origin, refuse_options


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
        source = self._source(time, status, options)
        return result_table(source, summary(source.exposure_counts, source.confidence))

    @public_method
    def quantile(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        q: float | Sequence[float] = 0.5,
        interpolation: Literal["midpoint", "lower"] = "midpoint",
        null: TimeLike = None,
        dist: str | Sequence[str] | None = None,
        fixed: Mapping[str, float] | None = None,
        interval: Literal["wald", "profile"] | None = None,
        **options: Unpack[AllOptions],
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
        dist : str or list of str, optional
            Take the quantiles from these fitted distributions, as named in `fit`. The B10 life
            is ``q=0.1``.
        {fixed}
        interval : {"wald", "profile"}, optional
            With `dist`, Wald's confidence interval on log time, or that of the profile likelihood.
            By default Wald's, with a warning if a group has fewer than ten events.

        Returns
        -------
        DataFrame
            The keys, then ``q, time, ci_lower, ci_upper``, and ``p_value`` with `null`. A value is
            NaN if the curve, or its confidence limit, does not reach 1 - q. With `dist`, that
            column comes first.

        Notes
        -----
        With `left` and `right` and no `dist`, a quantile is the end of the interval in which
        Turnbull's curve reaches 1 - q, and has no confidence interval.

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
        distributions = [] if dist is None else read_distributions(dist)
        held, source = read_fixed(fixed, distributions), self._source(time, status, options)
        if distributions:
            intervals = _intervals_to_fit(source, distributions, len(shares))
            null_time = read_later_time("null", null, source.scale, source.landmark)
            profile = interval is not None and is_profile(interval, source)
            if interval is not None:  # it may be spelled otherwise
                interval = "profile" if profile else "wald"
            result = fitted_quantiles(
                intervals, distributions, source.confidence, shares, null_time, held, interval
            )
            return noting_profile(result_table(source, result), profile)
        if interval is not None:
            raise SurvivalDataError(
                "interval= is for the quantiles of a fitted distribution. Pass dist=, such as "
                "dist='weibull', or leave it out for those of the observed curve."
            )
        return quantile_table(source, shares, rule, null)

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
        source = self._source(time, status, options)
        taus = read_taus(tau, source.scale, source.counts)
        return result_table(source, rmst(source.counts, source.confidence, taus))

    @public_method
    def residual_life(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        at: TimeLike,
        tau: TimeLike = None,
        dist: str | Sequence[str] | None = None,
        fixed: Mapping[str, float] | None = None,
        **options: Unpack[AllOptions],
    ) -> pd.DataFrame:
        """Estimate the mean and median remaining lifetime of those who survive past a time.

        Parameters
        ----------
        {columns}
        at : time or list of times
            The times that the subjects have survived past.
        tau : time, optional
            Where the mean is cut off; as in `rmst`. The median is not cut off.
        dist : str or list of str, optional
            Take both from these fitted distributions, as named in `fit`. By default `tau` is
            then infinite.
        {fixed}

        Returns
        -------
        DataFrame
            The keys, then ``time, tau, mean_residual, median_residual``, after any ``dist``.

        Examples
        --------
        >>> import pandas as pd
        >>> pd.DataFrame({"time": [1, 3, 5, 10]}).surv.residual_life(status=True, at=[0, 2])
           time   tau  mean_residual  median_residual
        0   0.0  10.0           4.75              4.0
        1   2.0  10.0           4.00              3.0
        """
        distributions = [] if dist is None else read_distributions(dist)
        held, source = read_fixed(fixed, distributions), self._source(time, status, options)
        times = read_at(at, source.scale, groups=source.groups.size)
        is_open = bool(distributions) and is_number(tau) and tau == np.inf
        end = None if is_open else read_later_time("tau", tau, source.scale, source.landmark)
        check_after_landmark("at", times[0], source.landmark, or_at=True)
        if not distributions:
            return result_table(source, residual_life(source.counts, times, end))
        intervals = _intervals_to_fit(source, distributions, len(times))
        return result_table(
            source, fitted_residual_life(intervals, distributions, times, end or np.inf, held)
        )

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
        source = self._source(time, status, options).need_rows("ipcw()")
        source.need_each_row("ipcw()")
        reason = "ipcw() gives a weight per subject followed from 0"
        refuse_options(source, reason, "counts")
        counts = counts_from_origin(source, reason)
        horizon = read_later_time("tau", tau, source.scale, counts.landmark)
        weights = ipcw(source.rows, counts, horizon, len(self._frame))
        return pd.Series(weights, index=self._frame.index, name="ipcw")


def quantile_table(
    source: Source, shares: Floats, rule: str = "midpoint", null: TimeLike = None
) -> pd.DataFrame:
    """The quantiles of the Kaplan-Meier curve, or of Turnbull's."""
    if source.options.has_intervals:
        if null is not None:
            raise SurvivalDataError(
                "Turnbull's quantiles have no standard error to test null= with. Pass dist=."
            )
        sizes = {"groups": source.groups.size, "values": len(shares)}
        check_memory("A call with q=", FEWER_VALUES, ROW_BYTES, **sizes)
        return result_table(source, turnbull_quantiles(turnbull_curve(source), shares, rule))
    if isinstance(source, TableSource) and source.robust:
        counts, curve = source.unpooled_counts(), source.stored_curve()
    else:
        counts, curve = source.counts, None
    check_passes("q", len(shares), counts)
    null_time = read_later_time("null", null, source.scale, counts.landmark)
    result = quantiles(counts, source.confidence, shares, rule, null_time, curve)
    return result_table(source, result, counts.groups)


def _intervals_to_fit(source: Source, distributions: list[Distribution], values: int) -> Intervals:
    refuse_repeated_events(source)
    sizes = {"groups": source.groups.size, "distributions": len(distributions), "values": values}
    check_memory("A call with dist=", FEWER_VALUES, WIDE_ROW_BYTES, **sizes)
    check_fits(source.intervals, distributions)
    return source.intervals
