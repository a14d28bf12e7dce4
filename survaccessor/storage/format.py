"""The saved form of a model, as docs/forecasts.md describes it."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from survaccessor.core.time_scale import UNITS
from survaccessor.errors import SurvivalDataError
from survaccessor.models.parametric.model import ParametricModel
from survaccessor.storage.document import Item, read_document, write_document, write_numbers
from survaccessor.storage.estimates import read_fitted, write_fitted
from survaccessor.storage.parts import ModelParts, Sample
from survaccessor.storage.values import (
    read_bins,
    read_table,
    read_value,
    write_bins,
    write_table,
    write_value,
)


def write_model(parts: ModelParts) -> str:
    items = {
        "n": write_value(parts.n),
        "n_event": write_value(parts.n_event),
        "unit": parts.unit,
        "sample": _write_sample(parts.sample, len(parts.fitted.terms.variables)),
        "by": list(map(_write_grouping, parts.by)),
        "strata": list(map(_write_grouping, parts.strata)),
        "coefficients": write_table(parts.coefficients),
        "covariance": None if parts.covariance is None else write_table(parts.covariance),
        "model": write_fitted(parts.fitted),
    }
    try:  # now, while the rows are still at hand, and not on the day that the file is needed
        _read_parts(Item(items))
    except SurvivalDataError as error:
        raise SurvivalDataError(
            f"The model cannot be saved as JSON, since reading it would give this error: {error}"
        ) from None
    return write_document(items)


def read_model_parts(text: str) -> ModelParts:
    return _read_parts(read_document(text))


def _read_parts(item: Item) -> ModelParts:
    fitted, unit = read_fitted(item["model"]), item.optional("unit")
    n_by = len(fitted.groups.by) + len(fitted.terms.by.by)
    coefficients = read_table(item["coefficients"])
    is_penalised = fitted.name == "cox" and "penalty" in coefficients.columns[-1:]
    has_covariance = not is_penalised or item.optional("covariance")
    covariance = read_table(item["covariance"]) if has_covariance else None
    labels = coefficients.columns.tolist()
    keys = labels[: labels.index("term") + 1] if "term" in labels else []
    if not keys or (isinstance(fitted, ParametricModel) and "dist" not in keys):
        item["coefficients"].refuse("lacks the columns that name its rows")
    if len(set(labels)) < len(labels):
        item["coefficients"].refuse("has a label twice")
    if covariance is not None and len(covariance) != len(coefficients):
        item["covariance"].refuse("does not have a row for each coefficient")
    return ModelParts(
        fitted=fitted,
        coefficients=coefficients,
        covariance=covariance,
        n=_read_count(item["n"]),
        n_event=_read_count(item["n_event"]),
        by=tuple(map(_read_grouping, item["by"].items(n_by))),
        strata=tuple(map(_read_grouping, item["strata"].items(len(fitted.groups.strata)))),
        unit=unit.choice(UNITS) if unit else None,
        sample=_read_sample(item["sample"], len(fitted.terms.variables)),
    )


def _write_sample(sample: Sample, n_variables: int) -> dict[str, Any]:
    ranges = map(sample.ranges.get, range(n_variables))
    return {
        "time_column": sample.time_column,
        "from_unit": sample.from_unit,
        "longest_time": sample.longest_time,
        "time_per_event": sample.time_per_event,
        "ranges": [None if each is None else write_numbers(each) for each in ranges],
    }


def _read_sample(item: Item, n_variables: int) -> Sample:
    def positive(key: str) -> float | None:
        number = item[key].number(finite=True) if item.optional(key) else None
        if number is not None and number <= 0:
            item[key].refuse("is not above 0")
        return number

    ranges = {}
    for variable, each in enumerate(item["ranges"].items(n_variables)):
        if each.content is not None:
            low, high = each.numbers(2, finite=True).tolist()
            ranges[variable] = low, high
    column, from_unit = item.optional("time_column"), item.optional("from_unit")
    return Sample(
        time_column=column.text() if column else None,
        from_unit=from_unit.choice(UNITS) if from_unit else None,
        longest_time=positive("longest_time"),
        time_per_event=positive("time_per_event"),
        ranges=ranges,
    )


def _write_grouping(grouping: Any) -> dict[str, Any]:
    if isinstance(grouping, pd.Grouper):
        if grouping.key is None:
            raise SurvivalDataError(
                "The model cannot be saved as JSON, since a pd.Grouper groups it by the index. "
                "Make that a column with .reset_index(), and name it as key=."
            )
        return {"column": write_value(grouping.key), "bins": write_bins(grouping)}
    return {"column": write_value(grouping), "bins": None}


def _read_grouping(item: Item) -> Hashable:
    label, bins = read_value(item["column"]), item.optional("bins")
    return read_bins(bins, label) if bins else label


def _read_count(item: Item) -> float:
    count = read_value(item)
    if type(count) not in (int, float) or not count >= 0:
        item.refuse("is not a count")
    return count  # type: ignore[no-any-return]
