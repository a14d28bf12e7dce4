"""A distribution or a regression as plain data, with its curves and quantiles."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, blocks
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.results import Result
from survaccessor.core.rows import NewRows
from survaccessor.core.segments import Segments
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import warn
from survaccessor.models.parametric.areas import area_after
from survaccessor.models.parametric.distributions import Distribution
from survaccessor.models.parametric.fit import fit_groups
from survaccessor.models.parametric.maximum import Fits
from survaccessor.models.parametric.parameters import has_only_a_bound, parameters_at_bound
from survaccessor.models.parametric.survival_times import SurvivalTimes

DEFAULT_TIMES = 101
_BLOCK = 2**14


@dataclass(frozen=True)
class FittedModel:
    distribution: Distribution
    fits: Fits

    def times(self, group: Ints, terms: list[Array], since: Floats) -> SurvivalTimes:
        """The distribution of each row's time, from its group and its covariates."""
        by_parameter = self.fits.parameters.T
        parameters = by_parameter[len(terms) :].take(group, axis=1)
        if terms:
            parameters[0] = by_parameter[0][group]
            for coefficient, term in zip(by_parameter[1:], terms, strict=False):
                parameters[0] += coefficient[group] * term
        return SurvivalTimes(self.distribution.error_distribution, parameters.T, since)

    def std_error(self, group: Ints, terms: list[Array], gradient: Floats) -> Floats:
        """By the delta method, from the gradient in mu, log sigma and any shapes."""
        full = np.vstack([gradient[0], *(gradient[0] * term for term in terms), gradient[1:]])
        covariance = self.fits.covariance
        if len(covariance) == 1:
            variance = np.einsum("it,it->t", covariance[0] @ full, full)
        else:
            variance = np.einsum("it,tij,jt->t", full, covariance[group], full)
        return np.asarray(np.sqrt(np.maximum(variance, 0)))


def fitted_curves(
    intervals: Intervals,
    distributions: list[Distribution],
    confidence: Confidence,
    at: Floats | None = None,
    bias_correct: bool = False,
    survived_to: Floats | None = None,
    fixed: Mapping[str, float] | None = None,
) -> Result:
    """The survival, hazard, cumulative hazard and density of each fitted distribution.

    They are conditional on surviving any landmark, or to each group's time in `survived_to`.
    Repeated events have only the two hazards.
    """
    start, end = intervals.origin, intervals.last_time
    times = np.unique(np.linspace(start, end, DEFAULT_TIMES)) if at is None else at
    since = np.full(intervals.groups.size, start) if survived_to is None else survived_to
    rows, results = Segments.regular(intervals.groups.size, len(times)), []
    fitted = fit_groups(intervals, distributions, fixed)
    for distribution, fits in zip(distributions, fitted, strict=True):
        cumhaz, std_error, hazard = _curves(distribution, fits, times, since)
        survival = np.full(len(cumhaz), np.nan) if intervals.recurrent else np.exp(-cumhaz)
        density = np.where(survival == 0, 0, hazard * survival)
        at_bound = parameters_at_bound(intervals, distribution, fixed, confidence.level)
        if bias_correct:  # Miller (1981)
            bias = (cumhaz**2 - 2 * cumhaz) / (2 * rows.spread(intervals.events))
            survival = np.clip(survival / (1 + bias), 0, 1)
        std_error = np.where((survival == 0) | (survival == 1), 0, survival * std_error)
        columns = {"time": np.tile(times, len(rows)), "survival": survival}
        columns |= confidence.of_probability(survival, std_error)
        if (known := np.isfinite(at_bound[:, 0])).any():
            bound = replace(fits, parameters=at_bound).take(known)
            lowest = np.exp(-_curves(distribution, bound, times, since[known])[0])
            columns["ci_lower"][rows.spread(known)], columns["ci_upper"][rows.spread(known)] = (
                lowest,
                1,
            )
        columns |= {"hazard": hazard, "cumhaz": cumhaz, "density": density}
        results.append(Result(rows, columns).after(dist=distribution.name))
    return Result.interleave(results)


def _curves(distribution: Distribution, fits: Fits, times: Floats, since: Floats) -> Floats:
    """The cumulative hazard, its standard error and the hazard, by group and time."""
    size = len(fits.loglik) * len(times)
    curves, fitted = np.empty((3, size)), FittedModel(distribution, fits)
    for block in blocks(size):
        group, time = np.divmod(np.arange(block.start, min(block.stop, size)), len(times))
        model = fitted.times(group, [], since[group])
        cumhaz, gradient = model.cumhaz(times[time])
        values = [cumhaz, fitted.std_error(group, [], gradient), model.hazard(times[time])]
        curves[:, block] = np.where(np.isnan(model.mu), np.nan, values) + 0.0
    return curves


