"""Dropping the rows with a missing value, as `missing=` says."""

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.status import may_be_cause
from survaccessor.columns.text.plain import is_missing
from survaccessor.core.arrays import Array, Mask
from survaccessor.core.wording import plural, show
from survaccessor.errors import SurvivalDataError, warn

# Each column in use, with the rows in which it is missing, if there are any.
MissingRows = list[tuple[Column, Mask | None]]

POLICIES = ("warn", "drop", "raise")
_KEEP_CAUSES = (
    "A competing cause must stay. For a risk, pass cause= in place of event=; for a hazard, add "
    "the other causes to censored=. If the outcome is unknown, drop those rows first."
)


def events_among(rows: Mask, events: Array) -> str:
    """Such as ``88 of the 140 recorded events``, from each row's number of events."""
    held, total = (f"{np.nansum(each):,.10g}" for each in (events[rows], events))
    return f"{held} of the {total} recorded events"


def complete_rows(
    missing_rows: MissingRows, policy: str, events: Array | None = None
) -> Mask | None:
    """The rows without a missing value, or None if that is all. `events` counts each row's."""
    found = [(column, rows) for column, rows in missing_rows if rows is not None and rows.any()]
    if not found:
        return None
    incomplete: Mask = np.logical_or.reduce([rows for _, rows in found])
    rows = plural(found[0][0].count(incomplete), "row")
    per_column = ", ".join(
        f"{column.keyword if column.name is None else show(column.name)}: {column.count(rows):,}"
        for column, rows in found
    )
    if incomplete.all():
        raise SurvivalDataError(
            f"No rows are left: every row has a missing value ({per_column}). Check that these "
            "are the right columns."
        )
    drops_cause = any(
        column.keyword == "status" and any(map(may_be_cause, column.values[absent].unique()))
        for column, absent in found
    )
    if policy == "raise":
        column, first = found[0]
        fix = _KEEP_CAUSES if drops_cause else "Fill them in, or pass missing='drop'."
        raise SurvivalDataError(
            f"Values are missing in {rows} ({per_column}); the {column.title} lacks them in "
            f"{column.examples(first)}. {fix}"
        )
    if policy == "warn":
        held, hint = "", ""
        if events is not None:
            held = f" ({events_among(incomplete, events)})"
            hint = _open_ended_hint(missing_rows, events > 0, incomplete)
        fix = _KEEP_CAUSES if drops_cause else "Pass missing='drop' to drop them quietly."
        warn(f"Dropped {rows}{held} with a missing value ({per_column}).{hint} {fix}")
    return ~incomplete


def _open_ended_hint(missing_rows: MissingRows, events: Mask, incomplete: Mask) -> str:
    """Return a hint if the missing values probably mark rows that must stay."""
    keywords = {column.keyword for column, _ in missing_rows}
    leaves_only_events = events[~incomplete].all()
    for column, rows in missing_rows:
        if rows is None or not rows.any():
            continue
        all_are_events = "status" in keywords and events[rows].all()
        if column.keyword == "time" and "origin" in keywords:
            if all_are_events or "as_of" in keywords:
                continue
            return (
                " If no end date means still at risk, these rows are censored and must stay: "
                "pass as_of= with the date on which the data end."
            )
        if column.keyword == "time" and leaves_only_events and not events[rows].any():
            return (
                " If no time means still at risk, these rows are censored and must stay: fill "
                f"the {column.title} up to the last day of observation."
            )
        if column.keyword == "status" and not all(map(is_missing, column.values[rows].unique())):
            return " A status that neither event= nor censored= names is missing."
        if column.keyword == "status" and leaves_only_events:
            return (
                " If no status means still at risk, these rows are censored and must stay: fill "
                f"the {column.title} with a code for that."
            )
    return ""


def without(kept: Mask | None, dropped: Mask, reason: str) -> Mask | None:
    """Return the kept rows less the `dropped` ones. If none are left, raise with `reason`."""
    if not dropped.any():
        return kept
    left = ~dropped if kept is None else kept & ~dropped
    if not left.any():
        raise SurvivalDataError(f"No rows are left: {reason}. Check that column.")
    return left
