"""The options that describe the caller's data."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class DataOptions:
    """The shared options that describe the data; None where an option was not given."""

    time: Any = None
    status: Any = None
    by: Any = None
    strata: Any = None
    event: Any = None
    censored: Any = None
    entry: Any = None
    weights: Any = None
    counts: Any = None
    id: Any = None
    cluster: Any = None
    robust: bool | None = None
    landmark: Any = None
    until: Any = None
    origin: Any = None
    as_of: Any = None
    unit: str | None = None
    from_unit: str | None = None
    missing: str = "warn"
    left: Any = None
    right: Any = None
    covariates: Any = None
    factors: Any = None  # the columns of subgroups, whose missing values drop no row
    names_cause: bool = False  # whether `cause` is given, so that all the others must compete
    competing: bool = False  # whether the status holds causes
    unused_status: "DataOptions | None" = None  # a bound status that `left` and `right` displaced

    @property
    def has_intervals(self) -> bool:
        return self.left is not None or self.right is not None
