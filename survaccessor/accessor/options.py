"""The options that every method shares, and how a call's own combine with bound ones."""

from collections.abc import Collection, Mapping
from typing import Any, Literal, TypeAlias, TypedDict

from survaccessor.columns.missing import POLICIES
from survaccessor.core.arguments import canonical_name, choice, flag, probability
from survaccessor.core.confidence import TRANSFORMS
from survaccessor.core.options import DataOptions
from survaccessor.core.time_scale import UNITS
from survaccessor.errors import SurvivalDataError

# A label, an index level name, an aligned Series, or a callable of the frame.
ColumnLike: TypeAlias = Any
# A number on the scale of the times or a timedelta; where several make sense, also a list.
TimeLike: TypeAlias = Any
Unit: TypeAlias = Literal[
    "seconds",
    "minutes",
    "hours",
    "days",
    "weeks",
    "months",
    "years",
    "calendar months",
    "calendar years",
]


class Options(TypedDict, total=False):
    by: ColumnLike
    strata: ColumnLike
    event: Any
    censored: Any
    entry: ColumnLike
    weights: ColumnLike
    counts: tuple[ColumnLike, ColumnLike] | None
    id: ColumnLike
    cluster: ColumnLike
    robust: bool | None
    landmark: TimeLike
    until: TimeLike
    origin: ColumnLike
    as_of: ColumnLike
    unit: Unit | None
    from_unit: Unit | None
    missing: Literal["warn", "drop", "raise"]
    conf_level: float
    conf_type: Literal["log-log", "log", "plain", "logit", "arcsine"]


class AllOptions(Options, total=False):
    """With the two columns of interval-censored data."""

    left: ColumnLike
    right: ColumnLike


ONE_TIME = ("time", "status", "event", "censored", "counts")
_INTERVAL = ("left", "right")
_STATUS = ("status", "event", "censored")
# Each pair is two ways to say one thing: a call's own displaces the bound other.
_ALTERNATIVES = (
    (_STATUS, ("counts",)),
    (ONE_TIME, _INTERVAL),
)


def combine(bound: Mapping[str, Any], passed: Mapping[str, Any]) -> dict[str, Any]:
    own = {keyword: value for keyword, value in passed.items() if value is not None}
    _check_values(own)
    # A call that names one outcome reads the status afresh, or a bound list would drop rows.
    names_outcomes = own.get("status") is True or own.keys() & {"event", "censored"}
    displaced = {"event", "censored"} if names_outcomes else set()
    for one, other in _ALTERNATIVES:
        first, second = ([keyword for keyword in side if keyword in own] for side in (one, other))
        if first and second:
            raise SurvivalDataError(f"Pass {first[0]}= or {second[0]}=, not both.")
        displaced.update(other if first else one if second else ())
    combined = {key: value for key, value in bound.items() if key not in displaced} | own
    if own.keys() & set(ONE_TIME):
        combined.pop("unused_status", None)
    elif own.keys() & set(_INTERVAL) and (status := bound.keys() & set(_STATUS)):
        combined["unused_status"] = DataOptions(**{key: bound[key] for key in status})
    if combined.get("status") is True and ("event" in combined or "censored" in combined):
        raise SurvivalDataError(
            "status=True makes every row an event, so event= and censored= have nothing to "
            "name. Leave them out, or pass the status column."
        )
    return combined


def _check_values(own: dict[str, Any]) -> None:
    choices = {"unit": UNITS, "from_unit": UNITS, "missing": POLICIES, "conf_type": TRANSFORMS}
    for keyword in choices.keys() & own.keys():
        own[keyword] = choice(keyword, own[keyword], choices[keyword])
    if "robust" in own:
        own["robust"] = flag("robust", own["robust"])
    if "conf_level" in own:
        own["conf_level"] = probability("conf_level", own["conf_level"], 0.95)


MODEL_KEYWORDS = ("covariates", "reference", "model", "ties", "penalty", "l1_ratio")


class SharedReference(dict[Any, Any]):
    """Reference levels that serve many calls, so a call need not use every one of `columns`."""

    def __init__(self, levels: Mapping[Any, Any], columns: Collection[Any]) -> None:
        super().__init__(levels)
        self.columns = {str(column) for column in columns}


class GroupReference(SharedReference):
    """A bound group, by its columns. Where they are covariates of numbers, it has no use."""


def with_own_by(bound: Mapping[str, Any], bound_by: Any, own_by: Any) -> dict[str, Any]:
    """Keep a bound reference group with its column, lest it name a group of another `by`."""
    kept, reference = dict(bound), bound.get("reference")
    if reference is None or isinstance(reference, Mapping) or own_by is None or own_by is bound_by:
        return kept
    if is_empty(bound_by) and not is_empty(own_by):
        return kept
    if isinstance(own_by, str) and isinstance(bound_by, str) and own_by == bound_by:
        return kept
    del kept["reference"]
    keys = bound_by if isinstance(bound_by, list | tuple) else [bound_by]
    levels = reference if len(keys) > 1 and isinstance(reference, list | tuple) else [reference]
    names = [_key_name(key) for key in keys]
    if len(names) == len(levels) and None not in names:
        kept["reference"] = GroupReference(dict(zip(names, levels, strict=True)), names)
    return kept


def _key_name(key: Any) -> Any:
    """The label of a column of `by`, or the name of a Series; a callable has none."""
    return key if isinstance(key, str | int) else getattr(key, "name", None)


def supplied_to_call(
    bound: Mapping[str, Any], bound_by: Any, own: Mapping[str, Any], takes: Collection[str]
) -> dict[str, Any]:
    """The bound values that a call gets, where its method `takes` these keywords."""
    supplied = {
        keyword: value
        for keyword, value in with_own_by(bound, bound_by, own.get("by")).items()
        if keyword in takes and keyword not in own
    }
    model = {**supplied, **own}.get("model")
    is_fitted = model is not None and not isinstance(model, str)
    if is_fitted or canonical_name(model, ["km"]):  # neither has terms to choose
        return {keyword: value for keyword, value in supplied.items() if keyword == "model"}
    if "penalty" not in {**supplied, **own}:
        supplied.pop("l1_ratio", None)
    has_covariates = not is_empty({**supplied, **own}.get("covariates"))
    has_groups = not is_empty(own.get("by", bound_by))
    # Beside covariates, a group without `by` may be meant as a level, and is refused later.
    if not (has_groups or has_covariates or isinstance(supplied.get("reference"), Mapping)):
        supplied.pop("reference", None)
    return supplied


def is_empty(columns: Any) -> bool:
    return columns is None or (isinstance(columns, list | tuple) and not columns)
