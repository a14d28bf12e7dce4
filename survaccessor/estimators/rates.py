"""Events per person-time, in bands (start, end] of the time scale."""

import numpy as np
import scipy

from survaccessor.core.arrays import Floats, Mask
from survaccessor.core.confidence import Confidence
from survaccessor.core.limits import FEWER_GROUPS, check_memory
from survaccessor.core.results import Result
from survaccessor.core.segments import Segments, pick
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.life_table import as_decimals
from survaccessor.estimators.robust_variance import Gradient, RobustVariance
from survaccessor.estimators.step_functions import StepLookup

INTERVALS = ("exact", "log", "plain")


def rates(
    counts: Counts,
    confidence: Confidence,
    breaks: Floats | None,
    width: float | None,
    per: float,
    interval: str = "exact",
) -> Result:
    """The rates with confidence intervals. A robust variance has no exact one, and takes "log"."""
    edges, requested = _edges(counts, breaks, width)
    size, segments = counts.groups.size, counts.segments
    ends = counts.snap(np.minimum(edges[1:], counts.last_time.max()))
    lookup = StepLookup.of(counts, ends)
    since_cell = lookup.time - lookup.value(counts.time, counts.origin)
    lived = lookup.value(segments.cumsum(counts.n_risk * counts.elapsed), 0)
    lived += pick(counts.n_risk, lookup.at_or_after, 0) * since_cell
    failed = lookup.value(segments.cumsum(counts.n_event), 0)
    person_time, events = (each - lookup.rows.previous(each, 0) for each in (lived, failed))
    rate = np.where(person_time > 0, events / person_time, np.nan)
    exposure: Floats = np.where(person_time > 0, person_time, np.nan)
    robust = RobustVariance.of(counts)
    spread = _robust_std_error(robust, ends, rate.reshape(size, -1)) if robust else np.sqrt(events)
    std_error: Floats = spread / exposure
    if interval == "exact" and robust is None:
        lower, upper = _poisson_limits(events, exposure, confidence.level)
    else:
        lower, upper = _wald_limits(rate, std_error, confidence, interval)
    shown = (person_time > 0) | (events > 0) | np.tile(requested, size)
    if width is not None:  # and the gaps between those, but no band outside a group's follow-up
        rows = lookup.rows
        shown = (rows.cumsum(shown * 1) > 0) & (rows.cumsum_from_end(shown * 1) > 0)
    columns = {
        "start": np.tile(edges[:-1], size),
        "end": np.tile(edges[1:], size),
        "n_event": events,
        "person_time": person_time,
        "rate": per * rate,
        "std_error": per * std_error,
        "ci_lower": per * lower,
        "ci_upper": per * upper,
    }
    lengths = lookup.rows.sum(shown.astype(np.intp))
    return Result(Segments.of_lengths(lengths), {k: v[shown] for k, v in columns.items()})


def _poisson_limits(events: Floats, exposure: Floats, level: float) -> tuple[Floats, Floats]:
    tail, (distinct, which) = (1 - level) / 2, np.unique(events, return_inverse=True)
    lower = np.nan_to_num(scipy.special.gammaincinv(distinct, tail))
    return lower[which] / exposure, scipy.special.gammainccinv(distinct + 1, tail)[which] / exposure


def _wald_limits(
    rate: Floats, std_error: Floats, confidence: Confidence, interval: str
) -> tuple[Floats, Floats]:
    """Without events the standard error is 0, which gives no upper limit."""
    if interval == "plain":
        limits = confidence.of_normal(rate, std_error)
    else:
        limits = confidence.of_ratio(rate, std_error / rate)
    lower, upper = np.maximum(limits["ci_lower"], 0), limits["ci_upper"]
    return np.where(rate == 0, 0, lower), np.where(rate == 0, np.nan, upper)


def _edges(counts: Counts, breaks: Floats | None, width: float | None) -> tuple[Floats, Mask]:
    """Edges that cover all the follow-up, and which of their bands the caller asked for."""
    origin, last = counts.origin, float(counts.last_time.max())
    if breaks is not None:
        inner = breaks[(breaks > origin) & (breaks < np.inf)]
        edges = np.concatenate([[origin], inner, [np.inf]])
        requested = (edges[1:] > breaks[0]) & (edges[1:] <= breaks[-1])
    elif width is not None:
        _check_size(counts, (last - origin) / width)
        multiples = as_decimals(np.arange(origin // width + 1, last // width + 2) * width, width)
        edges = np.append(origin, multiples[counts.snap(multiples) > origin * (1 + 1e-12)])
        requested = np.zeros(len(edges) - 1, dtype=bool)
    else:
        edges, requested = np.array([origin, last]), np.ones(1, dtype=bool)
    if last <= origin:
        raise SurvivalDataError("Every time is 0, so there is no person-time. Check time=.")
    _check_size(counts, len(requested))
    return edges, requested


def _check_size(counts: Counts, bands: float) -> None:
    fix = f"Pass a larger width= or fewer breaks=. {FEWER_GROUPS}"
    check_memory("rates()", fix, 230, groups=counts.groups.size, bands=bands)


def _robust_std_error(robust: RobustVariance, ends: Floats, rate: Floats) -> Floats:
    """That of the events less the rate times the person-time, in each group and band."""
    counts, starts = robust.counts, np.append(-1, ends)
    robust.check_passes("breaks", len(ends))
    previous = counts.segments.previous(counts.time, counts.origin)

    def gradient(band: int) -> Gradient:
        start, end = starts[band], ends[band]
        elapsed = np.clip(counts.time, start, end) - np.clip(previous, start, end)
        inside = (counts.time > start) & (counts.time <= end)
        own_rate = counts.segments.spread(np.nan_to_num(rate[:, band]))
        return Gradient(-own_rate * elapsed, inside * 1.0)

    return np.sqrt(robust.of_several(map(gradient, range(len(ends))))).ravel()
