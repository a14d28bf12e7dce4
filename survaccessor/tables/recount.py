"""The counts of a result table, as input to further statistics."""

from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
import pandas as pd

from survaccessor.columns.column import Column
from survaccessor.columns.lookup import Finder
from survaccessor.columns.numbers import check_range, read_numbers
from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.options import DataOptions
from survaccessor.core.results import Columns
from survaccessor.core.wording import as_code, show
from survaccessor.counting.count import count_totals
from survaccessor.counting.counts import Counts
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.estimators.nelson_aalen import METHODS, hazard_jumps
from survaccessor.estimators.product_limit import survival_steps
from survaccessor.tables.keys import TableKeys, group_rows
from survaccessor.tables.kinds import TableKind, is_left_by_pandas
from survaccessor.tables.notes import Notes
from survaccessor.tables.windows import landmark_advice, shortened_groups

_ROW_OPTIONS = (
    *("event", "censored", "entry", "weights", "origin", "as_of", "from_unit"),
    *("id", "cluster", "robust"),
)
# Wide enough for the digits that CSV and spreadsheets keep.
_TOLERANCE = 1e-9
_JSON_ROUNDING = 1e-10  # `to_json` keeps ten decimals, however small the number
_CURVE = ["survival", "std_error", "ci_lower", "ci_upper"]


class UnusableCountsError(SurvivalDataError):
    """Statistics cannot be computed from the table: its counts are absent, cut or changed."""


@dataclass(frozen=True)
class Recounted:
    counts: Counts  # for every combination of the table's keys
    rows: Ints  # the position in the table of each cell


def refuse_row_options(kind: TableKind, notes: Notes, options: DataOptions) -> None:
    for keyword in _ROW_OPTIONS:
        if getattr(options, keyword) is not None:
            raise SurvivalDataError(
                f"{keyword}= describes rows, but this frame is {kind.title}, which has it built "
                f"in. Leave {keyword}= out, or call the method on the rows."
            )
    for keyword in ("landmark", "until"):
        if getattr(options, keyword) is not None and (notes.robust or not kind.holds_counts):
            title = "a table with a robust variance" if notes.robust else kind.title
            raise SurvivalDataError(
                f"{keyword}= changes the estimates, which cannot be computed again from {title}. "
                "Pass it with the rows. To show only part of a plot, pass xlim=."
            )


def refuse_other_results(frame: pd.DataFrame, options: DataOptions) -> None:
    """Refuse a result without counts, such as that of `fit`, so that it is not read as rows."""
    names_columns = options.status is not None or options.counts is not None
    if names_columns or options.has_intervals or "status" in frame:
        return
    if {"dist", "converged"} <= set(frame.columns):
        raise SurvivalDataError(
            "This frame is the result of a parametric fit, and statistics cannot be computed from "
            "it. On the rows, quantile(dist='weibull') gives a model's quantiles, compare_fits() "
            "its mean, and fitted_curve() its survival probabilities."
        )
    refuse_metrics(frame)
    _refuse_contrasts(frame)
    if "surv" in frame.attrs and not {"p_value", "ci_lower"}.isdisjoint(frame.columns):
        raise SurvivalDataError(
            "This frame is a result that has no plot, and statistics cannot be computed from it. "
            "Only tables of curves or hazard ratios plot, and only with all their columns. For "
            "the curves or for other statistics, go back to the frame that it was made from."
        )


def _refuse_contrasts(frame: pd.DataFrame) -> None:
    """Refuse the table of `compare_survival`, which its columns identify even after CSV."""
    if {"group", "reference", "time", "difference", "ci_lower", "ci_upper"} <= set(frame.columns):
        leading = takewhile(lambda name: name != "reference", frame.columns)
        keys = [name for name in leading if not is_left_by_pandas(name)]
        raise SurvivalDataError(
            "This frame is the result of compare_survival(), which has no plot and gives no "
            "further statistics. For the curves themselves, call plot() on the frame that it was "
            "made from. To draw each group's difference over time, use pandas: "
            f"table.groupby({as_code(keys)}, observed=True)"
            ".plot(x='time', y=['difference', 'ci_lower', 'ci_upper'])."
        )


def refuse_metrics(frame: pd.DataFrame) -> None:
    """Refuse the table of `evaluate`, which its columns identify even after CSV."""
    if {"metric", "time", "estimate", "std_error", "ci_lower", "ci_upper"} <= set(frame.columns):
        raise SurvivalDataError(
            "This frame is the result of evaluate(), which has no plot and gives no further "
            "statistics. For a figure, plot calibration() of the rows, or draw one metric with "
            "pandas: table[table['metric'] == 'auc'].plot(x='time', y='estimate')."
        )


