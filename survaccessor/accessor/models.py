"""The methods that fit parametric models."""

from collections.abc import Mapping, Sequence
from typing import Literal, Unpack

import pandas as pd

from survaccessor.accessor.arguments import (
    check_fits,
    is_profile,
    links_of,
    noting_profile,
    read_at,
    read_bias_correct,
    read_distributions,
    read_fixed,
    read_reference,
    read_reference_levels,
    read_term_values,
)
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.options import AllOptions, ColumnLike, TimeLike
from survaccessor.accessor.signature import public_method
from survaccessor.core.limits import FEWER_GROUPS, WIDE_ROW_BYTES, check_memory
from survaccessor.errors import SurvivalDataError
from survaccessor.models.parametric.distributions import DISTRIBUTIONS, LOG_LINEAR
from survaccessor.models.parametric.estimates import (
    compare_distributions,
    compare_regressions,
    parameter_table,
)
from survaccessor.models.parametric.model import DEFAULT_TIMES, fitted_curves
from survaccessor.models.parametric.regression import regress, with_regression_limits
from survaccessor.models.terms import Terms
from survaccessor.sources.results import result_table
from survaccessor.sources.source import refuse_robust

_EVERY_DISTRIBUTION = tuple(DISTRIBUTIONS)


class Models(Bound):
    @public_method
    def fit(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        dist: str | Sequence[str] = "weibull",
        null: Mapping[str, float] | None = None,
        fixed: Mapping[str, float] | None = None,
        interval: Literal["wald", "profile"] = "wald",
        **options: Unpack[AllOptions],
    ) -> pd.DataFrame:
        """Fit a distribution to each group by maximum likelihood.

        Parameters
        ----------
        {columns}
        {dist}
        null : dict, optional
            Values to test the terms against, such as ``{"shape": 1}``, by Wald's test.
        {fixed}
        interval : {"wald", "profile"}, default "wald"
            "profile" gives profile-likelihood confidence intervals, which are better with few
            events. Standard errors and p-values stay Wald's.

        Returns
        -------
        DataFrame
            The keys, then ``dist, term, estimate, std_error, ci_lower, ci_upper, converged``,
            and ``p_value`` with `null`. For positive terms, Wald's intervals and tests
            are computed on the log scale.

        Notes
        -----
        A group whose likelihood has no maximum gets NaN, ``converged=False`` and a warning. Only
        the exponential allows an event at time 0.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.fit(event=2).round(2)
              dist   term  estimate  std_error  ci_lower  ci_upper  converged
        0  weibull  shape      1.32       0.08      1.17      1.49       True
        1  weibull  scale    417.76      24.70    372.04    469.10       True
        """
        distributions = read_distributions(dist)
        nulls = read_term_values("null", null, links_of(distributions))
        held = read_fixed(fixed, distributions)
        source = self._source(time, status, options)
        check_fits(source.intervals, distributions)
        profile = is_profile(interval, source)
        result = parameter_table(
            source.intervals, distributions, source.confidence, nulls, held, profile
        )
        return noting_profile(result_table(source, result), profile)

    @public_method
    def compare_fits(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        dist: str | Sequence[str] = _EVERY_DISTRIBUTION,
        covariates: ColumnLike = None,
        **options: Unpack[AllOptions],
    ) -> pd.DataFrame:
        """Fit several distributions to each group, and set them side by side.

        Parameters
        ----------
        {columns}
        dist : str or list of str, optional
            As in `fit`; by default the seven without a cured fraction. With `covariates`, the
            four that `regress` fits.
        {covariates}

        Returns
        -------
        DataFrame
            The keys, then ``dist, n_params, loglik, aic, bic, mean, variance, median,
            lr_statistic, lr_df, p_value, converged``. The likelihood-ratio test sets the
            exponential, Weibull, gamma and lognormal against the generalized gamma, which nests
            them; a small p-value speaks against the model. With `covariates`, the test sets the
            exponential against the Weibull, and the mean, variance and median are NaN.

        Notes
        -----
        BIC counts subjects, not events. The mean and variance extrapolate beyond the follow-up,
        and may be infinite.

        The likelihood of the generalized gamma or the power Weibull may be highest in a limit,
        such as infinite ``q``. Then ``loglik``, AIC, BIC and the tests use that supremum,
        ``converged`` is False, and the mean, variance and median are NaN.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> fits = load_lung().surv.compare_fits(event=2, dist=["weibull", "lognormal"])
        >>> fits[["dist", "loglik", "aic"]].round(1)
                dist  loglik     aic
        0    weibull -1153.9  2311.7
        1  lognormal -1169.3  2342.5
        """
        listed = self._column_list(covariates)
        if listed is not None and dist is _EVERY_DISTRIBUTION:
            dist = tuple(LOG_LINEAR)
        distributions = read_distributions(dist)
        source = self._source(time, status, {**options, "covariates": listed})
        refuse_robust(source, "compare_fits(), which compares likelihoods,")
        if listed is None:
            check_fits(source.intervals, distributions)
            return result_table(source, compare_distributions(source.intervals, distributions))
        if others := [each.name for each in distributions if each.name not in LOG_LINEAR]:
            raise SurvivalDataError(
                f"dist={others[0]!r} takes no covariates=. Pass groups as by=, or choose from "
                f"{', '.join(map(repr, LOG_LINEAR))}."
            )
        terms = Terms.learn(
            source.need_rows("compare_fits() with covariates=").rows, caller="compare_fits()"
        )
        check_fits(source.intervals, distributions, terms)
        return result_table(source, compare_regressions(source.intervals, terms, distributions))

    @public_method
    def fitted_curve(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        dist: str | Sequence[str] = "weibull",
        at: TimeLike = None,
        bias_correct: bool = False,
        fixed: Mapping[str, float] | None = None,
        interval: Literal["wald", "profile"] = "wald",
        **options: Unpack[AllOptions],
    ) -> pd.DataFrame:
        """Fit a distribution to each group, and give its curves.

        Parameters
        ----------
        {columns}
        {dist}
        at : time or list of times, optional
            By default 101 equally spaced times, from 0 to the last one observed.
        bias_correct : bool, default False
            For the exponential, divide survival and its standard error by 1 + (x^2 - 2x)/(2r),
            with x the cumulative hazard and r the events.
        {fixed}
        interval : {"wald", "profile"}, default "wald"
            "profile" gives profile-likelihood confidence intervals, which are better with few
            events. Standard errors and p-values stay Wald's.

        Returns
        -------
        DataFrame
            The keys, then ``dist, time, survival, std_error, ci_lower, ci_upper, hazard, cumhaz,
            density``. The confidence interval is that of survival; Wald's is on the scale of
            `conf_type`.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> curve = load_lung().surv.fitted_curve(event=2, at=365)
        >>> curve[["dist", "time", "survival"]].round(3)
              dist   time  survival
        0  weibull  365.0     0.433
        """
        distributions = read_distributions(dist)
        corrects = read_bias_correct(bias_correct, distributions)
        held = read_fixed(fixed, distributions)
        source = self._source(time, status, options)
        profile = is_profile(interval, source)
        if corrects and profile:
            raise SurvivalDataError(
                "bias_correct=True moves the curve off the maximum of the likelihood, so it has no "
                "interval='profile'. Leave out one of them."
            )
        if corrects:
            refuse_robust(source, "bias_correct=True")
        check_fits(source.intervals, distributions)
        sizes = {"groups": source.groups.size, "distributions": len(distributions)}
        times = None if at is None else read_at(at, source.scale, WIDE_ROW_BYTES, **sizes)
        if times is None:
            check_memory(
                "fitted_curve()", FEWER_GROUPS, WIDE_ROW_BYTES, **sizes, times=DEFAULT_TIMES
            )
        result = fitted_curves(
            source.intervals,
            distributions,
            source.confidence,
            times,
            corrects,
            fixed=held,
            profile=profile,
        )
        return noting_profile(result_table(source, result), profile)

    @public_method
    def regress(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        covariates: ColumnLike,
        reference: object = None,
        dist: str | Sequence[str] = "weibull",
        interval: Literal["wald", "profile"] = "wald",
        **options: Unpack[AllOptions],
    ) -> pd.DataFrame:
        """Fit the accelerated failure time model log T = b0 + b'x + sigma * W in each group.

        Parameters
        ----------
        {columns}
        covariates : column, formula or list of them
            As in `cox`. They must be passed here, or bound by ``df.surv(covariates=...)``.
        reference : dict, optional
            From a covariate to its reference level, by default the first. A group of `by`
            changes nothing, as each has its own model.
        dist : str or list of str, default "weibull"
            "exponential", "weibull", "lognormal" or "loglogistic".
        interval : {"wald", "profile"}, default "wald"
            "profile" gives profile-likelihood confidence intervals, which are better with few
            events. Standard errors and p-values stay Wald's.

        Returns
        -------
        DataFrame
            The keys, then ``dist, term, estimate, std_error, ci_lower, ci_upper, z, p_value,
            time_ratio, hazard_ratio, converged``. The terms are ``intercept``, the covariates and,
            except for the exponential, ``log_sigma``. A covariate's `time_ratio` is exp(b), and
            for the exponential and Weibull its `hazard_ratio` is exp(-b/sigma).

        Notes
        -----
        Collinear covariates are refused. This method needs the rows, not a result table.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> model = load_lung().surv.regress(event=2, covariates=["age", "sex"])
        >>> model[["term", "estimate", "time_ratio"]].round(3)
                term  estimate  time_ratio
        0  intercept     6.275         NaN
        1        age    -0.012       0.988
        2        sex     0.382       1.465
        3  log_sigma    -0.282         NaN
        """
        distributions = read_distributions(dist, choices=LOG_LINEAR)
        named = [] if (listed := self._column_list(covariates)) is None else listed
        source = self._source(time, status, {**options, "covariates": named})
        rows = source.need_rows("regress()").rows
        read_reference(reference, source.groups, rows.covariates or [])
        terms = Terms.learn(
            rows, read_reference_levels(reference, rows.covariates or []), caller="regress()"
        )
        check_fits(source.intervals, distributions, terms)
        profile, confidence = is_profile(interval, source), source.confidence
        result = regress(source.intervals, terms, distributions, confidence)
        if profile:
            result = with_regression_limits(
                result, source.intervals, terms, distributions, confidence.z
            )
        return noting_profile(result_table(source, result), profile)
