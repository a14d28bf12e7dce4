"""The methods that estimate curves."""

from dataclasses import replace
from typing import Literal, Unpack

import pandas as pd

from survaccessor.accessor.arguments import read_breaks_or_width, read_optional_at
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.options import ColumnLike, Options, TimeLike
from survaccessor.accessor.signature import public_method
from survaccessor.core.arguments import choice, flag
from survaccessor.core.results import Result
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators import kaplan_meier, life_table, nelson_aalen
from survaccessor.estimators.bands import BANDS, Band
from survaccessor.sources.results import result_table
from survaccessor.sources.source import refuse_late_entry
from survaccessor.tables.notes import Notes
from survaccessor.tables.windows import RowsPerGroup


class Estimates(Bound):
    @public_method
    def counts(
        self, time: ColumnLike = None, status: ColumnLike = None, **options: Unpack[Options]
    ) -> pd.DataFrame:
        """Count the subjects at risk, the events and the censorings at each distinct time.

        Parameters
        ----------
        {columns}

        Returns
        -------
        DataFrame
            The keys, then ``time, n_risk, n_event, n_censor``. With `entry` also ``n_enter``,
            and rows for the entry times.

        Notes
        -----
        A subject censored at t is at risk at t; a subject entering at t is not.

        Examples
        --------
        >>> import pandas as pd
        >>> pd.DataFrame({"time": [2, 2, 3, 5], "status": [1, 1, 0, 1]}).surv.counts()
           time  n_risk  n_event  n_censor
        0   2.0       4        2         0
        1   3.0       2        0         1
        2   5.0       1        1         0
        """
        source = self._source(time, status, options)
        table = result_table(source, Result(source.counts.segments, source.counts.columns()))
        record = RowsPerGroup.of(source.groups, source.counts.segments)
        return replace(Notes.of(table), rows_per_group=record).attach(table)

    @public_method
    def kaplan_meier(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        at: TimeLike = None,
        extend: bool = False,
        variance: Literal["greenwood", "aalen"] = "greenwood",
        band: Literal["hall-wellner", "equal-precision"] | None = None,
        band_range: tuple[TimeLike, TimeLike] | None = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate the survival curve by the product-limit method. Also called ``km``.

        Parameters
        ----------
        {columns}
        {at}
        variance : {"greenwood", "aalen"}, default "greenwood"
            Sum d/(n(n-d)), or d/n^2. A robust variance replaces the default.
        band : {"hall-wellner", "equal-precision"}, optional
            Add a simultaneous confidence band, which covers the whole curve over `band_range`
            with probability `conf_level`, on the scale of `conf_type`.
        band_range : (time, time), optional
            By default each group's first and last event times with 0 < S < 1.

        Returns
        -------
        DataFrame
            The columns of `counts` (with `at`: ``time, n_risk, cum_event, cum_censor``), then
            ``survival, std_error, ci_lower, ci_upper``. With `band` also ``band_lower,
            band_upper``, which are NaN outside its range.

        Notes
        -----
        S(t) is the product of 1 - d/n over the times up to t. Where S is 1 the standard error is
        0; where S is 0 the standard error and the confidence interval are NaN. Up to a `landmark`,
        S is 1. Repeated events are refused: see `nelson_aalen`.

        References
        ----------
        Kaplan and Meier (1958), Journal of the American Statistical Association 53, 457-481.
        Hall and Wellner (1980), Biometrika 67, 133-143. Nair (1984), Technometrics 26, 265-275.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.km(event=2, by="sex", at=365).round(3)
           sex   time  n_risk  cum_event  cum_censor  survival  std_error  ci_lower  ci_upper
        0    1  365.0      35         85          18     0.336      0.043     0.253     0.421
        1    2  365.0      30         36          24     0.526      0.060     0.404     0.635
        """
        variance_name = choice("variance", variance, kaplan_meier.VARIANCES)
        if band is None and band_range is not None:
            raise SurvivalDataError("band_range= needs a band. Add band='hall-wellner'.")
        source = self._source(time, status, options)
        ends = source.scale.time_range("band_range", band_range)
        result = kaplan_meier.kaplan_meier(
            source.counts,
            source.confidence,
            read_optional_at(at, source.scale, source.groups.size),
            flag("extend", extend),
            variance_name,
            None if band is None else Band(choice("band", band, BANDS), ends),
        )
        return result_table(source, result)

    km = kaplan_meier

    @public_method
    def nelson_aalen(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        at: TimeLike = None,
        extend: bool = False,
        variance: Literal["aalen", "greenwood", "binomial"] | None = None,
        method: Literal["nelson-aalen", "fleming-harrington", "kaplan-meier"] = "nelson-aalen",
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate the cumulative hazard.

        Parameters
        ----------
        {columns}
        {at}
        variance : {"aalen", "greenwood", "binomial"}, optional
            Sum d/n^2, d/(n(n-d)) or d(n-d)/n^3. By default "aalen", and "greenwood" for
            ``method="kaplan-meier"``. With ``method="fleming-harrington"``, "aalen" sums the
            squares of the split terms.
        method : {"nelson-aalen", "fleming-harrington", "kaplan-meier"}, default "nelson-aalen"
            Each time adds d/n; 1/n + 1/(n-1) + ... for its d events; or -log(1 - d/n).

        Returns
        -------
        DataFrame
            The columns of `counts` and the jump ``hazard`` (with `at`: ``time, n_risk,
            cum_event, cum_censor``), then ``cumhaz, std_error, ci_lower, ci_upper`` and
            ``survival``, which is exp(-cumhaz).

        Notes
        -----
        With `id` and repeated events, ``cumhaz`` is the mean cumulative function: the mean number
        of events per subject. Its variance is then robust, and ``survival`` is NaN.

        References
        ----------
        Nelson (1972), Technometrics 14, 945-966. Aalen (1978), Annals of Statistics 6, 701-726.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> table = load_lung().surv.nelson_aalen(event=2, at=[180, 365])
        >>> table[["time", "cumhaz", "ci_lower", "ci_upper"]].round(3)
            time  cumhaz  ci_lower  ci_upper
        0  180.0   0.325     0.253     0.416
        1  365.0   0.888     0.733     1.076
        """
        method_name = choice("method", method, nelson_aalen.METHODS)
        variance_name = (
            None if variance is None else choice("variance", variance, nelson_aalen.VARIANCES)
        )
        source = self._source(time, status, options)
        result = nelson_aalen.nelson_aalen(
            source.counts,
            source.confidence,
            read_optional_at(at, source.scale, source.groups.size),
            flag("extend", extend),
            variance_name,
            method_name,
        )
        return result_table(source, result)

    @public_method
    def censoring_curve(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        at: TimeLike = None,
        extend: bool = False,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate the probability of still being followed: the reverse Kaplan-Meier curve.

        Parameters
        ----------
        {columns}
        {at}

        Returns
        -------
        DataFrame
            As `kaplan_meier`, with ``uncensored`` in place of ``survival``. The counts keep
            their meaning.

        Notes
        -----
        The estimate simply swaps events and censorings. Delayed entry is refused.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"time": [1, 2, 3, 4], "status": [0, 1, 0, 1]})
        >>> df.surv.censoring_curve()["uncensored"].tolist()
        [0.75, 0.75, 0.375, 0.375]
        """
        source = self._source(time, status, options)
        refuse_late_entry(source, "The censoring curve is not defined with delayed entry")
        result = kaplan_meier.censoring_curve(
            source.counts,
            source.confidence,
            read_optional_at(at, source.scale, source.groups.size),
            flag("extend", extend),
        )
        return result_table(source, result)

    @public_method
    def life_table(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        breaks: TimeLike = None,
        width: TimeLike = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Estimate survival, density and hazard in intervals, by the actuarial method.

        Parameters
        ----------
        {columns}
        breaks : list of times, optional
            The ends of the intervals ``[start, end)``. Times from the last break on fall in an
            open interval.
        width : time, optional
            Equal intervals from 0. With neither, there are 5 to 15 of a round width. With
            `landmark`, the first interval always starts there.

        Returns
        -------
        DataFrame
            The keys, then ``start, end, n_risk, n_event, n_censor, n_effective, cond_failure,
            survival, std_error, ci_lower, ci_upper, survival_end, density, density_se, hazard,
            hazard_se, median_residual``. `survival` is at the start of the interval.

        Notes
        -----
        A subject censored in an interval counts as at risk for half of it. Delayed entry and a
        robust variance are refused.

        References
        ----------
        Gehan (1969), Journal of Chronic Diseases 21, 629-644.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> table = load_lung().surv.life_table(event=2, width=365)
        >>> table[["start", "end", "n_risk", "n_effective", "survival"]].round(3)
           start     end  n_risk  n_effective  survival
        0    0.0   365.0     228        207.0     1.000
        1  365.0   730.0      65         58.0     0.415
        2  730.0  1095.0      13          9.5     0.143
        """
        source = self._source(time, status, options)
        refuse_late_entry(source, "A life table does not allow delayed entry")
        result = life_table.life_table(
            source.exposure_counts,
            source.confidence,
            *read_breaks_or_width(breaks, width, source.scale),
        )
        return result_table(source, result)
