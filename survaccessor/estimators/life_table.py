"""The actuarial life table, and equal intervals of time with round ends."""

import numpy as np

from survaccessor.core.arrays import Array, Floats
from survaccessor.core.confidence import Confidence
from survaccessor.core.limits import check_memory
from survaccessor.core.results import Result
from survaccessor.core.segments import Segments
from survaccessor.core.tolerance import RELATIVE_TOLERANCE, snap
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.product_limit import refuse_repeated_events
from survaccessor.estimators.robust_variance import refuse_robust_counts

_MAX_DEFAULT_INTERVALS = 15


def life_table(
    counts: Counts, confidence: Confidence, breaks: Floats | None, width: float | None
) -> Result:
    """The actuarial estimates of survival, density and hazard, with Gehan's standard errors."""
    refuse_repeated_events(counts)
    refuse_robust_counts(counts, "A life table", "Use km(at=...) for survival at chosen times.")
    counts = counts.without_entry()
    if counts.n_enter is not None:
        raise SurvivalDataError(
            "A life table does not allow delayed entry. Use km(at=...) or rates(), which do."
        )
    edges = _edges(counts, breaks, width)
    interval = np.searchsorted(edges, snap(counts.grid, edges), side="right")[counts.time_index] - 1
    if interval.min() < 0:
        raise SurvivalDataError(
            f"breaks= starts at {edges[0]:g}, but the times start at {counts.time.min():g}. "
            f"Add an earlier break, such as {counts.origin:.15g}."
        )
    lengths = interval[counts.segments.lasts] + 1
    _check_size(lengths.sum())
    rows = Segments.of_lengths(lengths)
    row = counts.segments.spread(rows.starts) + interval

    def total(values: Array) -> Array:
        return np.bincount(row, values).astype(values.dtype)

    start, end = edges[rows.positions()], edges[rows.positions() + 1]
    events, censored = total(counts.n_event), total(counts.n_censor)
    at_risk = rows.cumsum_from_end(events + censored)
    effective = at_risk - censored / 2
    widths = end - start
    q = np.where(np.isinf(end), np.nan, events / effective)
    p = 1 - q
    survival_end = rows.cumprod(p)
    survival = rows.previous(survival_end, 1)
    median_residual = _median_residual(rows, start, widths, survival, survival_end)
    greenwood_sum = rows.previous(rows.cumsum(q / (effective * p)), 0)
    density, hazard = survival * q / widths, 2 * q / (widths * (1 + p))
    density_se = density * np.sqrt(greenwood_sum + p / (effective * q))
    hazard_se = hazard * np.sqrt((1 - (q / (1 + p)) ** 2) / (effective * q))
    density_se[q == 0] = hazard_se[q == 0] = 0
    std_error = survival * np.sqrt(greenwood_sum)
    del p, widths, greenwood_sum  # a table at the size limit needs their memory
    columns = {
        "start": start,
        "end": end,
        "n_risk": at_risk,
        "n_event": events,
        "n_censor": censored,
        "n_effective": effective,
        "cond_failure": q,
        "survival": survival,
        **confidence.of_probability(survival, std_error),
        "survival_end": survival_end,
        "density": density,
        "density_se": density_se,
        "hazard": hazard,
        "hazard_se": hazard_se,
        "median_residual": median_residual,
    }
    return Result(rows, columns)


def _edges(counts: Counts, breaks: Floats | None, width: float | None) -> Floats:
    """The ends of the intervals; the last is infinite, whether or not a time reaches it."""
    origin = counts.origin
    if breaks is not None:
        if counts.landmark is not None:  # nobody is followed before it
            breaks = np.append(origin, breaks[snap(breaks, np.array([origin])) > origin])
        return np.append(breaks[np.isfinite(breaks)], np.inf)
    span = float(counts.last_time.max()) - origin
    width = width or round_width(span)
    _check_size(span / width)
    multiples = origin + np.arange(int(span / width) + 3) * width
    return np.append(as_decimals(multiples, origin, width), np.inf)


def _check_size(rows: float) -> None:
    check_memory("A life table", "Pass a larger width= or fewer breaks=.", 160, rows=rows)


def _median_residual(
    rows: Segments, start: Floats, widths: Floats, survival: Floats, survival_end: Floats
) -> Floats:
    """The time from each interval's start until survival halves, by linear interpolation."""
    half = survival / 2
    # An open interval has no end to interpolate towards, so nothing is reached in it.
    negated = -np.where(np.isnan(survival_end), survival, survival_end)
    found = rows.search(negated, rows.owner, -half * (1 + 1e-12))
    reached = found < rows.spread(rows.stops)
    found = np.where(reached, found, 0)
    fraction = (survival[found] - half) / (survival[found] - survival_end[found])
    return np.where(reached, start[found] + fraction * widths[found] - start, np.nan)


def round_width(last: float) -> float:
    """The default width: 1, 2 or 5 times a power of ten."""
    if last == 0:
        return 1.0
    least = last * (1 + 2 * RELATIVE_TOLERANCE) / _MAX_DEFAULT_INTERVALS
    power = int(np.floor(np.log10(least)))
    return next(width for step in (1, 2, 5, 10) if (width := float(f"{step}e{power}")) > least)


def as_decimals(ends: Floats, *parts: float) -> Floats:
    """The ends with no more decimals than their parts have: 3 * 0.1 should read 0.3."""
    decimals = max(len(np.format_float_positional(x).partition(".")[2]) for x in parts)
    return ends.round(decimals) if decimals < 10 else ends
