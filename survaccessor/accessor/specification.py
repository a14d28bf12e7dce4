"""What the methods ask of a model that a call describes, and a fitted `Model` in that role."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import read_term_values
from survaccessor.accessor.fitted_model import scale_of
from survaccessor.columns.lookup import Finder
from survaccessor.columns.new_rows import NewFrame
from survaccessor.columns.selection import labels_of
from survaccessor.core.arguments import choice
from survaccessor.core.arrays import Floats
from survaccessor.core.caching import cached_property
from survaccessor.core.formula import Unlabelled
from survaccessor.core.groups import Groups
from survaccessor.core.options import DataOptions
from survaccessor.core.results import Columns, Result
from survaccessor.core.time_scale import TimeScale, average_unit
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError
from survaccessor.models.cox.fit import CoxFit
from survaccessor.models.cox.partial_likelihood import TIES
from survaccessor.models.likelihood.inference import Hypothesis, no_effects
from survaccessor.models.model import FittedModel, LaterVariance
from survaccessor.models.parametric.distributions import Link
from survaccessor.models.parametric.model import ParametricModel
from survaccessor.models.terms import Terms
from survaccessor.sources import Source
from survaccessor.sources.results import result_table
from survaccessor.storage.parts import ModelParts
from survaccessor.tables.frames import to_frame
from survaccessor.tables.notes import Notes


@dataclass(frozen=True)
class Specification(ABC):
    """A model that is fitted when it is first asked for something."""

    source: Source
    what: str  # the method, for messages

    @property
    def extrapolates(self) -> bool:
        """Whether its curves go on past the follow-up."""
        return False

    @property
    def scale(self) -> TimeScale:
        return self.source.scale

    @property
    def landmark(self) -> float | None:
        return self.source.landmark

    @abstractmethod
    def fitted(self) -> tuple[FittedModel, LaterVariance | None]: ...

    @abstractmethod
    def parts(self) -> ModelParts:
        """What a `Model` keeps of the fit."""

    def new_frame(self, frame: pd.DataFrame) -> NewFrame:
        """Any frame, for `new_rows` to read with the groups and terms of the model."""
        reading = replace(self.source.options, gives_risk=False)  # the fitted rows have warned
        return NewFrame(frame, reading, self.source.frame)

    def table(self, columns: Columns) -> pd.DataFrame:
        """Predictions as a table, with the notes of the model."""
        return result_table(self.source, Result.ungrouped(columns), Groups())

    def _parts(
        self, fitted: FittedModel, coefficients: pd.DataFrame, covariance: Floats | None, sizes: Any
    ) -> ModelParts:
        """`covariance` has a matrix for each group, and `sizes` the subjects and the events."""
        frame, groups = self.new_frame(self.source.frame), self.source.groups
        by, strata = (tuple(key.name for key in keys) for keys in (groups.by, groups.strata))
        if self.source.table_kind is None:
            by, strata = frame.to_keep("by"), frame.to_keep("strata")
        columns = [x for each in fitted.terms.variables for x in each.regressor.columns]
        has_labels = not any(isinstance(column, Unlabelled) for column in columns)
        n, n_event = (int(x) if x == int(x) else float(x) for x in map(np.sum, sizes))
        return ModelParts(
            fitted=fitted,
            coefficients=coefficients,
            covariance=None if covariance is None else _covariance_table(coefficients, covariance),
            n=n,
            n_event=n_event,
            by=by,
            strata=strata,
            unit=self.scale.unit,
            covariates=() if has_labels else frame.to_keep("covariates"),
        )


def _covariance_table(coefficients: pd.DataFrame, covariance: Floats) -> pd.DataFrame:
    n_terms = covariance.shape[-1]
    if n_terms:
        unknown = coefficients["std_error"].isna().to_numpy().reshape(-1, n_terms)
        covariance = np.where(unknown[:, :, None] | unknown[:, None, :], np.nan, covariance)
    names = coefficients["term"].iloc[:n_terms].tolist()
    return pd.DataFrame(covariance.reshape(len(coefficients), n_terms), columns=names)


class Regression(Specification):
    """A model with a likelihood, which can be tested and judged on its rows."""

    @abstractmethod
    def summary(self) -> pd.DataFrame: ...

    @abstractmethod
    def tests(self, null: object) -> pd.DataFrame: ...

    @abstractmethod
    def expected_events(self) -> Floats:
        """Each row's cumulative hazard over its time at risk."""

    def cox_fit(self) -> CoxFit:
        raise SurvivalDataError("kind='schoenfeld' is for the Cox model. Pass model='cox'.")


