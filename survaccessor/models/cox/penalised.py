"""The penalised Cox model: its scaled terms, the choice of the penalty, its model and table."""

from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.limits import FEWER_TERMS, check_memory, check_steps
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.core.rows import Rows
from survaccessor.core.segments import Segments
from survaccessor.counting.event_times import EventTimes, place_rows
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.models.cox.baseline import padded
from survaccessor.models.cox.elastic_net import ElasticNet, Loss, predictor
from survaccessor.models.cox.fit import fractional_ties
from survaccessor.models.cox.rows import CoxRows, pick_rows
from survaccessor.models.step_model import StepModel, diagonal, unknown
from survaccessor.models.terms import Terms

_FOLDS, _PATH_LENGTH = 10, 100
# With so many events for each term the best penalty hardly matters, and each one tried is costly.
_AMPLE_EVENTS, _SHORT_PATH_LENGTH = 500, 15
_LEAST_L1_RATIO = 1e-3  # as in glmnet, ridge's path starts where this elastic net's would
_PATH_END, _WIDE_PATH_END = 1e-4, 1e-2  # as shares of the lasso's largest penalty
_TOLERANCE = 1e-10  # of the optimality conditions
_PATH_TOLERANCE = 0.01  # along a path, as a share of the penalty's slope: a fraction of one step
_APPROACH, _LONGEST_APPROACH = 0.7, 30  # the ratio and number of the penalties that lead to one
_CONSTANT = 1e-14  # a standard deviation, as a share of the mean
_NO_INFORMATION = 1e-8


@dataclass(frozen=True)
class PenalisedFit:
    """The estimates, and what their baseline hazard needs."""

    given: Rows
    terms: Terms
    coefficients: Floats  # in the covariates' own units; 0 for a constant term
    penalty: float  # the one given, or the one that cross-validation chose
    converged: bool  # also False if a group of `by` has no finite estimate
    means: Floats  # of the terms
    times: EventTimes
    hazard: Floats  # the jump at each of `times`, at the means


def fit_penalised(
    rows: Rows, terms: Terms, ties: str, penalty: float | str, l1_ratio: float, seed: int
) -> PenalisedFit:
    """Minimise -loglik/n + penalty * ((1 - l1_ratio)/2 |b|^2 + l1_ratio |b|_1).

    As in glmnet, n is the rows' total weight, and b belongs to terms scaled to variance 1 over the
    rows. The terms of `by` are not penalised. `penalty` is a number from 0, or "cv" for the best
    cross-validated partial likelihood along a path, in ten folds that `seed` draws.
    """
    _check(rows, terms, penalty == "cv")
    if ties == "efron" and not (rows.integer_weights or rows.sampling):
        if np.count_nonzero(rows.event) > _loss(rows, ties)[0].rows.spans.n_times:
            raise fractional_ties()
        ties = "breslow"  # without ties, the two are the same
    columns = np.array(terms.code(rows.covariates, rows.level), dtype=np.float64)
    columns = columns.reshape(len(terms), len(rows.time))
    n_free = len(terms.effects[0].terms) if terms.by.keys else 0
    sample = _Sample.of(rows, columns, ties)
    net, largest = sample.null_fit(n_free, l1_ratio)
    if isinstance(penalty, str):
        penalties = penalty_path(largest, l1_ratio, int(rows.event.sum()) / max(len(terms), 1))
        folds = draw_folds(rows, seed)
        scores = cross_validate(rows, columns, ties, n_free, l1_ratio, penalties, folds)
        penalty = float(penalties[np.argmax(scores)])
    if 0 < penalty * l1_ratio < largest:
        # From afar, most of the terms that enter would have to leave again.
        length = min(np.log(penalty * l1_ratio / largest) / np.log(_APPROACH), _LONGEST_APPROACH)
        for each in np.geomspace(largest / l1_ratio, penalty, int(length) + 2)[1:-1]:
            net.minimise(each, 0.05 * each * l1_ratio)
    converged = net.minimise(penalty, _TOLERANCE)
    free = sample.values[:n_free][sample.scales[:n_free] > 0]
    if converged and len(free):
        converged = bool(np.linalg.eigvalsh(net.point.information(free))[0] > _NO_INFORMATION)
    coefficients, hazard = net.coefficients * sample.scales, net.point.sets.hazard.jump
    times = sample.loss.rows.times
    return PenalisedFit(rows, terms, coefficients, penalty, converged, sample.means, times, hazard)


