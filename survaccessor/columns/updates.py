"""The `since` and `updates` of `split`: whose they are, when they happen, and what they set."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.dates import Dates, check_zones, local_clock, read_dates
from survaccessor.columns.fixes.values import code_list
from survaccessor.columns.lookup import Finder
from survaccessor.columns.numbers import Numbers, at_common_precision
from survaccessor.columns.placeholders import check_placeholders, warn_of_placeholders_for_never
from survaccessor.columns.selection import Selection, one_date_column, select_several
from survaccessor.columns.times import Times, plain_numbers, read_timedeltas, read_times, time_kind
from survaccessor.columns.units import check_units, converted, time_between, units_named
from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.options import DataOptions
from survaccessor.core.time_scale import average_unit, unit_ratio
from survaccessor.core.wording import as_code, listing, plural, show
from survaccessor.errors import SurvivalDataError, warn

_LEAST_LATE_TIMES = 3


@dataclass(frozen=True)
class UpdateFrame:
    """One frame of `updates`."""

    ids: list[Column]
    on: Column
    values: dict[Hashable, "pd.Series[Any]"]

    def lasting_events_fix(self, name: Hashable) -> str:
        """The advice for a column that names what happened, such as a diagnosis."""
        ids = code_list([column.name for column in self.ids])
        return (
            f"If {show(name)} names diagnoses or other events that last, give each a column of "
            f"first times with .pivot_table(index={ids}, columns={as_code(name)}, "
            f"values={as_code(self.on.name)}, aggfunc='min'), join those to the frame, and pass "
            "them in since=."
        )


@dataclass(frozen=True)
class Updates:
    """The updates that cut follow-up: those of one frame, or of one column of `since`."""

    subject: Ints
    time: Floats
    values: dict[Hashable, "pd.Series[Any]"]


def select_since(finder: Finder, since: Any) -> dict[Hashable, Column]:
    if since is None:
        return {}
    if not isinstance(since, Mapping):
        raise SurvivalDataError(
            "since= takes a dict from the name of a new column to a column of times or dates, "
            "such as since={'transplanted': 'wait'}. The two names may be the same."
        )
    return {name: select_several(finder, "since", [given])[0] for name, given in since.items()}


def select_updates(
    updates: Any, on: Any, ids: list[Column], frame: pd.DataFrame
) -> list[UpdateFrame]:
    if updates is None:
        if on is not None:
            raise SurvivalDataError("on= names the time column of updates=. Pass both, or neither.")
        return []
    frames = list(updates) if isinstance(updates, list | tuple) else [updates]
    if not all(isinstance(each, pd.DataFrame) for each in frames):
        raise SurvivalDataError(
            "updates= takes a pandas DataFrame with the id, a time and the new values, or a list "
            "of them. Convert a Series with .reset_index(), and a Dask frame with .compute()."
        )
    if not ids:
        raise SurvivalDataError(
            "updates= needs id=, the column that names the subject in both frames."
        )
    labels = on if isinstance(on, list) else [on] * len(frames)
    if on is None or len(labels) != len(frames):
        raise SurvivalDataError(
            "updates= needs on=, its column of times or dates, such as on='day'. For several "
            "frames, pass one label, or a list with one for each."
        )
    return [_select(each, label, ids, frame) for each, label in zip(frames, labels, strict=True)]


def _select(updates: pd.DataFrame, on: Any, ids: list[Column], frame: pd.DataFrame) -> UpdateFrame:
    if not updates.columns.is_unique:
        repeated = updates.columns[updates.columns.duplicated()][0]
        raise SurvivalDataError(f"updates= has several columns {show(repeated)}. Keep one.")
    finder = Finder(updates)
    labels = [_id_label(finder, column, frame) for column in ids]
    [time] = select_several(finder, "on", [on])
    values = {name: updates[name] for name in updates if name not in [*labels, time.name]}
    if not values:
        raise SurvivalDataError(
            "updates= has no column besides the id and on=, so it changes nothing. Add the new "
            "values, such as with .assign(treated=True)."
        )
    return UpdateFrame(select_several(finder, "id", labels), time, values)


def _id_label(updates: Finder, column: Column, frame: pd.DataFrame) -> Hashable:
    if column.name is not None and updates.has(column.name):
        return column.name
    if column.name == "subject":  # rows that were split before have their first id beside it
        for label in frame.columns:
            if updates.has(label) and frame[label].equals(column.values):
                return label
    raise SurvivalDataError(
        f"updates= lacks the {column.title}; its columns are "
        f"{listing([show(label) for label in updates.frame.columns], most=12)}. Give the id the "
        "same label in both frames, and pass that as id=."
    )


def _labels(ids: list[Column]) -> pd.Index:
    if len(ids) == 1:
        labels: pd.Index = pd.Index(ids[0].values)
        return labels
    return pd.MultiIndex.from_arrays([column.values for column in ids])


def subjects_of(updates: UpdateFrame, ids: list[Column], first_rows: Ints) -> Ints:
    """Each update's subject, or -1. `first_rows` has a row of the frame for each subject."""
    known, wanted = _labels(ids)[first_rows], _labels(updates.ids)
    subject: Ints = known.get_indexer(wanted)
    unknown = (subject < 0) & ~_lacks_id(updates)
    if unknown.any():
        names = wanted[unknown].unique()
        fix = "Check the ids, or leave these rows out first."
        if unknown.all() and known.dtype != wanted.dtype:
            fix = f"Their ids are {wanted.dtype} and the frame's are {known.dtype}: convert one."
        warn(
            f"Ignored {plural(int(unknown.sum()), 'row')} of updates=, for "
            f"{plural(len(names), 'subject')} that the frame lacks, such as {show(names[0])}. {fix}"
        )
    return subject


