"""Log-linear models: log T = b0 + b'x + sigma * W."""

import numpy as np
import scipy

from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence, two_sided_p
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Columns, Result
from survaccessor.core.segments import Segments
from survaccessor.core.wording import listing, show
from survaccessor.counting.spans import Spans
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.parametric.distributions import Distribution
from survaccessor.parametric.fitting import Fits, refuse_events_at_zero, warn_of_failures
from survaccessor.parametric.newton import Maximum
from survaccessor.parametric.sample import Sample
from survaccessor.parametric.standard import EXTREME_VALUE

_COLLINEAR = 1e-7
_HINT = " A covariate level without events does this too; merge it with another."


def regress(
    spans: Spans, names: list[str], distributions: list[Distribution], confidence: Confidence
) -> Result:
    refuse_events_at_zero(spans, distributions)
    fitted: list[list[Maximum]] = []
    faults: dict[int, str] = {}
    for group in with_progress(range(spans.groups.size), "fitting"):
        own = spans.of_group(group)
        try:
            design, back = _orthonormal(own, names)
        except _CollinearError as fault:
            faults[group] = str(fault)
            fitted.append([Maximum.not_found(len(names) + 3)] * len(distributions))
            continue
        fits = Fits(Sample.of(own, design))
        fitted.append([_transformed(fits[each.name], back) for each in distributions])
    _report_collinear(spans, faults)

    results = []
    for distribution, maxima in zip(distributions, zip(*fitted, strict=True), strict=True):
        failed = [not each.found and group not in faults for group, each in enumerate(maxima)]
        warn_of_failures(spans, distribution.name, failed, _HINT)
        terms = ["intercept", *names, *["log_sigma"] * distribution.has_sigma]
        columns = {"term": np.array(terms * len(maxima), dtype=object)}
        columns |= _columns(distribution, list(maxima), len(terms), confidence)
        rows = Segments.regular(len(maxima), len(terms))
        results.append(Result(rows, columns).after(dist=distribution.name))
    return Result.interleave(results)


class _CollinearError(Exception):
    pass


def _orthonormal(spans: Spans, names: list[str]) -> tuple[Floats, Floats]:
    """Uncorrelated lines of variance 1 that span the covariates, and the way back from them."""
    assert spans.covariates is not None
    share = np.abs(spans.weights) / np.abs(spans.weights).sum()
    means = spans.covariates @ share
    centred = spans.covariates - means[:, None]
    spread = np.sqrt(centred**2 @ share)
    for name, line in zip(names, spans.covariates, strict=True):
        if np.ptp(line) <= 1e-13 * np.abs(line).max():
            raise _CollinearError(f"{show(name)} does not vary")
    scaled = centred / spread[:, None]
    triangle = np.zeros((len(names),) * 2)
    factor = np.linalg.qr((scaled * np.sqrt(share)).T, mode="r")
    triangle[: len(factor)] = factor
    if (dependent := np.abs(np.diag(triangle)) < _COLLINEAR).any():
        last = int(dependent.argmax())
        parts = np.linalg.solve(triangle[:last, :last], triangle[:last, last])
        others = [show(name) for name, part in zip(names, parts, strict=False) if abs(part) > 1e-6]
        raise _CollinearError(f"{show(names[last])} follows from {listing(others)}")
    inverse = np.linalg.inv(triangle)
    back = scipy.linalg.block_diag(1, inverse / spread[:, None], 1, 1)
    back[0, 1:-2] = -means @ back[1:-2, 1:-2]
    return np.vstack([np.ones(len(share)), inverse.T @ scaled]), back


def _report_collinear(spans: Spans, faults: dict[int, str]) -> None:
    if not faults:
        return
    fault, groups = next(iter(faults.values())), spans.groups
    if len(faults) == groups.size:
        within = " within the groups" if groups.keys else ""
        raise SurvivalDataError(
            f"The covariates are collinear{within}: {fault}. Leave it out of covariates="
            f"{', or ungroup with by=[] and strata=[]' * bool(groups.keys)}."
        )
    where = groups.describe(np.isin(np.arange(groups.size), list(faults)))
    warn(
        f"The covariates are collinear in {where} (in the first, {fault}), so the results there "
        "are NaN, with converged=False."
    )


def _transformed(fit: Maximum, back: Floats) -> Maximum:
    return Maximum(back @ fit.parameters, back @ fit.covariance @ back.T, fit.value)


def _columns(
    distribution: Distribution, maxima: list[Maximum], n_terms: int, confidence: Confidence
) -> Columns:
    parameters = np.array([each.parameters for each in maxima])
    errors = np.sqrt([np.diag(each.covariance) for each in maxima])
    effects = np.full_like(parameters, np.nan)
    effects[:, 1:-2] = parameters[:, 1:-2]
    # Only the Weibull family has proportional hazards.
    sigma = np.exp(parameters[:, [-2]]) if distribution.standard is EXTREME_VALUE else np.nan
    estimate, error, time_ratio, hazard_ratio = (
        each[:, :n_terms].ravel()
        for each in (parameters, errors, np.exp(effects), np.exp(-effects / sigma))
    )
    return {
        "estimate": estimate,
        **confidence.of_normal(estimate, error),
        "z": estimate / error,
        "p_value": two_sided_p(estimate / error),
        "time_ratio": time_ratio,
        "hazard_ratio": hazard_ratio,
        "converged": ~np.isnan(estimate),
    }
