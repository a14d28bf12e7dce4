"""Mantel and Haenszel's common odds ratio over the 2x2 tables of all event times and strata."""

import numpy as np

from survaccessor.comparisons.contrasts import wald_ratio
from survaccessor.comparisons.pairs import Pairs
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.results import Result
from survaccessor.counting.counts import Counts
from survaccessor.counting.risk_sets import RiskSets
from survaccessor.errors import warn


def odds_ratio(counts: Counts, confidence: Confidence, reference: int) -> Result:
    """With the variance of Robins, Breslow and Greenland (1986), and each pair's log-rank test."""
    sets = RiskSets(counts)
    sums = np.zeros((6, sets.n_levels))
    for block in sets:
        a = sets.events(block.times)
        b = block.at_risk - a
        c, d = a[reference], b[reference]
        n = a + b + c + d
        n[n == 0] = np.inf
        r, s, p = a * d / n, b * c / n, (a + d) / n
        survivors = (b + d) / np.maximum(n - 1, 1) if counts.whole else 1
        variance = (a + c) * survivors * (a + b) * (c + d) / n**2
        sums += np.sum([r, s, p * r, p * s + (1 - p) * r, (1 - p) * s, variance], axis=2)
    pairs = Pairs.of(counts.groups.each_level, reference)
    r, s, first, mixed, last, variance = sums[:, pairs.group, None]
    if where := pairs.describe(~(r * s > 0)):
        warn(
            f"The odds ratio of {where} is 0, infinite or NaN, without a confidence interval: the "
            "group or its reference has no event while the other has a survivor. Merge it with "
            "another group, or choose another reference=."
        )
    std_error = np.sqrt((first / r**2 + mixed / (r * s) + last / s**2) / 2)
    p_value = two_sided_p(np.where(variance > 0, (r - s) / np.sqrt(variance), np.nan))
    columns = {"odds_ratio": r / s} | wald_ratio(r / s, std_error, confidence)
    return pairs.result(columns | {"p_value": p_value})