def recount(
    table: pd.DataFrame, kind: TableKind, keys: TableKeys, options: DataOptions
) -> Recounted:
    """Read the counts of a table, and check that no rows were cut, except before a landmark."""
    if not kind.holds_counts:
        raise UnusableCountsError(
            f"This frame is {kind.title}, and statistics cannot be computed from it. {kind.instead}"
        )
    if not len(table):
        raise SurvivalDataError("The table has no rows. Check the filter that came before.")
    finder, notes = Finder(table), Notes.of(table)
    kept, group, groups = group_rows(keys.named + keys.unnamed, options.missing)
    rows = slice(None) if kept is None else kept

    def numbers(name: str) -> Floats:
        return _complete_numbers(finder.find(name, name), rows)

    outcomes = ["n_censor", "n_event"] + (["n_enter"] if "n_enter" in table else [])
    time, totals = numbers("time"), np.stack([numbers(name) for name in outcomes])
    order = sorted_order(group, time)
    _refuse_repeats(time[order], None if group is None else group[order])
    # CSV loses the note `carried`. It is safe to assume for a robust table, whose curve is checked.
    some_continue = "n_enter" in table and bool(
        notes.carried or (notes.robust and notes.by is None)
    )
    occupied = (totals.sum(axis=0) > 0) | some_continue  # a new weight has a row without counts
    if len(np.unique(0 if group is None else group[occupied])) < groups.size or not occupied.any():
        raise UnusableCountsError("A group of this table has no subjects at all. Drop its rows.")
    order = order[occupied[order]]
    counts = count_totals(time, totals + 1 if some_continue else totals, group, groups)
    if len(counts.time_index) < len(order):
        _refuse_repeats(
            *_on_time_grid(counts, time[order], None if group is None else group[order])
        )
    at_risk = numbers("n_risk")[order]
    if some_continue:
        counts = _with_continuing_subjects(counts, totals[:, order], at_risk, notes)
    counts = replace(counts, landmark=notes.landmark, recurrent=bool(notes.recurrent))

    _check_at_risk(counts, at_risk)
    for name in ("cumhaz",) if counts.recurrent else ("survival", "cumhaz"):
        if name in table:
            estimate = read_numbers(finder.find(name, name)).values[rows][order]
            _check_estimate(counts, name, estimate, options.landmark is not None, notes)
    if not counts.integer_weights and notes.robust is None:
        warn(
            "The table has fractional counts. Standard errors, confidence intervals and p-values "
            "treat them as frequencies, and do not hold for survey or propensity weights. For "
            "those, call the method on the rows with robust=True; for frequencies, make the table "
            "with robust=False."
        )
    return Recounted(counts, order if kept is None else np.flatnonzero(kept)[order])


def _with_continuing_subjects(
    cells: Counts, totals: Floats, at_risk: Floats, notes: Notes
) -> Counts:
    """Return the counts with `n_continuing`, the subjects who stay at risk after their row ends.

    They are the part of the next `n_risk` that the other counts do not explain.
    """
    if (short := shortened_groups(cells, notes.rows_per_group)).any():
        raise UnusableCountsError(
            f"The table is not whole: in {cells.groups.describe(short)}, rows were cut. Compute "
            "first and filter the result, or pass landmark= or until= with the uncut table."
        )
    values: Array = np.vstack([totals, at_risk])
    are_integers = (values == np.floor(values)).all()
    censored, events, entering, now = values.astype(np.int64) if are_integers else values
    continuing = cells.segments.following(now, 0) - (now - events - censored + entering)
    continuing[cells.segments.lasts] = 0
    return replace(
        cells, n_event=events, n_censor=censored, n_enter=entering, n_continuing=continuing
    )


def pool_unnamed(counts: Counts, keys: TableKeys) -> Counts:
    """The counts pooled over the keys that the caller left out."""
    return counts.pool(*counts.groups.leading(len(keys.named)))[0] if keys.unnamed else counts


def _complete_numbers(column: Column, rows: Mask | slice) -> Floats:
    values = read_numbers(column).values
    absent = check_range(column, values)
    if absent is not None and absent[rows].any():
        hint = (
            " After concat of tables with and without entry=, compute them together instead."
            if column.name == "n_enter"
            else ""
        )
        raise UnusableCountsError(
            f"The table is not whole: {show(column.name)} is missing in "
            f"{column.examples(absent)}. Drop those rows, or call the method on the rows.{hint}"
        )
    return values[rows].astype(np.float64, copy=False)


