"""The Cox model that a request describes."""

from dataclasses import replace

import numpy as np

from survaccessor.accessor.arguments import read_reference, with_reference_levels
from survaccessor.accessor.request import Request
from survaccessor.comparisons.groups import check_groups, warn_of_sparse_groups
from survaccessor.core.arguments import choice
from survaccessor.core.limits import HAZARD_RATIO_GROUPS, check_design, check_memory
from survaccessor.core.progress import counting_passes
from survaccessor.core.rows import Covariates, Rows
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError
from survaccessor.models.cox.fit import CoxFit, fit_cox
from survaccessor.models.cox.inference import warn_of_missing_estimates
from survaccessor.models.cox.partial_likelihood import TIES
from survaccessor.models.terms import group_terms

_OR_DISTRIBUTION = " For a distribution, name it, as in model='weibull'."


def cox_fit(
    request: Request,
    what: str,
    ties: object = "efron",
    reference: object = None,
    per_stratum: bool = False,
    *,
    needs_terms: bool = True,
    warns: bool = True,
) -> CoxFit:
    """Fit the groups of `by` and the covariates. `what` names the method for messages."""
    ties_name = choice("ties", ties, TIES)
    rows = rows_with_terms(request, what, reference, per_stratum, needs_terms)
    with counting_passes("Cox model, passes over the rows"):
        model = request.cox_model(rows, per_stratum)
        model.refuse_collinear()
        fit = fit_cox(model, ties_name)
    if warns:
        warn_of_missing_estimates(fit)
    return fit


def rows_with_terms(
    request: Request, what: str, reference: object, per_stratum: bool, needs_terms: bool = True
) -> Rows:
    """The rows, with the indicators of their groups in front of their covariates."""
    request.need_rows(what)
    request.need_one_time()
    rows, groups = request.rows, request.rows.groups
    covariates = rows.covariates or Covariates([], [])
    level = read_reference(reference, groups, covariates)
    covariates = with_reference_levels(covariates, reference)
    n_terms = len(covariates.values) + groups.each_level.size - 1
    if groups.by:
        assert rows.group is not None
        check_groups(groups, what, HAZARD_RATIO_GROUPS)
        check_design(len(rows.time), n_terms)
        subjects = np.bincount(
            rows.group, rows.frequencies if rows.sampling or rows.integer_weights else None
        )
        warn_of_sparse_groups(groups, subjects, stratified=not per_stratum)
        own = group_terms(groups.each_level, groups.level[rows.group], level)
        if twice := [name for name in own.names if name in covariates.names]:
            raise SurvivalDataError(
                f"The term {show(twice[0])} comes from both by= and covariates=, so the model is "
                "collinear. Leave its column out of covariates=."
            )
        covariates = covariates.after(own)
    if needs_terms and not n_terms:
        raise SurvivalDataError(
            f"{what} needs terms for a Cox model. Pass covariates= with a list of columns, or by= "
            "with the groups." + _OR_DISTRIBUTION * what.startswith(("model_", "residuals"))
        )
    strata = groups.each_stratum.size if per_stratum else 1
    fix = "Leave out some covariates, or split the frame by stratum first."
    check_memory(what, fix, 80, strata=strata, terms_squared=n_terms**2)
    return replace(rows, covariates=covariates)