def read_hypotheses(
    null: object, links: Mapping[str, Link], terms: Terms, first_term: int
) -> list[Hypothesis]:
    if values := read_term_values("null", null, links):
        return [Hypothesis.of_values(values, list(links))]
    if not len(terms):
        raise SurvivalDataError(
            "model_tests() has nothing to test. Pass covariates=, or values of the terms as in "
            f"null={{{next(iter(links))!r}: 1}}. To compare groups, pass them as covariates=."
        )
    return no_effects(terms, first_term)


@dataclass(frozen=True)
class Prefitted(Specification):
    """A `Model`. Its `source` is the call's frame, in the model's unit and from its landmark.

    A method that reads the times of that source passes them to `ModelScale.check_follow_up`.
    """

    model: ModelParts

    @classmethod
    def of(
        cls, source: Source, what: str, model: ModelParts, ties: object, reference: object
    ) -> "Prefitted":
        options, landmark = source.options, model.fitted.landmark
        other_ties = None if choice("ties", ties, TIES) == "efron" else ties
        chosen = {"covariates": options.covariates, "reference": reference, "ties": other_ties}
        for keyword, given in chosen.items():
            if given is not None:
                raise SurvivalDataError(
                    f"A fitted model brings its own terms and estimates, so {what} cannot take "
                    f"{keyword}= with it. Leave that out, or fit another model."
                )
        scale_of(model).check_call(options)
        unit = options.unit or model.unit
        if unit and options.from_unit and options.origin is None:
            unit = average_unit(unit)  # plain numbers have no anniversaries
        if TimeScale(unit).one_time("landmark", options.landmark) not in (None, landmark):
            own = f"is {show(landmark)}" if landmark else "is none"
            raise SurvivalDataError(
                f"A fitted model brings its own landmark, which {own}, so it cannot take "
                f"landmark={show(options.landmark)}. Leave that out, or pass conditional=True."
            )
        return cls(source.with_keywords(unit=unit, landmark=landmark or None), what, model)

    @property
    def extrapolates(self) -> bool:
        return isinstance(self.model.fitted, ParametricModel)

    @property
    def scale(self) -> TimeScale:
        return TimeScale(self.source.options.unit, self._notes.time_label)

    @property
    def landmark(self) -> float | None:
        return self._notes.landmark

    def refuse_other_groups(self, passed: Mapping[str, Any]) -> None:
        """Bound options serve other methods too, so only the call's own must suit the model."""
        finder = Finder(self.source.frame)
        for keyword, own in (("by", self.model.by), ("strata", self.model.strata)):
            given = passed.get(keyword)
            if given is not None and labels_of(finder, given) != labels_of(finder, list(own)):
                raise SurvivalDataError(
                    f"A fitted model brings its own groups, so {self.what} cannot take another "
                    f"{keyword}= with it. Leave that out, or fit another model."
                )

    def refuse_options_of_fitting(self, passed: Mapping[str, Any]) -> None:
        unused = ["until"]
        # Beside weights, robust=True also says that they are sampling weights.
        if self.source.options.weights is None and passed.get("robust") != self._notes.robust:
            unused.append("robust")
        if not self._notes.robust:
            unused.append("cluster")
        for keyword in unused:
            if passed.get(keyword) is not None:
                raise SurvivalDataError(
                    f"A fitted model brings its own estimates and variance, so {keyword}= would "
                    f"change nothing in {self.what}. Leave it out, or pass it to fit_model()."
                )

    def fitted(self) -> tuple[FittedModel, None]:
        return self.model.fitted, None

    def parts(self) -> ModelParts:
        return self.model

    def new_frame(self, frame: pd.DataFrame) -> NewFrame:
        model, variables = self.model, self.model.fitted.terms.variables
        ranges = {variables[i].regressor: each for i, each in model.sample.ranges.items()}
        return NewFrame(frame, self._reading, self.source.frame, scale_of(model), ranges)

    def table(self, columns: Columns) -> pd.DataFrame:
        fitted, confidence = self._notes, self.source.confidence
        table = to_frame(Result.ungrouped(columns), Groups())
        if self.model.coefficients.columns[-1] == "variance":
            table["variance"] = "robust"
        notes = Notes(
            strata=[],
            by=[],
            conf_level=confidence.level,
            conf_type=confidence.type,
            unit=self.scale.unit,
            time_label=fitted.time_label,
            landmark=fitted.landmark,
            robust=fitted.robust,
        )
        return notes.attach(table)

    @cached_property
    def _notes(self) -> Notes:
        return Notes.of(self.model.coefficients)

    @cached_property
    def _reading(self) -> DataOptions:
        model = self.model
        return replace(
            self.source.options,
            by=list(model.by),
            strata=list(model.strata),
            covariates=list(model.covariates),
            gives_risk=False,
        )