@dataclass(frozen=True)
class DistributionPredictor:
    """It is a `Predictor`, conditional on surviving the `origin`."""

    model: FittedModel
    origin: float

    def survival(self, rows: NewRows, times: Floats) -> Floats:
        def of_block(own: NewRows, block: slice) -> list[Floats]:
            distribution = self._times(own)
            cumhaz, gradient = distribution.cumhaz(times[block])
            survival = np.where(np.isnan(distribution.mu), np.nan, np.exp(-cumhaz))
            std_error = survival * self.model.std_error(own.group, own.terms, gradient)
            return [survival, np.where((survival == 0) | (survival == 1), 0, std_error)]

        return self._blockwise(of_block, rows, 2)

    def quantile(self, rows: NewRows, q: Floats, confidence: Confidence) -> Floats:
        """The Wald interval is that of the log of the time since the start."""

        def of_block(own: NewRows, block: slice) -> list[Floats]:
            distribution = self._times(own)
            time, start = distribution.quantile(q[block]), distribution.since
            # The cumulative hazard at the quantile is constant, so dt = -dH / hazard.
            gradient = distribution.cumhaz(time)[1] / (distribution.hazard(time) * (time - start))
            std_error = self.model.std_error(own.group, own.terms, gradient)
            limits = confidence.of_ratio(time - start, std_error)
            return [time, start + limits["ci_lower"], start + limits["ci_upper"]]

        return self._blockwise(of_block, rows, 3)

    def area(self, rows: NewRows, ends: Floats) -> Floats:
        times = self._times(rows)
        return area_after(times, rows.group, ends) + (times.since - rows.start)

    def _times(self, rows: NewRows) -> SurvivalTimes:
        return self.model.times(rows.group, rows.terms, np.maximum(rows.start, self.origin))

    def _blockwise(
        self, formula: Callable[[NewRows, slice], list[Floats]], rows: NewRows, width: int
    ) -> Floats:
        result = np.empty((width, len(rows)))
        size = max(min(_BLOCK, 2**22 // self.model.fits.covariance[0].size), 1)
        for block in blocks(len(rows), size):
            result[:, block] = formula(rows.take(block), block)
        return result


def fitted_quantiles(
    intervals: Intervals,
    distributions: list[Distribution],
    confidence: Confidence,
    shares: Floats,
    null: float | None,
    fixed: Mapping[str, float] | None,
) -> Result:
    """Each group's quantiles under each distribution, and the Wald test of a `null` time."""
    segments, results = Segments.regular(intervals.groups.size, len(shares)), []
    rows, q, start = NewRows(segments.owner, []), np.tile(shares, len(segments)), intervals.origin
    fitted = fit_groups(intervals, distributions, fixed)
    for distribution, fits in zip(distributions, fitted, strict=True):
        model = FittedModel(distribution, fits)
        time, lower, upper = DistributionPredictor(model, start).quantile(rows, q, confidence)
        columns = {"q": q, "time": time, "ci_lower": lower, "ci_upper": upper}
        if null is not None:
            std_error = np.log((upper - start) / (time - start)) / confidence.z
            columns["p_value"] = two_sided_p(np.log((time - start) / (null - start)) / std_error)
        at_bound = parameters_at_bound(intervals, distribution, fixed, confidence.level)
        if len(bounded := np.flatnonzero(np.isfinite(at_bound[rows.group, 0]))):
            bound = replace(model, fits=replace(fits, parameters=at_bound))
            earliest = bound.times(rows.group[bounded], [], np.full(len(bounded), start))
            time[bounded] = upper[bounded] = np.inf
            lower[bounded] = earliest.quantile(q[bounded])
        results.append(Result(segments, columns).after(dist=distribution.name))
    return Result.interleave(results)


def fitted_residual_life(
    intervals: Intervals,
    distributions: list[Distribution],
    at: Floats,
    tau: float,
    fixed: Mapping[str, float] | None,
) -> Result:
    """The mean (up to `tau`) and median residual life under each distribution."""
    segments, results = Segments.regular(intervals.groups.size, len(at)), []
    time, group = np.tile(at, len(segments)), segments.owner
    fitted = fit_groups(intervals, distributions, fixed)
    for distribution, fits in zip(distributions, fitted, strict=True):
        times = FittedModel(distribution, fits).times(group, [], time)
        if (bounded := has_only_a_bound(intervals, distribution, fixed)).any():
            warn(
                f"There are no events in {intervals.groups.describe(bounded)}, so the residual "
                "life is NaN there. quantile() with landmark= at that age gives a one-sided bound."
            )
        mean = area_after(times, group, np.maximum(time, tau))
        columns = {
            "time": time,
            "tau": np.full(len(time), tau),
            "mean_residual": np.where(time > tau, np.nan, mean),
            "median_residual": times.quantile(0.5) - time,
        }
        results.append(Result(segments, columns).after(dist=distribution.name))
    return Result.interleave(results)
