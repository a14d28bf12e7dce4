"""The model of competing causes that a call describes: Cox's for each, or Fine and Gray's."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments import refuse_path_as_model
from survaccessor.accessor.competing_risks import competing, fine_gray_fit, read_causes
from survaccessor.accessor.cox_specification import cox_terms
from survaccessor.accessor.fitted_model import Model, parts_of
from survaccessor.accessor.model_choice import specify
from survaccessor.accessor.penalty import read_penalty, refuse_with_penalty
from survaccessor.accessor.specification import Prefitted, Specification
from survaccessor.columns.status import chosen_causes, find_causes
from survaccessor.core.arguments import canonical_name, choice
from survaccessor.core.arrays import Ints
from survaccessor.core.caching import cached_property
from survaccessor.core.groups import Key
from survaccessor.core.progress import counting_passes
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.product_limit import refuse_repeated_events
from survaccessor.models.cause_model import CAUSE_SPECIFIC, FINE_GRAY, CauseModel
from survaccessor.models.cox.baseline import cox_model
from survaccessor.models.cox.fine_gray import fine_gray_covariance, fine_gray_model
from survaccessor.models.cox.fit import CoxFit, CoxProblem, fit_cox
from survaccessor.models.cox.inference import coefficient_table, warn_of_missing_estimates
from survaccessor.models.cox.partial_likelihood import TIES
from survaccessor.models.cox.residuals import coefficient_covariance
from survaccessor.models.parametric.distributions import WITH_CURE_MODELS
from survaccessor.sources import RowSource, Source
from survaccessor.sources.results import stratified_table
from survaccessor.storage.parts import ModelParts
from survaccessor.tables.notes import Notes


def names_causes(model: object, cause: object) -> bool:
    """Whether a call asks for a model of competing causes."""
    return cause is not None or canonical_name(model, [FINE_GRAY]) is not None


def risk_options(
    what: str, options: Mapping[str, Any], model: object, cause: object
) -> dict[str, Any]:
    """The options of a call that gives risks, with the status read as its model needs it."""
    if isinstance(model, Model):
        has_causes = isinstance(parts_of(model).fitted, CauseModel)
    else:
        has_causes = names_causes(model, cause)
    return competing(what, options, True) if has_causes else {**options, "gives_risk": True}


def specify_risk(
    source: Source,
    what: str,
    model: object,
    cause: object,
    ties: object,
    reference: object,
    *,
    penalty: object = None,
    l1_ratio: object = None,
    seed: object = None,
) -> Specification:
    """Any model that predicts, with or without causes. `source` has the `risk_options`."""
    if not names_causes(model, cause):
        return specify(
            source, what, model, ties, reference, penalty=penalty, l1_ratio=l1_ratio, seed=seed
        )
    if read_penalty(penalty, l1_ratio, seed):
        other = "model='fine-gray'" if cause is None else "cause="
        refuse_with_penalty(other, "models of competing causes are not penalised")
    if not isinstance(model, Model):
        return specify_causes(source, what, model, cause, ties, reference)
    parts = parts_of(model)
    if not isinstance(parts.fitted, CauseModel):
        raise SurvivalDataError(
            f"This model was fitted without competing causes, so {what} cannot take cause= with "
            "it. Fit one with fit_model(cause=...)."
        )
    causes = parts.fitted.causes
    values = causes.levels.take(causes.codes).tolist()
    fitted = replace(parts.fitted, chosen=find_causes(cause, values, "a cause of this model"))
    return Prefitted.of(source, what, replace(parts, fitted=fitted), ties, reference)


def specify_causes(
    source: Source, what: str, model: object, cause: object, ties: object, reference: object = None
) -> "CauseSpecification":
    """`model` is a name, and `source` has the options of `competing`."""
    refuse_path_as_model(model)
    name = choice("model", model, ["cox", FINE_GRAY, "km", *WITH_CURE_MODELS])
    if name not in ("cox", FINE_GRAY):
        raise SurvivalDataError(
            f"model={name!r} has no competing causes, so {what} cannot take cause= with it. Pass "
            "model='cox' or model='fine-gray'. For each group's own incidence, use cuminc()."
        )
    name = CAUSE_SPECIFIC if name == "cox" else FINE_GRAY
    ties = choice("ties", ties, TIES)
    return CauseSpecification(source.need_rows(what), what, name, cause, ties, reference)


@dataclass(frozen=True)
class CauseSpecification(Specification):
    source: RowSource
    name: str  # CAUSE_SPECIFIC or FINE_GRAY
    cause: object
    ties: str
    reference: object

    @cached_property
    def chosen(self) -> Ints:
        """The codes, among `source.rows.causes`, of the causes that the call names."""
        return read_causes(self.source, self.what, self.cause)

    @cached_property
    def codes(self) -> Ints:
        """The code of the cause of each of `fits`."""
        chosen = self.chosen
        return chosen if self.name == FINE_GRAY else chosen_causes(None, self.source.rows)

    @cached_property
    def fits(self) -> tuple[CoxFit, ...]:
        """All have the same terms, and the rows of the source in their order."""
        source, codes = self.source, self.codes
        refuse_repeated_events(source)
        if self.name == FINE_GRAY:
            return (fine_gray_fit(source, self.what, self.cause, self.reference),)
        rows, terms = source.rows, cox_terms(source, self.what, self.reference)
        assert rows.causes is not None
        fits = []
        for code in codes:
            own = replace(rows, event=rows.event & (rows.causes.codes == code))
            with counting_passes("Cox model, passes over the rows"):
                problem = CoxProblem.of(own, terms)
                problem.refuse_collinear()
                fits.append(fit_cox(problem, self.ties))
            warn_of_missing_estimates(fits[-1])
        return tuple(fits)

    def fitted(self) -> tuple[CauseModel, None]:
        return self._model, None

    def parts(self) -> ModelParts:
        model, rows = self._model, self.source.rows
        is_fine_gray = self.name == FINE_GRAY
        covariance_of = fine_gray_covariance if is_fine_gray else coefficient_covariance
        covariances = [covariance_of(fit) for fit in self.fits]
        tables = [
            stratified_table(self.source, coefficient_table(fit, own, self.source.confidence))
            for fit, own in zip(self.fits, covariances, strict=True)
        ]
        table = pd.concat(tables, ignore_index=True)
        labels = model.causes.levels.take(self.codes.repeat(len(model.terms)))
        table.insert(0, "cause", labels.reset_index(drop=True))
        notes = Notes.of(tables[0])
        table = (replace(notes, subdistribution=True) if is_fine_gray else notes).attach(table)
        subjects = rows.count_subjects(np.zeros(len(rows.time), np.intp), 1)
        events = [fit.problem.rows.times.weight.sum() for fit in self.fits]
        return self._parts(model, table, np.concatenate(covariances), (subjects, events))

    @cached_property
    def _model(self) -> CauseModel:
        is_fine_gray = self.name == FINE_GRAY
        models = tuple(fine_gray_model(x) if is_fine_gray else cox_model(x)[0] for x in self.fits)
        assert self.source.rows.causes is not None
        causes = Key("cause", self.source.rows.causes.values, self.codes)
        return CauseModel.of(self.name, models, causes, np.searchsorted(self.codes, self.chosen))
