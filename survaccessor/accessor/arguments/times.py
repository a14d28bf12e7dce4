"""Reading `at=` and `tau=`: lists of times, whose length multiplies with the groups."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from survaccessor.core.arguments import length, one_pass_each
from survaccessor.core.arrays import Floats
from survaccessor.core.size_limits import LIST_LENGTH, RESULT_ROWS, STEPS, SizeLimit
from survaccessor.core.time_scale import TimeScale
from survaccessor.core.tolerance import same_time
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError


def read_at(at: object, scale: TimeScale, limit: SizeLimit, **sizes: int) -> Floats:
    """The sorted distinct times, unless their number times `sizes` is past the limit."""
    check = partial(limit.check, "A call with at=", **sizes)
    check_before_reading("at", at, lambda count: check(times=count))
    times = scale.sorted_times("at", at)
    check(times=len(times))
    return times


def read_optional_at(at: object, scale: TimeScale, limit: SizeLimit, groups: int) -> Floats | None:
    return None if at is None else read_at(at, scale, limit, groups=groups)


def read_taus(
    tau: object, scale: TimeScale, counts: Counts, limit: SizeLimit = RESULT_ROWS, **sizes: int
) -> Floats | None:
    """The sorted distinct values of `tau`, each of which takes a pass over the counts."""
    if tau is None:
        return None
    values = one_pass_each("tau", tau)
    check_before_reading(
        "tau", tau, lambda count: check_passes("tau", count, counts, limit, **sizes)
    )
    taus = scale.positive_times("tau", values if len(values) > 1 else values[0])
    assert taus is not None
    check_passes("tau", len(taus), counts, limit, **sizes)
    check_after_landmark("tau", taus[0], counts.landmark)
    return taus


def read_later_time(
    keyword: str, time: object, scale: TimeScale, landmark: float | None
) -> float | None:
    """One positive time, which must come after any landmark."""
    value = scale.positive_time(keyword, time)
    if value is not None:
        check_after_landmark(keyword, value, landmark)
    return value


def check_after_landmark(
    keyword: str, time: float, landmark: float | None, or_at: bool = False
) -> None:
    if landmark is None or (
        or_at if same_time(np.array(time), np.array(landmark)) else time > landmark
    ):
        return
    raise SurvivalDataError(
        f"{keyword}={time:g} is not after landmark={landmark:g}, where follow-up starts. Times "
        f"stay on the original axis: for {time:g} after the landmark, pass "
        f"{keyword}={landmark + time:.15g}."
    )


def check_passes(
    keyword: str, values: int, counts: Counts, limit: SizeLimit = RESULT_ROWS, **sizes: int
) -> None:
    """Raise if a pass over the counts for each value makes too many rows or steps."""
    caller = f"A call with {keyword}="
    limit.check(caller, groups=counts.groups.size, values=values, **sizes)
    STEPS.check(caller, values=values, distinct_times=len(counts.time_index))


def check_before_reading(keyword: str, given: object, check: Callable[[int], None]) -> None:
    """Check the length of increasing numbers now, as reading millions of them takes seconds."""
    if isinstance(given, range):
        LIST_LENGTH.check(f"{keyword}=", values=length(given))
        check(len(given))
    elif isinstance(given, np.ndarray | pd.Series | pd.Index) and given.ndim == 1:
        LIST_LENGTH.check(f"{keyword}=", values=len(given))
        values = np.asarray(given)
        if values.dtype.kind in "iufm" and (values[1:] > values[:-1]).all():
            check(len(values))
