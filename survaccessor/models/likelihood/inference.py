"""What follows from any likelihood: the sandwich, and tests of linear hypotheses."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.results import Columns, Result
from survaccessor.core.rows import Clusters
from survaccessor.core.segments import Segments
from survaccessor.core.wording import listing, literal, show
from survaccessor.counting.keys import number_keys
from survaccessor.errors import warn
from survaccessor.models.likelihood.products import outer_sums
from survaccessor.models.terms import Terms

_ROUNDING = 1e-14  # a robust variance, relative to the one in which each row is a cluster
_NEGLIGIBLE = 1e-10  # an eigenvalue of a correlation matrix
# Far below the usual ten events for each term, which many sound small studies do not reach.
_MANY_TERMS, _FEW_EVENTS_PER_TERM = 10, 3


def warn_of_few_events(n_terms: int, events: Floats) -> None:
    """`events` has a number for each model."""
    few = events[(events > 0) & (events < _FEW_EVENTS_PER_TERM * n_terms)]
    if n_terms >= _MANY_TERMS and len(few):
        warn(
            f"The covariates have {n_terms:,} terms for only {few.min():g} events, so the effects "
            "are exaggerated and the p-values too small. Pass fewer covariates=, chosen without "
            "looking at these results. To predict, fit a Cox model with penalty='cv'."
        )


def warn_of_redundant_terms(terms: Terms, redundant: Mask) -> None:
    """`redundant` has a row for each model. That strata absorb a main effect is no news."""
    if len(lacking := np.flatnonzero(redundant.any(axis=0) & terms.is_interaction)):
        names = listing([show(terms.names[term]) for term in lacking])
        warn(
            f"The interaction has no estimate for {names}: a combination of levels has no rows, or "
            "the earlier terms already say as much. The rest is fitted as if that were 0, and "
            "predictions for an empty combination are NaN. Merge rare levels, and write a*b to "
            "have the main effects too."
        )


def robust_covariance(influence: Floats, models: Segments, clusters: Clusters) -> Floats:
    """Each model's sum over its clusters of the squared influence, from a row for each estimate.

    It is NaN for an estimate whose influences cancel within each cluster, as in a single cluster.
    """
    squared_weights = None if clusters.weights is None else clusters.weights**2
    of_rows = outer_sums(influence, models, squared_weights)
    if clusters.index is None:
        return of_rows
    size = clusters.size
    keys, index = number_keys(models.owner * size + clusters.index, len(models) * size)
    of_models = Segments(np.searchsorted(keys, np.arange(len(models) + 1, dtype=np.int64) * size))
    covariance = outer_sums(
        Clusters(index, len(keys), clusters.weights).totals(influence), of_models
    )
    left = (covariance >= _ROUNDING * of_rows).diagonal(axis1=1, axis2=2)
    left = left & (of_models.lengths > 1)[:, None]
    return np.where(left[:, :, None] & left[:, None, :], covariance, np.nan)


@dataclass(frozen=True)
class Hypothesis:
    """That some terms have these values."""

    name: str
    terms: Ints
    values: Floats

    @classmethod
    def of_values(cls, null: Mapping[str, float], names: list[str]) -> "Hypothesis":
        name = ", ".join(f"{term}={literal(value)}" for term, value in null.items())
        terms = np.array([names.index(term) for term in null])
        return cls(name, terms, np.array(list(null.values()), dtype=np.float64))


def no_effects(model_terms: Terms, first_term: int = 0) -> list[Hypothesis]:
    """That each effect is 0 with the interactions that contain it, and then that all are.

    The first effect that has a spline is followed by the hypothesis that the spline is straight.
    """
    tested, seen = [], set[int]()
    for number, effect in enumerate(model_terms.effects):
        tested.append((effect.name, model_terms.with_interactions(number)))
        for variable in effect.variables:
            if variable not in seen and (curved := model_terms.nonlinear(variable)).any():
                tested.append((f"{model_terms.variables[variable].name}, nonlinear", curved))
        seen.update(effect.variables)
    return _are_zero(tested, len(model_terms), first_term)


def each_effect_alone(model_terms: Terms) -> list[Hypothesis]:
    """That the terms of each effect are 0, and then that all are."""
    owner = model_terms.effect_of_term
    tested = [(each.name, owner == number) for number, each in enumerate(model_terms.effects)]
    return _are_zero(tested, len(model_terms), 0)


def _are_zero(tested: list[tuple[str, Mask]], n_terms: int, first_term: int) -> list[Hypothesis]:
    return [
        Hypothesis(name, first_term + np.flatnonzero(terms), np.zeros(terms.sum()))
        for name, terms in [*tested, ("global", np.ones(n_terms, dtype=bool))]
    ]


def generalised_inverse(covariance: Floats) -> tuple[Floats, Ints]:
    """The inverse in the directions that have a variance, and the number of those."""
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    scale = np.where(variance > 0, variance, np.inf) ** -0.5
    scales = scale[:, :, None] * scale[:, None, :]
    values, vectors = np.linalg.eigh(np.where(scales > 0, np.nan_to_num(covariance * scales), 0))
    kept = values > _NEGLIGIBLE
    inverse = (vectors / np.where(kept, values, np.inf)[:, None, :]) @ vectors.swapaxes(1, 2)
    return inverse * scales, kept.sum(axis=1)


def quadratic_form(vector: Floats, covariance: Floats) -> tuple[Floats, Ints]:
    """The statistic u'V^-u, and the rank of V. It is NaN if anything is, or if V is 0."""
    inverse, rank = generalised_inverse(covariance)
    statistic = np.einsum("mi,mij,mj->m", vector, inverse, vector)
    known = (rank > 0) & np.isfinite(covariance).all(axis=(1, 2))
    return np.where(known, statistic, np.nan), rank


def of_contrasts(contrasts: Floats, covariance: Floats) -> Floats:
    return contrasts @ covariance @ contrasts.swapaxes(1, 2)


def chi_square_columns(statistic: Floats, df: Ints) -> Columns:
    statistic = np.maximum(statistic, 0)
    return {"statistic": statistic, "df": df, "p_value": scipy.special.chdtrc(df, statistic)}


def three_tests(
    name: str, ratio: Floats | None, df: Ints, wald: tuple[Floats, Ints], score: tuple[Floats, Ints]
) -> list[Result]:
    """The rows of one hypothesis. A robust variance has no likelihood `ratio`."""
    tests = {} if ratio is None else {"likelihood-ratio": (np.where(df > 0, ratio, np.nan), df)}
    for test, (statistic, rank) in {"wald": wald, "score": score}.items():
        tests[test] = statistic, np.where(np.isnan(statistic), df, rank)
    return [
        Result.per_group(chi_square_columns(*values)).after(covariate=name, test=test)
        for test, values in tests.items()
    ]