def _check(rows: Rows, terms: Terms, cross_validated: bool) -> None:
    if not rows.event.any():
        raise SurvivalDataError(
            "A Cox model needs events, but every row is censored. Check event=, and any "
            "filter, landmark= or until=."
        )
    if terms.in_time:
        raise SurvivalDataError(
            "A penalised model cannot have an effect that changes with time. Leave out penalty=, "
            "or let the effect change in steps, with split(breaks=...)."
        )
    caller, sizes = "A penalised model", {"rows": len(rows.time), "terms": len(terms)}
    check_memory(caller, FEWER_TERMS, 32 if cross_validated else 16, **sizes)
    check_steps(caller, FEWER_TERMS, 200 if cross_validated else 2, **sizes)


def _loss(rows: Rows, ties: str) -> tuple[Loss, Ints]:
    """The loss, and the positions of its rows: those at risk at some event."""
    times, order, spans = place_rows(
        rows.time, rows.event, rows.entry, rows.stratum, rows.weights, rows.frequencies
    )
    model, weights = Segments.regular(1, spans.n_times), pick_rows(rows.weights, order)
    placed = CoxRows(times, model, spans, rows.event[order], weights, np.empty((0, len(order))))
    n = len(rows.time) if rows.weights is None else rows.weights.sum()
    return Loss(placed, ties, float(n)), order


@dataclass(frozen=True)
class _Sample:
    """The rows of one fit, with terms of mean 0 and variance 1."""

    loss: Loss
    values: Floats  # (terms, rows of the loss)
    means: Floats
    scales: Floats  # 1 over each standard deviation, or 0 for a constant term

    @classmethod
    def of(cls, rows: Rows, columns: Floats, ties: str) -> "_Sample":
        loss, order = _loss(rows, ties)
        shares = (np.ones(len(rows.time)) if rows.weights is None else rows.weights) / loss.n
        # Measured from one of its own values, a constant term is exactly 0.
        centred = columns - columns[:, :1]
        shift = centred @ shares
        centred -= shift[:, None]
        means = columns[:, 0] + shift
        std_devs = np.sqrt(np.einsum("ti,ti,i->t", centred, centred, shares))
        scales = 1 / np.where(std_devs > _CONSTANT * np.abs(means), std_devs, np.inf)
        values = centred.take(order, axis=1)
        values *= scales[:, None]
        return cls(loss, values, means, scales)

    def null_fit(self, n_free: int, l1_ratio: float) -> tuple[ElasticNet, float]:
        """The fit of the free terms alone, and the least penalty at which it is the lasso's."""
        null = ElasticNet(self.loss, self.values[:n_free], n_free, l1_ratio)
        null.minimise(0, _TOLERANCE)
        net = ElasticNet(self.loss, self.values, n_free, l1_ratio)
        net.coefficients[:n_free], net.point = null.coefficients, null.point
        return net, float(np.abs(net.point.gradient(self.values[n_free:])).max(initial=0))


def penalty_path(largest: float, l1_ratio: float, events_per_term: float) -> Floats:
    """From a penalty that leaves next to nothing, down to where the lasso's path ends."""
    largest = max(largest, _TOLERANCE)
    end = largest * (_WIDE_PATH_END if events_per_term <= 1 else _PATH_END)
    length = _SHORT_PATH_LENGTH if events_per_term >= _AMPLE_EVENTS else _PATH_LENGTH
    return np.geomspace(largest / max(l1_ratio, _LEAST_L1_RATIO), end, length)


def draw_folds(rows: Rows, seed: int) -> Ints:
    """Each row's fold. Subjects and clusters stay whole, and those with events are dealt evenly."""
    unit: Ints = np.arange(len(rows.time))
    if rows.clusters is not None and rows.clusters.index is not None:
        unit = rows.clusters.index
    elif rows.subjects is not None:
        unit = rows.subjects.index
    unit = np.unique(unit, return_inverse=True)[1]
    has_event = np.bincount(unit, rows.event) > 0
    if np.count_nonzero(has_event) < 2:
        raise SurvivalDataError(
            "penalty='cv' needs events in at least two subjects or clusters, but only one has any. "
            "Pass a number as penalty=."
        )
    order = np.random.default_rng(seed).permutation(len(has_event))
    order = order[np.argsort(~has_event[order], kind="stable")]
    folds = np.empty(len(order), np.intp)
    folds[order] = np.arange(len(order)) % _FOLDS
    return folds[unit]


