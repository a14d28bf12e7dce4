"""The Nelson-Aalen estimate of the cumulative hazard, and its variants for tied events."""

import numpy as np
import scipy

from survaccessor.core.arrays import Array, Floats
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.product_limit import (
    cumhaz_gradient,
    log_survival_gradient,
    variance_terms,
    warn_of_gaps,
)
from survaccessor.estimators.robust_variance import Gradient, RobustVariance, refuse_robust_counts
from survaccessor.estimators.step_functions import StepLookup

METHODS = ("nelson-aalen", "fleming-harrington", "kaplan-meier")
VARIANCES = ("aalen", "greenwood", "binomial")
_SERIES_FROM = 100


def nelson_aalen(
    counts: Counts,
    confidence: Confidence,
    at: Floats | None = None,
    extend: bool = False,
    variance: str | None = None,
    method: str = "nelson-aalen",
) -> Result:
    """The cumulative hazard, which with repeated events is the mean cumulative function."""
    _check_method(counts, method, variance)
    warn_of_gaps(counts)
    variance = variance or ("greenwood" if method == "kaplan-meier" else "aalen")
    if robust := RobustVariance.of(counts):
        hazard = hazard_jumps(counts, method)
        std_error = np.sqrt(robust.of_curve((1.0, _gradient(counts, method))))
    else:
        if method == "fleming-harrington" and variance == "aalen":
            hazard, terms = harmonic_sums(counts.divisor, counts.n_event)
        else:
            hazard, terms = hazard_jumps(counts, method), variance_terms(counts, variance)
        std_error = np.sqrt(counts.segments.cumsum(terms))
    cumhaz = counts.segments.cumsum(hazard)
    std_error[np.isinf(std_error) | np.isinf(cumhaz)] = np.nan
    if at is None:
        rows, columns = counts.segments, counts.columns() | {"hazard": hazard}
    else:
        lookup, steps = StepLookup.of(counts, at), np.exp(-cumhaz)
        if counts.recurrent:  # a mean number of events may be so large that exp(-H) is 0
            steps = np.ones(len(cumhaz))
        rows, columns = lookup.rows, lookup.columns()
        cumhaz, std_error = (
            lookup.estimate(each, 0.0, steps, extend) for each in (cumhaz, std_error)
        )
    columns |= {"cumhaz": cumhaz} | confidence.of_cumhaz(cumhaz, std_error)
    survival = np.full(len(cumhaz), np.nan) if counts.recurrent else np.exp(-cumhaz)
    return Result(rows, columns | {"survival": survival})


def _check_method(counts: Counts, method: str, variance: str | None) -> None:
    if counts.recurrent and method != "nelson-aalen":
        raise SurvivalDataError(
            f"method={method!r} takes a subject out of the risk set at its event, but a subject "
            "of id= is followed after one. Pass method='nelson-aalen'."
        )
    if variance is not None:
        refuse_robust_counts(counts, f"variance={variance!r}", "Leave variance= out.")
    if method == "fleming-harrington":
        refuse_robust_counts(counts, f"method={method!r}", "Pass method='nelson-aalen'.")
        if not counts.integer_weights:
            raise SurvivalDataError(
                "method='fleming-harrington' splits ties into single events, which fractional "
                "weights do not allow. Pass method='nelson-aalen'."
            )


def _gradient(counts: Counts, method: str) -> Gradient:
    """The gradient of the cumulative hazard: of the sum of d/n, or of -log S."""
    if method == "kaplan-meier":
        return log_survival_gradient(counts).times(-1.0)
    return cumhaz_gradient(counts)


def hazard_jumps(counts: Counts, method: str) -> Floats:
    """The increment of the cumulative hazard at each time."""
    if method == "fleming-harrington":
        return harmonic_sums(counts.divisor, counts.n_event)[0]
    rate: Floats = counts.n_event / counts.divisor
    return -np.log1p(-rate) if method == "kaplan-meier" else rate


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
