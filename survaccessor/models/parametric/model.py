"""A distribution or a regression as plain data, with its curves and quantiles."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import BLOCK, Floats, Ints, blocks
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.results import Result
from survaccessor.core.rows import NewRows
from survaccessor.core.segments import Segments
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import warn
from survaccessor.models.likelihood.newton import Maxima
from survaccessor.models.model import CumulativeHazard, FittedModel, each_pair
from survaccessor.models.parametric.areas import area_after
from survaccessor.models.parametric.distributions import WITH_CURE_MODELS, Distribution
from survaccessor.models.parametric.fit import fit_groups
from survaccessor.models.parametric.parameters import has_only_a_bound, parameters_at_bound
from survaccessor.models.parametric.profile import quantile_limits, survival_limits
from survaccessor.models.parametric.survival_times import SurvivalTimes
from survaccessor.models.terms import Terms

DEFAULT_TIMES, _DRAWN_TIMES = 101, 301
_PAST_THE_DATA = 1.6  # how far a line on probability paper runs on, as a factor of time
_FEW_EVENTS = 10
_BLOCK, _COVARIANCES_AT_ONCE = 2**14, 2**22


@dataclass(frozen=True)
class ParametricModel(FittedModel):
    """Each group has its own parameters, and a matrix in `covariance`."""

    parameters: Floats  # the coefficients of mu, then log sigma, then any shapes

    @classmethod
    def of(
        cls,
        distribution: Distribution,
        intervals: Intervals,
        fits: Maxima,
        terms: Terms | None = None,
    ) -> "ParametricModel":
        described = distribution.name, terms or Terms(), intervals.groups, intervals.origin
        return cls(*described, fits.covariance, fits.parameters)

    @property
    def distribution(self) -> Distribution:
        return WITH_CURE_MODELS[self.name]

    def times(self, rows: NewRows) -> SurvivalTimes:
        """The distribution of each row's time, given that it has survived its start."""
        by_parameter, group = self.parameters.T, rows.group
        parameters = by_parameter[len(rows.terms) :].take(group, axis=1)
        if rows.terms:
            parameters[0] = by_parameter[0][group]
            for coefficient, term in zip(by_parameter[1:], rows.terms, strict=False):
                parameters[0] += coefficient[group] * term
        since = np.maximum(rows.start, self.landmark)
        return SurvivalTimes(self.distribution.error_distribution, parameters.T, since)

    def cumhaz(self, rows: NewRows, times: Floats) -> CumulativeHazard:
        """Where survival is 0 or 1 to all its digits, the standard error is 0."""
        distribution = self.times(rows)
        value, gradient = distribution.cumhaz(times)
        value[np.isnan(distribution.mu)] = np.nan
        gradient, survival = _in_coefficients(rows, gradient), np.exp(-value)
        std_error = self._std_error(rows.group, gradient)
        std_error[(survival == 0) | (survival == 1)] = 0
        return CumulativeHazard(value, gradient, std_error)

    def quantiles(self, rows: NewRows, q: Floats, confidence: Confidence) -> Floats:
        """The Wald interval is that of the log of the time since the start."""
        result = np.empty((3, len(rows) * len(q)))
        for block, row, value in each_pair(len(rows), len(q), _BLOCK):
            own = rows.take(row)
            distribution = self.times(own)
            time, start = distribution.quantile(q[value]), distribution.since
            # The cumulative hazard at the quantile is constant, so dt = -dH / hazard.
            gradient = distribution.cumhaz(time)[1] / (distribution.hazard(time) * (time - start))
            std_error = self._std_error(own.group, _in_coefficients(own, gradient))
            limits = confidence.of_ratio(time - start, std_error)
            result[:, block] = time, start + limits["ci_lower"], start + limits["ci_upper"]
        return result.reshape(3, len(rows), len(q))

    def areas(self, rows: NewRows, ends: Floats) -> Floats:
        row = np.arange(len(rows)).repeat(ends.shape[1])
        times = self.times(rows).take(row)
        area = area_after(times, rows.group[row], ends.ravel()) + (times.since - rows.start[row])
        return area.reshape(ends.shape)

    def _std_error(self, group: Ints, gradient: Floats) -> Floats:
        if len(self.covariance) == 1:
            variance = np.einsum("it,it->t", self.covariance[0] @ gradient, gradient)
        else:
            variance = np.empty(len(group))
            for block in blocks(len(group), max(_COVARIANCES_AT_ONCE // len(gradient) ** 2, 1)):
                own, covariance = gradient[:, block], self.covariance[group[block]]
                variance[block] = np.einsum("it,tij,jt->t", own, covariance, own)
        return np.asarray(np.sqrt(np.maximum(variance, 0)))


def _in_coefficients(rows: NewRows, gradient: Floats) -> Floats:
    """A gradient in all parameters, from the one in mu, log sigma and any shapes."""
    return np.vstack([gradient[0], *(gradient[0] * term for term in rows.terms), gradient[1:]])


def fitted_curves(
    intervals: Intervals,
    distributions: list[Distribution],
    confidence: Confidence,
    at: Floats | None = None,
    bias_correct: bool = False,
    survived_to: Floats | None = None,
    fixed: Mapping[str, float] | None = None,
    profile: bool = False,
) -> Result:
    """The survival, hazard, cumulative hazard and density of each fitted distribution.

    They are conditional on surviving any landmark, or to each group's time in `survived_to`.
    Repeated events have only the two hazards. Profile intervals do not take `survived_to`.
    """
    start, end = intervals.origin, intervals.last_time
    times = np.unique(np.linspace(start, end, DEFAULT_TIMES)) if at is None else at
    since = np.full(intervals.groups.size, start) if survived_to is None else survived_to
    rows, results = Segments.regular(intervals.groups.size, len(times)), []
    fitted = fit_groups(intervals, distributions, fixed)
    for distribution, fits in zip(distributions, fitted, strict=True):
        model = ParametricModel.of(distribution, intervals, fits)
        cumhaz, std_error, hazard = _curves(model, times, since)
        survival = np.full(len(cumhaz), np.nan) if intervals.recurrent else np.exp(-cumhaz)
        density = np.where(survival == 0, 0, hazard * survival)
        at_bound = parameters_at_bound(intervals, distribution, fixed, confidence.level)
        if bias_correct:  # Miller (1981)
            bias = (cumhaz**2 - 2 * cumhaz) / (2 * rows.spread(intervals.events))
            survival = np.clip(survival / (1 + bias), 0, 1)
        std_error = np.where((survival == 0) | (survival == 1), 0, survival * std_error)
        columns = {"time": np.tile(times, len(rows)), "survival": survival}
        columns |= confidence.of_probability(survival, std_error)
        if profile and not intervals.recurrent:
            limits = survival_limits(intervals, distribution, fixed, confidence.z, times)
            columns["ci_lower"], columns["ci_upper"] = limits.reshape(2, -1)
        if (known := np.isfinite(at_bound[:, 0])).any():
            bound = replace(model, parameters=at_bound[known], covariance=model.covariance[known])
            lowest = np.exp(-_curves(bound, times, since[known])[0])
            columns["ci_lower"][rows.spread(known)] = lowest
            columns["ci_upper"][rows.spread(known)] = 1
        columns |= {"hazard": hazard, "cumhaz": cumhaz, "density": density}
        results.append(Result(rows, columns).after(dist=distribution.name))
    return Result.interleave(results)


def times_to_draw(intervals: Intervals, starts: Floats, limits: list[float]) -> Floats:
    """From each group's start to the last time, or on to the `limits` of a forecast."""
    first, last = starts.min(), max([intervals.last_time, *limits])
    # Close together near the start, where a curve bends most and a log scale looks closest.
    return np.union1d(first + (last - first) * np.linspace(0, 1, _DRAWN_TIMES) ** 2, starts)


def times_on_paper(intervals: Intervals, limits: list[float]) -> Floats:
    """Evenly spaced on a log scale, from before the first failure to past the last time."""
    ends, last = intervals.right, intervals.last_time or 1
    span = [ends[ends > 0].min(initial=last) / _PAST_THE_DATA, last * _PAST_THE_DATA]
    span += [end for end in limits if end > 0]
    return np.geomspace(min(span), max(span), _DRAWN_TIMES)


def _curves(model: ParametricModel, times: Floats, since: Floats) -> Floats:
    """The cumulative hazard, its standard error and the hazard, by group and time."""
    curves = np.empty((3, len(since) * len(times)))
    for block, group, time in each_pair(len(since), len(times), BLOCK):
        rows = NewRows(group, [], since[group])
        cumhaz, hazard = model.cumhaz(rows, times[time]), model.times(rows).hazard(times[time])
        values = [cumhaz.value, cumhaz.std_error, hazard]
        curves[:, block] = np.where(np.isnan(model.parameters[group, 0]), np.nan, values) + 0.0
    return curves


def fitted_quantiles(
    intervals: Intervals,
    distributions: list[Distribution],
    confidence: Confidence,
    shares: Floats,
    null: float | None,
    fixed: Mapping[str, float] | None,
    interval: str | None,
) -> Result:
    """Each group's quantiles under each distribution, and the Wald test of a `null` time.

    Without an `interval` they get Wald's, with a warning where the events are too few for it.
    """
    segments, results = Segments.regular(intervals.groups.size, len(shares)), []
    group, q, start = segments.owner, np.tile(shares, len(segments)), intervals.origin
    rows = NewRows(np.arange(len(segments)), [])
    fitted = fit_groups(intervals, distributions, fixed)
    if interval is None:
        _warn_of_few_events(intervals, fitted)
    for distribution, fits in zip(distributions, fitted, strict=True):
        model = ParametricModel.of(distribution, intervals, fits)
        time, lower, upper = model.quantiles(rows, shares, confidence).reshape(3, -1)
        columns = {"q": q, "time": time, "ci_lower": lower, "ci_upper": upper}
        if null is not None:
            std_error = np.log((upper - start) / (time - start)) / confidence.z
            columns["p_value"] = two_sided_p(np.log((time - start) / (null - start)) / std_error)
        if interval == "profile":
            limits = quantile_limits(intervals, distribution, fixed, confidence.z, shares)
            lower[:], upper[:] = limits.reshape(2, -1)
        at_bound = parameters_at_bound(intervals, distribution, fixed, confidence.level)
        if len(bounded := np.flatnonzero(np.isfinite(at_bound[group, 0]))):
            earliest = replace(model, parameters=at_bound).times(NewRows(group[bounded], []))
            time[bounded] = upper[bounded] = np.inf
            lower[bounded] = earliest.quantile(q[bounded])
        results.append(Result(segments, columns).after(dist=distribution.name))
    return Result.interleave(results)


def _warn_of_few_events(intervals: Intervals, fitted: list[Maxima]) -> None:
    if intervals.clusters is not None:  # sampling weights count no events, and have no profile
        return
    has_interval = np.any([np.nan_to_num(each.covariance).any(axis=(1, 2)) for each in fitted], 0)
    if (few := has_interval & (intervals.events < _FEW_EVENTS)).any():
        warn(
            f"There are fewer than {_FEW_EVENTS} events in {intervals.groups.describe(few)}, so "
            "Wald's confidence interval of a fitted quantile can be far off. Pass "
            "interval='profile' for one from the likelihood, or interval='wald' to keep it."
        )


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
        times = ParametricModel.of(distribution, intervals, fits).times(NewRows(group, [], time))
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
