"""The saved form of a model, as docs/forecasts.md describes it."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.core.arrays import Floats
from survaccessor.core.groups import Groups
from survaccessor.core.segments import Segments
from survaccessor.core.time_scale import UNITS
from survaccessor.errors import SurvivalDataError
from survaccessor.models.cause_model import CAUSE_SPECIFIC, FINE_GRAY, CauseModel
from survaccessor.models.model import FittedModel
from survaccessor.models.parametric.distributions import WITH_CURE_MODELS
from survaccessor.models.parametric.model import ParametricModel
from survaccessor.models.parametric.regression import LimitingModel
from survaccessor.models.step_model import (
    StepModel,
    Transform,
    Undetermined,
    diagonal,
    is_unknown,
    unknown,
)
from survaccessor.models.terms import Terms
from survaccessor.storage.document import Item, read_document, write_document, write_numbers
from survaccessor.storage.parts import ModelParts, Sample
from survaccessor.storage.terms import (
    read_groups,
    read_key,
    read_terms,
    write_groups,
    write_key,
    write_terms,
)
from survaccessor.storage.values import (
    read_bins,
    read_table,
    read_value,
    write_bins,
    write_table,
    write_value,
)

_WITH_BASELINE = ("cox", "km")
_WITH_CAUSES = (CAUSE_SPECIFIC, FINE_GRAY)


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


def write_fitted(model: FittedModel) -> dict[str, Any]:
    written = {
        "kind": model.name,
        "landmark": write_numbers(model.landmark),
        "groups": write_groups(model.groups),
        "terms": write_terms(model.terms),
    }
    if isinstance(model, CauseModel):
        return written | {
            "causes": write_key(model.causes),
            "chosen": model.chosen.tolist(),
            "models": [
                {"covariance": _write_if_known(each.covariance)} | _write_steps(each)
                for each in model.models
            ],
        }
    written["covariance"] = _write_if_known(model.covariance)
    if isinstance(model, ParametricModel):
        flat = write_numbers(model.flat) if isinstance(model, LimitingModel) else None
        return written | {"parameters": write_numbers(model.parameters), "undetermined": flat}
    assert isinstance(model, StepModel)
    return written | _write_steps(model)


def read_fitted(item: Item) -> FittedModel:
    name = item["kind"].choice((*_WITH_BASELINE, *_WITH_CAUSES, *WITH_CURE_MODELS))
    terms, groups = read_terms(item["terms"]), read_groups(item["groups"])
    landmark = item["landmark"].number(finite=True)
    if landmark < 0:
        item["landmark"].refuse("is negative")
    if name in _WITH_BASELINE:
        return _read_steps(item, name, terms, groups, landmark)
    if name in _WITH_CAUSES:
        return _read_causes(item, name, terms, groups, landmark)
    if terms.by.keys:
        item["terms"]["groups"].refuse("has groups, which are no terms of a distribution")
    width = len(terms) + 2 + WITH_CURE_MODELS[name].error_distribution.n_shapes
    parameters = item["parameters"].numbers(groups.size, width)
    covariance = _read_if_known(item["covariance"], groups.size, width, width)
    if undetermined := item.optional("undetermined"):
        flat = undetermined.numbers(groups.size, width, width)
        return LimitingModel(name, terms, groups, landmark, covariance, parameters, flat)
    return ParametricModel(name, terms, groups, landmark, covariance, parameters)


def _read_causes(
    item: Item, name: str, terms: Terms, groups: Groups, landmark: float
) -> CauseModel:
    saved = item["models"].items(1 if name == FINE_GRAY else None)
    models = tuple(_read_steps(each, "cox", terms, groups, landmark) for each in saved)
    causes, chosen = read_key(item["causes"], len(models)), item["chosen"].positions(len(models))
    if not len(chosen) or len(np.unique(chosen)) < len(chosen):
        item["chosen"].refuse("is empty, or has a position twice")
    if (np.diff(causes.codes) <= 0).any():
        item["causes"]["codes"].refuse("does not rise")
    return CauseModel.of(name, models, causes, chosen)


def _write_steps(model: StepModel) -> dict[str, Any]:
    undetermined, cross = model.undetermined, model.cross_covariance
    return {
        "coefficients": write_numbers(model.coefficients),
        "means": write_numbers(model.means),
        "transform": _write_transform(model.transform),
        "baseline": {
            "steps": model.steps.lengths.tolist(),
            "last_time": write_numbers(model.last_time),
            "time": write_numbers(model.time),
            "cumhaz": write_numbers(model.baseline),
            "variance": _write_if_known(model.baseline_variance),
            "gradient": _write_if_known(model.baseline_gradient),
        },
        "robust": None if cross is None else {"cross_covariance": _write_if_known(cross)},
        "undetermined": undetermined
        and {
            "contrasts": write_numbers(undetermined.contrasts),
            "values": write_numbers(undetermined.values),
            "terms": np.flatnonzero(undetermined.terms).tolist(),
        },
    }


def _read_steps(item: Item, name: str, terms: Terms, groups: Groups, landmark: float) -> StepModel:
    baseline, n_terms = item["baseline"], len(terms)
    time = baseline["time"].numbers(None, finite=True)
    lengths = baseline["steps"].positions(len(time) + 1, groups.size)
    if lengths.sum() != len(time) or not lengths.all():
        baseline["steps"].refuse("does not share out the times among the groups")
    steps, cumhaz = Segments.of_lengths(lengths), baseline["cumhaz"].numbers(len(time))
    for key, values in ("time", time), ("cumhaz", cumhaz):
        falls = (values[1:] < values[:-1]) & (steps.positions()[1:] > 0)
        if falls.any() or (np.abs(values[steps.starts]) > 0).any():
            baseline[key].refuse("does not rise from 0 in each group")
    if name == "km" and (n_terms or terms.variables or terms.by.keys):
        item["terms"].refuse("has terms, which a Kaplan-Meier curve cannot have")
    robust, undetermined = item.optional("robust"), item.optional("undetermined")
    per_step = n_terms, len(time)
    return StepModel(
        name=name,
        terms=terms,
        groups=groups,
        landmark=landmark,
        covariance=_read_if_known(item["covariance"], n_terms, n_terms),
        coefficients=item["coefficients"].numbers(n_terms),
        means=item["means"].numbers(groups.size, n_terms),
        transform=_read_transform(item["transform"], n_terms),
        undetermined=_read_undetermined(undetermined, *per_step) if undetermined else None,
        steps=steps,
        time=time,
        last_time=baseline["last_time"].numbers(groups.size),
        baseline=cumhaz,
        baseline_variance=_read_if_known(baseline["variance"], len(time)),
        baseline_gradient=_read_if_known(baseline["gradient"], *per_step),
        cross_covariance=_read_if_known(robust["cross_covariance"], *per_step) if robust else None,
    )


def _read_undetermined(item: Item, n_terms: int, n_steps: int) -> Undetermined:
    contrasts, terms = item["contrasts"].numbers(None, n_terms), np.zeros(n_terms, dtype=bool)
    terms[item["terms"].positions(n_terms)] = True
    return Undetermined(contrasts, item["values"].numbers(len(contrasts), n_steps), terms)


def _write_if_known(values: Floats) -> Any:
    """Null if all of it is NaN, so that a model without a covariance makes a small file."""
    if is_unknown(values) or (values.size and np.isnan(values).all()):
        return None
    return write_numbers(values)


def _read_if_known(item: Item, *shape: int) -> Floats:
    return unknown(*shape) if item.content is None else item.numbers(*shape)


def _write_transform(matrix: Transform) -> dict[str, Any]:
    if (matrix != 0).sum() == np.count_nonzero(matrix.diagonal()):
        return {"form": "diagonal", "values": write_numbers(matrix.diagonal())}
    return {"form": "matrix", "values": write_numbers(matrix)}


def _read_transform(item: Item, n_terms: int) -> Transform:
    if item["form"].choice(("diagonal", "matrix")) == "matrix":
        return item["values"].numbers(n_terms, n_terms)
    values = item["values"].numbers(n_terms)
    return diagonal(values) if n_terms > 1 else np.diag(values)
