"""The tolerance within which two floating-point times are tied."""

import numpy as np
import pandas as pd

from survaccessor.core.arrays import Array, Floats, Ints, Mask

RELATIVE_TOLERANCE = 1e-9
_BLOCK = 2**15  # avoids a temporary array as long as the times


def same_time(a: Floats, b: Floats) -> Mask:
    """Return where the times are equal up to rounding. Distinct whole numbers never are."""
    close = np.abs(a - b) <= RELATIVE_TOLERANCE * np.minimum(a, b)
    same: Mask = (a == b) | (close & ((a != np.floor(a)) | (b != np.floor(b))))
    return same


def starts_new_time(ordered: Floats) -> Mask:
    """Which of these sorted times start a run of neighbours that are equal up to rounding."""
    starts = np.ones(len(ordered), dtype=bool)
    for start in range(0, len(ordered), _BLOCK):
        block, after = ordered[start : start + _BLOCK + 1], starts[start + 1 :][:_BLOCK]
        np.greater(block[1:], block[:-1] * (1 + RELATIVE_TOLERANCE), out=after)
    later = np.flatnonzero(~starts)
    if (ordered[later] - ordered[later - 1]).sum() < 0.5:
        return starts  # no run can span a whole unit
    # A run holds one whole number at most, even where fractions link it to the next.
    whole = np.flatnonzero(ordered == np.floor(ordered))
    run = np.searchsorted(np.flatnonzero(starts), whole, side="right")
    another = (run[1:] == run[:-1]) & (ordered[whole[1:]] != ordered[whole[:-1]])
    starts[whole[1:][another]] = True
    return starts


def ranked(values: Array) -> tuple[Array, Ints]:
    """The sorted distinct values, and the place of each value among them."""
    if len(np.unique(values[:_BLOCK])) > _BLOCK // 4:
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
    return np.where(same_time(times, below), below, np.where(same_time(times, above), above, times))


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
