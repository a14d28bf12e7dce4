"""The fitted parameters, and the fits side by side."""

from collections.abc import Mapping

import numpy as np
import scipy

from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.results import Result
from survaccessor.counting.spans import Spans
from survaccessor.parametric.distributions import IN_GENERALIZED_GAMMA, Distribution
from survaccessor.parametric.fitting import fit_groups
from survaccessor.parametric.newton import Maximum

_WIDEST = "generalized-gamma"


def parameter_table(
    spans: Spans,
    distributions: list[Distribution],
    confidence: Confidence,
    nulls: Mapping[str, float] | None,
) -> Result:
    fitted, results = fit_groups(spans, distributions), []
    for distribution in distributions:
        maxima = fitted[distribution.name]
        parameters = np.array([each.parameters for each in maxima])
        covariances = np.array([each.covariance for each in maxima])
        for name, term in distribution.terms.items():
            multiples = np.array([term.mu, term.log_sigma, term.k])
            estimate, error = parameters @ multiples, np.sqrt(covariances @ multiples @ multiples)
            columns = {"estimate": estimate} | confidence.of_normal(estimate, error)
            if term.positive:
                columns = {column: np.exp(values) for column, values in columns.items()}
                columns["std_error"] = columns["estimate"] * error
            columns["converged"] = ~np.isnan(estimate)
            if nulls is not None:
                value = nulls.get(name, np.nan)
                distance = estimate - (np.log(value) if term.positive else value)
                columns["p_value"] = two_sided_p(distance / error)
            results.append(Result.per_group(columns).after(dist=distribution.name, term=name))
    return Result.interleave(results)


def comparison_table(spans: Spans, distributions: list[Distribution]) -> Result:
    is_nested = any(each.name in IN_GENERALIZED_GAMMA for each in distributions)
    fitted = fit_groups(spans, distributions, also=[_WIDEST] * is_nested)
    results = []
    for distribution in distributions:
        maxima, size = fitted[distribution.name], len(distribution.terms)
        loglik = np.array([each.value for each in maxima])
        mean, variance, median = np.array([_moments(distribution, each) for each in maxima]).T
        statistic = np.full(len(maxima), np.nan)
        if distribution.name in IN_GENERALIZED_GAMMA:
            statistic = 2 * np.maximum([each.value for each in fitted[_WIDEST]] - loglik, 0)
        df = np.where(np.isnan(statistic), np.nan, 3 - size)
        columns = {
            "n_params": np.full(len(maxima), size),
            "loglik": loglik,
            "aic": 2 * size - 2 * loglik,
            "bic": size * np.log(spans.subjects) - 2 * loglik,
            "mean": mean,
            "variance": variance,
            "median": median,
            "lr_statistic": statistic,
            "lr_df": df,
            "p_value": scipy.special.chdtrc(df, statistic),
            "converged": ~np.isnan(loglik),
        }
        results.append(Result.per_group(columns).after(dist=distribution.name))
    return Result.interleave(results)


def _moments(distribution: Distribution, fit: Maximum) -> Floats:
    """The mean, the variance and the median."""
    if not fit.found:
        return np.full(3, np.nan)
    (mu, log_sigma, k), standard = fit.parameters, distribution.standard
    sigma = np.exp(log_sigma)
    first, second = (standard.log_moment(power * sigma, k) for power in (1, 2))
    mean = np.exp(mu + first)
    variance = np.inf if second == np.inf else mean**2 * np.expm1(second - 2 * first)

    def above_half(z: float) -> float:
        return float(np.exp(standard.log_survival(np.array([z]), k)[0]) - 0.5)

    reach = next(r for r in 2.0 ** np.arange(64) if above_half(-r) > 0 > above_half(r))
    middle = scipy.optimize.brentq(above_half, -reach, reach, xtol=1e-14)
    return np.array([mean, variance, np.exp(mu + sigma * middle)])
