"""Harmonic sums for tied events, as in the Efron and Fleming-Harrington corrections."""

import numpy as np
import scipy

from survaccessor.core.arrays import Array, Floats

_SERIES_FROM = 100


def harmonic_sums(top: Floats, terms: Array) -> tuple[Floats, Floats]:
    """The sums of 1/(top - r) and of 1/(top - r)^2, over r = 0, ..., terms - 1."""
    first = np.where(terms > 0, 1 / top, 0.0)
    second = first**2
    tied = terms > 1
    d = terms[tied]
    high = top[tied] + 1
    low = high - d

    def power_difference(power: int) -> Floats:
        difference: Floats = low**-power - high**-power
        return difference

    # Differences of digamma values cancel for large arguments; differences of its series do not.
    base = d / (low * high)
    sums = (
        np.log1p(d / low)
        + base / 2
        + power_difference(2) / 12
        - power_difference(4) / 120
        + power_difference(6) / 252
    )
    squares = (
        base
        + power_difference(2) / 2
        + power_difference(3) / 6
        - power_difference(5) / 30
        + power_difference(7) / 42
    )
    small = low < _SERIES_FROM
    low, high = low[small], high[small]
    sums[small] = scipy.special.digamma(high) - scipy.special.digamma(low)
    squares[small] = scipy.special.zeta(2, low) - scipy.special.zeta(2, high)
    first[tied], second[tied] = sums, squares
    return first, second
