"""One row for each model: its size, its likelihood and its concordance."""

import numpy as np

from survaccessor.core.arrays import Array, Floats, Ints
from survaccessor.core.results import Result
from survaccessor.regression.concordance import concordance
from survaccessor.regression.cox import CoxFit


def model_summary(
    name: str,
    sizes: tuple[Array, Array],
    n_params: Ints,
    loglik: Floats,
    bic_size: Array | None,
    discrimination: tuple[Floats, Floats],
) -> Result:
    """From the subjects and events. Without `bic_size` the likelihood is not one to compare."""
    deviance = np.full(len(loglik), np.nan) if bic_size is None else -2 * loglik
    columns = {
        "n": sizes[0],
        "n_event": sizes[1],
        "n_params": n_params,
        "loglik": loglik,
        "aic": deviance + 2 * n_params,
        "bic": deviance + n_params * np.log(1 if bic_size is None else bic_size),
        "concordance": discrimination[0],
        "concordance_se": discrimination[1],
    }
    return Result.per_group(columns).after(model=name)


def cox_summary(fit: CoxFit) -> Result:
    model, rows, times = fit.model, fit.model.given, fit.model.rows.times
    subjects = rows.count_subjects(np.zeros(len(rows.time), np.intp), 1)
    events = times.weight.sum(keepdims=True)
    sizes = [each.astype(np.int64) if rows.whole else each for each in (subjects, events)]
    discrimination = np.full(1, np.nan), np.full(1, np.nan)
    if fit.maxima.converged[0]:
        risk = model.covariates.predictor(model.design.coefficients(fit.point)[0], len(rows.time))
        discrimination = concordance(rows, times, model.order, model.rows.spans, risk, False)
    return model_summary(
        "cox",
        (sizes[0], sizes[1]),
        model.design.used.sum(axis=1),
        fit.maxima.loglik,
        None if fit.is_robust else events,
        discrimination,
    )
