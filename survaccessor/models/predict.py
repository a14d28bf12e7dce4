"""Predictions for new rows, from any fitted model."""

from typing import Literal, TypeAlias

import numpy as np

from survaccessor.core.arrays import BLOCK, Floats, Ints, Mask, blocks
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Columns
from survaccessor.core.rows import NewRows
from survaccessor.core.tolerance import ranked
from survaccessor.core.wording import plural
from survaccessor.counting.keys import number_keys
from survaccessor.errors import warn
from survaccessor.models.model import FittedModel, LaterVariance, each_pair

# The keyword that says what to predict: survival at times, quantiles, or restricted means.
Target: TypeAlias = Literal["at", "q", "tau"]
_GRADIENT_VALUES = 2**20  # at once
_TO_EXTRAPOLATE = (
    "To extrapolate, fit a distribution, such as model='weibull', which takes no penalty=. "
    "extend=True assumes that nobody has the event after that end, which overstates survival."
)


def predict(
    model: FittedModel,
    rows: NewRows,
    known: Mask,
    target: Target,
    values: Floats,
    confidence: Confidence,
    extend: bool = False,
    later_variance: LaterVariance | None = None,
) -> Columns:
    """The columns for each row and value. `rows` are the `known` ones; the others get NaN."""
    ahead = "" if rows.since is None else "_ahead"
    distinct, which = _distinct(rows)
    shape = len(distinct), len(values)
    if target == "tau":
        given, names = f"tau{ahead}", ["rmst"]
        results = model.areas(distinct, distinct.start[:, None] + values)[None]
    elif target == "q":
        given, names = "q", [f"time{ahead}", "ci_lower", "ci_upper"]
        results = np.empty((3, *shape))
        for own, part in model.given_survival(distinct, later_variance):
            results[:, part] = own.quantiles(distinct.take(part), values, confidence)
        results -= distinct.start[:, None]
        if not extend:
            _warn_of_quantiles_not_reached(model, distinct, np.isnan(results[0]).any(axis=1))
    else:
        given, names = f"time{ahead}", ["survival", "std_error", "ci_lower", "ci_upper"]
        results = np.empty((4, *shape))
        for own, part in model.given_survival(distinct, later_variance):
            results[:, part] = _survival(own, distinct.take(part), values, confidence)
    if target != "q" and not extend:
        results[:, past_follow_up(model, distinct, values, _TO_EXTRAPOLATE, which)] = np.nan

    columns = {given: np.tile(values, len(known))}
    for name, result in zip(names, results, strict=True):
        if known.all():
            column = result[which]
        else:
            column = np.full((len(known), len(values)), np.nan)
            column[known] = result[which]
        columns[name] = column.ravel()
    return columns


def _survival(model: FittedModel, rows: NewRows, ahead: Floats, confidence: Confidence) -> Floats:
    """The probabilities, their standard errors and confidence limits, as (4, rows, times)."""
    result = np.empty((4, len(rows) * len(ahead)))
    size = min(BLOCK, max(_GRADIENT_VALUES // (len(rows.terms) + 1), 1))
    for block, row, value in each_pair(len(rows), len(ahead), size):
        own = rows.take(block if len(ahead) == 1 else row)
        cumhaz = model.cumhaz(own, own.start + ahead[value])
        survival = np.exp(-cumhaz.value)
        limits = confidence.of_probability(survival, survival * cumhaz.std_error)
        for column, values in zip(result, [survival, *limits.values()], strict=True):
            column[block] = values
    return result.reshape(4, len(rows), len(ahead))


def past_follow_up(
    model: FittedModel, rows: NewRows, ahead: Floats, fix: str, which: Ints | slice = slice(None)
) -> Mask:
    """Where a time is past the follow-up of its row's group, with a warning.

    `which` has the position among `rows` of each of the caller's.
    """
    past = model.is_past_follow_up(rows.group[:, None], rows.start[:, None] + ahead)
    if past.any():
        is_late = np.asarray(past.any(axis=1))
        end, each = model.last_times[rows.group[is_late]].min(), is_late[which]
        warn(
            f"For {np.count_nonzero(each):,} of {plural(len(each), 'row')}, predictions reach past "
            f"the follow-up, which ends at {end:g} for them, so they are NaN. Ask for earlier "
            f"times, or fit the model again to a longer follow-up. {fix}"
        )
    return past


def _warn_of_quantiles_not_reached(model: FittedModel, rows: NewRows, missing: Mask) -> None:
    end = model.last_times[rows.group]
    candidates = np.flatnonzero(missing & np.isfinite(end))
    for block in blocks(len(candidates), max(_GRADIENT_VALUES // (len(rows.terms) + 1), 1)):
        own = candidates[block]
        # A curve that is itself unknown has had its warning.
        has_curve = ~np.isnan(model.cumhaz(rows.take(own), end[own]).value)
        if has_curve.any():
            warn(
                "Some predicted quantiles lie past the follow-up, which ends at "
                f"{end[own[has_curve]].min():g} for them, so they are NaN. Pass a smaller q=, or "
                "fit a distribution, such as model='weibull', to extrapolate."
            )
            return


def _distinct(rows: NewRows) -> tuple[NewRows, Ints | slice]:
    """Without covariates, many rows are alike: one of each kind, and each row's kind."""
    if rows.terms or not len(rows):
        return rows, slice(None)
    times, rank = ranked(rows.start)
    keys = np.multiply(rows.group, len(times), dtype=np.int64) + rank
    distinct, which = number_keys(keys, (int(rows.group.max()) + 1) * len(times))
    group, rank = np.divmod(distinct, len(times))
    return NewRows(group, [], None if rows.since is None else times[rank]), which