def cross_validate(
    rows: Rows,
    columns: Floats,
    ties: str,
    n_free: int,
    l1_ratio: float,
    penalties: Floats,
    folds: Ints,
) -> Floats:
    """Each penalty's cross-validated log partial likelihood, as Verweij and van Houwelingen's.

    A fold adds what its rows add to the likelihood of the others, at the others' coefficients.
    The path ends at the first penalty that some fold cannot fit; from there the result is -inf.
    """
    (whole, order), scores = _loss(rows, ties), np.zeros(len(penalties))
    outcomes = replace(rows, covariates=None)
    for fold in with_progress(np.unique(folds).tolist(), "choosing the penalty"):
        kept = np.flatnonzero(folds != fold)
        sample = _Sample.of(outcomes.take(kept), columns.take(kept, axis=1), ties)
        net, _ = sample.null_fit(n_free, l1_ratio)
        centred = columns.take(order, axis=1)
        centred -= sample.means[:, None]
        own = np.full(len(penalties), -np.inf)
        path = net.path(penalties[np.isfinite(scores)], _PATH_TOLERANCE)
        for index, converged in enumerate(path):
            with np.errstate(all="ignore"):  # a row that was left out may be far from the rest
                of_all = whole.at(predictor(net.coefficients * sample.scales, centred)).value
            if not converged or not np.isfinite(of_all):
                break
            own[index] = net.point.value * sample.loss.n - of_all * whole.n
        scores += own
    if not np.isfinite(scores[0]):
        raise SurvivalDataError(
            "penalty='cv' could not fit every fold, even with the largest penalty. Look for "
            "extreme values among the covariates, or pass a number as penalty=."
        )
    return scores


def penalised_model(fit: PenalisedFit) -> StepModel:
    """With Breslow's baseline, or Efron's form of it, and with no variances."""
    given, times, n_terms = fit.given, fit.times, len(fit.terms)
    groups = given.groups.each_stratum
    lengths, last_time = np.zeros(groups.size, np.intp), np.zeros(groups.size)
    lengths[times.stratum_numbers] = times.strata.lengths
    stratum = np.zeros(len(given.time), np.intp) if given.stratum is None else given.stratum
    np.maximum.at(last_time, stratum, given.time)
    steps, _, pad = padded(lengths)
    time = pad(times.time)
    return StepModel(
        name="cox",
        terms=fit.terms,
        groups=groups,
        landmark=given.landmark or 0.0,
        covariance=unknown(n_terms, n_terms),
        coefficients=fit.coefficients,
        means=np.tile(fit.means, (groups.size, 1)),
        transform=diagonal(np.ones(n_terms)),
        undetermined=None,
        steps=steps,
        time=time,
        last_time=last_time,
        baseline=steps.cumsum(pad(fit.hazard)),
        baseline_variance=unknown(len(time)),
        baseline_gradient=unknown(n_terms, len(time)),
        cross_covariance=None,
    )


def penalised_table(fit: PenalisedFit) -> Result:
    """The columns of the ordinary table, and then the penalty."""
    size = len(fit.terms)
    return Result.ungrouped(
        {
            "term": np.array(fit.terms.names, dtype=object),
            "hazard_ratio": np.exp(fit.coefficients),
            **{name: np.full(size, np.nan) for name in ("std_error", "ci_lower", "ci_upper")},
            "coef": fit.coefficients,
            **{name: np.full(size, np.nan) for name in ("z", "p_value")},
            "converged": np.full(size, fit.converged),
            "penalty": np.full(size, fit.penalty),
        }
    )


def warn_if_not_converged(fit: PenalisedFit) -> None:
    if fit.converged:
        return
    of_groups = (
        " The groups of by= are not penalised, so one without events has no finite ratio: merge "
        "it with another, or move the column to covariates=."
    )
    warn(
        "The penalised fit did not converge, so its estimates are unreliable. Pass a larger "
        f"penalty= or a smaller l1_ratio=.{of_groups if fit.terms.by.keys else ''}"
    )
