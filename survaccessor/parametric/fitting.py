"""Maximum likelihood fits of distributions to each group, and their starting values."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.progress import with_progress
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.parametric.distributions import DISTRIBUTIONS, Distribution
from survaccessor.parametric.likelihood import log_likelihood
from survaccessor.parametric.likelihood_data import LikelihoodData
from survaccessor.parametric.limiting_models import limiting_loglik
from survaccessor.parametric.newton import Fit, maximise

_CERTAIN = 1e-12
_NEGLIGIBLE = 1e-9  # a gain in log-likelihood, per event
_MULTISTART_UP_TO = 200  # distinct observations; up to here every start is tried
_LIMIT_HINT = (
    " If it levels off as a parameter diverges, compare_fits still gives its log-likelihood."
    " For estimates, choose a dist= with two parameters."
)


class GroupFits:
    """The fits to one group by name, cached because larger models start from nested ones."""

    def __init__(self, data: LikelihoodData) -> None:
        self.data = data
        self._cache: dict[str, Fit] = {}

    def __getitem__(self, name: str) -> Fit:
        """The fit of a distribution, with mu on the scale of the uncentred log times."""
        fit = self._centred(name)
        shift = np.append(self.data.centre, np.zeros(len(fit.parameters) - 1))
        return replace(fit, parameters=fit.parameters + shift)

    def supremum(self, name: str) -> Fit:
        """The fit; or, where a limiting model is better, its log-likelihood without parameters."""
        fit, data = self[name], self.data
        if len(DISTRIBUTIONS[name].terms) < 3 or not data.events or len(data.at_zero.weights):
            return fit
        nested = [loglik for _, loglik in self._starts(DISTRIBUTIONS[name])]
        # Without entries, data that no nested model fits are degenerate: a point mass, or flat.
        if not nested and not (data.right_censored.weights < 0).any():
            return fit
        limit, margin = limiting_loglik(name, data), _NEGLIGIBLE * data.events
        if fit.loglik >= limit - margin:
            return fit
        is_certain = not len(data.exact.weights) and limit > -margin
        if is_certain or not max(nested, default=-np.inf) - margin < limit < np.inf:
            return fit
        return replace(Fit.not_converged(len(fit.parameters)), loglik=limit)

    def _centred(self, name: str) -> Fit:
        if name not in self._cache:
            self._cache[name] = self._fit(DISTRIBUTIONS[name])
        return self._cache[name]

    def _fit(self, distribution: Distribution) -> Fit:
        data = self.data
        free = np.array(
            [True] * data.n_coefficients + [distribution.has_sigma, distribution.has_shape]
        )
        best = Fit.not_converged(len(free))
        if not data.events or (len(data.at_zero.weights) and distribution.name != "exponential"):
            return best
        # Without densities the likelihood is a probability, which reaches 1 only in a limit.
        has_densities = len(data.exact.weights) or len(data.at_zero.weights)
        ceiling = np.inf if has_densities else -_CERTAIN * data.interval_censored.weights.min()
        function, best_loglik = partial(log_likelihood, distribution, data), -np.inf
        for start, value in self._starts(distribution):
            best_loglik = max(best_loglik, value - 1e-12 * abs(value))
            fit = maximise(function, start, free, ceiling)
            if fit.loglik >= best_loglik:
                best, best_loglik = fit, fit.loglik + _NEGLIGIBLE * data.events
            if best.converged and data.size > _MULTISTART_UP_TO:
                break
        return best

    def _starts(self, distribution: Distribution) -> Iterator[tuple[Floats, float]]:
        """Starting values, the best first, each with a log-likelihood that the fit must reach."""
        nested: list[tuple[Floats, float]] = []
        if distribution.name == "power-weibull":
            fit = self._centred("weibull")
            # A second local maximum may lie at a small power, where the hazard rises steeply.
            sigma = np.exp(fit.parameters[1])
            steep = fit.parameters + np.array([-2 * sigma, -1.5, -2.5])
            nested = [(fit.parameters, fit.loglik), (steep, fit.loglik)]
        elif distribution.name == "generalized-gamma":
            weibull, lognormal, gamma = map(self._centred, ("weibull", "lognormal", "gamma"))
            mu, _, log_q = gamma.parameters
            nested = [
                (np.append(weibull.parameters[:-1], 1), weibull.loglik),
                (lognormal.parameters, lognormal.loglik),
                (np.array([mu, log_q, np.exp(log_q)]), gamma.loglik),
            ]
        if nested:
            yield from sorted(
                (each for each in nested if not np.isnan(each[1])), key=lambda e: -e[1]
            )
        elif self.data.size:
            yield _initial_values(distribution, self.data), -np.inf


def _initial_values(distribution: Distribution, data: LikelihoodData) -> Floats:
    """Starting values: sigma from the spread of the log times, and the Weibull's mu given it."""
    log_time, weights = data.approximate_log_times()
    top, sigma = log_time.max(), 1.0
    if len(distribution.terms) > 1:
        # Wide enough that no time starts far out in the steep upper tail.
        sigma = max(np.sqrt(np.average(log_time**2, weights=np.abs(weights))), top / 5) or 1.0
    start = np.zeros(data.n_coefficients + 2)
    if distribution.has_sigma:
        start[-2] = np.log(sigma)
    elif sigma <= 1:
        start[-1] = np.log(sigma)
    else:  # a wide gamma has a spread of 1/shape, but still the upper tail of the exponential
        start[-1], sigma = np.log(sigma) / 2, 1.0
    exposure = weights @ np.exp((log_time - top) / sigma)
    start[0] = top + sigma * np.log(exposure / data.events)
    return start


def each_group(intervals: Intervals) -> Iterator[GroupFits]:
    for group in with_progress(range(intervals.groups.size), "fitting"):
        yield GroupFits(LikelihoodData.of(intervals.of_group(group)))


def fit_groups(intervals: Intervals, distributions: list[Distribution]) -> dict[str, list[Fit]]:
    """The fit to each group, by distribution."""
    refuse_events_at_zero(intervals, distributions)
    fitted: dict[str, list[Fit]] = {each.name: [] for each in distributions}
    for fits in each_group(intervals):
        for name, group_fits in fitted.items():
            group_fits.append(fits[name])
    for name, group_fits in fitted.items():
        hint = _LIMIT_HINT if len(DISTRIBUTIONS[name].terms) == 3 else ""
        warn_of_failures(intervals, name, [not each.converged for each in group_fits], hint)
    return fitted


def refuse_events_at_zero(intervals: Intervals, distributions: Iterable[Distribution]) -> None:
    others = [each.name for each in distributions if each.name != "exponential"]
    if others and (events := intervals.weights[intervals.right == 0].sum()):
        raise SurvivalDataError(
            f"The times have {events:g} event(s) at 0, which dist={others[0]!r} cannot have. Give "
            "them the time that 0 was rounded from, such as half a unit; pass them as "
            "left-censored with left= and right=; or use dist='exponential'."
        )


def warn_of_failures(intervals: Intervals, name: str, failed: list[bool], hint: str = "") -> None:
    if any(failed):
        where = intervals.groups.describe(np.array(failed))
        warn(
            f"The {name} model cannot be fitted to {where}, so its results "
            "are NaN, with converged=False. Its likelihood has no maximum there: there are no "
            f"events, all times are equal, or the data do not identify all its parameters.{hint}"
        )
