"""The tables of a Schoenfeld plot: the residuals, their smooth, and the tests."""

from typing import Any

import numpy as np
import pandas as pd

from survaccessor.accessor.cox_fit import cox_fit
from survaccessor.accessor.diagnostics import schoenfeld_table
from survaccessor.accessor.plot_tables import Asked
from survaccessor.accessor.request import Request
from survaccessor.core.size_limits import PANELS
from survaccessor.errors import SurvivalDataError
from survaccessor.regression.proportional_hazards import proportional_hazards_test
from survaccessor.regression.smoothing import smooth_residuals
from survaccessor.tables.kinds.schoenfeld import SchoenfeldTable


def schoenfeld_tables(request: Request, asked: Asked) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table to draw, and its `fit` and `p_value`. Saved residuals have no test."""
    if asked.per_stratum:
        raise SurvivalDataError(
            "A Schoenfeld plot shows one model. Leave per_stratum= out, or keep one stratum."
        )
    tests, weights = None, None
    if isinstance(request.table_kind, SchoenfeldTable):
        table = request.frame
    else:
        request = request.with_keywords(covariates=asked.covariates)
        request.need_single_rows("A Schoenfeld plot")
        request.refuse_options("A Schoenfeld plot has a point for each subject", "counts")
        fit = cox_fit(request, "A Schoenfeld plot", asked.ties, asked.reference)
        terms = fit.model.covariates
        PANELS.check("A Schoenfeld plot", terms=len(terms.names))
        table, weights = schoenfeld_table(request, fit)
        tests = pd.DataFrame(proportional_hazards_test(fit, "km").columns)
        tests = tests.iloc[terms.variable_of_term].assign(term=terms.names)
    smooths = []
    for term, rows in table.groupby("term", observed=True):
        time, residual = rows[["time", "residual"]].to_numpy(np.float64).T
        own = np.ones(len(time)) if weights is None else weights
        smooths.append(
            pd.DataFrame(smooth_residuals(time, residual, own, request.confidence)).assign(
                term=term
            )
        )
    smooths = [each for each in smooths if len(each)]
    return table, {"fit": pd.concat(smooths) if smooths else None, "p_value": tests}
