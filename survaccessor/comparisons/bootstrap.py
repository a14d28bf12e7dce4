"""Differences between groups, with limits from resampling the subjects within each group."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from survaccessor.comparisons.pairs import Pairs
from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.confidence import Confidence
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Columns, Result
from survaccessor.counting.counts import Counts
from survaccessor.counting.histories import Histories
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.estimators.product_limit import survival_steps, warn_of_gaps
from survaccessor.estimators.quantiles import time_of_quantile
from survaccessor.estimators.steps import Lookup

_BLOCK_ITEMS = 2**16

# A line of values for each group of the counts.
_Statistic = Callable[[Counts], Floats]


@dataclass(frozen=True)
class Bootstrap:
    histories: Histories
    n_boot: int
    rng: np.random.Generator

    def __post_init__(self) -> None:
        if not self.histories.counts.whole:
            raise SurvivalDataError(
                "The bootstrap draws whole subjects, which fractional weights do not allow. "
                "Use compare_survival(method='greenwood') or compare_rmst()."
            )

    def draws(self, groups: Ints, statistic: _Statistic) -> Iterator[Floats]:
        """For each of the groups in turn, a line of values for each resample."""
        spans = [self.histories.span(group) for group in groups]
        cells = self.histories.counts.segments.lengths[groups]
        widths = np.maximum([span.stop - span.start for span in spans], cells)
        at_once = np.maximum(_BLOCK_ITEMS // widths, 1).tolist()
        blocks = with_progress(range(sum(-(-self.n_boot // size) for size in at_once)), "bootstrap")
        for group, size in zip(groups, at_once, strict=True):
            lines = []
            for done, _ in zip(range(0, self.n_boot, size), blocks, strict=False):
                repeats = min(size, self.n_boot - done)
                lines.append(statistic(self.histories.resample(group, repeats, self.rng)))
            yield np.concatenate(lines)
        next(blocks, None)  # closes the progress display


def bootstrap_survival(
    bootstrap: Bootstrap, pairs: Pairs, confidence: Confidence, at: Floats
) -> Result:
    def survival(counts: Counts) -> Floats:
        # A resample may end early by chance, and then its curve is carried on.
        return Lookup.of(counts, at).value(survival_steps(counts), 1.0).reshape(-1, len(at))

    counts = bootstrap.histories.counts
    steps = survival_steps(counts)
    estimate = Lookup.of(counts, at).estimate(steps, 1.0, steps, extend=False)
    columns, _ = _differences(bootstrap, pairs, confidence, estimate, survival)
    return pairs.result({"time": at} | columns)


def bootstrap_quantiles(
    bootstrap: Bootstrap, pairs: Pairs, confidence: Confidence, probabilities: Floats
) -> Result:
    def quantiles(counts: Counts) -> Floats:
        steps = survival_steps(counts)
        return np.column_stack([time_of_quantile(counts, steps, q) for q in probabilities])

    estimate = quantiles(bootstrap.histories.counts)
    columns, unreached = _differences(bootstrap, pairs, confidence, estimate, quantiles)
    if where := pairs.describe(np.isnan(columns["difference"])):
        warn(
            f"The difference is NaN for {where}: its curve or that of the reference does not "
            "reach the quantile. Pass a smaller q, or use compare_rmst()."
        )
    if where := pairs.describe(unreached > 0):
        warn(
            f"For {where}, up to {unreached.max():,} of {bootstrap.n_boot:,} resamples do not "
            "reach the quantile. They count as lying anywhere past the follow-up, so a limit may "
            "be NaN, and std_error leaves them out. A smaller q avoids this."
        )
    return pairs.result({"q": probabilities} | columns)


def _differences(
    bootstrap: Bootstrap,
    pairs: Pairs,
    confidence: Confidence,
    estimate: Floats,
    statistic: _Statistic,
) -> tuple[Columns, Ints]:
    """The columns of the differences, and how many resamples of each are NaN."""
    counts = bootstrap.histories.counts
    warn_of_gaps(counts)
    difference = np.subtract(*pairs.sides(estimate))
    summaries = np.full((5, *difference.shape), np.nan)
    wanted = np.flatnonzero(~np.isnan(difference).all(axis=1))
    # Each reference is drawn once, just before the groups of its stratum.
    fresh = np.diff(pairs.reference[wanted], prepend=-1) != 0
    order = np.insert(pairs.group[wanted], np.flatnonzero(fresh), pairs.reference[wanted][fresh])
    pair_of = dict(zip(pairs.group.tolist(), range(len(pairs.group)), strict=True))
    for values, group in zip(bootstrap.draws(order, statistic), order.tolist(), strict=True):
        # What is NaN, a quantile that is not reached, lies past the group's last time.
        ends = np.nan_to_num(values, nan=counts.last_time[group]), np.nan_to_num(values, nan=np.inf)
        if group not in pair_of:
            least, most = ends
        else:
            summaries[:, pair_of[group]] = _summarise(ends[0] - most, ends[1] - least, confidence)
    summaries[:, np.isnan(difference)] = np.nan
    columns = dict(zip(["std_error", "ci_lower", "ci_upper", "p_value"], summaries, strict=False))
    return {"difference": difference} | columns, np.nan_to_num(summaries[-1]).astype(np.int64)


def _summarise(least: Floats, most: Floats, confidence: Confidence) -> list[Floats]:
    """From the bounds of each resampled difference, which are equal unless it is unknown."""
    known = least == most
    n_known, n_boot = known.sum(axis=0), len(known)
    mean = np.sum(least, axis=0, where=known) / n_known
    variance = np.sum((least - mean) ** 2, axis=0, where=known) / (n_known - 1)
    tail = (1 - confidence.level) / 2
    limits = np.quantile(least, tail, axis=0), np.quantile(most, 1 - tail, axis=0)
    # A difference that is 0 but for rounding counts on both sides.
    zero = 1e-12 * np.max(np.abs(least), axis=0, where=known, initial=0)
    rarer = np.minimum((least <= zero).sum(axis=0), (most >= -zero).sum(axis=0))
    return [
        np.where(n_known > 1, np.sqrt(variance), np.nan),
        *(np.where(np.isfinite(limit), limit, np.nan) for limit in limits),
        np.minimum(2 * (1 + rarer) / (1 + n_boot), 1),
        n_boot - n_known,
    ]
