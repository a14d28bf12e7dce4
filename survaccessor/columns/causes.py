"""A status column that says which of several causes each event had."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.codes import code_list
from survaccessor.columns.fixes.status import (
    censoring_code_fix,
    competing_fix,
    one_per_code,
    value_counts,
)
from survaccessor.columns.levels import read_levels
from survaccessor.columns.spellings import warn_of_near_levels
from survaccessor.columns.status import matching_values, warn_of_survival_name
from survaccessor.columns.text.status import (
    aliases,
    names_censoring,
    status_code,
)
from survaccessor.core.arguments import one_or_more
from survaccessor.core.arrays import Ints
from survaccessor.core.groups import Levels
from survaccessor.core.options import DataOptions
from survaccessor.core.rows import Rows
from survaccessor.core.size_limits import CAUSES
from survaccessor.core.wording import listing, show
from survaccessor.errors import SurvivalDataError, warn


def read_causes(column: Column, options: DataOptions) -> Levels:
    """Return each row's cause. The code is -1 if censored or missing; `missing` says which."""
    levels = read_levels(column)
    occurs = np.bincount(np.add(levels.codes, 1, dtype=np.intp), minlength=len(levels.values) + 1)
    values = levels.values.tolist()
    codes = {i: status_code(values[i]) for i in np.flatnonzero(occurs[1:])}
    if len(set(codes.values())) > CAUSES.most:
        raise CAUSES.refusal("cuminc()", f"the {column.title} has {len(codes):,} distinct values")
    causes = _cause_codes(column, options, {code for code in codes.values() if code is not None})
    # Spellings of one code, such as "Relapse" and "relapse ", go by the first of them.
    first = {code: level for level, code in reversed(codes.items())}
    warn_of_near_levels(column, [values[i] for i in sorted(first[c] for c in causes)], "causes")
    cause, absent = np.full(len(values) + 1, -1), np.ones(len(values) + 1, dtype=bool)
    for level, code in codes.items():
        cause[level], absent[level] = first[code] if code in causes else -1, code is None
    return replace(levels, codes=cause[levels.codes], missing=absent[levels.codes])


def _cause_codes(column: Column, options: DataOptions, present: set[Hashable]) -> set[Hashable]:
    for keyword, given in (("event", options.event), ("censored", options.censored)):
        if given is not None:
            found = np.flatnonzero(matching_values(column, keyword, given))
            named = {status_code(column.distinct[i]) for i in found}
            if keyword == "event":
                _check_censored_causes(column, named, options.names_cause)
            return named if keyword == "event" else present - named
    if present and (0.0 not in present or names_censoring(column.name)):
        raise SurvivalDataError(
            f"The {column.title} does not say which of its values means censored: "
            f"{value_counts(column)}. {censoring_code_fix(column, present)}"
        )
    warn_of_survival_name(column)
    return present - {0.0}


def _check_censored_causes(column: Column, named: set[Hashable], refuses: bool) -> None:
    """Warn, or raise, if `event=` leaves out several codes: some may be competing causes."""
    values = one_per_code(column)
    causes = [value for value in values if status_code(value) in named]
    others = [value for value in values if status_code(value) not in named]
    # ADaM's CNSR numbers its reasons for censoring from 1.
    if not causes or len(others) < 2 or (named == {0.0} and names_censoring(column.name)):
        return
    message = (
        f"The values {listing([show(value) for value in others])} of the {column.title} all count "
        "as censored, which overstates the incidence if one of them is a competing cause. To keep "
        f"causes competing, pass {competing_fix(column, causes, others)}. If they all do mean "
        f"censored, pass censored={code_list(others)}. Either way, leave out event=."
    )
    if refuses:
        raise SurvivalDataError(f"cause= needs all the other causes to compete. {message}")
    warn(message)


def chosen_causes(given: object, rows: Rows) -> Ints:
    """The codes of the causes that `cause=` names, by default of all that have events."""
    assert rows.causes is not None
    present = np.flatnonzero(np.bincount(rows.causes.codes[rows.event]))
    if not len(present):
        raise SurvivalDataError(
            "Every row is censored, so there is no cause to estimate. Check event= or censored=."
        )
    if given is None:
        return present
    values = rows.causes.values.take(present).tolist()
    names = [aliases(status_code(value)) for value in values]
    chosen = np.zeros(len(present), dtype=bool)
    for cause in one_or_more("cause", given):
        if not any(matches := [status_code(cause) in each for each in names]):
            raise SurvivalDataError(
                f"cause={show(cause)} is not the cause of any event. Choose from "
                f"{listing([show(value) for value in values], most=12)}."
            )
        chosen |= matches
    return present[chosen]
