"""The keywords of a model that ``df.surv(...)`` binds, and which of them reach a call."""

from collections.abc import Collection, Mapping
from typing import Any

from survaccessor.core.arguments import canonical_name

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
