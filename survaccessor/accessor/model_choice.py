"""The choice that `model=` makes, and the specifications of Kaplan-Meier and a distribution."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import (
    check_fits,
    links_of,
    read_model_name,
    read_reference,
    read_reference_levels,
)
from survaccessor.accessor.cox_specification import OrdinaryCox, PenalisedCox, cox_source
from survaccessor.accessor.fitted_model import Model, parts_of
from survaccessor.accessor.penalty import read_penalty, refuse_with_penalty
from survaccessor.accessor.specification import (
    Prefitted,
    Regression,
    Specification,
    read_hypotheses,
)
from survaccessor.core.arrays import Floats
from survaccessor.core.caching import cached_property
from survaccessor.core.results import Result
from survaccessor.core.segments import Segments
from survaccessor.core.wording import literal
from survaccessor.errors import SurvivalDataError, silenced_warnings, warn
from survaccessor.estimators.product_limit import warn_of_gaps
from survaccessor.models.cox.baseline import kaplan_meier_model
from survaccessor.models.description import parameter_covariance
from survaccessor.models.diagnostics import parametric_expected_events, parametric_summary
from survaccessor.models.likelihood.newton import Maxima
from survaccessor.models.model import FittedModel, LaterVariance
from survaccessor.models.parametric.distributions import IDENTITY, WITH_CURE_MODELS, Distribution
from survaccessor.models.parametric.estimates import parameter_table
from survaccessor.models.parametric.inference import parametric_tests
from survaccessor.models.parametric.model import ParametricModel
from survaccessor.models.parametric.parameters import regression_terms
from survaccessor.models.parametric.regression import fit_distribution, for_prediction, regress
from survaccessor.models.terms import Terms
from survaccessor.sources import RowSource, Source
from survaccessor.sources.results import result_table
from survaccessor.storage.parts import ModelParts


def specify(
    source: Source,
    what: str,
    model: object,
    ties: object,
    reference: object = None,
    *,
    penalty: object = None,
    l1_ratio: object = None,
    seed: object = None,
) -> Specification:
    """Any model that predicts, by its name or as a `Model`."""
    shrinkage = read_penalty(penalty, l1_ratio, seed)
    if isinstance(model, Model):
        if shrinkage:
            refuse_with_penalty("a fitted model=", "that brings its own estimates")
        return Prefitted.of(source, what, parts_of(model), ties, reference)
    name = read_model_name(model, source.options.covariates is not None, "cox", "km")
    if shrinkage and name != "cox":
        refuse_with_penalty(f"model={name!r}", "only the Cox model is penalised")
    if shrinkage:
        return PenalisedCox(source.need_rows(what), what, ties, reference, shrinkage)
    if name == "km":
        return _KaplanMeier(source, what)
    return specify_regression(source, what, model, ties, reference)


def specify_regression(
    source: Source,
    what: str,
    model: object,
    ties: object,
    reference: object = None,
    *,
    reads_rows: bool = False,
) -> Regression:
    """`reads_rows` says that the rows are needed after the fit, as for residuals."""
    if isinstance(model, Model):
        raise SurvivalDataError(
            f"{what} needs the rows of the fit, which a Model does not hold. Pass the name of a "
            "model, such as model='cox', with its covariates=."
        )
    name = read_model_name(model, source.options.covariates is not None, "cox")
    if name != "cox":
        return _Parametric(source, what, WITH_CURE_MODELS[name], reference)
    source = source.need_rows(what) if reads_rows else cox_source(source, what)
    return OrdinaryCox(source, what, ties, reference)


@dataclass(frozen=True)
class _KaplanMeier(Specification):
    def fitted(self) -> tuple[FittedModel, LaterVariance | None]:
        warn_of_gaps(self.source.counts)
        return kaplan_meier_model(self.source.counts)

    def parts(self) -> ModelParts:
        counts = self.source.counts
        no_terms = Result(Segments.regular(counts.groups.size, 0), {"term": np.empty(0, object)})
        table, sizes = result_table(self.source, no_terms), (counts.subjects, counts.n_event)
        return self._parts(self.fitted()[0], table, np.empty((0, 0)), sizes)


@dataclass(frozen=True)
class _Parametric(Regression):
    distribution: Distribution
    reference: object

    @property
    def extrapolates(self) -> bool:
        return True

    def fitted(self) -> tuple[ParametricModel, None]:
        return for_prediction(self._model, self._maxima), None

    def parts(self) -> ModelParts:
        model, intervals = self.fitted()[0], self.source.intervals
        distributions, confidence = [self.distribution], self.source.confidence
        fits = [self._maxima]
        with silenced_warnings():  # the fit above has given them
            if intervals.covariates is None:
                result = parameter_table(intervals, distributions, confidence, None, fitted=fits)
                covariance = parameter_covariance(model)
            else:
                result = regress(intervals, self._terms, distributions, confidence, fits)
                n_terms = len(regression_terms(self.distribution, self._terms.names))
                covariance = model.covariance[:, :n_terms, :n_terms]
        sizes = intervals.subjects, intervals.events
        return self._parts(model, result_table(self.source, result), covariance, sizes)

    def summary(self) -> pd.DataFrame:
        source = self.source
        rows = source.rows if isinstance(source, RowSource) else None
        result = parametric_summary(self._model, self._maxima, source.intervals, rows)
        return result_table(source, result)

    def tests(self, null: object) -> pd.DataFrame:
        intervals, terms, links = self.source.intervals, self._terms, links_of([self.distribution])
        if len(terms):
            links = dict.fromkeys(regression_terms(self.distribution, terms.names), IDENTITY)
        hypotheses = read_hypotheses(null, links, terms, 1)
        check_fits(intervals, [self.distribution], terms)
        if by := self.source.groups.by:
            names = ", ".join(literal(key.name) for key in by)
            warn(
                "A parametric model is fitted within each group of by=, so these tests do not "
                "compare the groups. To compare them, pass by=[] and add them to "
                f"covariates=[{names}]. For tests within each, pass by=[] and strata=[{names}]."
            )
        result = parametric_tests(intervals, terms, self.distribution, hypotheses)
        return result_table(self.source, result)

    def expected_events(self) -> Floats:
        return parametric_expected_events(self._model, self.source.need_rows(self.what).rows)

    @cached_property
    def _model(self) -> ParametricModel:
        intervals = self.source.intervals
        return ParametricModel.of(self.distribution, intervals, self._maxima, self._terms)

    @cached_property
    def _terms(self) -> Terms:
        if self.source.options.covariates is None:
            return Terms()
        rows = self.source.need_rows("A model with covariates=").rows
        read_reference(self.reference, rows.groups, rows.covariates or [])
        levels = read_reference_levels(self.reference, rows.covariates or [])
        return Terms.learn(rows, levels, caller=f"{self.what} with a distribution")

    @cached_property
    def _maxima(self) -> Maxima:
        check_fits(self.source.intervals, [self.distribution], self._terms)
        return fit_distribution(self.source.intervals, self._terms, self.distribution)
