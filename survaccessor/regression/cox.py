"""The Cox model on rows: strata, delayed entry, weights, and one model or one for each stratum."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.groups import Groups
from survaccessor.core.rows import Covariates, Rows
from survaccessor.core.segments import Segments
from survaccessor.errors import SurvivalDataError
from survaccessor.regression.cox_maxima import CoxMaxima, maximise_partial_likelihood
from survaccessor.regression.cox_rows import CoxRows, pick_rows
from survaccessor.regression.design import Design
from survaccessor.regression.event_times import EventTimes, place_rows
from survaccessor.regression.monotone import limits_of_flat_terms, limits_of_separating_terms
from survaccessor.regression.partial_likelihood import CoxData
from survaccessor.regression.spans import Spans

# Among very many rows, a fit to a few of them saves two of the five steps.
_THIN_FROM_EVENTS_PER_TERM, _THIN_FROM_ROWS, _THINNING = 2000, 100_000, 24


@dataclass(frozen=True)
class CoxModel:
    """The data of one model, or with `per_stratum` of one for each stratum that has events."""

    given: Rows
    covariates: Covariates  # those of `given`: the indicators of its groups, and then the others
    per_stratum: bool
    rows: CoxRows
    design: Design
    order: Ints  # where each of `rows` is among those `given`
    # On Dask, the sums over the partitions. Each of `rows` then stands for many, with their times.
    distributed: CoxData | None = None

    @classmethod
    def of(cls, rows: Rows, per_stratum: bool = False) -> "CoxModel":
        """Sort the rows and standardise the covariates. Only the strata of the groups are used."""
        if not rows.event.any():
            raise SurvivalDataError(
                "A Cox model needs events, but every row is censored. Check event=, and any "
                "filter, landmark= or until=."
            )
        placed = place_rows(
            rows.time, rows.event, rows.entry, rows.stratum, rows.weights, rows.frequencies
        )
        return cls.of_placed(rows, *placed, rows.event, per_stratum)

    @classmethod
    def of_placed(
        cls,
        rows: Rows,
        times: EventTimes,
        order: Ints,
        spans: Spans,
        event: Mask,
        per_stratum: bool = False,
    ) -> "CoxModel":
        assert rows.covariates is not None
        weights = pick_rows(rows.weights, order)
        strata_rows = Segments(np.searchsorted(spans.last, times.strata.offsets))
        design = Design.of(
            rows.covariates, strata_rows if per_stratum else None, weights, order, strata_rows
        )
        models = times.strata if per_stratum else Segments.regular(1, spans.n_times)
        sorted_rows = CoxRows(times, models, spans, event[order], weights, design.values)
        return cls(rows, rows.covariates, per_stratum, sorted_rows, design, order)

    @property
    def data(self) -> CoxData:
        return self.distributed or self.rows

    @property
    def groups(self) -> Groups:
        """What has a model of its own in a result: each stratum, or all the data."""
        return self.given.groups.each_stratum if self.per_stratum else Groups()

    def of_groups(self, per_model: Array, fill: object = np.nan) -> Array:
        """Values for all of `groups`, with `fill` for the strata that have no events."""
        if not self.per_stratum:
            return per_model
        values = np.full((self.groups.size, *per_model.shape[1:]), fill, dtype=per_model.dtype)
        values[self.rows.times.stratum_numbers] = per_model
        return values

    def refuse_collinear(self) -> None:
        """Raise if a covariate is collinear in every model. Otherwise such terms get NaN."""
        of_groups = self.given.groups.each_level.size - 1
        if (~self.design.identified[:, of_groups:]).all(axis=0).any():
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
    maxima: CoxMaxima  # in the standardised terms; the log-likelihood may be a supremum

    @property
    def point(self) -> Floats:
        """The standardised coefficients, which are far out where the others are infinite."""
        return np.where(self.maxima.converged[:, None], self.maxima.point, np.nan)

    @property
    def is_robust(self) -> bool:
        return self.model.given.clusters is not None

    def of_finite_terms(self, covariance: Floats) -> Floats:
        finite = np.isfinite(self.coefficients)
        return np.where(finite[:, :, None] & finite[:, None, :], covariance, np.nan)


def fit_cox(model: CoxModel, ties: str) -> CoxFit:
    """Maximise the partial likelihood."""
    if ties == "efron" and not (model.given.whole or model.given.sampling):
        raise fractional_ties()
    maxima = maximise_partial_likelihood(
        model.data, ties, _rough_start(model, ties), model.design.used
    )
    coefficients = limits_of_flat_terms(model.design, maxima)
    if len(failed := np.flatnonzero(~maxima.converged)):
        coefficients[failed] = (
            np.nan
            if model.distributed
            else limits_of_separating_terms(model.rows, model.design, maxima.point, failed)
        )
    return CoxFit(model, ties, np.where(model.design.identified, coefficients, np.nan), maxima)


def fractional_ties() -> SurvivalDataError:
    return SurvivalDataError(
        "ties='efron' splits ties into single events, which fractional frequencies do not allow. "
        "Pass ties='breslow'; or robust=True, if they are survey or propensity weights."
    )


def _rough_start(model: CoxModel, ties: str) -> Floats:
    rows, free = model.rows, model.design.used
    zero = np.zeros(free.shape)
    is_large = len(rows.event) >= _THIN_FROM_ROWS and (
        np.count_nonzero(rows.event) >= _THIN_FROM_EVENTS_PER_TERM * free.size
    )
    if model.distributed or len(rows.models) > 1 or not is_large:
        return zero
    if (few := rows.thinned(_THINNING)) is None:
        return zero
    rough = maximise_partial_likelihood(few, ties, zero, free)
    return rough.point if rough.converged[0] and not rough.flat.any() else zero
