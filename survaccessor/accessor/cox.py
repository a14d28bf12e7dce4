"""The methods of the Cox model alone."""

from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import is_profile, noting_profile
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.cox_specification import PenalisedCox, cox_fit, cox_source
from survaccessor.accessor.options import ColumnLike, Options
from survaccessor.accessor.penalty import read_penalty, refuse_with_penalty
from survaccessor.accessor.signature import public_method
from survaccessor.core.arguments import choice, flag
from survaccessor.models.cox.inference import coefficient_table
from survaccessor.models.cox.profile import profile_columns
from survaccessor.models.cox.proportional_hazards import TIME_TRANSFORMS, proportional_hazards_test
from survaccessor.models.cox.residuals import coefficient_covariance
from survaccessor.sources import Source
from survaccessor.sources.results import stratified_table


class Cox(Bound):
    @public_method
    def cox(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        covariates: ColumnLike = None,
        reference: object = None,
        ties: Literal["efron", "breslow"] = "efron",
        per_stratum: bool = False,
        interval: Literal["wald", "profile"] = "wald",
        penalty: float | Literal["cv"] | None = None,
        l1_ratio: float = 0,
        seed: int | np.random.Generator = 0,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Fit the Cox proportional hazards model of the groups of `by` and the covariates.

        Parameters
        ----------
        {columns}
        {covariates}
        {reference levels}
        {ties}
        per_stratum : bool, default False
            Fit a model in each stratum, in place of one with a baseline hazard for each.
        interval : {"wald", "profile"}, default "wald"
            "profile" gives profile-likelihood confidence intervals, which are better with few
            events. Standard errors and p-values stay Wald's.
        {penalty}
        {penalty seed}

        Returns
        -------
        DataFrame
            ``term, hazard_ratio, std_error, ci_lower, ci_upper, coef, z, p_value, converged``.
            The standard error is that of ``coef``, the log ratio. With a penalty, the last column
            is ``penalty``.

        Notes
        -----
        Without a penalty, collinear covariates are refused, and a term in which the likelihood has
        no maximum gets a ratio of 0 or inf, ``converged=False`` and a warning. Covariates that
        change over time are start/stop rows, with `entry` and `id`. An effect that changes over
        time is a formula with the time column, such as ``"karno + karno:log(time)"``.

        References
        ----------
        Cox (1972), Journal of the Royal Statistical Society B 34, 187-220.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> model = load_lung().surv.cox(event=2, by="sex", covariates=["age"])
        >>> model[["term", "hazard_ratio", "ci_lower", "ci_upper", "p_value"]].round(3)
             term  hazard_ratio  ci_lower  ci_upper  p_value
        0  sex[2]         0.599     0.431     0.831    0.002
        1     age         1.017     0.999     1.036    0.065
        """
        source = self._model_source(time, status, options, covariates)
        profile, per_stratum = is_profile(interval, source), flag("per_stratum", per_stratum)
        shrinkage = read_penalty(penalty, l1_ratio, seed)
        if shrinkage is None:
            return cox_table(source, reference, ties, per_stratum, profile)
        if profile:
            refuse_with_penalty("interval='profile'", "a penalised model has no intervals")
        if per_stratum:
            refuse_with_penalty("per_stratum=True", "one model is fitted to all the strata")
        rows = source.need_rows("cox()")
        return PenalisedCox(rows, "cox()", ties, reference, shrinkage).coefficients()

    @public_method
    def ph_test(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        covariates: ColumnLike = None,
        ties: Literal["efron", "breslow"] = "efron",
        transform: Literal["km", "rank", "identity", "log"] = "km",
        per_stratum: bool = False,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Test the proportional hazards assumption of a Cox model, as R's ``cox.zph`` does.

        Parameters
        ----------
        {columns}
        {covariates}
        {ties}
        transform : {"km", "rank", "identity", "log"}, default "km"
            The function of time in which a coefficient might change linearly.
        per_stratum : bool, default False
            Test a model in each stratum.

        Returns
        -------
        DataFrame
            ``covariate, statistic, df, p_value``: a score test for each column, then "global". A
            small p-value says that the hazard ratio changes over time;
            ``plot(kind="schoenfeld")`` shows how.

        References
        ----------
        Grambsch and Therneau (1994), Biometrika 81, 515-526.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.ph_test(event=2, by="sex", covariates=["age"]).round(3)
          covariate  statistic  df  p_value
        0       sex      2.608   1    0.106
        1       age      0.209   1    0.647
        2    global      2.771   2    0.250
        """
        name = choice("transform", transform, TIME_TRANSFORMS)
        per_stratum = flag("per_stratum", per_stratum)
        source = cox_source(self._model_source(time, status, options, covariates), "ph_test()")
        fit = cox_fit(source, "ph_test()", ties, per_stratum=per_stratum)
        return stratified_table(source, proportional_hazards_test(fit, name), per_stratum)


def cox_table(
    source: Source, reference: object, ties: object, per_stratum: bool, profile: bool = False
) -> pd.DataFrame:
    source = cox_source(source, "cox()")
    fit = cox_fit(source, "cox()", ties, reference, per_stratum, takes_time=True)
    result = coefficient_table(fit, coefficient_covariance(fit), source.confidence)
    if profile:
        limits = {k: v.ravel() for k, v in profile_columns(fit, source.confidence.z).items()}
        result = replace(result, columns=result.columns | limits)
    return noting_profile(stratified_table(source, result, per_stratum), profile)
