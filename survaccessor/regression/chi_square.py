"""Chi-squared tests of linear hypotheses, in many independent models at once."""

import numpy as np
import scipy

from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.results import Columns, Result

_NEGLIGIBLE = 1e-10  # an eigenvalue of a correlation matrix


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
    tests = {} if ratio is None else {"likelihood-ratio": (ratio, df)}
    for test, (statistic, rank) in {"wald": wald, "score": score}.items():
        tests[test] = statistic, np.where(np.isnan(statistic), df, rank)
    return [
        Result.per_group(chi_square_columns(*values)).after(covariate=name, test=test)
        for test, values in tests.items()
    ]
