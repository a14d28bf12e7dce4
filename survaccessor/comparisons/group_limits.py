"""The smallest and largest numbers of groups that a comparison accepts."""

from survaccessor.core.groups import Groups
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError

_MAX_COVARIANCES = 50_000_000


def check_groups(
    groups: Groups, what: str, most: int | None = None, *, per_stratum: bool = False
) -> None:
    """Raise unless `by` gives between 2 and `most` groups; `what` names the method."""
    if not groups.by:
        raise SurvivalDataError(f"{what} compares groups. Name their column with by=.")
    levels = groups.each_level
    names = ", ".join(show(key.name) for key in groups.by)
    if levels.size < 2:
        raise SurvivalDataError(
            f"{what} needs at least two groups, but by={names} has only "
            f"{show(levels.labels()[0])}. Check that column and the filter that came before."
        )
    if most is not None and levels.size > most:
        raise SurvivalDataError(
            f"{what} takes at most {most:,} groups, but by={names} has {levels.size:,}. If that "
            "is an id or a measurement, pass a column of groups, or bin it with pd.qcut."
        )
    if per_stratum and groups.each_stratum.size * levels.size**2 > _MAX_COVARIANCES:
        raise SurvivalDataError(
            f"{what} with per_stratum=True takes at most {_MAX_COVARIANCES:,} strata times "
            f"groups squared, but there are {groups.each_stratum.size:,} strata and "
            f"{levels.size:,} groups. Split the frame by stratum first."
        )
