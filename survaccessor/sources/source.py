"""What every method may ask of its data, and the refusals of data that it cannot take."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from survaccessor.core.caching import cached_property
from survaccessor.core.confidence import Confidence
from survaccessor.core.groups import Groups
from survaccessor.core.options import DataOptions, Purpose
from survaccessor.core.results import Result
from survaccessor.core.time_scale import TimeScale
from survaccessor.counting.counts import Counts
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.product_limit import refuse_repeated_events
from survaccessor.tables.kinds import TableKind
from survaccessor.tables.notes import Notes
from survaccessor.tables.recount import robust_table_error

if TYPE_CHECKING:
    from survaccessor.sources.rows import RowSource

_FOR_DELAYED_ENTRY = (
    "Without it, the time before entry would count as at risk. Use a method that takes it, such as "
    "km(), rates(), cuminc() or cox(); or landmark= on the subjects who have entered by then."
)


@dataclass(frozen=True)
class Source(ABC):
    """One call's frame and options. Whatever is read from them is read once."""

    frame: pd.DataFrame
    keywords: dict[str, Any]  # the options that were bound or passed
    purpose: Purpose
    table_kind: TableKind | None = None  # None if the frame is rows

    @property
    @abstractmethod
    def groups(self) -> Groups: ...

    @property
    @abstractmethod
    def scale(self) -> TimeScale: ...

    @property
    @abstractmethod
    def landmark(self) -> float | None: ...

    @property
    @abstractmethod
    def robust(self) -> bool: ...

    @property
    @abstractmethod
    def recurrent(self) -> bool:
        """Whether any subject is followed after an event."""

    @property
    @abstractmethod
    def counts(self) -> Counts: ...

    @property
    @abstractmethod
    def exposure_counts(self) -> Counts:
        """The counts, for a statistic that depends on the time at risk."""

    @property
    @abstractmethod
    def intervals(self) -> Intervals: ...

    @abstractmethod
    def need_rows(self, what: str) -> "RowSource":
        """This source if it has rows; otherwise a refusal in the name of `what`."""

    @abstractmethod
    def without_strata(self) -> "Source":
        """The source of estimates that pool the strata. It keeps to the same rows."""

    @abstractmethod
    def notes_for(self, result: Result) -> Notes:
        """What the table of this result must note of the data that it comes from."""

    @cached_property
    def options(self) -> DataOptions:
        return DataOptions.of(self.keywords)

    @property
    def confidence(self) -> Confidence:
        level, kind = self.keywords.get("conf_level"), self.keywords.get("conf_type")
        return Confidence(level or Confidence.level, kind or Confidence.type)

    def with_keywords(self, **keywords: Any) -> Self:
        """A source that reads the frame again, unless these keywords are all None."""
        given = {keyword: value for keyword, value in keywords.items() if value is not None}
        return replace(self, keywords=self.keywords | given) if given else self


def refuse_options(source: Source, reason: str, *keywords: str) -> None:
    for keyword in keywords:
        if keyword in source.keywords:
            fix = _FOR_DELAYED_ENTRY if keyword == "entry" else "Leave it out."
            raise SurvivalDataError(f"{reason}, so it cannot take {keyword}=. {fix}")


def refuse_interval_censoring(source: Source) -> None:
    if source.options.has_intervals:
        raise SurvivalDataError(
            "left= and right= are for turnbull(), quantile(), the parametric models, and plots "
            "without band=, p_value=, hazards or densities. Use one of those, or pass time "
            "and status."
        )


def refuse_robust(source: Source, what: str) -> None:
    if not source.robust:
        return
    if source.table_kind is not None:
        raise robust_table_error()
    if source.options.robust:
        cause, fix = "robust=True", "Leave that out, unless the weights are sampling weights"
    elif source.options.cluster is not None:
        cause, fix = "cluster=", "Leave that out to treat the rows as independent"
    else:
        cause = "the repeated events of an id="
        fix = "Keep each subject's first event, or pass robust=False to treat all as independent"
    raise SurvivalDataError(f"{what} has no robust form, so it cannot take {cause}. {fix}.")


def refuse_late_entry(source: Source, reason: str) -> None:
    """Refuse `entry`, unless it may only link a subject's rows."""
    if source.options.id is None:
        refuse_options(source, reason, "entry")


def counts_from_origin(source: Source, reason: str) -> Counts:
    """The counts for a method that needs every subject followed from the origin to one event."""
    refuse_late_entry(source, reason)
    refuse_repeated_events(source.counts)
    counts = source.counts.without_entry()
    if counts.n_enter is not None:
        refuse_options(source, reason, "entry")
    return counts
