"""A result table as a source: its counts are read back, and its notes are defaults."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from survaccessor.columns.lookup import Finder
from survaccessor.columns.plausibility import warn_of_pooled_strata
from survaccessor.core.arrays import Mask
from survaccessor.core.caching import cached_property
from survaccessor.core.confidence import Confidence
from survaccessor.core.groups import Groups
from survaccessor.core.options import Window
from survaccessor.core.results import Columns, Result
from survaccessor.core.time_scale import TimeScale
from survaccessor.core.wording import show
from survaccessor.counting.counts import Counts
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.sources.source import Source
from survaccessor.tables.confidence_intervals import with_confidence_interval
from survaccessor.tables.keys import TableKeys, table_keys
from survaccessor.tables.kinds import TableKind, recognise
from survaccessor.tables.notes import Notes, warn_of_reentries, with_subject_notes
from survaccessor.tables.recount import (
    Recounted,
    pool_unnamed,
    recount,
    refuse_row_options,
    robust_table_error,
    stored_curve,
)
from survaccessor.tables.windows import cut_counts, landmark_advice, shortened_groups

_OUTCOMES = ("status", "counts", "left", "right")


def table_kind(frame: pd.DataFrame, keywords: Mapping[str, Any]) -> TableKind | None:
    """The kind of result table that the frame is; None if it is rows."""
    time = keywords.get("time")
    is_own_time = time is None or (isinstance(time, str) and time == "time")
    names_outcomes = any(keywords.get(name) is not None for name in _OUTCOMES)
    if not is_own_time or names_outcomes or Finder(frame).has("status"):
        return None
    return recognise(frame.columns)


@dataclass(frozen=True)
class TableSource(Source):
    table_kind: TableKind = field()

    def __post_init__(self) -> None:
        refuse_row_options(self.table_kind, self.notes, self.options)

    @cached_property
    def notes(self) -> Notes:
        return Notes.of(self.frame)

    @property
    def confidence(self) -> Confidence:
        return Confidence(
            self.keywords.get("conf_level") or self.notes.conf_level or Confidence.level,
            self.keywords.get("conf_type") or self.notes.conf_type or Confidence.type,
        )

    @property
    def groups(self) -> Groups:
        return self.counts.groups

    @cached_property
    def scale(self) -> TimeScale:
        unit, noted = self.options.unit, self.notes.unit
        if unit and noted and unit != noted:
            raise SurvivalDataError(
                f"unit={unit!r} does not fit this table, whose times are in {noted}. Pass it "
                "when the table is made."
            )
        return TimeScale(unit or noted, self.notes.time_label)

    @property
    def landmark(self) -> float | None:
        given = Window.of(self.options, self.scale).landmark
        return self.notes.landmark if given is None else given

    @property
    def robust(self) -> bool:
        return bool(self.notes.robust)

    @property
    def recurrent(self) -> bool:
        return bool(self.notes.recurrent)

    @cached_property
    def counts(self) -> Counts:
        if self.robust:
            raise robust_table_error()
        window = Window.of(self.options, self.scale)
        return pool_unnamed(cut_counts(self._recounted.counts, window), self._keys)

    @cached_property
    def exposure_counts(self) -> Counts:
        counts = self.counts
        if self._cut_groups.any():
            warn(
                "The first rows of this table were cut, but its subjects still count as at risk "
                f"from time {show(counts.origin)}, so person-time is too large and rates and fits "
                f"are biased. {landmark_advice(self._recounted.counts, self._cut_groups)}"
            )
        return counts

    @cached_property
    def intervals(self) -> Intervals:
        if self.options.covariates is not None:
            self.need_rows("A model with covariates=")
        return Intervals.of_counts(self.exposure_counts)

    def need_rows(self, what: str) -> NoReturn:
        raise SurvivalDataError(
            f"{what} needs the rows, but this frame is {self.table_kind.title}. Call it on "
            "the frame that the table was made from."
        )

    def without_strata(self) -> "TableSource":
        by = [key.name for key in self._keys.by] if self.options.by is None else self.options.by
        return self.with_keywords(by=by, strata=[]) if self._keys.strata else self

    def notes_for(self, result: Result) -> Notes:
        if len(result.rows) == 1 and self.purpose == "compare":
            warn_of_pooled_strata(self.groups)
        if "n" in result.columns:
            warn_of_reentries(self.notes)
        notes = Notes(robust=self.notes.robust, truncated=bool(self._cut_groups.any()) or None)
        return with_subject_notes(notes, self.notes) if "n_risk" in result.columns else notes

    def unpooled_counts(self) -> Counts:
        """The counts of a robust table, which give its estimates but not their variance."""
        if self._keys.unnamed or not self.table_kind.holds_counts:
            raise robust_table_error()
        return self._recounted.counts

    def stored_curve(self) -> Columns:
        """The Kaplan-Meier curve that a robust table holds."""
        table = self.frame
        if self.keywords.keys() & {"conf_level", "conf_type"}:
            table = with_confidence_interval(table, self.table_kind, self.confidence)
        return stored_curve(table, self._recounted.rows)

    @cached_property
    def _keys(self) -> TableKeys:
        return table_keys(self.frame, self.table_kind, self.options, self.purpose)

    @cached_property
    def _recounted(self) -> Recounted:
        return recount(self.frame, self.table_kind, self._keys, self.options)

    @cached_property
    def _cut_groups(self) -> Mask:
        """The groups that are known to lack their first rows, and have no landmark."""
        if self.options.landmark is not None:
            return np.zeros(0, dtype=bool)
        short = shortened_groups(self._recounted.counts, self.notes.rows_per_group)
        return short | bool(self.notes.truncated)
