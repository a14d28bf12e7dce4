"""The Nelson-Aalen estimate of the cumulative hazard, and its variants."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.product_limit import variance_terms, warn_of_gaps
from survaccessor.estimators.step_functions import StepLookup
from survaccessor.estimators.ties import harmonic_sums

METHODS = ("nelson-aalen", "fleming-harrington", "kaplan-meier")
VARIANCES = ("aalen", "greenwood", "binomial")


def nelson_aalen(
    counts: Counts,
    confidence: Confidence,
    at: Floats | None = None,
    extend: bool = False,
    variance: str | None = None,
    method: str = "nelson-aalen",
) -> Result:
    """The cumulative hazard with standard errors and pointwise confidence intervals."""
    if method == "fleming-harrington" and not counts.whole:
        raise SurvivalDataError(
            "method='fleming-harrington' splits ties into single events, which fractional "
            "weights do not allow. Pass method='nelson-aalen'."
        )
    warn_of_gaps(counts)
    variance = variance or ("greenwood" if method == "kaplan-meier" else "aalen")
    if method == "fleming-harrington" and variance == "aalen":
        hazard, terms = harmonic_sums(counts.divisor, counts.n_event)
    else:
        hazard, terms = hazard_jumps(counts, method), variance_terms(counts, variance)
    cumhaz = counts.segments.cumsum(hazard)
    std_error = np.sqrt(counts.segments.cumsum(terms))
    std_error[np.isinf(std_error) | np.isinf(cumhaz)] = np.nan
    if at is None:
        rows, columns = counts.segments, counts.columns() | {"hazard": hazard}
    else:
        lookup, steps = StepLookup.of(counts, at), np.exp(-cumhaz)
        rows, columns = lookup.rows, lookup.columns()
        cumhaz, std_error = (
            lookup.estimate(each, 0.0, steps, extend) for each in (cumhaz, std_error)
        )
    columns |= {"cumhaz": cumhaz} | confidence.of_cumhaz(cumhaz, std_error)
    return Result(rows, columns | {"survival": np.exp(-cumhaz)})


def hazard_jumps(counts: Counts, method: str) -> Floats:
    """The increment of the cumulative hazard at each time."""
    if method == "fleming-harrington":
        return harmonic_sums(counts.divisor, counts.n_event)[0]
    rate: Floats = counts.n_event / counts.divisor
    return -np.log1p(-rate) if method == "kaplan-meier" else rate
