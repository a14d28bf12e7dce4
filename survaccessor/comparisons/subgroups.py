"""The hazard ratios of the groups within each level of some factors, with tests of interaction."""

from dataclasses import replace

import numpy as np

from survaccessor.comparisons.hazard_ratio import RATIO_COLUMNS, refuse_interacting_groups
from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.confidence import Confidence
from survaccessor.core.formatting import as_text
from survaccessor.core.formula import Formula, Unlabelled
from survaccessor.core.limits import check_design
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Columns, Result
from survaccessor.core.rows import Covariate, Rows
from survaccessor.core.wording import listing, show
from survaccessor.errors import silenced_warnings, warn
from survaccessor.models.cox.fit import CoxProblem, fit_cox, maximise_partial_likelihood
from survaccessor.models.cox.inference import coefficient_columns
from survaccessor.models.cox.residuals import CoxResiduals, coefficient_covariance
from survaccessor.models.likelihood.inference import chi_square_columns, quadratic_form
from survaccessor.models.terms import Terms


def subgroups(rows: Rows, terms: Terms, ties: str, confidence: Confidence) -> Result:
    refuse_interacting_groups(terms)
    parts = [_subgroup("All", "All", rows, terms, ties, confidence, np.nan)]
    for name, factor in with_progress(list(rows.factors.items()), "subgroups"):
        known = np.flatnonzero(factor.codes >= 0)
        p_value = _interaction(rows.take(known), terms, factor.codes[known], ties)
        for code in np.unique(factor.codes[known]).tolist():
            own, level = rows.take(np.flatnonzero(factor.codes == code)), factor.values.iloc[code]
            parts.append(_subgroup(name, as_text(level), own, terms, ties, confidence, p_value))
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if (lacking := np.isnan(columns["std_error"])).any():
        pairs = zip(columns["factor"][lacking], columns["level"][lacking], strict=True)
        where = listing(list(dict.fromkeys(f"{name}={show(level)}" for name, level in pairs)))
        warn(
            f"The hazard ratio cannot be estimated in {where}, so it is 0, infinite or NaN there: "
            "a group or its reference has no events, or they are never at risk together. The "
            "other levels are not affected."
        )
    return Result.ungrouped(columns)


def _subgroup(
    factor: str,
    level: str,
    rows: Rows,
    terms: Terms,
    ties: str,
    confidence: Confidence,
    p_interaction: float,
) -> Columns:
    n_levels, group = rows.groups.each_level.size, rows.groups.level[rows.group]
    reference = terms.reference
    others = np.delete(np.arange(n_levels), reference)
    events = np.bincount(
        group, rows.event if rows.weights is None else rows.event * rows.weights, n_levels
    )
    n, n_event = np.array(
        [rows.count_subjects(group, n_levels), events],
        np.int64 if rows.integer_weights else np.float64,
    )
    ratios = {name: np.full(len(others), np.nan) for name in RATIO_COLUMNS}
    if rows.event.any():
        with silenced_warnings():  # a covariate may well be constant within a subgroup
            fit = fit_cox(CoxProblem.of(rows, terms), ties)
            found = coefficient_columns(fit, coefficient_covariance(fit), confidence)
        ratios = {name: found[name][0, : len(others)] for name in RATIO_COLUMNS}
    references = np.full(len(others), reference)
    return {
        "factor": np.full(len(others), factor, dtype=object),
        "level": np.full(len(others), level, dtype=object),
        "group": others,
        "reference": references,
        "n": n[others],
        "n_event": n_event[others],
        "n_reference": n[references],
        "n_event_reference": n_event[references],
        **ratios,
        "p_interaction": np.full(len(others), p_interaction),
    }


def _interaction(rows: Rows, terms: Terms, codes: Ints, ties: str) -> float:
    """The likelihood-ratio test of group x factor; with a robust variance, Wald's.

    Each level has its own effects of the covariates in both models, as it has in its own ratio.
    """
    columns, n_groups = terms.code(rows.covariates, rows.level), terms.by.size - 1
    groups, covariates = columns[:n_groups], columns[n_groups:]
    levels = np.unique(codes)[1:]
    if not len(levels) or not rows.event.any():
        return np.nan
    n_terms = len(terms) + len(levels) * (1 + len(columns))
    check_design(len(codes), n_terms, "A test of interaction")
    main = [codes == level for level in levels]
    added = main + [term * level for term in covariates + groups for level in main]
    extra = [Covariate(str(number), term) for number, term in enumerate(covariates + added)]
    formula = Formula.of_columns(Unlabelled(number) for number in range(len(extra)))
    rows = replace(rows, formula=formula, covariates=extra)
    larger = Terms.learn(rows).with_groups(terms.by, terms.reference)
    fit = fit_cox(CoxProblem.of(rows, larger), ties)
    # The standardised terms are nested as the given ones are, and leave out those that are
    # collinear, such as the main effect of a factor that is also a stratum.
    used = fit.problem.design.used
    tested = used[0] & (np.arange(n_terms) >= n_terms - len(groups) * len(main))
    if not tested.any():
        return np.nan
    statistic: Floats
    if fit.is_robust:
        residuals = CoxResiduals.of(fit)
        covariance = residuals.sandwich(residuals.influence(fit.maxima.covariance))
        statistic, df = quadratic_form(fit.point[:, tested], covariance[:, tested][:, :, tested])
        statistic[np.abs(fit.flat[:, tested]).sum(axis=(1, 2)) > 1e-6] = np.nan
    else:
        without, _ = maximise_partial_likelihood(
            fit.problem.data, fit.ties, np.zeros(used.shape), used & ~tested
        )
        statistic, df = 2 * (fit.maxima.loglik - without.loglik), tested.sum(keepdims=True)
    return float(chi_square_columns(statistic, df)["p_value"][0])
