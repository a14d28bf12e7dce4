"""The tolerance within which two floating-point times are tied."""

import numpy as np
import pandas as pd

from survaccessor.core.arrays import BLOCK, Array, Floats, Ints, Mask

RELATIVE_TOLERANCE = 1e-9
# Among times that really are closer than that, only the last few bits are rounding.
FINE_TOLERANCE = 1e-14


def same_time(a: Floats, b: Floats, tolerance: float = RELATIVE_TOLERANCE) -> Mask:
    """Return where the times are equal up to rounding. Distinct whole numbers never are."""
    close = np.abs(a - b) <= tolerance * np.minimum(a, b)
    same: Mask = (a == b) | (close & ((a != np.floor(a)) | (b != np.floor(b))))
    return same


def starts_new_time(ordered: Floats, tolerance: float = RELATIVE_TOLERANCE) -> Mask:
    """Which of these sorted times start a run of neighbours that are equal up to rounding.

    A chain of neighbours that is wider than the tolerance is data, and is split at a finer one.
    """
    starts = np.ones(len(ordered), dtype=bool)
    for start in range(0, len(ordered), BLOCK):
        block, after = ordered[start : start + BLOCK + 1], starts[start + 1 :][:BLOCK]
        np.greater(block[1:], block[:-1] * (1 + tolerance), out=after)
    later = np.flatnonzero(~starts)
    gaps = ordered[later] - ordered[later - 1]
    if np.count_nonzero(gaps) > 1:
        _split_wide_chains(ordered, starts, later[gaps > 0], tolerance)
    if gaps.sum() < 0.5:
        return starts  # no run can span a whole unit
    # A run holds one whole number at most, even where fractions link it to the next.
    whole = np.flatnonzero(ordered == np.floor(ordered))
    run = np.searchsorted(np.flatnonzero(starts), whole, side="right")
    another = (run[1:] == run[:-1]) & (ordered[whole[1:]] != ordered[whole[:-1]])
    starts[whole[1:][another]] = True
    return starts


def _split_wide_chains(ordered: Floats, starts: Mask, links: Ints, tolerance: float) -> None:
    """Update `starts`. Each of the `links` is within the tolerance of a smaller time before it."""
    upper, lower = ordered[links], ordered[links - 1]
    for limit, finer in ((tolerance, FINE_TOLERANCE), (FINE_TOLERANCE, 0.0)):
        if not len(links):
            return
        first = np.flatnonzero(np.append(True, lower[1:] != upper[:-1]))
        lengths = np.diff(first, append=len(links))
        is_wide = upper[first + lengths - 1] > lower[first] * (1 + limit)
        wide = np.repeat(is_wide, lengths)
        apart = wide & (upper > lower * (1 + finer))
        starts[links[apart]] = True
        linked = wide & ~apart
        links, upper, lower = links[linked], upper[linked], lower[linked]


def ranked(values: Array) -> tuple[Array, Ints]:
    """The sorted distinct values, and the place of each value among them."""
    if len(np.unique(values[:BLOCK])) > BLOCK // 4:
        return np.unique(values, return_inverse=True)
    # Where values repeat, hashing them beats sorting their indices.
    codes, distinct = pd.factorize(values)
    order = np.argsort(distinct)
    return distinct[order], np.argsort(order)[codes]


def merge_near_ties(times: Floats) -> Floats:
    """Replace each time by the smallest of those that equal it up to rounding."""
    distinct, position = ranked(times)
    starts = starts_new_time(distinct)
    merged: Floats = distinct[starts][np.cumsum(starts) - 1]
    return merged[position]


def snap(times: Floats, onto: Floats) -> Floats:
    """Move each time onto the one of the sorted `onto` that it equals up to rounding, if any."""
    after = np.searchsorted(onto, times, side="right")
    below, above = onto[np.maximum(after - 1, 0)], onto[np.minimum(after, len(onto) - 1)]
    nearest = np.where(above - times < times - below, above, below)
    moves = same_time(times, nearest) & (times != nearest)
    doubtful = moves & ~same_time(times, nearest, FINE_TOLERANCE)
    if doubtful.any():
        # Where either side tells times apart that are this close, the difference is data.
        own = np.unique(times[np.isfinite(times)])
        crowded = _is_crowded(nearest[doubtful], onto)
        crowded |= _is_crowded(times[doubtful], own[starts_new_time(own)])
        moves[doubtful] = ~crowded
    return np.where(moves, nearest, times)


def _is_crowded(times: Floats, ordered: Floats) -> Mask:
    """Return where two or more of the sorted values lie within the tolerance of a time."""
    margin = times * RELATIVE_TOLERANCE
    last = np.searchsorted(ordered, times + margin, side="right")
    return last - np.searchsorted(ordered, times - margin) > 1


def widen(single: Floats) -> Floats:
    """The shortest decimals that round to these narrow floats: 0.1, not 0.10000000149."""
    wide = single.astype(np.float64)
    left = np.flatnonzero(np.isfinite(wide) & (wide != np.floor(wide)))
    magnitude = np.floor(np.log10(np.abs(wide[left])))
    for digits in range(np.finfo(single.dtype).precision, 10):
        scale = 10.0 ** (digits - 1 - magnitude)
        decimal = np.round(wide[left] * scale) / scale
        fits = decimal.astype(single.dtype) == single[left]
        wide[left[fits]] = decimal[fits]
        left, magnitude = left[~fits], magnitude[~fits]
    return wide
