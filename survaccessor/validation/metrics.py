"""How well predictions agree with what happened: discrimination, accuracy and calibration.

`metrics` judges one set of rows, and `metric_columns` makes the table of one set or of several
folds. Only the second warns, so that a doubt is raised once and not for each fold.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import Array, Floats, Mask
from survaccessor.core.confidence import Confidence
from survaccessor.core.formula import parse_formula
from survaccessor.core.results import Columns
from survaccessor.core.rows import Covariate, Rows
from survaccessor.core.segments import Segments
from survaccessor.core.tolerance import ranked
from survaccessor.core.wording import listing, show
from survaccessor.counting.event_times import place_rows
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.models.concordance import concordance, independent_units
from survaccessor.models.cox.fit import CoxProblem, fit_cox
from survaccessor.models.cox.residuals import coefficient_covariance
from survaccessor.models.likelihood.inference import robust_covariance
from survaccessor.models.terms import Terms
from survaccessor.validation.censoring import Censoring, Outcomes

_Estimate = tuple[float, float]  # with its standard error
_UNKNOWN = (np.nan, np.nan)
_OF_RANKS = ("concordance", "uno-concordance", "auc")
_ROUNDING = 1e-12
_OF_PROBABILITIES = ("brier", "scaled-brier", "observed/expected")
# A time is doubtful if fewer subjects than this are left, and each has at least that weight.
_FEW_LEFT, _HEAVY_WEIGHT = 10, 2.0


@dataclass(frozen=True)
class Metrics:
    """The metrics of one set of rows, with an item for each metric and time."""

    metric: list[str]
    time: Floats  # NaN for a metric without a time
    estimate: Floats
    std_error: Floats  # of the estimate itself, also for a ratio
    past_follow_up: Mask
    n_left: Floats  # the subjects without an event who are still followed; NaN without a time
    weight_left: Floats  # the censoring weight of each of them


def metrics(
    rows: Rows,
    risk: Floats | None = None,
    probabilities: Floats | None = None,
    at: Floats | None = None,
    cause: int | None = None,
    *,
    slope: bool = False,
    ties: str = "efron",
) -> Metrics:
    """Judge the predictions for one set of rows. What cannot be estimated is NaN.

    `risk` has a score for each row, in which higher means earlier. It gives Harrell's concordance
    and, with `slope`, the calibration slope. Both are within `rows.stratum`; otherwise the groups
    are ignored. `probabilities` are those of the event by each of `at`, with the shape (times,
    rows). At a time the rows are ranked by them, or without them by `risk`. `cause` is a code of
    `rows.causes`, with which the other causes compete. A missing prediction gives NaN.
    """
    at = np.empty(0) if at is None else at
    if len(at) and rows.entry is not None:
        raise SurvivalDataError(
            "The metrics at a time need censoring weights, which are not defined with delayed "
            "entry or start/stop rows. Leave out at= for the concordance, or pass one row for each "
            "subject, followed from time 0."
        )
    table: list[tuple[str, float, float, float, bool, float, float]] = []
    with np.errstate(all="ignore"):
        if risk is not None and cause is None:
            overall = {"concordance": _harrell(rows, risk)}
            if slope:
                overall["calibration-slope"] = _calibration_slope(rows, risk, ties)
            table += [(k, np.nan, *v, False, np.nan, np.nan) for k, v in overall.items()]
        censoring = Censoring(rows) if len(at) else None
        for number, time in enumerate(at.tolist()):
            assert censoring is not None
            outcomes = censoring.at(time)
            predicted = None if probabilities is None else probabilities[number]
            found = _at_time(rows, outcomes, risk, predicted, cause)
            left = (0.0, np.nan) if outcomes is None else _left(rows, outcomes)
            table += [(k, time, *v, outcomes is None, *left) for k, v in found.items()]
    names, *columns = zip(*table, strict=True)
    return Metrics(list(names), *(np.array(each) for each in columns))


def _at_time(
    rows: Rows,
    outcomes: Outcomes | None,
    risk: Floats | None,
    predicted: Floats | None,
    cause: int | None,
) -> dict[str, _Estimate]:
    names = ["uno-concordance", "auc"] if cause is None else ["auc"]
    found = dict.fromkeys(names if predicted is None else [*names, *_OF_PROBABILITIES], _UNKNOWN)
    score = risk if predicted is None else predicted
    assert score is not None
    if outcomes is None or np.isnan(score).any():
        return found
    is_case = outcomes.failed
    if cause is None:
        found["uno-concordance"] = _uno(rows, outcomes, score)
    else:
        assert rows.causes is not None
        is_case = is_case & (rows.causes.codes == cause)
    with_influence = {"auc": _auc(outcomes, is_case, score)}
    if predicted is not None:
        with_influence |= _of_probabilities(outcomes, is_case, predicted)
    units, everyone = independent_units(rows), Segments.regular(1, len(score))
    for name, (estimate, influence) in with_influence.items():
        if np.isfinite(estimate):
            variance = robust_covariance(influence[None], everyone, units)
            found[name] = estimate, np.sqrt(variance[0, 0, 0])
    return found


def _left(rows: Rows, outcomes: Outcomes) -> tuple[float, float]:
    left = outcomes.event_free
    count = left.sum() if rows.frequencies is None else rows.frequencies[left].sum()
    return float(count), float(outcomes.ipcw[left].max(initial=1))


def _harrell(rows: Rows, risk: Floats) -> _Estimate:
    if not rows.event.any() or np.isnan(risk).any():
        return _UNKNOWN
    placed = place_rows(rows.time, rows.event, rows.entry, rows.stratum, None, None)
    estimate, std_error = concordance(rows, *placed, risk, False)
    return estimate[0], std_error[0]


def _uno(rows: Rows, outcomes: Outcomes, score: Floats) -> _Estimate:
    """The concordance of the pairs with an event by the time, weighted by 1/G(t-)^2."""
    if not outcomes.failed.any():
        return _UNKNOWN
    times, order, spans = place_rows(outcomes.cell, outcomes.failed, None, None, None, None)
    weights = outcomes.censoring.inverse[times.time.astype(np.intp)] ** 2
    estimate, std_error = concordance(
        replace(rows, event=outcomes.failed), times, order, spans, score, False, weights
    )
    return estimate[0], std_error[0]


def _calibration_slope(rows: Rows, risk: Floats, ties: str) -> _Estimate:
    """The coefficient of the score in a Cox model of these rows."""
    if not rows.event.any() or not np.isfinite(risk).all() or np.ptp(risk) == 0:
        return _UNKNOWN
    if not (rows.integer_weights or rows.sampling):
        ties = "breslow"  # fractional frequencies cannot be split into single events
    rows = replace(rows, formula=parse_formula("risk"), covariates=[Covariate("risk", risk)])
    fit = fit_cox(CoxProblem.of(rows.with_events_apart(), Terms.learn(rows)), ties)
    if not np.isfinite(slope := fit.coefficients[0, 0]):
        return _UNKNOWN
    return slope, np.sqrt(coefficient_covariance(fit)[0, 0, 0])


def _auc(outcomes: Outcomes, is_case: Mask, score: Floats) -> tuple[float, Floats]:
    """The chance that a case outranks a control: one without an event, or with a competing one."""
    weights = outcomes.censoring.weights * outcomes.ipcw
    rank = ranked(score)[1]
    cases, controls = np.bincount(rank, weights * is_case), np.bincount(rank, weights * ~is_case)
    n_cases, n_controls = cases.sum(), controls.sum()
    controls_below = (np.cumsum(controls) - controls / 2) / n_controls
    cases_above = 1 - (np.cumsum(cases) - cases / 2) / n_cases
    auc = np.minimum((cases * controls_below).sum() / n_cases, 1)
    derivative = np.where(
        is_case, ((controls_below - auc) / n_cases)[rank], ((cases_above - auc) / n_controls)[rank]
    )
    return auc, outcomes.influence(derivative)


def _of_probabilities(
    outcomes: Outcomes, is_case: Mask, predicted: Floats
) -> dict[str, tuple[float, Floats]]:
    brier, on_brier = outcomes.mean((is_case - predicted) ** 2)
    observed, on_observed = outcomes.mean(is_case)
    weights = outcomes.censoring.weights
    expected = (weights * predicted).sum() / weights.sum()
    on_expected = (predicted - expected) / weights.sum()
    # The Brier score of giving everyone the observed probability. Without controls it is 0.
    null = observed * (1 - observed) if outcomes.ipcw[~is_case].any() else np.float64(0)
    on_null = (1 - 2 * observed) * on_observed
    ratio = observed / expected
    return {
        "brier": (brier, on_brier),
        "scaled-brier": (1 - brier / null, (brier / null * on_null - on_brier) / null),
        "observed/expected": (ratio, (on_observed - ratio * on_expected) / expected),
    }


def metric_columns(
    folds: Sequence[Metrics],
    confidence: Confidence,
    where: str = "",
    *,
    pooled: Metrics | None = None,
    warns_of_ties: bool = True,
) -> Columns:
    """``metric, time, estimate`` and the interval, of one set of rows or averaged over folds.

    It warns of doubtful times, and of what could not be estimated, in all folds or in some. A fold
    without an estimate is left out of that average. `where` names the rows, as in ``" in sex=1"``.
    `pooled` judges the rows of all folds together. It gives the metrics that rank no pairs, since
    the mean of a slope or a ratio over small folds is biased.
    """
    metric, time = np.array(folds[0].metric, dtype=object), folds[0].time
    estimates = np.array([each.estimate for each in folds])
    variances = np.array([each.std_error for each in folds]) ** 2
    known, of_ranks = ~np.isnan(estimates), np.isin(metric, _OF_RANKS)
    with np.errstate(all="ignore"):
        estimate = np.where(known, estimates, 0).sum(axis=0) / known.sum(axis=0)
        std_error = np.sqrt(np.where(known, variances, 0).sum(axis=0)) / known.sum(axis=0)
        if pooled is not None:
            estimate = np.where(of_ranks, estimate, pooled.estimate)
            std_error = np.where(of_ranks, std_error, pooled.std_error)
            known = np.where(of_ranks, known, ~np.isnan(pooled.estimate))
        # Only predictions that tie every pair give a half with no error.
        is_half = np.abs(estimate - 0.5) + std_error < _ROUNDING
        tied = of_ranks & is_half
        interval = _intervals(metric, estimate, np.where(tied, np.nan, std_error), confidence)
    _warn_of_doubts(folds, known, tied, where, warns_of_ties)
    return {"metric": metric, "time": time, "estimate": estimate} | interval


def _intervals(
    metric: Array, estimate: Floats, std_error: Floats, confidence: Confidence
) -> Columns:
    """Each is symmetric on a scale on which its metric has no bounds."""
    share = np.clip(estimate, 0, 1)
    at_bound = np.isin(share, (0, 1)) & ~np.isnan(std_error)  # any error there is rounding
    columns = replace(confidence, type="logit").of_probability(
        share, np.where(at_bound, 0, std_error)
    )
    factor = np.exp(confidence.z * np.where(estimate == 1, 0, std_error / (1 - estimate)))
    others = {
        "calibration-slope": confidence.of_normal(estimate, std_error),
        "observed/expected": confidence.of_ratio(estimate, std_error / estimate),
        "scaled-brier": {
            "std_error": std_error,
            "ci_lower": 1 - (1 - estimate) * factor,
            "ci_upper": 1 - (1 - estimate) / factor,
        },
    }
    for name, own in others.items():
        columns = {key: np.where(metric == name, own[key], columns[key]) for key in columns}
    return columns


def _warn_of_doubts(
    folds: Sequence[Metrics], known: Mask, tied: Mask, where: str, warns_of_ties: bool
) -> None:
    names, time = folds[0].metric, folds[0].time

    def times(which: Mask) -> str:
        return listing([show(each) for each in np.unique(time[which]).tolist()])

    def described(item: np.intp) -> str:
        return names[item] if np.isnan(time[item]) else f"{names[item]} at {show(time[item])}"

    past = np.all([each.past_follow_up for each in folds], axis=0)
    if past.any():
        warn(
            f"at={times(past)} is past the end of follow-up{where}, so the metrics there are NaN. "
            "Pass an earlier time."
        )
    n_left = np.sum([each.n_left for each in folds], axis=0)
    is_heavy = np.any([each.weight_left >= _HEAVY_WEIGHT for each in folds], axis=0)
    if (few := (n_left < _FEW_LEFT) & is_heavy).any():
        warn(
            f"Fewer than {_FEW_LEFT} subjects are still followed at {times(few)}{where}, and they "
            "stand for all who were censored. The metrics there and their intervals are "
            "unreliable. Pass an earlier time."
        )
    if warns_of_ties and tied.any():
        warn(
            f"The predictions{where} rank nobody above another, so the result is 0.5, with no "
            f"interval, for {listing([described(each) for each in np.flatnonzero(tied)])}. Look "
            "for a column that is constant within by= or strata=, or a penalty that leaves no term."
        )
    # Equal predictions also leave no slope and, if they are 0, no observed/expected.
    untimed = np.isnan(time)
    explained = past | np.isin(time, time[tied]) | (untimed & tied[untimed].any())
    if len(nowhere := np.flatnonzero(~known.any(axis=0) & ~explained)):
        warn(
            f"The data{where} do not determine {listing([described(each) for each in nowhere])}, "
            "so the result is NaN. A metric needs subjects with and without the event. Check at= "
            "and its unit, or pass more rows."
        )
    if len(partly := np.flatnonzero(known.any(axis=0) & ~known.all(axis=0))):
        lacking = [f"{described(each)} in {(~known[:, each]).sum()}" for each in partly]
        warn(
            f"Some of the {len(folds)} folds{where} could not be scored, and are left out of the "
            f"average: {listing(lacking)}. If they have too few events or too short a follow-up, "
            "pass fewer folds= or another time."
        )
