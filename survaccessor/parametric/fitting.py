"""Fitting distributions to each group, from starting values that the data give."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.progress import with_progress
from survaccessor.counting.spans import Spans
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.parametric.distributions import DISTRIBUTIONS, Distribution
from survaccessor.parametric.likelihood import log_likelihood
from survaccessor.parametric.newton import Maximum, maximise
from survaccessor.parametric.sample import Sample

_CERTAIN = 1e-12
_MAY_HAVE_TWO_PEAKS = 200  # distinct observations; up to here every start is tried


class Fits:
    """The fits to one sample. Each is made once, since the wider models start from the others."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self._made: dict[str, Maximum] = {}

    def __getitem__(self, name: str) -> Maximum:
        """With mu on the log of the times as they are."""
        fit = self._centred(name)
        shift = np.append(self.sample.centre, np.zeros(len(fit.parameters) - 1))
        return replace(fit, parameters=fit.parameters + shift)

    def _centred(self, name: str) -> Maximum:
        if name not in self._made:
            self._made[name] = self._fit(DISTRIBUTIONS[name])
        return self._made[name]

    def _fit(self, distribution: Distribution) -> Maximum:
        sample = self.sample
        free = np.array(
            [True] * sample.n_coefficients + [distribution.has_sigma, distribution.has_shape]
        )
        best = Maximum.not_found(len(free))
        if not sample.events or (
            len(sample.at_zero.weights) and distribution.name != "exponential"
        ):
            return best
        # Without densities the likelihood is a chance, which is 1 only in a limit.
        has_densities = len(sample.exact.weights) or len(sample.at_zero.weights)
        ceiling = np.inf if has_densities else -_CERTAIN * sample.bracketed.weights.min()
        function, to_beat = partial(log_likelihood, distribution, sample), -np.inf
        for start, value in self._starts(distribution):
            to_beat = max(to_beat, value - 1e-12 * abs(value))
            fit = maximise(function, start, free, ceiling)
            if fit.value >= to_beat:
                best, to_beat = fit, fit.value + 1e-9 * sample.events
            if best.found and sample.size > _MAY_HAVE_TWO_PEAKS:
                break
        return best

    def _starts(self, distribution: Distribution) -> Iterator[tuple[Floats, float]]:
        """Starting points, the best first, each with a likelihood that the fit must reach."""
        nested: list[tuple[Floats, float]] = []
        if distribution.name == "power-weibull":
            fit = self._centred("weibull")
            # A second peak may lie at a small power, where the hazard rises early and steeply.
            sigma = np.exp(fit.parameters[1])
            steep = fit.parameters + np.array([-2 * sigma, -1.5, -2.5])
            nested = [(fit.parameters, fit.value), (steep, fit.value)]
        elif distribution.name == "generalized-gamma":
            weibull, lognormal, gamma = map(self._centred, ("weibull", "lognormal", "gamma"))
            mu, _, log_q = gamma.parameters
            nested = [
                (np.append(weibull.parameters[:-1], 1), weibull.value),
                (lognormal.parameters, lognormal.value),
                (np.array([mu, log_q, np.exp(log_q)]), gamma.value),
            ]
        if nested:
            yield from sorted(
                (each for each in nested if not np.isnan(each[1])), key=lambda e: -e[1]
            )
        elif self.sample.size:
            yield _rough_start(distribution, self.sample), -np.inf


def _rough_start(distribution: Distribution, sample: Sample) -> Floats:
    """A sigma from the spread of the log times, and the Weibull's best mu for that sigma."""
    log_time, weights = sample.rough_times()
    top, sigma = log_time.max(), 1.0
    if len(distribution.terms) > 1:
        # Wide enough that no time starts far out in the steep upper tail.
        sigma = max(np.sqrt(np.average(log_time**2, weights=np.abs(weights))), top / 5) or 1.0
    start = np.zeros(sample.n_coefficients + 2)
    if distribution.has_sigma:
        start[-2] = np.log(sigma)
    elif sigma <= 1:
        start[-1] = np.log(sigma)
    else:  # a wide gamma has a spread of 1/shape, but still the upper tail of the exponential
        start[-1], sigma = np.log(sigma) / 2, 1.0
    exposure = weights @ np.exp((log_time - top) / sigma)
    start[0] = top + sigma * np.log(exposure / sample.events)
    return start


def fit_groups(
    spans: Spans, distributions: list[Distribution], also: Sequence[str] = ()
) -> dict[str, list[Maximum]]:
    """The fit to each group, by distribution; those of `also` may fail without a warning."""
    refuse_events_at_zero(spans, distributions)
    fitted: dict[str, list[Maximum]] = {
        name: [] for name in [*(d.name for d in distributions), *also]
    }
    for group in with_progress(range(spans.groups.size), "fitting"):
        fits = Fits(Sample.of(spans.of_group(group)))
        for name, maxima in fitted.items():
            maxima.append(fits[name])
    for distribution in distributions:
        warn_of_failures(
            spans, distribution.name, [not each.found for each in fitted[distribution.name]]
        )
    return fitted


def refuse_events_at_zero(spans: Spans, distributions: Iterable[Distribution]) -> None:
    others = [each.name for each in distributions if each.name != "exponential"]
    if others and (events := spans.weights[spans.right == 0].sum()):
        raise SurvivalDataError(
            f"The times have {events:g} event(s) at 0, which dist={others[0]!r} cannot have. Give "
            "them the time that 0 was rounded from, such as half a unit; pass them as "
            "left-censored with left= and right=; or use dist='exponential'."
        )


def warn_of_failures(spans: Spans, name: str, failed: list[bool], hint: str = "") -> None:
    if any(failed):
        where = spans.groups.describe(np.array(failed))
        warn(
            f"The {name} model cannot be fitted to {where}, so its results "
            "are NaN, with converged=False. Its likelihood has no maximum there: there are no "
            f"events, all times are equal, or the data do not settle all its parameters.{hint}"
        )
