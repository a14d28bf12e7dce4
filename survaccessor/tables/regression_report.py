"""The regression table of a paper, as text: univariable beside multivariable ratios."""

from collections import Counter

import numpy as np
import pandas as pd

from survaccessor.core.formatting import confidence_text, count_text, p_value_text, ratio_text
from survaccessor.tables.notes import Notes
from survaccessor.tables.report import not_a_formula

# The covariate, the level, what it is within, and a count that parts labels which read alike.
_Key = tuple[str, str, str, int]


def regression_table(
    univariable: pd.DataFrame,
    multivariable: pd.DataFrame,
    used: tuple[float, float],
    cause: str | None,
) -> pd.DataFrame:
    """Join two tables of `effects`. `used` has the subjects and the events of the full model."""
    notes = Notes.of(multivariable)
    column = "time_ratio" if "time_ratio" in multivariable else "hazard_ratio"
    alone, together = _cells(univariable, column), _cells(multivariable, column)
    covariates = dict.fromkeys(key[0] for key in together | alone)
    place = {name: position for position, name in enumerate(covariates)}
    keys = sorted(alone | together, key=lambda key: place[key[0]])
    blank = [""] * 4
    rows = [
        [
            *(alone.get(key) or together[key])[:2],
            *alone.get(key, blank)[2:],
            *together.get(key, blank)[2:],
        ]
        for key in keys
    ]
    labels = [(name, _level_label(level, within)) for name, level, within, _ in keys]
    stratified = f"stratified by {', '.join(notes.stratified_by)}" if notes.stratified_by else ""
    labels.append(("Multivariable model", stratified))
    rows.append([*map(count_text, used), *blank])
    is_weighted = any(not float(count).is_integer() for count in used)
    counts = ["n", "Events" if cause is None else f"Events of cause {cause}"]
    columns = [("", f"{name}, weighted" if is_weighted else name) for name in counts]
    ci = confidence_text(notes.conf_level, bool(notes.robust))
    ratio = f"{_ratio_name(column, notes, cause)} ({ci})"
    columns += [(each, x) for each in ("Univariable", "Multivariable") for x in (ratio, "p")]
    index = pd.MultiIndex.from_tuples([tuple(map(not_a_formula, each)) for each in labels])
    return pd.DataFrame(rows, index, pd.MultiIndex.from_tuples(columns))


def _ratio_name(column: str, notes: Notes, cause: str | None) -> str:
    if column == "time_ratio":
        return "Time ratio"
    if notes.subdistribution:
        return "Subdistribution HR"
    return "HR" if cause is None else "Cause-specific HR"


def _level_label(level: str, within: str) -> str:
    if not within:
        return level
    return f"{level}, where {within}" if level else f"where {within}"


def _cells(effects: pd.DataFrame, column: str) -> dict[_Key, list[str]]:
    """The n, events, ratio and p-value of each row."""
    labels = effects[["covariate", "level", "within"]].itertuples(index=False)
    numbers = effects[["n", "n_event", column, "ci_lower", "ci_upper", "p_value"]].to_numpy(float)
    seen: Counter[tuple[str, str, str]] = Counter()
    cells: dict[_Key, list[str]] = {}
    for own, (n, events, ratio, lower, upper, p_value) in zip(labels, numbers, strict=True):
        name, level, within = ("" if pd.isna(each) else str(each) for each in own)
        seen[name, level, within] += 1
        estimate = [ratio_text(ratio, lower, upper), p_value_text(p_value)]
        if ratio == 1 and np.isnan(lower) and not pd.isna(own[1]):
            estimate = ["Reference", ""]
        key = name, level, within, seen[name, level, within]
        cells[key] = [count_text(n), count_text(events), *estimate]
    return cells
