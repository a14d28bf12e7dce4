"""Each row's risk score and probabilities of the event, as a validation needs them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.confidence import Confidence
from survaccessor.core.rows import NewRows
from survaccessor.errors import silenced_warnings
from survaccessor.models.cause_model import CauseModel
from survaccessor.models.description import risk_scores
from survaccessor.models.model import FittedModel
from survaccessor.models.predict import predict
from survaccessor.models.predict_incidence import predict_incidence

_PER_ROW = ("score", "probability", "stratum", "is_extended")


@dataclass(frozen=True)
class RowPredictions:
    score: Floats | None = None  # higher means earlier
    probability: Floats | None = None  # of the event, as (rows, times)
    stratum: Ints | None = None  # scores compare only among the rows that share a baseline
    is_extended: Mask | None = None  # whether a time is past the follow-up of the fitted rows
    is_cox: bool = False  # whether the score is a log hazard ratio

    @classmethod
    def concatenate(cls, parts: "list[RowPredictions]") -> "RowPredictions":
        names = set.intersection(*(set(each._arrays()) for each in parts))
        joined: dict[str, Any] = {x: np.concatenate([getattr(y, x) for y in parts]) for x in names}
        return cls(**joined, is_cox=parts[0].is_cox)

    def take(self, rows: Ints) -> "RowPredictions":
        taken: dict[str, Any] = {name: values[rows] for name, values in self._arrays().items()}
        return replace(self, **taken)

    @property
    def missing(self) -> Mask:
        missing: Mask = np.isnan(np.column_stack(list(self._arrays().values()))).any(axis=1)
        return missing

    def identifying(self) -> list[Floats]:
        """Columns that are NaN without a prediction, and equal for rows with the same one."""
        values = self.score if self.probability is None else self.probability[:, -1]
        if values is None:
            return []
        strata = [] if self.stratum is None else [self.stratum.astype(np.float64)]
        return [np.where(self.missing, np.nan, values), *strata]

    def _arrays(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _PER_ROW if getattr(self, name) is not None}


def predict_rows(model: FittedModel, rows: NewRows, known: Mask, at: Floats) -> RowPredictions:
    """`rows` are the `known` ones; the others get NaN. A model of causes has one chosen."""
    stratum, is_extended = np.zeros(len(known), np.intp), np.zeros(len(known), dtype=bool)
    stratum[known] = rows.group
    score = probability = None
    if len(model.terms) and not isinstance(model, CauseModel):
        score = risk_scores(model, rows, known)
    if len(at):
        is_extended[known] = model.is_past_follow_up(rows.group, np.full(len(rows), at[-1]))
        with silenced_warnings():  # they are about the intervals, which are not used
            if isinstance(model, CauseModel):
                values = predict_incidence(model, rows, known, at, Confidence(), True)["incidence"]
            else:
                values = 1 - predict(model, rows, known, "at", at, Confidence(), True)["survival"]
        probability = values.reshape(len(known), -1)
    return RowPredictions(score, probability, stratum, is_extended, model.name == "cox")
