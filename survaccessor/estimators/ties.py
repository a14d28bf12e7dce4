"""Sums over tied events that are taken to happen one after the other."""

import numpy as np
import scipy

from survaccessor.core.arrays import Array, Floats

_SERIES_FROM = 100


def harmonic_sums(top: Floats, terms: Array) -> tuple[Floats, Floats]:
    """1/top + 1/(top - 1) + ... and the sum of their squares, each of `terms` terms."""
    first = np.where(terms > 0, 1 / top, 0.0)
    second = first**2
    tied = terms > 1
    d = terms[tied]
    high = top[tied] + 1
    low = high - d

    def gap(power: int) -> Floats:
        difference: Floats = low**-power - high**-power
        return difference

    # Differences of digamma values cancel for large arguments; differences of its series do not.
    base = d / (low * high)
    sums = np.log1p(d / low) + base / 2 + gap(2) / 12 - gap(4) / 120 + gap(6) / 252
    squares = base + gap(2) / 2 + gap(3) / 6 - gap(5) / 30 + gap(7) / 42
    small = low < _SERIES_FROM
    low, high = low[small], high[small]
    sums[small] = scipy.special.digamma(high) - scipy.special.digamma(low)
    squares[small] = scipy.special.zeta(2, low) - scipy.special.zeta(2, high)
    first[tied], second[tied] = sums, squares
    return first, second
