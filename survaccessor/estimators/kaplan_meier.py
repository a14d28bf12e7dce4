"""The Kaplan-Meier table, and the same estimate for the time to censoring."""

from dataclasses import replace

from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.bands import Band, band_margin
from survaccessor.estimators.product_limit import (
    check_survival_curve,
    refuse_repeated_events,
    survival_std_error,
    survival_steps,
)
from survaccessor.estimators.robust_variance import refuse_robust_counts
from survaccessor.estimators.step_functions import StepLookup

VARIANCES = ("greenwood", "aalen")


def kaplan_meier(
    counts: Counts,
    confidence: Confidence,
    at: Floats | None = None,
    extend: bool = False,
    variance: str = "greenwood",
    band: Band | None = None,
) -> Result:
    """The Kaplan-Meier estimate with standard errors and pointwise confidence intervals."""
    check_survival_curve(counts)
    if band is not None:
        refuse_robust_counts(
            counts, "A confidence band", "Leave band= out for pointwise intervals."
        )
    if variance != "greenwood":
        refuse_robust_counts(counts, f"variance={variance!r}", "Leave variance= out.")
    survival = steps = survival_steps(counts)
    std_error = step_std_error = survival_std_error(counts, steps, variance)
    lookup = None if at is None else StepLookup.of(counts, at)
    if lookup is not None:
        survival = lookup.estimate(steps, 1.0, steps, extend)
        std_error = lookup.estimate(step_std_error, 0.0, steps, extend)
    columns = counts.columns() if lookup is None else lookup.columns()
    columns |= {"survival": survival} | confidence.of_probability(survival, std_error)
    if band is not None:
        margin = band_margin(counts, band, confidence.level, steps, step_std_error, lookup)
        columns["band_lower"], columns["band_upper"] = confidence.around(survival, margin)
    return Result(counts.segments if lookup is None else lookup.rows, columns)


def swap_outcomes(counts: Counts) -> Counts:
    """The counts with events and censorings exchanged."""
    members = counts.members
    if members is not None:
        members = replace(members, event=members.censored, censored=members.event)
    return replace(counts, n_event=counts.n_censor, n_censor=counts.n_event, members=members)


def censoring_curve(
    counts: Counts, confidence: Confidence, at: Floats | None, extend: bool
) -> Result:
    """The reverse Kaplan-Meier estimate: the probability of being uncensored."""
    refuse_repeated_events(counts)
    counts = counts.without_entry()
    if counts.n_enter is not None:
        raise SurvivalDataError(
            "The censoring curve is not defined with delayed entry. Leave entry= out, with "
            "times that count from entry. With id=, each subject must be followed from the start, "
            "without a gap or a change of group or weight."
        )
    result = kaplan_meier(swap_outcomes(counts), confidence, at, extend)
    columns = result.columns
    events, censorings = ("n_event", "n_censor") if at is None else ("cum_event", "cum_censor")
    columns[events], columns[censorings] = columns[censorings], columns[events]
    renamed = {"uncensored" if name == "survival" else name: v for name, v in columns.items()}
    return Result(result.rows, renamed)
