"""The hazard ratios of the groups: from counts alone, which is fast, or from a Cox fit."""

from dataclasses import replace

import numpy as np

from survaccessor.comparisons.contrasts import wald_ratio
from survaccessor.comparisons.groups import Pairs
from survaccessor.comparisons.stratum_sums import StratumSums, from_off_diagonal, restricted
from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.confidence import Confidence
from survaccessor.core.groups import Groups
from survaccessor.core.limits import check_design
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.core.rows import Rows
from survaccessor.core.time_scale import TimeScale
from survaccessor.counting.counts import Counts
from survaccessor.counting.risk_sets import Block, RiskSets
from survaccessor.errors import SurvivalDataError, silenced_warnings, warn
from survaccessor.estimators.nelson_aalen import harmonic_sums
from survaccessor.models.cox.fit import CoxFit, CoxProblem, fit_cox, fractional_ties
from survaccessor.models.cox.inference import coefficient_columns, warn_of_missing_estimates
from survaccessor.models.cox.profile import profile_columns
from survaccessor.models.cox.residuals import coefficient_covariance
from survaccessor.models.likelihood.newton import LogLikelihoods, maximise
from survaccessor.models.terms import Terms

_LONGEST_STEP = 5.0
_ROUNDING_STEP = 1e-4  # what rounding alone can cause, beside a tie of 1e12
_HUGE_TIE = 1000
_KEPT_ITEMS = 2**22  # up to this many numbers at risk (32 MB) are kept between iterations
RATIO_COLUMNS = ("hazard_ratio", "std_error", "ci_lower", "ci_upper", "p_value")


def hazard_ratio(
    counts: Counts, confidence: Confidence, reference: int, ties: str, per_stratum: bool
) -> Result:
    """The hazard ratios to the `reference` level, with Wald confidence intervals and tests."""
    groups = counts.groups if per_stratum else counts.groups.each_level
    pairs = Pairs.of(groups, reference)
    sets = RiskSets(counts)
    if ties == "efron" and not counts.integer_weights:
        if any((np.count_nonzero(sets.events(block.times), axis=0) > 1).any() for block in sets):
            raise fractional_ties()
        ties = "breslow"  # without ties, the two are the same
    sums = StratumSums(sets, per_stratum)
    higher, lower = _bounded_levels(sets, sums, pairs.reference_level)
    log_ratio, variance = _maximise(sets, sums, higher & lower, pairs.reference_level, ties)

    ratio = np.select([higher & lower, higher, lower], [np.exp(log_ratio), np.inf, 0], np.nan)
    index = groups.stratum[pairs.group, None], groups.level[pairs.group, None]
    if where := pairs.describe(~(higher & lower)[index]):
        warn(
            f"The likelihood has no maximum for {where}, so the hazard ratio is 0, infinite or "
            "NaN, without a Wald interval or p-value. The group or its reference has no "
            "events, all events of one come before those of the other, or they are never at "
            "risk together."
        )
    wald = wald_ratio(ratio[index], np.sqrt(variance[index]), confidence)
    return pairs.result({"hazard_ratio": ratio[index]} | wald)


def _bounded_levels(sets: RiskSets, sums: StratumSums, reference: int) -> tuple[Mask, Mask]:
    """Masks of the levels whose hazard ratio is bounded away from 0, and from infinity.

    This detects a monotone likelihood. If level a has an event while level b is at risk, the ratio
    of a to b cannot be 0, and the same holds along any chain of such pairs.
    """
    event_while_at_risk = sums.matrices()
    for block in sets:
        sums.add_products(event_while_at_risk, block.times, sets.events(block.times), block.at_risk)

    def reachable(links: Mask) -> Mask:
        found = sums.vectors().astype(bool)
        found[:, reference] = True
        while (fresh := (links & found[:, None, :]).any(axis=2) & ~found).any():
            found |= fresh
        return found

    return reachable(event_while_at_risk > 0), reachable(event_while_at_risk.swapaxes(1, 2) > 0)


