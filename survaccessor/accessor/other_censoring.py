"""The methods for competing risks and for interval-censored data."""

from dataclasses import replace
from typing import Unpack

import pandas as pd

from survaccessor.accessor.arguments.times import read_at
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.from_origin import counts_from_origin
from survaccessor.accessor.options import ONE_TIME, ColumnLike, Options, TimeLike
from survaccessor.accessor.request import Request
from survaccessor.accessor.signature import public_method
from survaccessor.core.arguments import flag
from survaccessor.core.size_limits import INCIDENCE_ROWS
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.incidence import cumulative_incidence
from survaccessor.estimators.turnbull import turnbull
from survaccessor.tables.frames import with_cause_labels


class OtherCensoring(Bound):
    @public_method
    def cuminc(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        at: TimeLike = None,
        extend: bool = False,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate the cumulative incidence of each competing cause, by Aalen-Johansen.

        The status column holds the cause. `censored` names the censoring code(s), or `event`
        names all the causes; with neither, 0 is censoring.

        Parameters
        ----------
        {columns}
        {at}

        Returns
        -------
        DataFrame
            The keys, then ``cause, time, n_risk, n_event, n_censor, incidence, std_error,
            ci_lower, ci_upper``. `n_event` counts the row's cause. With `at`, it and `n_censor`
            count since the time before, and ``cum_event, cum_censor`` are added.

        Notes
        -----
        A cause that `event` leaves out counts as censoring, and no longer competes. To see one
        cause, name them all and filter the result. `counts` and result tables are refused.

        References
        ----------
        Aalen and Johansen (1978), Scandinavian Journal of Statistics 5, 141-150.

        Examples
        --------
        >>> from survaccessor.datasets import load_melanoma
        >>> table = load_melanoma().surv.cuminc("days", "status", censored=2, at=1826)
        >>> table[["cause", "time", "n_event", "incidence"]].round(3)
           cause    time  n_event  incidence
        0      1  1826.0       45      0.224
        1      3  1826.0        9      0.044
        """
        request = self._request(time, status, {**options, "competing": True})
        return incidence_table(request, at, flag("extend", extend))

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
        request = self._request(None, None, {**options, "left": left, "right": right})
        labels = self._frame.columns
        has_ends = {"left", "right"} <= set(labels) or "time" not in labels
        if request.options.has_intervals or (
            has_ends and request.keywords.keys().isdisjoint(ONE_TIME)
        ):
            request = self._request(
                None, None, {"left": "left", "right": "right", **request.keywords}
            )
        return turnbull_table(request)


def incidence_table(request: Request, at: TimeLike = None, extend: bool = False) -> pd.DataFrame:
    request.need_rows("cuminc()")
    request.need_one_time()
    request.refuse_options("cuminc() needs a column of causes", "counts")
    if request.options.status is True:
        raise SurvivalDataError("cuminc() needs a column of causes. Pass it as status=.")
    rows = request.rows
    times = (
        None if at is None else read_at(at, request.scale, INCIDENCE_ROWS, groups=rows.groups.size)
    )
    assert rows.causes is not None
    if not rows.event.any():
        raise SurvivalDataError(
            "Every row is censored, so there is no cause to estimate. Check event= or censored=."
        )
    result = cumulative_incidence(rows, request.counts, request.confidence, times, extend)
    return request.table(with_cause_labels(result, rows.causes.values))


def turnbull_table(request: Request) -> pd.DataFrame:
    reason = "Turnbull's estimate does not allow delayed entry"
    request.refuse_robust("Turnbull's estimate")
    # Without entries, an estimate from those who survive the landmark is conditional on that.
    if request.options.has_intervals:
        request.refuse_options(reason, "entry")
        intervals = Intervals.of_rows(replace(request.rows, landmark=None))
    else:
        intervals = Intervals.of_counts(replace(counts_from_origin(request, reason), landmark=None))
    return request.table(turnbull(intervals))