def _lacks_id(updates: UpdateFrame) -> Mask:
    return np.asarray(np.any([column.values.isna() for column in updates.ids], axis=0))


def usable_updates(updates: UpdateFrame, subject: Ints, time: Floats, policy: str) -> Updates:
    """The updates that have a subject, a time and a value."""
    has_value = np.any([values.notna() for values in updates.values.values()], axis=0)
    absent = [(column, column.values.isna().to_numpy()) for column in updates.ids]
    for column, where in [*absent, (updates.on, np.isnan(time) & (subject >= 0))]:
        lost = where & has_value
        if policy == "raise":
            fix = "Fill them in, or pass missing='drop'."
            column.refuse_rows(lost, "missing values in updates=", fix)
        if policy == "warn" and lost.any():
            warn(
                f"Ignored {column.examples(lost)} of updates=, where the {column.title} is "
                "missing. Pass missing='drop' to ignore them quietly."
            )
    usable = has_value & (subject >= 0) & ~np.isnan(time)
    if usable.all():
        return Updates(subject, time, updates.values)
    values = {name: each[usable] for name, each in updates.values.items()}
    return Updates(subject[usable], time[usable], values)


def one_time_each(column: Column, subject: Ints, time: Floats) -> Updates:
    """The time of each subject that has one in a column of `since`, on any of its rows."""
    known = ~np.isnan(time) & (subject >= 0)
    earliest = np.full(subject.max() + 1, np.inf)
    np.minimum.at(earliest, subject[known], time[known])
    column.refuse_rows(
        known & (time != earliest[subject]),
        "times that differ within a subject",
        "Give each subject one time. For a value that changes more than once, pass updates=.",
    )
    happens = np.flatnonzero(earliest < np.inf)
    return Updates(happens, earliest[happens], {})


def of_one_dtype(name: Hashable, parts: "list[pd.Series[Any]]") -> "pd.Series[Any]":
    """The values that a column has in several frames, end to end."""
    if len({part.dtype for part in parts}) > 1:
        parts = _reconciled(name, parts)
    return parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)


