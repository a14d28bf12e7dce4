"""A fitted model of competing causes: a Cox model for each, or Fine and Gray's for one."""

from dataclasses import dataclass
from typing import NoReturn

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.confidence import Confidence
from survaccessor.core.groups import Key
from survaccessor.core.rows import NewRows
from survaccessor.errors import SurvivalDataError
from survaccessor.models.model import FittedModel
from survaccessor.models.step_model import StepModel

CAUSE_SPECIFIC, FINE_GRAY = "cause-specific", "fine-gray"


@dataclass(frozen=True)
class CauseModel(FittedModel):
    """Its models share their terms and strata. Fine and Gray's has a subdistribution hazard."""

    models: tuple[StepModel, ...]
    causes: Key  # the cause of each model
    chosen: Ints  # the positions of the models whose incidences are wanted

    @classmethod
    def of(
        cls, name: str, models: tuple[StepModel, ...], causes: Key, chosen: Ints
    ) -> "CauseModel":
        first = models[0]
        no_covariance = first.covariance[:0, :0]  # each model has its own
        return cls(
            name, first.terms, first.groups, first.landmark, no_covariance, models, causes, chosen
        )

    def cumhaz(self, rows: NewRows, times: Floats) -> NoReturn:
        _refuse("survival curve")

    def quantiles(self, rows: NewRows, q: Floats, confidence: Confidence) -> NoReturn:
        _refuse("quantiles")

    def areas(self, rows: NewRows, ends: Floats) -> NoReturn:
        _refuse("restricted mean")

    @property
    def last_times(self) -> Floats:
        return self.models[0].last_times

    def is_past_follow_up(self, group: Ints, times: Floats) -> Mask:
        return self.models[0].is_past_follow_up(group, times)


def _refuse(what: str) -> NoReturn:
    raise SurvivalDataError(
        f"A model of competing causes gives incidences at the times of at=, and no {what}. For "
        "the time to any event, fit a model without cause=, and name all the causes in event=."
    )
