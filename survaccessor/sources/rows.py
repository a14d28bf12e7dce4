"""The caller's rows as a source, and other rows read for a fitted model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survaccessor.columns.column import plain_values
from survaccessor.columns.lookup import Finder
from survaccessor.columns.new_rows import NewFrame
from survaccessor.columns.plausibility import (
    check_context,
    warn_of_pooled_strata,
    warn_of_repeated_subjects,
)
from survaccessor.columns.rows import read_rows
from survaccessor.columns.selection import Selection, select
from survaccessor.core.arrays import Mask
from survaccessor.core.caching import cached_property
from survaccessor.core.groups import Groups
from survaccessor.core.options import Purpose
from survaccessor.core.results import Result
from survaccessor.core.rows import NewRows, Rows
from survaccessor.core.time_scale import TimeScale, unit_named
from survaccessor.core.wording import show
from survaccessor.counting.count import count
from survaccessor.counting.counts import Counts
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.models.cox.fit import CoxProblem
from survaccessor.models.model import FittedModel
from survaccessor.models.terms import Terms
from survaccessor.sources.source import Source, refuse_interval_censoring
from survaccessor.tables.notes import Notes, adam_label, with_subject_notes
from survaccessor.tables.recount import refuse_other_results


@dataclass(frozen=True)
class RowSource(Source):
    """A source whose frame is not in memory overrides the first six methods."""

    def selection(self) -> Selection:
        finder = Finder(self.frame)
        refuse_other_results(self.frame, self.options)
        selection = select(finder, self.options)
        check_context(finder, selection, self.options)
        return selection

    def context(self) -> Finder:
        """The columns that describe the times of `selection`, such as ADaM's AVALU."""
        return Finder(self.frame)

    def for_purpose(self, purpose: Purpose) -> "RowSource":
        """Rows in memory serve every purpose, so they are not read again."""
        return self

    def cox_problem(self, terms: Terms, per_stratum: bool) -> CoxProblem:
        return CoxProblem.of(self.rows.with_events_apart(), terms, per_stratum)

    def need_each_row(self, what: str, fix: str = "") -> None:
        """Raise if equal rows are merged, for a result that has a value for each row."""

    def need_pandas(self, what: str) -> None:
        """Raise if the frame is not in memory, for a method that ranks or splits its rows."""

    @cached_property
    def rows(self) -> Rows:
        selection = self.selection()
        rows = read_rows(selection, self.options)
        warn_of_repeated_subjects(self.frame, selection, rows)
        is_bare_aval = rows.scale.name == "AVAL" and rows.scale.unit is None
        if is_bare_aval and (unit := _adam_unit(self.context(), selection)):
            return replace(rows, scale=replace(rows.scale, name=adam_label(unit)))
        return rows

    @property
    def groups(self) -> Groups:
        return self.rows.groups

    @property
    def scale(self) -> TimeScale:
        return self.rows.scale

    @property
    def landmark(self) -> float | None:
        return self.rows.landmark

    @property
    def robust(self) -> bool:
        return self.rows.clusters is not None

    @property
    def recurrent(self) -> bool:
        return self.rows.subjects is not None and self.rows.subjects.recurrent

    @cached_property
    def counts(self) -> Counts:
        refuse_interval_censoring(self)
        return count(self.rows)

    @property
    def exposure_counts(self) -> Counts:
        return self.counts

    @cached_property
    def intervals(self) -> Intervals:
        if self.options.has_intervals or self.options.covariates is not None or self.robust:
            return Intervals.of_rows(self.rows)
        return Intervals.of_counts(self.counts)

    def need_rows(self, what: str) -> "RowSource":
        return self

    def without_strata(self) -> "RowSource":
        if not self.groups.strata:
            return self
        warn_of_pooled_strata(self.groups)
        keywords: dict[str, Any] = self.keywords | {"strata": []}
        return _PooledSource(self.frame, keywords, self.purpose, stratified=self)

    def notes_for(self, result: Result) -> Notes:
        if len(result.rows) == 1 and self.purpose != "estimate":
            warn_of_pooled_strata(self.groups)
        notes = Notes(robust=self.robust or self.options.robust)
        return with_subject_notes(notes, self.rows) if "n_risk" in result.columns else notes


@dataclass(frozen=True, kw_only=True)
class _PooledSource(RowSource):
    """The rows of another source, so that a missing stratum drops its row here too."""

    stratified: RowSource

    @cached_property
    def rows(self) -> Rows:
        return self.stratified.rows.without_strata()

    def with_keywords(self, **keywords: Any) -> Any:
        return self.stratified.with_keywords(**keywords).without_strata()

    def need_each_row(self, what: str, fix: str = "") -> None:
        self.stratified.need_each_row(what, fix)


def _adam_unit(context: Finder, selection: Selection) -> str | None:
    """The one unit that AVALU states. A column computed from AVAL has its name, not its unit."""
    frame = context.frame
    if any(list(frame.columns).count(name) != 1 for name in ("AVAL", "AVALU")):
        return None
    if not selection.time[0].values.equals(plain_values(frame["AVAL"])[0]):
        return None
    units = {unit_named(each) for each in context.find("by", "AVALU").distinct if str(each).strip()}
    return units.pop() if len(units) == 1 else None


def new_rows(
    model: FittedModel, frame: NewFrame, conditional: bool, *, checks_missing: bool = False
) -> tuple[NewRows, Mask]:
    """The rows that get a prediction, and which of the frame's rows they are.

    `checks_missing` applies `missing=`, for a caller that does not report the other rows itself.
    """
    regressors = [each.regressor for each in model.terms.variables]
    since = frame.survived() if conditional else None
    wanted = np.ones(len(frame.frame), bool) if since is None else ~np.isnan(since)
    try:
        rows, is_complete = _coded(model, frame)
    except SurvivalDataError:
        # A value such as an unseen level does no harm in a row that gets NaN anyway.
        is_complete = wanted & frame.has_values(regressors)
        if frame.is_fitted or is_complete.all():
            raise
        positions = np.flatnonzero(is_complete)
        rows, is_complete[positions] = _coded(model, frame.take(positions))
    if checks_missing:
        frame.check_missing(regressors, wanted & ~is_complete, ~wanted)
    if since is None:
        return rows, is_complete
    if early := np.count_nonzero(is_complete & (since < model.landmark)):
        warn(
            f"{early:,} row(s) have not yet reached landmark={show(model.landmark)}, where the "
            "model starts, so their predictions are NaN. Leave landmark= out to predict for them."
        )
    known = is_complete & (since >= model.landmark)
    rows = replace(rows, since=since[is_complete])
    return rows if known.all() else rows.take(np.flatnonzero(known[is_complete])), known


def _coded(model: FittedModel, frame: NewFrame) -> tuple[NewRows, Mask]:
    """The groups and terms of the rows that lack no value, and which rows those are."""
    covariates = frame.covariates({each.regressor: each.levels for each in model.terms.variables})
    group, level = frame.groups(model.groups), frame.groups(model.terms.by)
    is_complete = (group >= 0) & (level >= 0)
    for covariate in covariates:
        is_complete &= ~covariate.missing
    rows = NewRows(group, model.terms.code(covariates, level))
    return rows if is_complete.all() else rows.take(np.flatnonzero(is_complete)), is_complete