def _maximise(
    sets: RiskSets, sums: StratumSums, finite: Mask, reference: int, ties: str
) -> tuple[Floats, Floats]:
    """The log hazard ratios of the `finite` levels and their variances."""
    others = np.flatnonzero(np.arange(sets.n_levels) != reference)
    log_ratio, variance, free = sums.vectors(), sums.vectors(), finite[:, others]
    score, information = sums.vectors(), sums.matrices()  # set by `evaluate`, at `log_ratio`
    blocks = list(sets) if sets.n_levels * len(sets.pooled.time_index) <= _KEPT_ITEMS else sets

    def evaluate(points: Floats, comparisons: Ints) -> LogLikelihoods:
        nonlocal score, information
        log_ratio[comparisons[:, None], others] = points
        ratio = np.exp(log_ratio) * finite
        score, information = _score_and_information(sets, blocks, sums, ratio, ties)
        score, information = score[:, others], information[:, others[:, None], others]
        # Steps are judged by the length of the score, which is 0 only at the maximum. The
        # log-likelihood would cost more, and a huge tie would round away the small groups' part.
        value = -np.linalg.norm(score, axis=1)
        return LogLikelihoods(value, score, information).take(comparisons)

    # The finite levels are known to have a maximum, however unequal their information is.
    maxima = maximise(evaluate, log_ratio[:, others], free, longest_step=_LONGEST_STEP, singular=0)
    # `maximise` inverts by eigenvalues, which loses a small group's digits beside a huge one's.
    covariance = np.linalg.inv(restricted(information, free))
    last_step = (covariance @ score[:, :, None])[:, :, 0]
    log_ratio[:, others] += last_step
    converged = maxima.converged | (np.abs(last_step) < _ROUNDING_STEP).all(axis=1)
    if not converged.all():
        warn("The Cox model did not converge, so its hazard ratios are NaN.")
        log_ratio[~converged] = np.nan
    variance[:, others] = np.diagonal(covariance, axis1=1, axis2=2)
    return log_ratio, variance


def _score_and_information(
    sets: RiskSets, blocks: RiskSets | list[Block], sums: StratumSums, ratio: Floats, ties: str
) -> tuple[Floats, Floats]:
    """The score and information of the log partial likelihood, without levels of `ratio` 0."""
    score, products = sums.vectors(), sums.matrices()
    for block in with_progress(blocks, "Cox model"):
        times, weight = block.times, sums.at_times(ratio, block.times)
        events, risk = sets.events(times) * (weight > 0), block.at_risk * weight
        d, total = events.sum(axis=0), risk.sum(axis=0)
        expected = risk * np.where(d > 0, d / total, 0)
        if ties == "efron" and len(tied := np.flatnonzero(d > 1)):
            failing = (events * weight)[:, tied]
            expected[:, tied], extra = _efron(failing, risk[:, tied], d[tied])
            sums.add_products(products, times[tied], extra, extra)
        sums.add_sums(score, times, _observed_minus_expected(events, expected))
        expected *= np.where(d > 0, d**-0.5, 0)
        sums.add_products(products, times, expected, expected)
    return score, from_off_diagonal(products)


def _observed_minus_expected(events: Floats, expected: Floats) -> Floats:
    """Observed minus expected events, by level and time.

    In a huge tie the largest level's difference loses its digits, so it is taken from the others:
    each time's differences add to 0.
    """
    difference = events - expected
    huge = np.flatnonzero(events.max(axis=0) > _HUGE_TIE)
    largest = events[:, huge].argmax(axis=0)
    difference[largest, huge] = 0
    difference[largest, huge] = -difference[:, huge].sum(axis=0)
    return difference


def _efron(failing: Floats, risk: Floats, d: Floats) -> tuple[Floats, Floats]:
    """Efron's expected events at tied times, and a vector for their information.

    The outer product of the vector is the extra term in the information. At the r-th of the d
    events a level's share of the risk is u + v/(x - r), so the sums over r are harmonic, however
    large the tie.
    """
    u = failing / failing.sum(axis=0)
    per_event = failing.sum(axis=0) / d
    x = np.maximum(risk.sum(axis=0) / per_event, d)
    v = risk / per_event - x * u
    first, second = harmonic_sums(x, d)
    return d * u + first * v, np.sqrt(np.maximum(second - first**2 / d, 0)) * v