def _reconciled(name: Hashable, parts: "list[pd.Series[Any]]") -> "list[pd.Series[Any]]":
    # A column without any value has its dtype by accident.
    filled = [part.dropna().infer_objects() for part in parts if part.notna().any()] or parts[:1]
    kinds = {_kind(part) for part in filled}
    if len(kinds) > 1:
        raise SurvivalDataError(
            f"The column {show(name)} holds {' in one frame and '.join(sorted(kinds))} in another, "
            "so updates= cannot continue it. Convert one of them, or rename it."
        )
    dtype: Any
    categorical = [each.dtype for each in filled if isinstance(each.dtype, pd.CategoricalDtype)]
    if categorical:
        levels = [level for each in categorical for level in each.categories]
        levels += [level for each in filled for level in each.unique()]
        dtype = pd.CategoricalDtype(list(dict.fromkeys(levels)), categorical[0].ordered)
        return [part.astype(object).astype(dtype) for part in parts]
    # True and False continue numbers as 1 and 0.
    widest = [part for part in filled if part.dtype.kind != "b"] or filled
    common = pd.concat([part.iloc[:1] for part in widest])
    if any(part.hasnans for part in parts):
        common = nullable(common)
    empty = common.iloc[:0].reset_index(drop=True)
    return [
        part.astype(common.dtype) if part.notna().any() else empty.reindex(range(len(part)))
        for part in parts
    ]


def _kind(values: "pd.Series[Any]") -> str:
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        dtype = dtype.categories.dtype
    if dtype.kind in "biuf":
        return "numbers"
    return {"M": "dates", "m": "timedeltas"}.get(dtype.kind, "text")


def nullable(values: "pd.Series[Any]") -> "pd.Series[Any]":
    """Integers and flags in the dtype of their own kind that can hold a missing value."""
    is_plain = isinstance(values.dtype, np.dtype) and values.dtype.kind in "biu"
    return values.convert_dtypes() if is_plain else values


