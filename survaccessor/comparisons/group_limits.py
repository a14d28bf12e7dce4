"""The smallest and largest numbers of groups and tests that a comparison accepts."""

from survaccessor.core.groups import Groups
from survaccessor.core.size_limits import STEPS, STRATUM_COVARIANCES, TEST_ROWS, SizeLimit
from survaccessor.core.wording import show
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError


def check_groups(
    groups: Groups, what: str, limit: SizeLimit | None = None, *, per_stratum: bool = False
) -> None:
    """Raise unless `by` gives from two groups up to the limit; `what` names the method."""
    if not groups.by:
        raise SurvivalDataError(f"{what} compares groups. Name their column with by=.")
    levels = groups.each_level
    names = ", ".join(show(key.name) for key in groups.by)
    if levels.size < 2:
        raise SurvivalDataError(
            f"{what} needs at least two groups, but by={names} has only "
            f"{show(levels.labels()[0])}. Check that column and the filter that came before."
        )
    if limit is not None and levels.size > limit.most:
        raise limit.refusal(what, f"by={names} has {levels.size:,}")
    if per_stratum:
        STRATUM_COVARIANCES.check(
            f"{what} with per_stratum=True",
            strata=groups.each_stratum.size,
            groups_squared=levels.size**2,
        )


def check_tests(counts: Counts, tests: int, rows_each: int = 1) -> None:
    """Raise if the rank tests would together take too many steps or rows."""
    TEST_ROWS.check("A rank test", tests=tests, rows_each=rows_each)
    STEPS.check("A rank test", tests=tests, distinct_times=len(counts.time_index))
