"""Reading the status column, as an event indicator or as competing causes."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.labels import column_as_code
from survaccessor.columns.fixes.status import (
    all_values_fix,
    censoring_code_fix,
    competing_fix,
    event_code_fix,
    flag_spellings,
    may_be_cause,
    one_per_code,
    value_counts,
)
from survaccessor.columns.fixes.values import code_list
from survaccessor.columns.groups import read_levels
from survaccessor.columns.spellings import near_misses, warn_of_near_levels, warn_of_near_misses
from survaccessor.columns.text.status import (
    aliases,
    is_flag,
    is_outcome_word,
    means_event,
    means_unknown,
    names_censoring,
    names_survival,
    status_code,
    suggested_outcomes,
)
from survaccessor.core.arguments import one_or_more
from survaccessor.core.arrays import Ints, Mask
from survaccessor.core.groups import Levels
from survaccessor.core.limits import CAUSES
from survaccessor.core.options import DataOptions
from survaccessor.core.rows import Rows
from survaccessor.core.wording import listing, show
from survaccessor.errors import SurvivalDataError, warn


def read_status(column: Column, options: DataOptions) -> tuple[Mask, Mask | None]:
    """The events, and the rows whose status is missing, if there are any."""
    if (events := _read_clean(column, options)) is not None:
        return events, None
    codes = [status_code(value) for value in column.distinct]
    if options.event is None and options.censored is None:
        is_event = _infer(column, codes)
        absent = np.array([code is None for code in codes], dtype=bool)
        warn_of_survival_name(column)
    else:
        is_event, absent = _named_outcomes(column, options)
    state = column.spread(np.where(absent, -1, is_event).astype(np.int8), -1)
    return state == 1, state < 0 if state.min() < 0 else None


def _read_clean(column: Column, options: DataOptions) -> Mask | None:
    """Return the events of a plain bool or 0/1 column, and None for any other. A fast path."""
    dtype = column.values.dtype
    if not isinstance(dtype, np.dtype) or dtype.kind not in "biuf":
        return None
    if options.event is not None or options.censored is not None:
        return None
    if names_censoring(column.name) or names_survival(column.name):
        return None
    values = column.values.to_numpy()
    if dtype.kind == "b":
        return values
    events: Mask = values == 1
    return events if np.count_nonzero(events) == np.count_nonzero(values != 0) else None


def _named_outcomes(column: Column, options: DataOptions) -> tuple[Mask, Mask]:
    """Which distinct values are events and which are missing, by `event=` and `censored=`."""
    codes = [status_code(value) for value in column.distinct]
    absent = np.array([code is None for code in codes], dtype=bool)
    if options.event is not None and options.censored is not None:
        is_event = _matching_values(column, "event", options.event, "missing")
        censored = _matching_values(column, "censored", options.censored, "missing")
        column.refuse_values(
            is_event & censored, "values that both event= and censored= name", "Name each once."
        )
        if options.missing == "drop":  # otherwise `complete_rows` tells of them
            _warn_of_dropped_causes(column, is_event, censored)
        return is_event, ~(is_event | censored)
    if options.event is not None:
        is_event = named = _matching_values(column, "event", options.event, "censored")
    else:
        named = _matching_values(column, "censored", options.censored, "events")
        is_event = ~named & ~absent
    events = {code for code, hit in zip(codes, is_event, strict=True) if hit}
    if options.event is None and names_censoring(column.name) and events > {0.0}:
        warn(
            f"With censored={show(options.censored)}, other values than 0 of the "
            f"{column.title} count as events; it has {value_counts(column)}. If it is coded as "
            "ADaM's CNSR is, pass event=0 instead."
        )
    # "Dead, cause unknown" is a known outcome where it counts as an event.
    unknown = {
        code
        for code, hit in zip(codes, named, strict=True)
        if not hit and means_unknown(code) and suggested_outcomes([code]) != [code in events]
    }
    if unknown:
        _warn_of_unknown(column, unknown, events)
    if options.event is not None and (options.competing or options.gives_risk):
        _check_censored_causes(column, events, options.names_cause)
    return is_event, absent


def _warn_of_dropped_causes(column: Column, is_event: Mask, is_censored: Mask) -> None:
    """Warn of the values that neither `event=` nor `censored=` names, if they may be causes."""
    values = one_per_code(column)

    def marked(distinct: Mask) -> list[Any]:
        codes = {status_code(column.distinct[i]) for i in np.flatnonzero(distinct)}
        return [value for value in values if status_code(value) in codes]

    events, censored = marked(is_event), marked(is_censored)
    causes = [value for value in marked(~is_event & ~is_censored) if may_be_cause(value)]
    if not (events and causes):
        return
    risk = f"cause={code_list(events)}"
    if censored:
        risk += f", censored={code_list(censored)}"
    warn(
        f"Neither event= nor censored= names {listing([show(value) for value in causes])} of the "
        f"{column.title}, so those rows are dropped. Dropping a competing cause biases every "
        f"result. For a risk, as in cuminc(), pass {risk}, and leave out event=. For a hazard, as "
        f"in cox(), pass event={code_list(events)}, censored={code_list(censored + causes)}. If "
        "the outcome is unknown, drop those rows first."
    )


def _warn_of_unknown(column: Column, unknown: set[Hashable], events: set[Hashable]) -> None:
    values = {status_code(value): value for value in one_per_code(column)}
    doubtful, event, censored = (
        code_list([value for code, value in values.items() if code in codes])
        for codes in (unknown, events - unknown, values.keys() - events - unknown)
    )
    warn(
        f"In the {column.title}, {doubtful} reads as an unknown outcome, but counts as "
        f"{'an event' if unknown <= events else 'censored'}. To leave it missing, pass "
        f"event={event}, censored={censored}. If the outcome is known, add it to one of the two."
    )


def _matching_values(column: Column, keyword: str, given: object, rest: str) -> Mask:
    """Which distinct values `event=` or `censored=` names. The others count as `rest`."""
    named = list(one_or_more(keyword, given))
    wanted = [status_code(value) for value in named]
    if None in wanted:
        raise SurvivalDataError(
            f"{keyword}={show(given)} names a missing value, and a missing status is neither an "
            "event nor a censoring. Give it a code first, with .fillna(...) or .replace(...)."
        )
    found = np.array(
        [any(name in wanted for name in aliases(status_code(value))) for value in column.distinct],
        dtype=bool,
    )
    if found.any():
        warn_of_near_misses(column, keyword, named, found, rest)
        return found
    outcome, other = ("censored", "censored") if keyword == "event" else ("an event", "event")
    result = "that names nothing" if rest == "missing" else f"every row is {outcome}"
    near = list(dict.fromkeys(value for _, value in near_misses(column, named, found)))
    hint = f" For the nearest spelling, pass {keyword}={code_list(near)}." if near else ""
    if column.sources and (mistaken := column_as_code(column.sources[0].frame, keyword, given)):
        hint += f" {mistaken}"
    warn(
        f"No row of the {column.title} has {keyword}={show(given)}, so {result}. "
        f"Its values are {value_counts(column)}.{hint} If every row is {outcome}, replace that "
        f"argument with {all_values_fix(column, other)}."
    )
    return found


def warn_of_survival_name(column: Column) -> None:
    """Warn of flags under a name such as "retained", where 1 may well mean no event."""
    if not names_survival(column.name):
        return
    codes = [status_code(value) for value in column.distinct]
    present = [code for code in codes if code is not None]
    if present and all(is_flag(aliases(code)[-1]) for code in present):
        no, yes = (flag_spellings(column, codes, flag) for flag in (False, True))
        warn(
            f"The name of the {column.title} suggests that {yes} means no event, but {yes} is read "
            f"as the event. If {no} is the event, pass event={no}; if {yes} is, pass event={yes}."
        )


def _infer(column: Column, codes: list[Hashable]) -> Mask:
    present = [code for code in codes if code is not None]
    flags = [code for code in present if not is_outcome_word(code)]
    # Next to "dead", a 1 or a "yes" could be either outcome.
    bare = [is_flag(code) for code in present]
    if None in map(means_event, present) or (any(bare) and not all(bare)):
        raise SurvivalDataError(
            f"The {column.title} has values that do not say which rows are events: "
            f"{value_counts(column)}. {event_code_fix(column, present)}"
        )
    if flags and names_censoring(column.name):
        no, yes = (flag_spellings(column, codes, flag) for flag in (False, True))
        raise SurvivalDataError(
            f"The name of the {column.title} says the opposite of an event. Its values are "
            f"{value_counts(column)}. If {yes} means censored, as in ADaM's CNSR, pass "
            f"event={no}; if it means an event, pass event={yes}."
        )
    return np.array([bool(means_event(code)) for code in codes], dtype=bool)


def check_marks(time: Column, marked: Mask, events: Mask, known: Mask) -> None:
    """Refuse censoring marks, as in "32+", that disagree with the status."""
    time.refuse_rows(
        (marked == events) & known,
        "censoring marks (+ or >) that disagree with the status",
        "Correct these rows, or drop the status column and let the marks decide.",
    )


def read_causes(column: Column, options: DataOptions) -> Levels:
    """Return each row's cause. The code is -1 if censored or missing; `missing` says which."""
    levels = read_levels(column)
    occurs = np.bincount(np.add(levels.codes, 1, dtype=np.intp), minlength=len(levels.values) + 1)
    values = levels.values.tolist()
    codes = {i: status_code(values[i]) for i in np.flatnonzero(occurs[1:])}
    if len(set(codes.values())) > CAUSES.most:
        raise CAUSES.refusal(
            options.competing, f"the {column.title} has {len(codes):,} distinct values"
        )
    causes, missing = _cause_codes(column, options, set(codes.values()) - {None})
    # Spellings of one code, such as "Relapse" and "relapse ", go by the first of them.
    first = {code: level for level, code in reversed(codes.items())}
    warn_of_near_levels(column, [values[i] for i in sorted(first[c] for c in causes)], "causes")
    cause, absent = np.full(len(values) + 1, -1), np.ones(len(values) + 1, dtype=bool)
    for level, code in codes.items():
        cause[level], absent[level] = first[code] if code in causes else -1, code in missing
    return replace(levels, codes=cause[levels.codes], missing=absent[levels.codes])


