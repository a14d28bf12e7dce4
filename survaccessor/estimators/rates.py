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


def rates(
    counts: Counts, confidence: Confidence, breaks: Floats | None, width: float | None, per: float
) -> Result:
    """The rates with exact Poisson intervals, or with a robust variance Wald's on the log scale."""
    edges, asked = _edges(counts, breaks, width)
    size, segments = counts.groups.size, counts.segments
    ends = counts.snap(np.minimum(edges[1:], counts.last_time.max()))
    lookup = StepLookup.of(counts, ends)
    elapsed = counts.time - segments.previous(counts.time, counts.origin)
    since_cell = lookup.time - lookup.value(counts.time, counts.origin)
    lived = lookup.value(segments.cumsum(counts.n_risk * elapsed), 0)
    lived += pick(counts.n_risk, lookup.at_or_after, 0) * since_cell
    failed = lookup.value(segments.cumsum(counts.n_event), 0)
    person_time, events = (each - lookup.rows.previous(each, 0) for each in (lived, failed))
    rate = np.where(person_time > 0, events / person_time, np.nan)
    if robust := RobustVariance.of(counts):
        std_error = _robust_std_error(robust, ends, rate.reshape(size, -1)) / person_time
        limits = confidence.of_ratio(rate, std_error / rate)
        lower, upper = np.where(events > 0, limits["ci_lower"], 0 * rate), limits["ci_upper"]
    else:
        tail, exposure = (1 - confidence.level) / 2, np.where(person_time > 0, person_time, np.nan)
        distinct, which = np.unique(events, return_inverse=True)
        std_error = np.sqrt(events) / exposure
        lower = np.nan_to_num(scipy.special.gammaincinv(distinct, tail))[which] / exposure
        upper = scipy.special.gammainccinv(distinct + 1, tail)[which] / exposure
    shown = (person_time > 0) | (events > 0) | np.tile(asked, size)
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


def _edges(counts: Counts, breaks: Floats | None, width: float | None) -> tuple[Floats, Mask]:
    """Edges that cover all the follow-up, and which of their bands the caller asked for."""
    origin, last = counts.origin, float(counts.last_time.max())
    if breaks is not None:
        inner = breaks[(breaks > origin) & (breaks < np.inf)]
        edges = np.concatenate([[origin], inner, [np.inf]])
        asked = (edges[1:] > breaks[0]) & (edges[1:] <= breaks[-1])
    elif width is not None:
        _check_size(counts, (last - origin) / width)
        multiples = as_decimals(np.arange(origin // width + 1, last // width + 2) * width, width)
        edges = np.append(origin, multiples[counts.snap(multiples) > origin * (1 + 1e-12)])
        asked = np.zeros(len(edges) - 1, dtype=bool)
    else:
        edges, asked = np.array([origin, last]), np.ones(1, dtype=bool)
    if last <= origin:
        raise SurvivalDataError("Every time is 0, so there is no person-time. Check time=.")
    _check_size(counts, len(asked))
    return edges, asked


def _check_size(counts: Counts, bands: float) -> None:
    fix = f"Pass a larger width= or fewer breaks=. {FEWER_GROUPS}"
    check_memory("rates()", fix, 230, groups=counts.groups.size, bands=bands)


def _robust_std_error(robust: RobustVariance, ends: Floats, rate: Floats) -> Floats:
    """That of the events less the rate times the person-time, in each group and band."""
    counts, variance = robust.counts, np.empty(rate.shape)
    robust.check_passes("breaks", len(ends))
    previous = counts.segments.previous(counts.time, counts.origin)
    for band, (start, end) in enumerate(zip(np.append(-1, ends), ends, strict=False)):
        elapsed = np.clip(counts.time, start, end) - np.clip(previous, start, end)
        inside = (counts.time > start) & (counts.time <= end)
        own_rate = counts.segments.spread(np.nan_to_num(rate[:, band]))
        variance[:, band] = robust.of_estimates(Gradient(-own_rate * elapsed, inside * 1.0))
    return np.sqrt(variance).ravel()
