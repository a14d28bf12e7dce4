"""Reading the rows to predict for, with the groups and the coding of the rows that were fitted."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.computed import depends_on_other_rows, differs_alone
from survaccessor.columns.covariates import CovariateColumn, read_covariate, read_regressor
from survaccessor.columns.fixes.labels import OPEN_END_FIX
from survaccessor.columns.lookup import (
    Finder,
    as_callable,
    grouped_column,
    in_bins,
    is_expression,
    with_frequency,
)
from survaccessor.columns.rows import read_rows
from survaccessor.columns.selection import (
    Selection,
    labels_of,
    listed,
    select,
    select_several,
    start_stop_columns,
)
from survaccessor.columns.text.plain import is_missing
from survaccessor.columns.units import ModelScale
from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.caching import cached_property
from survaccessor.core.formula import Formula, Regressor, Unlabelled
from survaccessor.core.groups import Groups, Levels, combine_codes
from survaccessor.core.options import DataOptions
from survaccessor.core.rows import Covariate
from survaccessor.core.wording import listing, plural, show
from survaccessor.errors import SurvivalDataError, silenced_warnings, warn

_FAR_OUTSIDE = 5  # widths of the fitted range


class _UnbinnedFinder(Finder):
    """Leaves a `pd.Grouper` with its column, since the fitted rows decide where the bins lie."""

    def binned(self, column: Column, grouper: Any) -> Column:
        return replace(column, grouper=grouper)


@dataclass(frozen=True)
class NewFrame:
    """A frame to predict for. If it is the fitted one, a level of dropped rows is just missing."""

    frame: pd.DataFrame
    options: DataOptions
    described: pd.DataFrame  # the call's frame: the fitted one, unless a Model is given
    # Only of a Model: its times, and the least and greatest fitted value of a numeric regressor.
    model_scale: ModelScale | None = None
    ranges: Mapping[Regressor, tuple[float, float]] = field(default_factory=dict)

    @property
    def is_fitted(self) -> bool:
        return self.frame is self.described and self.model_scale is None

    @property
    def _name(self) -> str:
        return "new=" if self.model_scale is None and not self.is_fitted else "the frame"

    def take(self, rows: Ints) -> "NewFrame":
        return replace(self, frame=self.frame.iloc[rows])

    def to_keep(self, keyword: str) -> tuple[Any, ...]:
        """The items of an argument without their rows, for a Model to read other frames by.

        An empty Series stands for one that belongs to this frame, and is refused in any other.
        """
        finder, kept = Finder(self.frame), []
        for item in listed(finder, getattr(self.options, keyword)):
            if isinstance(item, pd.Grouper):
                item = _unused_grouper(item, grouped_column(self.frame, keyword, item))
            elif self._is_of_one_frame(keyword, item):
                item = pd.Series([], dtype=np.float64)
            elif is_expression(item):
                item = partial(_evaluate, keyword, item)
            kept.append(item)
        return tuple(kept)

    def is_computed_from_all_rows(self, keyword: str) -> bool:
        """Whether an argument has a callable whose value for a row depends on the others."""
        items = listed(Finder(self.frame), getattr(self.options, keyword))
        computed = [each for each in items if is_expression(each) or callable(each)]
        return any(self._depends_on_other_rows(keyword, each) for each in computed)

    def groups(self, groups: Groups) -> Ints:
        """Each row's position among the groups, or -1 if a key is missing."""
        columns = self._columns("strata", self.options.strata) if groups.strata else []
        columns += self._columns("by", self.options.by) if groups.by else []
        if not columns:
            return np.zeros(len(self.frame), np.intp)
        keys = []
        for column, key in zip(columns, groups.keys, strict=True):
            present, of_groups = np.unique(key.codes, return_inverse=True)
            levels = key.levels.take(present).tolist()
            if column.grouper is not None:
                column = in_bins(column, column.grouper, None if self.is_fitted else levels[0])
            of_rows = self._positions(column, levels)
            keys.append((np.append(of_groups, of_rows) + 1, len(present) + 1))
        combined = combine_codes(keys, groups.size + len(self.frame))[0]
        position = np.full(int(combined.max()) + 1, -1)
        position[combined[: groups.size]] = np.arange(groups.size)
        found: Ints = position[combined[groups.size :]]
        if not self.is_fitted and len(columns) > 1:
            complete = np.all([codes[groups.size :] > 0 for codes, _ in keys], axis=0)
            columns[-1].refuse_rows(
                complete & (found < 0),
                f"a level that the fitted rows never have with that {show(columns[0].name)}",
                f"Leave these rows out of {self._name}.",
            )
        return found

    def covariates(self, levels: Mapping[Regressor, list[Any] | None]) -> list[Covariate]:
        """Each regressor's values, as numbers or among the levels that were fitted."""
        columns = self._covariate_columns(list(levels))
        read: dict[Hashable, CovariateColumn] = {}
        covariates = []
        for regressor, known in levels.items():
            column = columns[regressor.columns[0]]
            values: Array | Levels
            if known is None or not regressor.is_column:
                read |= {x: _read_new(columns[x]) for x in regressor.columns if x not in read}
                column, values = read_regressor(regressor, read, slice(None))
            if known is not None:
                values = self._positions(column, known)
            elif isinstance(values, Levels):
                raise SurvivalDataError(
                    f"The {column.title} was fitted as numbers, but in {self._name} it has "
                    "text or categories. Convert it with pd.to_numeric."
                )
            elif regressor in self.ranges:
                _warn_if_far_outside(column, values, *self.ranges[regressor])
            covariates.append(Covariate(str(column.name), values, known))
        return covariates

    def has_values(self, regressors: list[Regressor]) -> Mask:
        """Whether each row has a value in all the columns of the model."""
        present = np.ones(len(self.frame), bool)
        for column in self._model_columns(regressors):
            present &= column.values.notna().to_numpy()
        return present

    def check_missing(self, regressors: list[Regressor], incomplete: Mask, untimed: Mask) -> None:
        """Warn of the rows that get NaN for a missing value, or refuse them, as `missing=` says.

        The `incomplete` rows lack a term or a group. The `untimed` have no time to start from.
        """
        if self.is_fitted or self.options.missing == "drop":  # a fit reports its own rows
            return
        gaps: list[tuple[Column, Mask]] = []
        if incomplete.any():
            gaps += [(x, incomplete & _is_missing(x)) for x in self._model_columns(regressors)]
        if untimed.any():
            gaps += [(x, untimed & _is_missing(x)) for x in self._follow_up_columns()]
        if not (gaps := [(column, rows) for column, rows in gaps if rows.any()]):
            return
        lacking = plural(int(np.logical_or.reduce([rows for _, rows in gaps]).sum()), "row")
        counts = {x.keyword if x.name is None else show(x.name): rows.sum() for x, rows in gaps}
        per_column = ", ".join(f"{name}: {count:,}" for name, count in counts.items())
        fault = f"Values are missing in {lacking} of {self._name} ({per_column})"
        # With new= and no Model, earlier releases gave NaN whatever missing= said.
        if self.options.missing == "raise" and self.model_scale is not None:
            raise SurvivalDataError(f"{fault}. Fill them in, or pass missing='drop' for NaN.")
        warn(f"{fault}, so those predictions are NaN. Pass missing='drop' to silence this.")

    def warn_of_histories(self) -> None:
        """Warn if rows share an id, since a prediction does not join them into one history."""
        if self.options.id is None:
            return
        other_fix = f"If the rows are separate scenarios, drop the id from {self._name}."
        if self.is_fitted:
            other_fix = "For that from the start, pass each subject's first row as new=."
        with suppress(SurvivalDataError, KeyError, AttributeError):  # new rows need no id
            ids = select_several(Finder(self.frame), "id", self.options.id)
            keys = pd.DataFrame({i: each.factorized[0] for i, each in enumerate(ids)})
            if (repeated := (keys.duplicated() & (keys >= 0).all(axis=1)).to_numpy()).any():
                warn(
                    f"In {self._name}, the {ids[0].title} repeats in {ids[0].examples(repeated)}. "
                    "Each row is predicted alone, as if its covariates held from the start. For "
                    "the outlook after a subject's last row, pass conditional=True. "
                    f"{other_fix}"
                )

    def survived(self) -> Floats:
        """Each row's own time, if its subject is still at risk after it; otherwise NaN."""
        since, (selection, options) = np.full(len(self.frame), np.nan), self._follow_up
        if selection is None:
            return since
        with silenced_warnings():  # what is doubtful in a sample is ordinary in a few new rows
            rows = read_rows(selection, options)
        lacks_status = options.status is True and self.options.status is not True
        at_risk = ~rows.event | lacks_status
        if rows.subjects is not None:
            at_risk &= np.append(np.diff(rows.subjects.index) != 0, True)
        since[rows.positions[at_risk]] = rows.time[at_risk]
        if self.model_scale is not None:
            self.model_scale.check_column(rows.scale, options)
            self.model_scale.check_split(self.frame, options)
            self.model_scale.check_survived(rows.time[at_risk])
        is_partition = self.model_scale is not None and not len(self.described)  # of Dask
        if not at_risk.any() and not is_partition:
            _warn_of_nobody_at_risk(selection)
        return since

    @cached_property
    def _follow_up(self) -> tuple[Selection | None, DataOptions]:
        """The columns that say how long each row was followed, unless there are no rows."""
        options = self._follow_up_options()
        if not len(self.frame):
            return None, options
        if options.competing:
            options = self._for_causes(options)
        if self._has_no_end_dates(options):
            options = replace(options, time=np.full(len(self.frame), "NaT", "datetime64[s]"))
        with silenced_warnings():
            return select(Finder(self.frame), options), options

    def _follow_up_columns(self) -> list[Column]:
        """Those in which a gap is a missing value, and not an open end."""
        selection, options = self._follow_up
        assert selection is not None
        is_open = selection.has_cut_off or options.has_intervals
        others = selection.status + selection.origin + selection.as_of + selection.entry
        return others if is_open else selection.time + others

    def _has_no_end_dates(self, options: DataOptions) -> bool:
        """Whether a Model is given rows that are all followed from `origin` up to `as_of`."""
        finder = Finder(self.frame)
        if self.model_scale is None or options.origin is None or options.as_of is None:
            return False
        if options.time is not None or options.has_intervals or finder.has("time"):
            return False
        own = self.model_scale.column
        if finder.has(own) and finder.find("time", own).values.notna().any():
            raise SurvivalDataError(
                f"The frame has {show(own)}, the time column that the model was fitted to. Pass "
                f"time={own!r}, so that rows which have ended get NaN; or drop that column."
            )
        return True

    def _for_causes(self, options: DataOptions) -> DataOptions:
        """A few rows need not have a status, or a 0 among its codes."""
        if options.status is True:
            return replace(options, competing="")
        if self.model_scale is None and options.event is None and options.censored is None:
            return replace(options, censored=0)  # as the fitted rows were read
        return options

    def _follow_up_options(self) -> DataOptions:
        """The options that say how long a row was followed. New rows may lack the other columns."""
        unused: dict[str, Any] = dict.fromkeys(
            ("by", "strata", "covariates", "weights", "cluster", "landmark", "until")
        )
        options = replace(self.options, **unused, robust=False, missing="drop")
        if self.model_scale is not None and self._has_no_outcome():
            options = replace(options, status=True)
        if self.frame is self.described:
            return options
        implied = start_stop_columns(Finder(self.frame), DataOptions())
        if implied and self._lacking("time" if options.time is None else options.time):
            # The new rows describe themselves, whatever the columns and codes of the fitted ones.
            own = DataOptions(**implied, unit=options.unit, robust=False, missing="drop")
            has_zero = Finder(self.frame).find("status", own.status).values.isin([0, "0"]).any()
            return replace(own, censored=0) if has_zero else own
        for keyword in ("time", "status", "left", "right", "origin", "as_of", "entry", "id"):
            self._refuse_other_frame(keyword)
        if not options.has_intervals and self.model_scale is None:
            self._need_labels("time", "time" if options.time is None else options.time)
        lacks = self._lacking
        if lacks(options.entry) or lacks(options.id):
            options = replace(options, entry=None, id=None)
        if lacks("status" if options.status is None else options.status) and options.as_of is None:
            options = replace(options, status=True, event=None, censored=None)
        return options

    def _has_no_outcome(self) -> bool:
        """Whether nothing tells of events, so that every row is still at risk at its time."""
        options, finder = self.options, Finder(self.frame)
        outcomes = options.status, options.event, options.censored, options.as_of
        if options.has_intervals or finder.has("status") or any(x is not None for x in outcomes):
            return False
        [time] = select_several(finder, "time", ["time" if options.time is None else options.time])
        if options.origin is not None:
            time.refuse_rows(time.values.isna().to_numpy(), "no date", OPEN_END_FIX)
        # Other text may carry its own status, as in "32+".
        return options.origin is not None or time.values.dtype.kind in "iufm"

    def _model_columns(self, regressors: list[Regressor]) -> list[Column]:
        keys = self._columns("strata", self.options.strata) + self._columns("by", self.options.by)
        return [*keys, *self._covariate_columns(regressors).values()]

    def _covariate_columns(self, regressors: list[Regressor]) -> dict[Hashable, Column]:
        labels = Formula(regressors).columns
        items = listed(Finder(self.described), self.options.covariates)
        given = [items[x.position] if isinstance(x, Unlabelled) else x for x in labels]
        return dict(zip(labels, self._columns("covariates", given), strict=True))

    def _columns(self, keyword: str, given: Any) -> list[Column]:
        if not self.is_fitted:
            self._refuse_other_frame(keyword)
        self._need_labels(keyword, given)
        try:
            return select_several(_UnbinnedFinder(self.frame), keyword, given)
        except SurvivalDataError as error:
            needs = f"{self._name.replace('the', 'The')} needs the columns of the model."
            raise SurvivalDataError(f"{needs} {error}") from None
        except AttributeError as error:
            if len(self.described):
                raise
            raise SurvivalDataError(
                f"{keyword}= was computed on a Dask frame, but fails on new=, a pandas frame: "
                f"{error}. Make it a column of both frames, and pass its label."
            ) from error

    def _lacking(self, given: Any) -> list[Any]:
        """The labels that the fitted frame has, and this one does not."""
        labels = given if isinstance(given, list) else [given]
        return [
            x for x in labels if Finder(self.described).has(x) and not Finder(self.frame).has(x)
        ]

    def _need_labels(self, keyword: str, given: Any) -> None:
        if self.model_scale is not None:
            labels = labels_of(finder := Finder(self.frame), given)
            if lacking := [x for x in labels if not (isinstance(x, Unlabelled) or finder.has(x))]:
                raise SurvivalDataError(
                    f"The frame lacks {listing(list(map(show, lacking)))}, which the model has in "
                    f"{keyword}=. Add the column, or rename the one that holds it."
                )
        elif lacking := self._lacking(given):
            raise SurvivalDataError(
                f"new= needs the columns of the model, but lacks "
                f"{listing(list(map(show, lacking)))} for {keyword}=. Add it to that frame."
            )

    def _refuse_other_frame(self, keyword: str) -> None:
        """Refuse a column that is bound to the fitted rows, or computed from all of them."""
        given = getattr(self.options, keyword)
        for item in given if isinstance(given, list) else [given]:
            if self._is_of_one_frame(keyword, item):
                raise SurvivalDataError(
                    f"{keyword}= is a Series, or is computed from all rows as a mean or pd.qcut "
                    f"is, so it cannot be read from {self._name}. Make it a column of both frames, "
                    "and pass its label."
                )

    def _is_of_one_frame(self, keyword: str, item: Any) -> bool:
        if is_expression(item) or callable(item):
            return keyword != "as_of" and self._depends_on_other_rows(keyword, item)
        return getattr(item, "ndim", 0) == 1

    def _depends_on_other_rows(self, keyword: str, given: Any) -> bool:
        # Of Dask's frame no rows are here, and with a Model the call's frame may lack the columns.
        has_fitted_rows = self.model_scale is None and len(self.described) > 0
        if has_fitted_rows and differs_alone(self.described, keyword, given):
            return True
        return depends_on_other_rows(self.frame, keyword, given)

    def _positions(self, column: Column, levels: list[Any]) -> Ints:
        places = {level: place for place, level in enumerate(levels)}
        values = column.factorized[1].tolist()
        found = np.array([places.get(value, -1) for value in values], dtype=np.intp)
        if not self.is_fitted:
            column.refuse_values(
                (found < 0) & ~pd.isna(pd.Series(values, dtype=object)).to_numpy(),
                "levels that the model has not seen",
                f"It knows {listing([show(level) for level in levels], most=12)}. Correct these "
                f"rows of {self._name}, or leave them out.",
            )
        return column.spread(found, -1)


