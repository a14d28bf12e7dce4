"""The Cox model on rows: strata, delayed entry, weights, and one model or one for each stratum."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.rows import Covariates, Rows
from survaccessor.core.segments import Segments
from survaccessor.errors import SurvivalDataError
from survaccessor.regression.cox_maxima import CoxMaxima, maximise_partial_likelihood
from survaccessor.regression.cox_rows import CoxRows, pick_rows
from survaccessor.regression.design import Design
from survaccessor.regression.event_times import place_rows
from survaccessor.regression.monotone import limits_of_flat_terms, limits_of_separating_terms

# Among very many rows, a fit to a few of them saves two of the five steps.
_THIN_FROM_EVENTS_PER_TERM, _THIN_FROM_ROWS, _THINNING = 2000, 100_000, 24


@dataclass(frozen=True)
class CoxModel:
    """The data of one model, or with `per_stratum` of one for each stratum that has events."""

    rows: CoxRows
    design: Design
    order: Ints  # where each of `rows` is among the rows given

    @classmethod
    def of(cls, rows: Rows, covariates: Covariates, per_stratum: bool = False) -> "CoxModel":
        """Sort the rows and standardise the covariates. Only the strata of the groups are used."""
        if not rows.event.any():
            raise SurvivalDataError("A Cox model needs events, but every row is censored.")
        stratum = None
        if rows.groups.strata and rows.group is not None:
            stratum = rows.groups.stratum[rows.group]
        times, order, spans = place_rows(
            rows.time, rows.event, rows.entry, stratum, rows.weights, rows.frequencies
        )
        weights = pick_rows(rows.weights, order)
        strata_rows = Segments(np.searchsorted(spans.last, times.strata.offsets))
        design = Design.of(
            covariates, strata_rows if per_stratum else None, weights, order, strata_rows
        )
        models = times.strata if per_stratum else Segments.regular(1, spans.n_times)
        sorted_rows = CoxRows(times, models, spans, rows.event[order], weights, design.values)
        return cls(sorted_rows, design, order)

    def refuse_collinear(self) -> None:
        """Raise if every model has collinear terms. `fit_cox` would give those terms NaN."""
        if len(self.design.collinear) == len(self.rows.models):
            within = " within the strata" * (len(self.rows.times.strata) > 1)
            raise SurvivalDataError(
                f"The covariates are collinear{within}: {self.design.collinear[0]}. Leave it out "
                "of covariates=."
            )


@dataclass(frozen=True)
class CoxFit:
    """The estimates, with the models on the first axis."""

    model: CoxModel
    ties: str
    # Infinite for a term with a monotone likelihood, and NaN for one that the data do not settle.
    coefficients: Floats
    maxima: CoxMaxima  # in the standardised terms

    @property
    def converged(self) -> Mask:
        return self.maxima.converged

    @property
    def loglik(self) -> Floats:
        """The maximum, or with infinite coefficients the supremum."""
        return self.maxima.loglik

    @property
    def covariance(self) -> Floats:
        """The inverse information."""
        return self.of_finite_terms(self.model.design.covariance(self.maxima.covariance))

    def of_finite_terms(self, covariance: Floats) -> Floats:
        finite = np.isfinite(self.coefficients)
        return np.where(finite[:, :, None] & finite[:, None, :], covariance, np.nan)


def fit_cox(model: CoxModel, ties: str, start: Floats | None = None) -> CoxFit:
    """Maximise the partial likelihood. `start` has coefficients of the covariates as given."""
    rows, design = model.rows, model.design
    first = _rough_start(rows, design.used, ties) if start is None else design.standardise(start)
    maxima = maximise_partial_likelihood(rows, ties, first, design.used)
    coefficients = limits_of_flat_terms(design, maxima)
    if len(failed := np.flatnonzero(~maxima.converged)):
        coefficients[failed] = limits_of_separating_terms(rows, design, maxima.point, failed)
    return CoxFit(model, ties, np.where(design.used, coefficients, np.nan), maxima)


def _rough_start(rows: CoxRows, free: Mask, ties: str) -> Floats:
    zero = np.zeros(free.shape)
    is_large = len(rows.event) >= _THIN_FROM_ROWS and (
        np.count_nonzero(rows.event) >= _THIN_FROM_EVENTS_PER_TERM * free.size
    )
    if len(rows.models) > 1 or not is_large or (few := rows.thinned(_THINNING)) is None:
        return zero
    rough = maximise_partial_likelihood(few, ties, zero, free)
    return rough.point if rough.converged[0] and not rough.flat.any() else zero
