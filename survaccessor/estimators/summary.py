"""One row per group: size, events, follow-up and median survival."""

import numpy as np

from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.counting.counts import Counts
from survaccessor.estimators.kaplan_meier import swap_outcomes
from survaccessor.estimators.product_limit import survival_steps
from survaccessor.estimators.quantiles import quantiles, time_of_quantile


def summary(counts: Counts, confidence: Confidence) -> Result:
    median = quantiles(counts, confidence, np.array([0.5])).columns
    follow_up = np.full(counts.groups.size, np.nan)
    if (from_start := counts.without_entry()).n_enter is None:
        follow_up = time_of_quantile(from_start, survival_steps(swap_outcomes(from_start)), 0.5)
    return Result.per_group(
        {
            "n": counts.subjects,
            "n_event": counts.segments.sum(counts.n_event),
            "n_censor": counts.segments.sum(counts.n_censor),
            "person_time": counts.person_time,
            "median": median["time"],
            "ci_lower": median["ci_lower"],
            "ci_upper": median["ci_upper"],
            "median_follow_up": follow_up,
        }
    )
