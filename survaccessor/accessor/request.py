"""One call's frame and options, from which its rows, counts and result table follow."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.lookup import Finder
from survaccessor.columns.plausibility import check_context
from survaccessor.columns.rows import read_rows
from survaccessor.columns.selection import Selection, select
from survaccessor.columns.subjects import warn_of_repeated_subjects
from survaccessor.comparisons.groups import warn_of_sparse_groups
from survaccessor.core.arrays import Mask
from survaccessor.core.caching import cached_property
from survaccessor.core.confidence import Confidence
from survaccessor.core.groups import Groups
from survaccessor.core.options import DataOptions, Window
from survaccessor.core.results import Columns, Result
from survaccessor.core.rows import Rows
from survaccessor.core.time_scale import TimeScale
from survaccessor.core.wording import show
from survaccessor.counting.count import count
from survaccessor.counting.counts import Counts
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.models.cox.fit import CoxProblem
from survaccessor.tables.confidence_intervals import with_confidence_interval
from survaccessor.tables.frames import to_frame, with_level_labels
from survaccessor.tables.keys import Purpose, TableKeys, table_keys
from survaccessor.tables.kinds import TableKind, recognise
from survaccessor.tables.notes import Notes, warn_of_reentries, with_subject_notes
from survaccessor.tables.recount import (
    Recounted,
    needs_rows,
    own_curve,
    pool_unnamed,
    recount,
    refuse_other_results,
    refuse_row_options,
)
from survaccessor.tables.windows import RowsPerGroup, cut_counts, landmark_advice, shortened_groups


@dataclass(frozen=True)
class Request:
    frame: pd.DataFrame
    keywords: dict[str, Any]  # the options that were bound or passed
    purpose: Purpose = "estimate"

    @cached_property
    def options(self) -> DataOptions:
        return DataOptions(**{k: v for k, v in self.keywords.items() if not k.startswith("conf_")})

    @cached_property
    def table_kind(self) -> TableKind | None:
        """The kind of result table that the frame is; None if it is rows."""
        options = self.options
        other_time = options.time is not None and not (
            isinstance(options.time, str) and options.time == "time"
        )
        if (
            other_time
            or options.status is not None
            or options.counts is not None
            or options.has_intervals
        ):
            return None
        kind = None if Finder(self.frame).has("status") else recognise(self.frame.columns)
        if kind is not None:
            refuse_row_options(kind, Notes.of(self.frame), options)
        return kind

    @cached_property
    def notes(self) -> Notes:
        return Notes.of(self.frame) if self.table_kind else Notes()

    @cached_property
    def confidence(self) -> Confidence:
        return Confidence(
            self.keywords.get("conf_level") or self.notes.conf_level or Confidence.level,
            self.keywords.get("conf_type") or self.notes.conf_type or Confidence.type,
        )

    def selection(self) -> Selection:
        finder = Finder(self.frame)
        refuse_other_results(self.frame, self.options)
        selection = select(finder, self.options)
        check_context(finder, selection, self.options)
        return selection

    def need_rows(self, what: str) -> None:
        if self.table_kind is not None:
            raise SurvivalDataError(
                f"{what} needs the rows, but this frame is {self.table_kind.title}. Call it on "
                "the frame that the table was made from."
            )

    def need_single_rows(self, what: str, fix: str = "") -> None:
        self.need_rows(what)

    def with_keywords(self, **keywords: Any) -> "Request":
        """A request that reads the frame again, unless these keywords are all None."""
        given = {keyword: value for keyword, value in keywords.items() if value is not None}
        return replace(self, keywords=self.keywords | given) if given else self

    def without_strata(self) -> "Request":
        """The request for estimates that pool the strata. It keeps to the same rows."""
        if self.table_kind is not None:
            by = [key.name for key in self._keys.by] if self.options.by is None else self.options.by
            return self.with_keywords(by=by, strata=[]) if self._keys.strata else self
        if not self.rows.groups.strata:
            return self
        pooled = self.with_keywords(strata=[])
        vars(pooled)["rows"] = self.rows.without_strata()
        return pooled

    def for_cox_sums(self) -> "Request":
        """The request for a statistic that needs only a Cox model's sums at each event time."""
        return self

    def cox_model(self, rows: Rows, per_stratum: bool) -> CoxProblem:
        return CoxProblem.of(rows, per_stratum)

    def refuse_options(self, reason: str, *keywords: str) -> None:
        for keyword in keywords:
            if keyword in self.keywords:
                raise SurvivalDataError(f"{reason}, so it cannot take {keyword}=. Leave it out.")

    @property
    def robust(self) -> bool:
        return bool(self.notes.robust) if self.table_kind else self.rows.clusters is not None

    @property
    def recurrent(self) -> bool:
        """Whether any subject is followed after an event."""
        if self.table_kind is not None:
            return bool(self.notes.recurrent)
        return self.rows.subjects is not None and self.rows.subjects.recurrent

    @property
    def landmark(self) -> float | None:
        if self.table_kind is None:
            return self.rows.landmark
        given = Window.of(self.options, self.scale).landmark
        return self.notes.landmark if given is None else given

    def refuse_robust(self, what: str) -> None:
        if not self.robust:
            return
        if self.table_kind is not None:
            raise needs_rows()
        if self.options.robust:
            cause, fix = "robust=True", "Leave that out"
        elif self.options.cluster is not None:
            cause, fix = "cluster=", "Leave that out to treat the rows as independent"
        else:
            cause = "the repeated events of an id="
            fix = (
                "Keep each subject's first event, or pass robust=False to treat all as independent"
            )
        raise SurvivalDataError(f"{what} has no robust form, so it cannot take {cause}. {fix}.")

    def need_one_time(self) -> None:
        if self.options.has_intervals:
            raise SurvivalDataError(
                "left= and right= are for turnbull(), quantile(), the parametric models, and plots "
                "without band=, p_value=, hazards or densities. Use one of those, or pass time "
                "and status."
            )

    @cached_property
    def rows(self) -> Rows:
        selection = self.selection()
        rows = read_rows(selection, self.options)
        warn_of_repeated_subjects(self.frame, selection, rows)
        return rows

    @cached_property
    def counts(self) -> Counts:
        self.need_one_time()
        if self.table_kind is None:
            return count(self.rows)
        if self.notes.robust:
            raise needs_rows()
        window = Window.of(self.options, self.scale)
        return pool_unnamed(cut_counts(self._recounted.counts, window), self._keys)

    @cached_property
    def _keys(self) -> TableKeys:
        assert self.table_kind is not None
        return table_keys(self.frame, self.table_kind, self.options, self.purpose)

    @cached_property
    def _recounted(self) -> Recounted:
        assert self.table_kind is not None
        return recount(self.frame, self.table_kind, self._keys, self.options)

    @property
    def unpooled_counts(self) -> Counts:
        """The counts of a robust table, which give its estimates but not their variance."""
        if self._keys.unnamed or not (self.table_kind and self.table_kind.holds_counts):
            raise needs_rows()
        return self._recounted.counts

    def counts_and_own_curve(self) -> tuple[Counts, Columns | None]:
        """The counts, and from a robust table the Kaplan-Meier curve that it holds."""
        if not self.notes.robust:
            return self.counts, None
        counts, table = self.unpooled_counts, self.frame
        if self.table_kind and self.keywords.keys() & {"conf_level", "conf_type"}:
            table = with_confidence_interval(table, self.table_kind, self.confidence)
        return counts, own_curve(table, self._recounted.rows)

    @cached_property
    def _cut_groups(self) -> Mask:
        """The groups of a table that are known to lack their first rows, and have no landmark."""
        if self.table_kind is None or self.options.landmark is not None:
            return np.zeros(0, dtype=bool)
        short = shortened_groups(self._recounted.counts, self.notes.rows_per_group)
        return short | bool(self.notes.truncated)

    @cached_property
    def exposure_counts(self) -> Counts:
        """The counts, for a statistic that depends on the time at risk."""
        counts = self.counts
        if self._cut_groups.any():
            warn(
                "The first rows of this table were cut, but its subjects still count as at risk "
                f"from time {show(counts.origin)}, so person-time is too large and rates and fits "
                f"are biased. {landmark_advice(self._recounted.counts, self._cut_groups)}"
            )
        return counts

    @property
    def _clustered(self) -> bool:
        return self.table_kind is None and self.robust

    @cached_property
    def intervals(self) -> Intervals:
        if self.options.has_intervals or self.options.covariates is not None or self._clustered:
            self.need_rows("A model with covariates=")
            return Intervals.of_rows(self.rows)
        return Intervals.of_counts(self.exposure_counts)

    @property
    def groups(self) -> Groups:
        return self.rows.groups if self.table_kind is None else self.counts.groups

    @cached_property
    def scale(self) -> TimeScale:
        if self.table_kind is None:
            return self.rows.scale
        unit, noted = self.options.unit, self.notes.unit
        if unit and noted and unit != noted:
            raise SurvivalDataError(
                f"unit={unit!r} does not fit this table, whose times are in {noted}. Pass it "
                "when the table is made."
            )
        return TimeScale(unit or noted, self.notes.time_label)

    def table(self, result: Result, groups: Groups | None = None) -> pd.DataFrame:
        """The result with the keys of `groups`, by default those of the request."""
        # observed_expected() and compare_fits() have a column of numbers by that name.
        if self.robust and "variance" not in result.columns:
            variance = np.full(result.rows.offsets[-1], "robust", dtype=object)
            result = replace(result, columns=result.columns | {"variance": variance})
        groups = groups or self.groups
        notes = Notes(
            strata=[str(key.name) for key in groups.strata],
            by=[str(key.name) for key in groups.by],
            conf_level=self.confidence.level,
            conf_type=self.confidence.type,
            unit=self.scale.unit,
            time_label=self.scale.name,
            truncated=bool(self._cut_groups.any()) or None,
            landmark=self.landmark,
            robust=self.robust or (self.notes.robust if self.table_kind else self.options.robust),
        )
        if "n" in result.columns:
            warn_of_reentries(self.notes)
        if "n_risk" in result.columns:
            notes = with_subject_notes(notes, self.notes if self.table_kind else self.rows)
            if notes.carried:  # `n_risk` will not show whether rows are cut
                notes = replace(notes, rows_per_group=RowsPerGroup.of(groups, result.rows))
        return notes.attach(to_frame(result, groups))

    def warn_of_sparse_groups(self, stratified: bool) -> None:
        counts = self.counts
        # Fractional weights may add to less than the number of rows, and so of distinct times.
        subjects = np.maximum(
            counts.subjects, 0 if counts.integer_weights else counts.segments.lengths
        )
        warn_of_sparse_groups(counts.groups, subjects, stratified)

    def comparison(self, result: Result, per_stratum: bool = False) -> pd.DataFrame:
        """The table of a comparison of the counts."""
        self.warn_of_sparse_groups(stratified=not per_stratum)
        return self.stratified_table(result, per_stratum)

    def stratified_table(self, result: Result, per_stratum: bool = False) -> pd.DataFrame:
        """The table of a result for each stratum, or for all of them together."""
        groups = self.groups
        if "reference" in result.columns:
            result = with_level_labels(result, groups.each_level)
        table = self.table(result, groups.each_stratum if per_stratum else Groups())
        notes = Notes.of(table)
        if groups.strata and not per_stratum:
            notes = replace(notes, stratified_by=[str(key.name) for key in groups.strata])
        if "reference" in result.columns and self.options.covariates is not None:
            assert self.rows.covariates is not None
            notes = replace(notes, adjusted_for=[x.name for x in self.rows.covariates.variables])
        return notes.attach(table)
