"""The table of a penalised Cox model, which has estimates but no inference."""

import numpy as np

from survaccessor.core.results import Result
from survaccessor.errors import warn
from survaccessor.models.cox.penalised import PenalisedFit


def penalised_table(fit: PenalisedFit) -> Result:
    """The columns of the ordinary table, and then the penalty."""
    size = len(fit.terms)
    return Result.ungrouped(
        {
            "term": np.array(fit.terms.names, dtype=object),
            "hazard_ratio": np.exp(fit.coefficients),
            **{name: np.full(size, np.nan) for name in ("std_error", "ci_lower", "ci_upper")},
            "coef": fit.coefficients,
            **{name: np.full(size, np.nan) for name in ("z", "p_value")},
            "converged": np.full(size, fit.converged),
            "penalty": np.full(size, fit.penalty),
        }
    )


def warn_if_not_converged(fit: PenalisedFit) -> None:
    if fit.converged:
        return
    of_groups = (
        " The groups of by= are not penalised, so one without events has no finite ratio: merge "
        "it with another, or move the column to covariates=."
    )
    warn(
        "The penalised fit did not converge, so its estimates are unreliable. Pass a larger "
        f"penalty= or a smaller l1_ratio=.{of_groups if fit.terms.by.keys else ''}"
    )
