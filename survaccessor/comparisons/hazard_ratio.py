"""The Cox model whose only covariate is the group."""

import numpy as np

from survaccessor.comparisons.contrasts import wald_ratio
from survaccessor.comparisons.pairs import Pairs
from survaccessor.comparisons.panels import Panels, from_off_diagonal, restricted
from survaccessor.core.arrays import Floats, Mask
from survaccessor.core.confidence import Confidence
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.counting.counts import Counts
from survaccessor.counting.risk_sets import RiskSets
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.estimators.ties import harmonic_sums

TIES = ("efron", "breslow")
MOST_GROUPS = 1_000
_MOST_STEPS = 200
_LONGEST_STEP = 5.0
_SETTLED = 1e-10
# Newton's steps are safe below this length, and rounding could make them look uphill.
_TRUSTED = 1e-4
_HUGE_TIE = 1000


def hazard_ratio(
    counts: Counts, confidence: Confidence, reference: int, ties: str, per_stratum: bool
) -> Result:
    if ties == "efron" and not counts.whole:
        raise SurvivalDataError(
            "ties='efron' splits ties into single events, which fractional weights do not "
            "allow. Pass ties='breslow'."
        )
    groups = counts.groups if per_stratum else counts.groups.each_level
    pairs = Pairs.of(groups, reference)
    sets = RiskSets(counts)
    panels = Panels(sets, per_stratum)
    higher, lower = _order_against(sets, panels, pairs.reference_level)
    log_ratio, variance = _maximise(sets, panels, higher & lower, pairs.reference_level, ties)

    ratio = np.select([higher & lower, higher, lower], [np.exp(log_ratio), np.inf, 0], np.nan)
    place = groups.stratum[pairs.group, None], groups.level[pairs.group, None]
    if where := pairs.describe(~(higher & lower)[place]):
        warn(
            f"The likelihood has no maximum for {where}, so the hazard ratio is 0, infinite or "
            "NaN, without limits or p-value. The group or its reference has no events, one "
            "fails wholly before the other, or they are never at risk together."
        )
    limits = wald_ratio(ratio[place], np.sqrt(variance[place]), confidence)
    return pairs.result({"hazard_ratio": ratio[place]} | limits)


def _order_against(sets: RiskSets, panels: Panels, reference: int) -> tuple[Mask, Mask]:
    """The levels whose ratio is bounded away from 0, and those whose ratio is bounded above.

    A level that has an event while another is at risk cannot be infinitely safer than it, nor
    than any level that the other is tied to in the same way.
    """
    fails_beside = panels.matrices()
    for block in sets:
        panels.add_products(fails_beside, block.times, sets.events(block.times), block.at_risk)

    def linked(links: Mask) -> Mask:
        found = panels.vectors().astype(bool)
        found[:, reference] = True
        while (fresh := (links & found[:, None, :]).any(axis=2) & ~found).any():
            found |= fresh
        return found

    return linked(fails_beside > 0), linked(fails_beside.swapaxes(1, 2) > 0)


def _maximise(
    sets: RiskSets, panels: Panels, finite: Mask, reference: int, ties: str
) -> tuple[Floats, Floats]:
    """The log ratios of the `finite` levels and their variances, by Newton's method."""
    free = finite & (np.arange(sets.n_levels) != reference)
    log_ratio, step = panels.vectors(), panels.vectors()
    steepness, inverse = np.full(panels.size, np.inf), panels.matrices()
    for _ in range(_MOST_STEPS):
        slope, information = _derivatives(sets, panels, np.exp(log_ratio + step) * finite, ties)
        slope *= free
        trial = np.linalg.norm(slope, axis=1)
        better = (trial < steepness) | (np.abs(step).max(axis=1) < _TRUSTED)
        log_ratio[better] += step[better]
        steepness[better] = trial[better]
        inverse[better] = np.linalg.inv(restricted(information, free)[better])
        newton = (inverse @ slope[:, :, None])[:, :, 0]
        length = np.abs(newton).max(axis=1, keepdims=True)
        step = np.where(better[:, None], newton / np.maximum(length / _LONGEST_STEP, 1), step / 2)
        if np.abs(step).max() < _SETTLED:
            break
    unsettled = np.abs(step).max(axis=1) >= _TRUSTED
    if unsettled.any():
        warn("The Cox model did not converge, so its hazard ratios are NaN.")
        log_ratio[unsettled] = np.nan
    return log_ratio + step, np.diagonal(inverse, axis1=1, axis2=2)


def _derivatives(sets: RiskSets, panels: Panels, ratio: Floats, ties: str) -> tuple[Floats, Floats]:
    """The slope and the information of the log-likelihood; a level of `ratio` 0 is left out."""
    slope, shared = panels.vectors(), panels.matrices()
    for block in with_progress(sets, "Cox model"):
        times, weight = block.times, panels.at_times(ratio, block.times)
        events, risk = sets.events(times) * (weight > 0), block.at_risk * weight
        d, total = events.sum(axis=0), risk.sum(axis=0)
        expected = risk * np.where(d > 0, d / total, 0)
        if ties == "efron" and len(tied := np.flatnonzero(d > 1)):
            failing = (events * weight)[:, tied]
            expected[:, tied], extra = _efron(failing, risk[:, tied], d[tied])
            panels.add_products(shared, times[tied], extra, extra)
        panels.add_sums(slope, times, _excess(events, expected))
        expected *= np.where(d > 0, d**-0.5, 0)
        panels.add_products(shared, times, expected, expected)
    return slope, from_off_diagonal(shared)


def _excess(events: Floats, expected: Floats) -> Floats:
    """In a huge tie the largest difference cancels, but each time's differences add to 0."""
    excess = events - expected
    huge = np.flatnonzero(events.max(axis=0) > _HUGE_TIE)
    largest = events[:, huge].argmax(axis=0)
    excess[largest, huge] = 0
    excess[largest, huge] = -excess[:, huge].sum(axis=0)
    return excess


def _efron(failing: Floats, risk: Floats, d: Floats) -> tuple[Floats, Floats]:
    """The expected events of a tie, and the vector whose outer product its spread adds.

    At the r-th of the d events a level's share of the risk is u + v/(x - r), so the sums over r
    are harmonic, however large the tie.
    """
    u = failing / failing.sum(axis=0)
    per_event = failing.sum(axis=0) / d
    x = np.maximum(risk.sum(axis=0) / per_event, d)
    v = risk / per_event - x * u
    first, second = harmonic_sums(x, d)
    return d * u + first * v, np.sqrt(np.maximum(second - first**2 / d, 0)) * v
