"""The options that describe the caller's data, and the window of follow-up that they set."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from survaccessor.core.time_scale import TimeScale
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError

# What a call does with its data. "cox" needs only a Cox model's sums over the risk sets.
Purpose: TypeAlias = Literal["estimate", "compare", "draw", "cox"]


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
    predictions: Any = None  # the columns that are judged, as pairs of a keyword and a column
    subset: Any = None  # a mask of the frame's rows to read, for the folds of a cross-validation
    names_cause: bool = False  # whether `cause` is given, so that all the others must compete
    gives_risk: bool = False  # whether the result is a risk, which a censored cause overstates
    competing: str = ""  # if the status holds causes, the method that reads them, for messages
    unused_status: "DataOptions | None" = None  # a bound status that `left` and `right` displaced

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "DataOptions":
        return cls(**{name: x for name, x in keywords.items() if not name.startswith("conf_")})

    @property
    def has_intervals(self) -> bool:
        return self.left is not None or self.right is not None


@dataclass(frozen=True)
class Window:
    """Only follow-up in ``(landmark, until]`` counts. An end that is None is open."""

    landmark: float | None = None
    until: float | None = None

    @classmethod
    def of(cls, options: DataOptions, scale: TimeScale) -> "Window":
        landmark = scale.one_time("landmark", options.landmark)
        until = scale.positive_time("until", options.until)
        if landmark is not None and until is not None and until <= landmark:
            raise SurvivalDataError(
                f"until={show(options.until)} is not after landmark={show(options.landmark)}. "
                "Both count from time 0: pass a later until=."
            )
        return cls(landmark, until)