def refuse_interacting_groups(terms: Terms) -> None:
    """The indicators of the groups would give the ratio only where the other terms are 0."""
    if terms.groups_interact:
        raise SurvivalDataError(
            "A column of by= stands in an interaction, so the groups have no single hazard ratio. "
            "Use effects() for the ratios within each level or quartile of the other covariate, or "
            "cox() for the coefficients, or leave the interaction out of covariates=."
        )


def _terms_of_pairs(problem: CoxProblem) -> tuple[Pairs, tuple[Ints, Ints]]:
    """Each group with its reference, and the model and term that hold their hazard ratio."""
    groups = problem.given.groups if problem.per_stratum else problem.given.groups.each_level
    pairs = Pairs.of(groups, problem.terms.reference)
    level = groups.level[pairs.group, None]
    return pairs, (groups.stratum[pairs.group, None], level - (level > pairs.reference_level))


def adjusted_hazard_ratio(fit: CoxFit, confidence: Confidence) -> Result:
    """From the first terms of the model, which are the indicators of the groups."""
    refuse_interacting_groups(fit.problem.terms)
    pairs, index = _terms_of_pairs(fit.problem)
    shown = np.zeros((fit.problem.groups.size, len(fit.problem.terms)), dtype=bool)
    shown[index] = pairs.reference[:, None] >= 0
    warn_of_missing_estimates(fit, shown)
    columns = coefficient_columns(fit, coefficient_covariance(fit), confidence)
    return pairs.result({name: columns[name][index] for name in RATIO_COLUMNS})


def ratios_of_groups(fit: CoxFit, covariance: Floats, confidence: Confidence) -> Result:
    """The same for one model with a covariance of its own, such as Fine and Gray's."""
    levels = fit.problem.given.groups.each_level
    columns = coefficient_columns(fit, covariance, confidence)
    ratios = {name: columns[name][0, : levels.size - 1, None] for name in RATIO_COLUMNS}
    return Pairs.of(levels, fit.problem.terms.reference).result(ratios)


def of_pairs(groups: Groups, reference: int, results: list[Result | None]) -> Result:
    """One table from that of each other level with the reference. None gives NaN."""
    with silenced_warnings():  # each pair has warned of the strata without the reference
        pairs = Pairs.of(groups, reference)
    columns = {name: np.full((len(pairs.group), 1), np.nan) for name in RATIO_COLUMNS}
    others = np.delete(np.arange(groups.each_level.size), reference)
    for other, result in zip(others, results, strict=True):
        if result is not None:
            for name, values in columns.items():
                values[groups.level[pairs.group] == other, 0] = result.columns[name]
    return pairs.result(dict(columns))


def with_profile_limits(ratios: Result, fit: CoxFit, z: float) -> Result:
    """The table of ratios, with the limits of the model's first terms in place of Wald's."""
    pairs, index = _terms_of_pairs(fit.problem)
    columns = profile_columns(fit, z, pairs.groups.each_level.size - 1)
    limits = pairs.result({name: values[index] for name, values in columns.items()}).columns
    return replace(ratios, columns=ratios.columns | {name: limits[name] for name in columns})


def fit_counts(
    counts: Counts, scale: TimeScale, reference: int, ties: str, per_stratum: bool
) -> CoxFit:
    """The Cox model of the groups."""
    rows = rows_of_counts(counts, scale)
    terms = Terms().with_groups(counts.groups.each_level, reference)
    check_design(len(rows.time), len(terms))
    return fit_cox(CoxProblem.of(rows, terms, per_stratum), ties)


def rows_of_counts(counts: Counts, scale: TimeScale) -> Rows:
    """Rows that have the risk sets of the counts. Their times are ranks in the grid, from 1.

    Those at risk in a cell have been so since the cell before: one row fails, and one does not.
    """
    stop = counts.time_index + 1.0
    start = np.roll(stop, 1)
    start[counts.segments.starts[counts.segments.lengths > 0]] = 0
    weights = np.concatenate([counts.n_event, counts.n_risk - counts.n_event]).astype(np.float64)
    kept = np.flatnonzero(weights > 0)
    cell, weights = kept % len(stop), weights[kept]
    return Rows(
        time=stop[cell],
        event=kept < len(stop),
        entry=start[cell],
        weights=weights,
        integer_weights=counts.integer_weights,
        group=counts.segments.owner[cell],
        groups=counts.groups,
        scale=scale,
        frequencies=weights,
    )