def _cause_codes(
    column: Column, options: DataOptions, present: set[Hashable]
) -> tuple[set[Hashable], set[Hashable]]:
    """The codes that are causes, and those that are missing."""
    if options.event is not None or options.censored is not None:
        causes, missing = (
            {status_code(column.distinct[i]) for i in np.flatnonzero(each)}
            for each in _named_outcomes(column, options)
        )
        return causes & present, missing | {None}
    if present and (0.0 not in present or names_censoring(column.name)):
        raise SurvivalDataError(
            f"The {column.title} does not say which of its values means censored: "
            f"{value_counts(column)}. {censoring_code_fix(column, present)}"
        )
    warn_of_survival_name(column)
    return present - {0.0}, {None}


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
    warn(f"{message} Where a method has no cause=, use cuminc() or compare_survival().")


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
    return present[find_causes(given, values, "the cause of any event")]


def find_causes(given: object, values: list[Any], known_as: str) -> Ints:
    """The positions among `values` of the causes that `cause=` names."""
    names = [aliases(status_code(value)) for value in values]
    chosen = np.zeros(len(values), dtype=bool)
    for cause in one_or_more("cause", given):
        if not any(matches := [status_code(cause) in each for each in names]):
            raise SurvivalDataError(
                f"cause={show(cause)} is not {known_as}. Choose from "
                f"{listing([show(value) for value in values], most=12)}."
            )
        chosen |= matches
    return np.flatnonzero(chosen)