def _is_missing(column: Column) -> Mask:
    if column.values.dtype.kind in "biufmM":
        return column.values.isna().to_numpy()
    return column.spread(np.array(list(map(is_missing, column.distinct)), dtype=bool), True)


def _warn_of_nobody_at_risk(selection: Selection) -> None:
    fix = "Check the status, and event= or censored=."
    if selection.has_cut_off and not selection.status:
        fix = (
            f"With as_of= and no status, a date in the {selection.time[0].title} is that of the "
            "event. Leave it missing for those who are still at risk."
        )
    warn(f"No row is still at risk, so with conditional=True all predictions are NaN. {fix}")


def _warn_if_far_outside(column: Column, values: Array, low: float, high: float) -> None:
    margin = _FAR_OUTSIDE * (high - low)
    if margin > 0 and (outside := (values < low - margin) | (values > high + margin)).any():
        warn(
            f"The model was fitted to {show(column.name)} from {low:.4g} to {high:.4g}, but it is "
            f"far outside that in {column.examples(outside)}. Check its unit, and look for codes "
            "of missing values."
        )


def _unused_grouper(grouper: Any, column: Any) -> Any:
    """A new one, since pandas 2 leaves a frame in the Grouper that has grouped it."""
    if grouper.freq is None:
        return column
    unused = with_frequency(grouper, grouper.freq)
    unused.key, unused.level = (None, grouper.level) if callable(column) else (column, None)
    return unused


def _evaluate(keyword: str, expression: Any, frame: pd.DataFrame) -> Any:
    return as_callable(keyword, expression)(frame)


def _read_new(column: Column) -> CovariateColumn:
    """A column that is missing throughout has whatever dtype."""
    if pd.isna(column.values.array).all():
        return CovariateColumn(column, np.full(len(column.values), np.nan))
    return read_covariate(column)
