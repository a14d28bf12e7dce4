"""Fitting distributions to all groups, batch by batch, with warnings of the doubtful fits."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.core.confidence import Confidence
from survaccessor.core.progress import with_progress
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.parametric.cure import NOBODY_CURED
from survaccessor.parametric.distributions import Distribution
from survaccessor.parametric.fitter import Fitter
from survaccessor.parametric.maximum_likelihood import Fits
from survaccessor.parametric.survival_times import SurvivalTimes
from survaccessor.parametric.zero_failures import has_only_a_bound

_BATCH = 2**17  # intervals; enough to spread the cost of an iteration, and few enough to copy
# The share of the uncured who outlast the follow-up, and its upper 95% confidence limit.
_UNFINISHED, _POSSIBLY_UNFINISHED = 0.1, 0.3
_BOUND_HINT = (
    " Without events, a known shape gives a one-sided bound in fit() and quantile(): for a constant"
    " hazard, pass dist='weibull', fixed={'shape': 1}."
)
_LIMIT_HINT = (
    " If it levels off as a parameter diverges, compare_fits still gives its log-likelihood."
    " For estimates, choose a dist= with two parameters."
)


def batches(intervals: Intervals) -> Iterator[Intervals]:
    """Runs of whole groups. Progress is counted in groups."""
    size = intervals.groups.size
    starts = np.unique(intervals.segments.starts // _BATCH, return_index=True)[1].tolist()
    stops = dict(zip(starts, [*starts[1:], size], strict=True))
    for group in with_progress(range(size), "fitting"):
        if group in stops:
            yield intervals.of_groups(group, stops[group])


def fit_groups(
    intervals: Intervals,
    distributions: list[Distribution],
    fixed: Mapping[str, float] | None = None,
) -> list[Fits]:
    """The fits of each distribution to all groups, with a warning of any that fail."""
    refuse_events_at_zero(intervals, distributions)
    fitters = map(Fitter, batches(intervals))
    parts = [[fitter.fit(each, fixed) for each in distributions] for fitter in fitters]
    fitted = [Fits.concatenate(each) for each in zip(*parts, strict=True)]
    for distribution, fits in zip(distributions, fitted, strict=True):
        failed = ~fits.converged & ~has_only_a_bound(intervals, distribution, fixed)
        hint = _BOUND_HINT if not intervals.events[failed].any() else failure_hint(distribution)
        warn_of_failures(intervals, distribution.name, failed, hint)
        if "cured" not in (fixed or {}):
            warn_of_doubtful_cure(intervals, distribution, fits)
    warn_of_single_clusters(intervals, fitted)
    return fitted


def refuse_events_at_zero(intervals: Intervals, distributions: Iterable[Distribution]) -> None:
    others = [each.name for each in distributions if each.name != "exponential"]
    if others and (events := intervals.weights[intervals.right == 0].sum()):
        raise SurvivalDataError(
            f"The times have {events:g} event(s) at 0, which dist={others[0]!r} cannot have. Give "
            "them the time that 0 was rounded from, such as half a unit; pass them as "
            "left-censored with left= and right=; or use dist='exponential'."
        )


def warn_of_failures(intervals: Intervals, name: str, failed: Mask, hint: str = "") -> None:
    if failed.any():
        where = intervals.groups.describe(failed)
        warn(
            f"The {name} model cannot be fitted to {where}, so its results "
            "are NaN, with converged=False. Its likelihood has no maximum there: there are no "
            f"events, all times are equal, or the data do not identify all its parameters.{hint}"
        )


def failure_hint(distribution: Distribution) -> str:
    if distribution.uncured is not None:
        return f" Follow-up may be too short to tell who is cured: try {_plain(distribution)}."
    return _LIMIT_HINT if distribution.has_limiting_models else ""


def _plain(cure_model: Distribution) -> str:
    return f"dist={cure_model.name.removeprefix('cure-')!r}"


def warn_of_doubtful_cure(intervals: Intervals, distribution: Distribution, fits: Fits) -> None:
    if distribution.uncured is None:
        return
    groups = intervals.groups
    left, at_most = _uncured_at_the_end(intervals, distribution.uncured, fits)
    at_zero = fits.parameters[:, -1] == NOBODY_CURED
    is_short = (left > _UNFINISHED) | (at_most > _POSSIBLY_UNFINISHED)
    if at_zero.any():
        doubt = " Follow-up is too short to rule a cure out." * bool((at_zero & is_short).any())
        warn(
            f"In {groups.describe(at_zero)}, the cured fraction of the {distribution.name} model "
            f"runs to 0, so the results are those of the plain model.{doubt} Pass "
            f"{_plain(distribution)} for that."
        )
    if (is_short := is_short & ~at_zero).any():
        most = np.fmax(left, at_most)[is_short].max()
        warn(
            f"In {groups.describe(is_short)}, follow-up is too short to tell who is cured: under "
            f"the {distribution.name} model, up to {most:.0%} of the uncured may "
            "outlast it. The cured fraction and any forecast rest on the shape of the "
            f"distribution. Compare them with those of {_plain(distribution)}."
        )


def _uncured_at_the_end(
    intervals: Intervals, plain: Distribution, fits: Fits
) -> tuple[Floats, Floats]:
    """The survival of the uncured at each group's last time, and its upper confidence limit."""
    since = np.full(intervals.groups.size, intervals.origin)
    uncured = SurvivalTimes(plain.error_distribution, fits.parameters[:, :-1], since)
    cumhaz, gradient = uncured.cumhaz(intervals.last_times)
    variance = np.einsum("ig,gij,jg->g", gradient, fits.covariance[:, :-1, :-1], gradient)
    lowest = cumhaz * np.exp(-Confidence().z * np.sqrt(variance) / cumhaz)
    return np.exp(-cumhaz), np.exp(-lowest)


def warn_of_single_clusters(intervals: Intervals, fitted: Iterable[Fits]) -> None:
    alone = np.any([each.converged & np.isnan(each.covariance[:, 0, 0]) for each in fitted], axis=0)
    if alone.any():
        warn(
            f"There is only one cluster or subject in {intervals.groups.describe(alone)}, so the "
            "robust standard errors there are NaN. Pass a cluster= that varies within the groups, "
            "or robust=False without cluster=."
        )
