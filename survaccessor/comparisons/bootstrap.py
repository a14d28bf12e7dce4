"""Differences between groups, with percentile bootstrap confidence intervals.

Subjects are resampled within each group.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from survaccessor.comparisons.groups import Pairs
from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.confidence import Confidence
from survaccessor.core.limits import check_memory, check_steps
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Columns, Result
from survaccessor.counting.counts import Counts
from survaccessor.counting.resampling import SubjectPatterns
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.estimators.product_limit import survival_steps, warn_of_gaps
from survaccessor.estimators.quantiles import time_of_quantile
from survaccessor.estimators.step_functions import StepLookup

_BLOCK_ITEMS = 2**16

# A row of values for each group of the counts.
_Statistic = Callable[[Counts], Floats]


@dataclass(frozen=True)
class Bootstrap:
    patterns: SubjectPatterns
    n_boot: int
    rng: np.random.Generator

    def __post_init__(self) -> None:
        if not self.patterns.counts.integer_weights:
            raise SurvivalDataError(
                "The bootstrap draws whole subjects, which fractional weights do not allow. "
                "Use compare_survival(method='greenwood') or compare_rmst(), with robust=True if "
                "these are sampling or propensity weights."
            )

    def check_size(self, values: int) -> None:
        """Raise if resampling this many values of a statistic is past the limits."""
        counts = self.patterns.counts
        fix = "Pass a smaller n_boot=, or fewer values of at= or q=."
        check_memory("The bootstrap", fix, 40, resamples=self.n_boot, values=values)
        steps = len(counts.time_index) + counts.groups.size * values
        fix = (
            "Pass a smaller n_boot= or round the times, or use "
            "compare_survival(method='greenwood') or compare_rmst()."
        )
        check_steps("The bootstrap", fix, 10, resamples=self.n_boot, times_and_values=steps)

    def replicates(self, groups: Ints, statistic: _Statistic) -> Iterator[Floats]:
        """The bootstrap replicates of the statistic for each group in turn, a row per resample."""
        slices = [self.patterns.group_slice(group) for group in groups]
        cells = self.patterns.counts.segments.lengths[groups]
        widths = np.maximum([group_slice.stop - group_slice.start for group_slice in slices], cells)
        batch_sizes = np.maximum(_BLOCK_ITEMS // widths, 1).tolist()
        blocks = with_progress(
            range(sum(-(-self.n_boot // size) for size in batch_sizes)), "bootstrap"
        )
        for group, size in zip(groups, batch_sizes, strict=True):
            batches = []
            for done, _ in zip(range(0, self.n_boot, size), blocks, strict=False):
                repeats = min(size, self.n_boot - done)
                batches.append(statistic(self.patterns.resample(group, repeats, self.rng)))
            batches = [np.concatenate(batches)]  # frees the parts while the whole is in use
            yield batches.pop()
        next(blocks, None)  # closes the progress display


def bootstrap_survival(
    bootstrap: Bootstrap, pairs: Pairs, confidence: Confidence, at: Floats
) -> Result:
    """The differences in survival at the times `at`."""
    bootstrap.check_size(len(at))

    def survival(counts: Counts) -> Floats:
        # A resample may end early by chance, and then its curve is carried forward.
        return StepLookup.of(counts, at).value(survival_steps(counts), 1.0).reshape(-1, len(at))

    counts = bootstrap.patterns.counts
    steps = survival_steps(counts)
    estimate = StepLookup.of(counts, at).estimate(steps, 1.0, steps, extend=False)
    columns, _ = _differences(bootstrap, pairs, confidence, estimate, survival)
    return pairs.result({"time": at} | columns)


def bootstrap_quantiles(
    bootstrap: Bootstrap, pairs: Pairs, confidence: Confidence, probabilities: Floats
) -> Result:
    """The differences in quantiles of survival time."""
    bootstrap.check_size(len(probabilities))

    def quantiles(counts: Counts) -> Floats:
        steps = survival_steps(counts)
        return np.column_stack([time_of_quantile(counts, steps, q) for q in probabilities])

    estimate = quantiles(bootstrap.patterns.counts)
    columns, unreached = _differences(bootstrap, pairs, confidence, estimate, quantiles)
    if where := pairs.describe(np.isnan(columns["difference"])):
        warn(
            f"The difference is NaN for {where}: its curve or that of the reference does not "
            "reach the quantile. Pass a smaller q, or use compare_rmst()."
        )
    if where := pairs.describe(unreached > 0):
        warn(
            f"For {where}, up to {unreached.max():,} of {bootstrap.n_boot:,} resamples do not "
            "reach the quantile. They count as lying anywhere past the follow-up, so a confidence "
            "limit may be NaN, and std_error leaves them out. A smaller q avoids this."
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
    counts = bootstrap.patterns.counts
    warn_of_gaps(counts)
    difference = np.subtract(*pairs.sides(estimate))
    summaries = np.full((5, *difference.shape), np.nan)
    wanted = np.flatnonzero(~np.isnan(difference).all(axis=1))
    # Each reference is drawn once, just before the groups of its stratum.
    is_new_reference = np.diff(pairs.reference[wanted], prepend=-1) != 0
    order = np.insert(
        pairs.group[wanted],
        np.flatnonzero(is_new_reference),
        pairs.reference[wanted][is_new_reference],
    )
    pair_of = dict(zip(pairs.group.tolist(), range(len(pairs.group)), strict=True))
    for values, group in zip(bootstrap.replicates(order, statistic), order.tolist(), strict=True):
        # A NaN is a quantile that is not reached, which lies past the group's last time.
        lower = upper = values
        if (unreached := np.isnan(values)).any():
            lower = np.where(unreached, counts.last_time[group], values)
            upper[unreached] = np.inf
        if group not in pair_of:
            reference_lower, reference_upper = lower, upper
        else:
            summaries[:, pair_of[group]] = _summarise(
                lower - reference_upper, upper - reference_lower, confidence
            )
    summaries[:, np.isnan(difference)] = np.nan
    columns = dict(zip(["std_error", "ci_lower", "ci_upper", "p_value"], summaries, strict=False))
    return {"difference": difference} | columns, np.nan_to_num(summaries[-1]).astype(np.int64)


def _summarise(lower: Floats, upper: Floats, confidence: Confidence) -> list[Floats]:
    """The standard error, confidence limits, p-value and number of unknown replicates.

    `lower` and `upper` bound each resampled difference, and are equal unless it is unknown.
    """
    known = lower == upper
    n_known, n_boot = known.sum(axis=0), len(known)
    mean = np.sum(lower, axis=0, where=known) / n_known
    variance = np.sum((lower - mean) ** 2, axis=0, where=known) / (n_known - 1)
    tail = (1 - confidence.level) / 2
    limits = np.quantile(lower, tail, axis=0), np.quantile(upper, 1 - tail, axis=0)
    # A difference that is 0 but for rounding counts on both sides.
    zero = 1e-12 * np.max(np.abs(lower), axis=0, where=known, initial=0)
    n_tail = np.minimum((lower <= zero).sum(axis=0), (upper >= -zero).sum(axis=0))
    return [
        np.where(n_known > 1, np.sqrt(variance), np.nan),
        *(np.where(np.isfinite(limit), limit, np.nan) for limit in limits),
        np.minimum(2 * (1 + n_tail) / (1 + n_boot), 1),
        n_boot - n_known,
    ]