@dataclass(frozen=True)
class Clock:
    """A frame's follow-up, and how to read other times on its scale. Those may be negative."""

    times: Times
    origin: Dates | None
    from_unit: str | None
    dated: list[Column]  # the frame's own dates, which may show whether text has the day first

    def read(self, column: Column) -> Floats:
        """The times of a column of the frame, with NaN where they are missing."""
        if not _holds_dates(column):
            return self._lengths(column)
        return self._since(self._origin_for(column), column)

    def read_for_subjects(
        self, column: Column, whose: Ints, subject: Ints
    ) -> tuple[Floats, Mask | None]:
        """The times of a column of another frame, and for dates, which of them have an origin.

        `whose` is the subject of each of its rows, and `subject` that of each row of the frame.
        """
        if not _holds_dates(column):
            return self._lengths(column), None
        origin = self._origin_for(column)
        if len(origin.instants) == len(subject):
            known = (subject >= 0) & ~np.isnat(origin.instants)
            row = np.full(subject.max() + 1, known.argmin())
            row[subject[known]] = np.flatnonzero(known)
            origin.column.refuse_rows(
                known & (origin.instants != origin.instants[row[subject]]),
                "dates that differ within a subject",
                "The dates of updates= need one origin for each subject.",
            )
            origin = origin.take(row[whose])
        return self._since(origin, column), ~np.isnat(origin.instants)

    def _origin_for(self, column: Column) -> Dates:
        if self.origin is None:
            raise SurvivalDataError(
                f"The {column.title} holds dates, which need a start. Pass origin= with the "
                "column of dates at which each subject's time is 0."
            )
        return self.origin

    def _unit_for(self, column: Column, held: str) -> str:
        if self.times.scale.unit is None:
            raise SurvivalDataError(
                f"The {column.title} holds {held}, but the times are plain numbers. Say what they "
                "count, such as unit='days'."
            )
        return self.times.scale.unit

    def _since(self, origin: Dates, column: Column) -> Floats:
        unit = self._unit_for(column, "dates")
        dates = check_zones([origin, read_dates([*self.dated, column])[-1]])[1]
        if column.keyword == "since":  # where an early placeholder for never would mean always
            check_placeholders([dates], [origin], origin)
        # Count as the follow-up does, or a clock change would move an update to before its event.
        if origin.zoned and origin.by_calendar and dates.local_dates is None:
            zone = origin.zone
            clock = dates.clock if zone is None else local_clock(dates.instants, zone)
            dates = replace(dates, local_dates=clock)
        times = time_between(origin, replace(dates, by_calendar=origin.by_calendar), unit)
        return self._at_precision_of_follow_up(Numbers(times))

    def _lengths(self, column: Column) -> Floats:
        if column.values.isna().all():
            return np.full(len(column.values), np.nan)
        if column.values.dtype.kind == "b":
            raise SurvivalDataError(
                f"The {column.title} holds True and False. Pass the time or date of each change, "
                "missing where there is none."
            )
        if time_kind(column) == "timedelta":
            numbers = Numbers(read_timedeltas(column, self._unit_for(column, "timedeltas")))
        else:
            numbers = self._numbers(column)
        return self._at_precision_of_follow_up(numbers)

    def _numbers(self, column: Column) -> Numbers:
        numbers = given = plain_numbers(column, time_kind(column))
        longest = np.fmax.reduce(self.times.values[0])
        if self.from_unit is not None:
            unit = self._unit_for(column, "numbers")
            numbers = Numbers(converted(given.values, self.from_unit, unit))
            longest = converted(longest, unit, self.from_unit)
        if column.keyword == "since":
            warn_of_placeholders_for_never(column, given.values, longest)
        self._warn_of_other_unit(column, given.values, longest)
        return numbers

    def _warn_of_other_unit(self, column: Column, times: Array, longest: float) -> None:
        scale = self.times.scale
        read_as = units_named([average_unit(self.from_unit or scale.unit or scale.name or "")])
        named = units_named([column.name])
        # Distinct times, so that one code for never does not count as many.
        distinct = pd.unique(times[times > 0])
        n_late = np.count_nonzero(distinct > longest)
        if named and read_as and named != read_as:
            found = f"The {column.title} is read as {read_as[0]}, but its name says {named[0]}."
        elif n_late >= _LEAST_LATE_TIMES and 2 * n_late > len(distinct):
            found = (
                f"Most times of the {column.title} are after the longest follow-up, {longest:.6g}, "
                "so they change nothing. It may be in another unit."
            )
        else:
            return
        fix = "Convert it to the unit of the time column first."
        if self.times.dates is not None and unit_ratio("days", scale.unit or "days") is not None:
            fix = f"Say what it counts, such as from_unit={(named or ['days'])[0]!r}."
        warn(f"{found} {fix}")

    def _at_precision_of_follow_up(self, numbers: Numbers) -> Floats:
        own = Numbers(np.concatenate(self.times.values), narrow=self.times.scale.narrow)
        return at_common_precision([own, numbers])[1].astype(np.float64, copy=False)


def _holds_dates(column: Column) -> bool:
    return time_kind(column) == "date" and bool(column.values.notna().any())


def read_clock(selection: Selection, options: DataOptions, others: list[Column]) -> Clock:
    """Read the follow-up. `origin` and `from_unit` may be meant for the `others` alone."""
    own = selection.time + selection.entry
    kinds, other_kinds = ({time_kind(column) for column in each} for each in (own, others))
    from_unit, origin = options.from_unit, None
    dated = selection.origin + [column for column in own if time_kind(column) == "date"]
    if from_unit is not None and "number" in other_kinds - kinds:
        check_units(selection.time[0], "date" in kinds, True, options)
        options = replace(options, from_unit=None)
    if options.origin is not None and options.as_of is None and "date" in other_kinds - kinds:
        columns = selection.origin or [one_date_column("origin", options.origin)]
        origin = read_dates(columns + [each for each in others if _holds_dates(each)])[0]
        for column in selection.origin:
            fix = "Fill them in, or leave these rows out."
            column.refuse_rows(np.isnat(origin.instants), "missing dates", fix)
        options = replace(options, origin=None)
    times = read_times(selection, options)
    return Clock(times, origin if times.dates is None else times.dates[0], from_unit, dated)
