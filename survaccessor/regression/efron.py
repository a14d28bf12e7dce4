"""Efron's correction for tied events in closed form, however large the tie.

At the j-th of m tied events (from 0), j/m of each failing row has left the risk set. The total risk
is then divided by q = x / (x - j), where x = m * total risk / risk of the failing rows, and the
mean of the covariates moves away from that of the failing rows by (q - 1) times their gap.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from survaccessor.core.arrays import Floats
from survaccessor.estimators.ties import harmonic_sums

_STIRLING_FROM = 100
_LARGEST_RATIO = 1e100  # q is 1 long before; its square must not overflow


@dataclass(frozen=True)
class Efron:
    """One item for each tied time. Means and variances are over j."""

    excess: Floats  # the mean of q - 1
    variance: Floats  # of q
    log_factor: Floats  # the mean of -log q
    hazard_of_failing: Floats  # the weight of the events over their total risk
    gap: Floats  # (terms, times): the mean of the risk set less that of the failing rows

    @classmethod
    def of(
        cls, n_tied: Floats, weight: Floats, risk: Floats, failing_risk: Floats, gap: Floats
    ) -> "Efron":
        x = n_tied * np.clip(risk / failing_risk, 1, _LARGEST_RATIO)
        first, second = harmonic_sums(x, n_tied)
        mean = x * first / n_tied
        variance = np.maximum(x**2 * second / n_tied - mean**2, 0)
        log_factor = _log_falling_share(x, n_tied) / n_tied
        return cls(mean - 1, variance, log_factor, weight / failing_risk, gap)


def _log_falling_share(x: Floats, m: Floats) -> Floats:
    """The sum of log(1 - j/x) over j = 0, ..., m - 1."""
    high = x + 1
    low = high - m
    # Differences of log gamma cancel for large arguments; differences of Stirling's series do not.
    total: Floats = (low - 0.5) * np.log1p(m / low) + m * (np.log1p(1 / x) - 1)
    total += _stirling_remainder(high) - _stirling_remainder(low)
    small = low < _STIRLING_FROM
    log_gamma = scipy.special.gammaln
    total[small] = log_gamma(high[small]) - log_gamma(low[small]) - m[small] * np.log(x[small])
    return total


def _stirling_remainder(z: Floats) -> Floats:
    square = 1 / z**2
    return (1 / 12 - square * (1 / 360 - square / 1260)) / z