def sorted_order(group: Ints | None, time: Floats) -> Ints:
    """The order that sorts rows by group, then time."""
    rises = time[1:] > time[:-1]
    if group is not None:
        rises = (group[1:] > group[:-1]) | ((group[1:] == group[:-1]) & rises)
    if rises.all():
        return np.arange(len(time))
    return np.lexsort((time,) if group is None else (time, group))


def _on_time_grid(counts: Counts, time: Floats, group: Ints | None) -> tuple[Floats, Ints | None]:
    return counts.grid[np.searchsorted(counts.grid, time, side="right") - 1], group


def _refuse_repeats(time: Floats, group: Ints | None) -> None:
    repeated = time[1:] == time[:-1]
    if group is not None:
        repeated &= group[1:] == group[:-1]
    if repeated.any():
        raise repeated_time(time[1:][repeated][0])


def repeated_time(time: float) -> SurvivalDataError:
    return SurvivalDataError(
        f"The table has time {show(time)} twice in one group, so it holds more curves than its "
        "keys tell apart. Name all the columns that do with by=; keys are otherwise the columns "
        "before the table's own."
    )


def _differs(found: Array, expected: Array, counts: Counts) -> Mask:
    # The rounding of fractional counts adds up over the rows.
    roundings = 2 if counts.integer_weights else 2 + 2 * int(counts.segments.lengths.max())
    return ~np.isclose(found, expected, rtol=_TOLERANCE, atol=roundings * _JSON_ROUNDING)


def _check_at_risk(counts: Counts, at_risk: Floats) -> None:
    exact = counts.integer_weights
    wrong = at_risk != counts.n_risk if exact else _differs(at_risk, counts.n_risk, counts)
    if wrong.any():
        lost = " If it was made with id=, CSV or merge may have lost what it noted of its subjects."
        raise UnusableCountsError(
            f"The table is not whole: in {counts.groups.describe(counts.segments.any(wrong))}, "
            "n_risk does not follow from the counts down to 0, so rows or the n_enter column "
            "were cut. Compute first and filter the result, or call the method on the rows."
            + ("" if counts.n_enter is None or counts.n_continuing is not None else lost)
        )


def _check_estimate(
    counts: Counts, name: str, found: Floats, may_start_late: bool, notes: Notes
) -> None:
    def first(values: Floats) -> Floats:
        return counts.segments.spread(values[counts.segments.starts])

    def differs(expected: Floats) -> Mask:
        if not may_start_late:
            return _differs(found, expected, counts)
        # Rows cut from the start add a constant to the hazard, and scale the survival.
        join = np.add if name == "cumhaz" else np.multiply
        return _differs(join(found, first(expected)), join(expected, first(found)), counts)

    def candidate(method: str) -> Floats:
        if method == "kaplan-meier" and name == "survival":
            return survival_steps(counts)
        cumhaz = counts.segments.cumsum(hazard_jumps(counts, method))
        return cumhaz if name == "cumhaz" else np.exp(-cumhaz)

    wrong = np.ones(counts.groups.size, dtype=bool)
    for method in reversed(METHODS):
        wrong &= counts.segments.any(differs(candidate(method)))
        if not wrong.any():
            return
    fix = (
        "Call the method on the rows."
        if notes.robust
        else f"{'' if may_start_late else landmark_advice(counts, wrong) + ' '}To use the counts "
        "as they stand, first call .drop(columns=['survival', 'cumhaz'], errors='ignore')."
    )
    raise UnusableCountsError(
        f"The table is not whole: in {counts.groups.describe(wrong)}, {name} does not follow "
        f"from the counts, so its first rows were cut or its values were rounded or changed. {fix}"
    )


def robust_table_error() -> UnusableCountsError:
    return UnusableCountsError(
        "This table has a robust variance, which cannot be computed again from its counts. It "
        "plots, and one from km() gives quantile() for its own groups. For anything else, call "
        "the method on the rows."
    )


def stored_curve(table: pd.DataFrame, rows: Ints) -> Columns:
    """Read the Kaplan-Meier estimate and its confidence interval from these rows of the table."""
    if "cumhaz" in table or not set(_CURVE) <= set(table.columns):
        raise robust_table_error()
    return {name: table[name].to_numpy(np.float64, na_value=np.nan)[rows] for name in _CURVE}
