"""Fitting the Cox model, also where the partial likelihood is flat or has no maximum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.groups import Groups
from survaccessor.core.rows import Rows
from survaccessor.core.segments import Segments
from survaccessor.counting.event_times import EventTimes, Spans, place_rows
from survaccessor.errors import SurvivalDataError
from survaccessor.models.cox.blocks import gradient_in_blocks, likelihood_in_blocks
from survaccessor.models.cox.outliers import Outliers
from survaccessor.models.cox.partial_likelihood import CoxData, partial_likelihood
from survaccessor.models.cox.rows import CoxRows, pick_rows
from survaccessor.models.cox.time_terms import RowsInTime, TermsInTime
from survaccessor.models.likelihood.design import Design, refuse_more_terms_than_rows
from survaccessor.models.likelihood.newton import (
    Constraints,
    LogLikelihoods,
    Maxima,
    NewtonResult,
    maximise,
)
from survaccessor.models.likelihood.products import combine
from survaccessor.models.terms import Terms

# For each event, a standardised term has an information near 1. These are 0 in comparison.
_FLAT_INFORMATION, _FLAT_GRADIENT = 1e-11, 1e-8
# Beside a flat direction others level off too, and rounding would keep them from getting that far.
_NEARLY_FLAT_INFORMATION = 1e-8
_LONGEST_STEP = 3.0  # times the largest coefficient, or 1
# Among very many rows, a fit to a few of them is the start, and the gradient alone refines it.
_THIN_FROM_EVENTS_PER_TERM, _THIN_FROM_ROWS, _THINNING = 2000, 100_000, 24
_REFINING_STEPS, _REFINED = 12, 3e-11
_INVOLVED = 1e-8  # the squared cosine between a term and the flat directions
# The log hazard ratio over a term's range. A likelihood levels off only well beyond it.
_FAR_OUT = 5.0
_ROUNDING = 1e-10
_MAX_OVERFLOWS = 20  # an iteration that meets so many is pressing against the range of floats
_OUTLIER_FITS = 8


def maximise_partial_likelihood(
    data: CoxData,
    ties: str,
    start: Floats,
    free: Mask,
    constraints: Constraints | None = None,
    likelihood: Callable[[CoxData, Floats, str], LogLikelihoods] = likelihood_in_blocks,
) -> tuple[NewtonResult, Floats]:
    """Newton's iteration, which follows a monotone direction until the likelihood is flat there.

    The other directions are then at the maximum of the limiting model, and the covariance is the
    inverse information in them. The second result is the projection on the flat directions.
    """
    events = data.models.sum(data.times.weight)
    flat = np.zeros((*start.shape, start.shape[1]))
    overflows = np.zeros(len(start), np.intp)

    def diverged(_points: Floats, _found: LogLikelihoods, models: Ints) -> Mask:
        return overflows[models] >= _MAX_OVERFLOWS

    def evaluate(points: Floats, models: Ints) -> LogLikelihoods:
        if 2 * len(models) <= len(start) and isinstance(data, CoxRows):
            found = partial_likelihood(data.take(models), points, ties)
        else:
            everywhere = np.zeros_like(start)
            everywhere[models] = points
            found = likelihood(data, everywhere, ties).take(models)
        overflows[models] += ~found.finite
        if constraints is not None:
            found = constraints.take(models).restrict(found)
        flat[models] = own = _flat_directions(found, events[models], free[models])
        return LogLikelihoods(
            found.value,
            found.gradient - (own @ found.gradient[:, :, None])[:, :, 0],
            found.information + own * events[models, None, None],
        )

    start = start if constraints is None else constraints.impose(start)
    with np.errstate(all="ignore"):  # a step that overflows is halved
        maxima = maximise(
            evaluate, start, free, units=_units, longest_step=_LONGEST_STEP, diverged=diverged
        )
    covariance = maxima.covariance - flat / events[:, None, None]
    return replace(maxima, covariance=covariance), flat


def _units(points: Floats) -> Floats:
    return np.broadcast_to(np.abs(points).max(axis=1, initial=1, keepdims=True), points.shape)


def _flat_directions(found: LogLikelihoods, events: Floats, free: Mask) -> Floats:
    """The projection on the free directions that have neither gradient nor information."""
    known = free & found.finite[:, None]
    per_event = found.information / events[:, None, None]
    eigenvalues, vectors = np.linalg.eigh(
        np.where(known[:, :, None] & known[:, None, :], per_event, np.eye(free.shape[1]))
    )
    gradient = (found.gradient[:, None, :] @ vectors)[:, 0] / events[:, None]
    is_flat = (eigenvalues < _NEARLY_FLAT_INFORMATION) & (np.abs(gradient) < _FLAT_GRADIENT)
    is_flat &= (is_flat & (eigenvalues < _FLAT_INFORMATION)).any(axis=1, keepdims=True)
    return np.asarray((vectors * is_flat[:, None, :]) @ vectors.swapaxes(1, 2))


@dataclass(frozen=True)
class CoxProblem:
    """The data of one model, or with `per_stratum` of one for each stratum that has events."""

    given: Rows
    terms: Terms
    per_stratum: bool
    rows: CoxRows
    design: Design
    order: Ints  # where each of `rows` is among those `given`
    # On Dask, the sums over the partitions. Each of `rows` then stands for many, with their times.
    distributed: CoxData | None = None
    # On Dask, reads the rows and their terms into memory; it gives None if they are too many.
    gather: Callable[[], tuple[CoxRows, list[Array]] | None] | None = None
    # With terms that change with time. Each of `rows` then has their values at its last event time.
    in_time: RowsInTime | None = None

    @classmethod
    def of(cls, rows: Rows, terms: Terms, per_stratum: bool = False) -> "CoxProblem":
        """Sort the rows and standardise the covariates. Only the strata of the groups are used."""
        if not rows.event.any():
            raise SurvivalDataError(
                "A Cox model needs events, but every row is censored. Check event=, and any "
                "filter, landmark= or until=."
            )
        placed = place_rows(
            rows.time, rows.event, rows.entry, rows.stratum, rows.weights, rows.frequencies
        )
        return cls.of_placed(rows, terms, *placed, rows.event, per_stratum)

    @classmethod
    def of_placed(
        cls,
        rows: Rows,
        terms: Terms,
        times: EventTimes,
        order: Ints,
        spans: Spans,
        event: Mask,
        per_stratum: bool = False,
    ) -> "CoxProblem":
        weights = pick_rows(rows.weights, order)
        strata_rows = Segments(np.searchsorted(spans.last, times.strata.offsets))
        models = times.strata if per_stratum else Segments.regular(1, spans.n_times)
        if terms.in_time:
            placed = CoxRows(times, models, spans, event[order], weights, np.empty((0, len(order))))
            data = RowsInTime.of(TermsInTime(terms, rows, order, placed), placed)
            return cls(rows, terms, per_stratum, data.rows, data.design, order, in_time=data)
        columns = terms.code(rows.covariates, rows.level)
        problems = strata_rows if per_stratum else None
        design = Design.of(
            terms.names, columns, problems, weights, order, strata_rows, terms.is_redundant
        )
        sorted_rows = CoxRows(times, models, spans, event[order], weights, design.values)
        return cls(rows, terms, per_stratum, sorted_rows, design, order)

    def columns(self) -> list[Array]:
        """The terms of the rows `given`, before they are standardised."""
        return self.terms.code(self.given.covariates, self.given.level)

    @property
    def data(self) -> CoxData:
        return self.in_time or self.distributed or self.rows

    @property
    def groups(self) -> Groups:
        """What has a model of its own in a result: each stratum, or all the data."""
        return self.given.groups.each_stratum if self.per_stratum else Groups()

    def of_groups(self, per_model: Array, fill: object = np.nan) -> Array:
        """Values for all of `groups`, with `fill` for the strata that have no events."""
        if not self.per_stratum:
            return per_model
        values = np.full((self.groups.size, *per_model.shape[1:]), fill, dtype=per_model.dtype)
        values[self.rows.times.stratum_numbers] = per_model
        return values

    def in_memory(self) -> tuple[CoxRows, list[Array]] | None:
        """The rows at risk, and their terms before they are standardised."""
        if self.in_time:
            return None
        if self.gather is not None:
            return self.gather()
        return self.rows, [column[self.order] for column in self.columns()]

    def with_columns(self, rows: CoxRows, columns: Sequence[Array]) -> "CoxProblem":
        """The same model for what `in_memory` gave, perhaps with other values."""
        strata = Segments(np.searchsorted(rows.spans.last, rows.times.strata.offsets))
        terms = self.terms
        design = Design.of(
            terms.names, columns, rows.model_rows, rows.weights, None, strata, terms.is_redundant
        )
        rows = replace(rows, values=design.values)
        if self.distributed:
            return replace(self, design=design, distributed=rows)
        return replace(self, design=design, rows=rows)

    def refuse_collinear(self) -> None:
        """Raise if a covariate is collinear in every model. Otherwise such terms get NaN.

        So do terms that vary only through rows that are never at risk at an event, and those
        that an interaction makes redundant.
        """
        given, of_groups = self.given, self.given.groups.each_level.size - 1
        lacking = ~self.design.identified[:, of_groups:].any(axis=0)
        if lacking.any() and not self.distributed:
            refuse_more_terms_than_rows(len(self.terms), len(given.time))
        collinear = self.design.is_collinear[:, of_groups:].all(axis=0)
        if not collinear.any():
            return
        if self.in_time:
            raise SurvivalDataError(
                "The covariates are collinear among those at risk together: "
                f"{self.design.collinear[0]}. Leave it out of covariates=."
            )
        stratum = np.zeros(len(given.time), np.intp) if given.stratum is None else given.stratum
        strata = Segments.of_lengths(np.unique(stratum, return_counts=True)[1])
        models, order = strata if self.per_stratum else None, np.argsort(stratum, kind="stable")
        of_all = Design.of(
            self.terms.names, self.columns(), models, None, order, strata, self.terms.is_redundant
        )
        if (collinear & of_all.is_collinear[:, of_groups:].all(axis=0)).any():
            within = " within the strata" if len(strata) > 1 else ""
            reason = (self.design if self.distributed else of_all).collinear[0]
            raise SurvivalDataError(
                f"The covariates are collinear{within}: {reason}. Leave it out of covariates=."
            )


@dataclass(frozen=True)
class CoxFit:
    """The estimates beside their rows, for tests and residuals. The first axis is the models."""

    problem: CoxProblem
    ties: str
    # Infinite for a term with a monotone likelihood, and NaN for one that the data do not settle.
    coefficients: Floats
    maxima: Maxima  # in the standardised terms; the log-likelihood may be a supremum
    flat: Floats  # the projection on the directions in which the likelihood is flat

    @property
    def point(self) -> Floats:
        """The standardised coefficients, which are far out where the others are infinite."""
        return self.maxima.parameters

    @property
    def is_robust(self) -> bool:
        return self.problem.given.clusters is not None

    def of_finite_terms(self, covariance: Floats) -> Floats:
        finite = np.isfinite(self.coefficients)
        return np.where(finite[:, :, None] & finite[:, None, :], covariance, np.nan)


def fit_cox(problem: CoxProblem, ties: str) -> CoxFit:
    """Maximise the partial likelihood."""
    rows = problem.rows
    if ties == "efron" and not (problem.given.integer_weights or problem.given.sampling):
        if np.count_nonzero(rows.event) > rows.spans.n_times:
            raise fractional_ties()
        ties = "breslow"  # without ties, the two are the same
    fit = _fit(problem, ties)
    doubtful = ~fit.maxima.converged | fit.flat.any(axis=(1, 2))
    if not doubtful.any() or (in_memory := problem.in_memory()) is None:
        return fit
    rows, columns = in_memory
    outliers = Outliers.find(columns, rows.model_rows, doubtful)
    if outliers.in_models.any() and (found := _fit_with_outliers(problem, ties, rows, outliers)):
        return found
    if problem.distributed and not fit.maxima.converged.all():
        return _fit(problem.with_columns(rows, columns), ties)
    return fit


def _fit(problem: CoxProblem, ties: str) -> CoxFit:
    data, design = problem.data, problem.design
    maxima, flat = maximise_partial_likelihood(data, ties, _rough_start(problem, ties), design.used)
    coefficients = limits_of_flat_terms(design, maxima.last_point, flat)
    if len(failed := np.flatnonzero(~maxima.converged)):
        coefficients[failed] = (
            limits_of_separating_terms(data, design, maxima.last_point, failed)
            if isinstance(data, CoxRows)
            else np.nan
        )
    return CoxFit(problem, ties, np.where(design.identified, coefficients, np.nan), maxima, flat)


def _fit_with_outliers(
    problem: CoxProblem, ties: str, rows: CoxRows, outliers: Outliers
) -> CoxFit | None:
    """Start with the outliers near, and move them out until that no longer changes the maximum."""
    distance, last = outliers.near, np.full(len(rows.models), np.nan)
    for _ in range(_OUTLIER_FITS):
        fit = _fit(problem.with_columns(rows, outliers.moved_to(distance)), ties)
        settled = np.isclose(fit.maxima.loglik, last, rtol=1e-13, atol=_ROUNDING)
        if settled[outliers.in_models].all():
            return fit
        distance, last = outliers.farther(distance, fit.coefficients), fit.maxima.loglik
    return None


def undetermined_directions(fit: CoxFit) -> Floats:
    """Standardised directions, as rows, in which those at risk together never differ."""
    data, used = fit.problem.data, fit.problem.design.used
    if not fit.flat.any():
        return np.empty((0, used.shape[1]))
    # At 0, a direction in which the likelihood only levels off still has information.
    at_zero = partial_likelihood(data, np.zeros(used.shape), fit.ties)
    values, vectors = np.linalg.eigh(
        _flat_directions(at_zero, data.models.sum(data.times.weight), used)[0]
    )
    return np.asarray(vectors.T[values > 0.5])


def fractional_ties() -> SurvivalDataError:
    return SurvivalDataError(
        "ties='efron' splits ties into single events, which fractional frequencies do not allow. "
        "Pass ties='breslow'; or robust=True, if they are survey or propensity weights."
    )


def _rough_start(problem: CoxProblem, ties: str) -> Floats:
    rows, free = problem.rows, problem.design.used
    zero = np.zeros(free.shape)
    is_large = len(rows.event) >= _THIN_FROM_ROWS and (
        np.count_nonzero(rows.event) >= _THIN_FROM_EVENTS_PER_TERM * free.size
    )
    if problem.distributed or problem.in_time or len(rows.models) > 1 or not is_large:
        return zero
    if (few := rows.thinned(_THINNING)) is None:
        return zero
    rough, flat = maximise_partial_likelihood(few, ties, zero, free)
    if not rough.converged[0] or flat.any():
        return zero
    share = few.times.weight.sum() / rows.times.weight.sum()
    with np.errstate(all="ignore"):
        return refined_start(rows, ties, rough.parameters[0], rough.covariance[0] * share)[None]


def refined_start(rows: CoxRows, ties: str, point: Floats, inverse: Floats) -> Floats:
    """Quasi-Newton (BFGS) steps from a rough inverse information, for as long as they shrink fast.

    The result is only a start: Newton's iteration still decides whether it is the maximum.
    """
    gradient = gradient_in_blocks(rows, point[None], ties)[0]
    step = inverse @ gradient
    for _ in range(_REFINING_STEPS):
        new_gradient = gradient_in_blocks(rows, (point + step)[None], ties)[0]
        change = gradient - new_gradient
        if not np.abs(inverse @ new_gradient).max() < np.abs(step).max() / 2:
            break
        across = np.eye(len(point)) - np.outer(step, change) / (step @ change)
        inverse = across @ inverse @ across.T + np.outer(step, step) / (step @ change)
        point, gradient, before = point + step, new_gradient, np.abs(step).max()
        step = inverse @ gradient
        if np.abs(step).max() ** 2 / before < _REFINED:  # the likely length of the step after it
            return np.asarray(point + step)
    return point


def limits_of_flat_terms(design: Design, point: Floats, flat: Floats) -> Floats:
    """The coefficients: infinite where the likelihood levelled off, NaN where it is just flat."""
    coefficients = design.coefficients(point)
    terms = design.transform * design.std_devs[:, :, None]
    in_flat = ((terms @ flat) * terms).sum(axis=2) > _INVOLVED * (terms**2).sum(axis=2)
    return np.where(in_flat, _limits(coefficients * design.ranges), coefficients)


def limits_of_separating_terms(
    rows: CoxRows, design: Design, point: Floats, models: Ints
) -> Floats:
    """The coefficients of models that did not converge: NaN, unless they are provably infinite.

    If a continuous term puts the events in order, the risk scores overflow before the likelihood
    levels off. So each term is tested alone, and then the direction that the iteration took.
    """
    own = rows if len(models) == len(rows.models) else rows.take(models)
    limits = np.full((len(models), len(design.names)), np.nan)
    for term, alone in enumerate(np.eye(len(design.names))):
        direction = design.standardise(alone / design.ranges)[models]
        rises, falls = _is_monotone(own, direction), _is_monotone(own, -direction)
        limits[:, term] = np.select([rises == falls, rises], [np.nan, np.inf], -np.inf)
    together = _is_monotone(own, point[models]) & np.isnan(limits).all(axis=1)
    limits[together] = _limits(design.coefficients(point) * design.ranges)[models[together]]
    return limits


def _limits(log_ratios: Floats) -> Floats:
    return np.where(np.abs(log_ratios) > _FAR_OUT, np.copysign(np.inf, log_ratios), np.nan)


def _is_monotone(rows: CoxRows, direction: Floats) -> Mask:
    """Whether no row at risk has a larger linear predictor than one that fails, in each model."""
    predictor = combine(rows.values, rows.model_rows, direction)
    least_failing = np.full(rows.spans.n_times, np.inf)
    np.minimum.at(least_failing, rows.spans.last[rows.event], predictor[rows.event])
    rounding = rows.model_rows.spread(_ROUNDING * np.abs(direction).sum(axis=1))
    return ~rows.model_rows.any(predictor > rows.spans.minimum(least_failing) + rounding)
