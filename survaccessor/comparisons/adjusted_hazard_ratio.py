"""The hazard ratios of the groups in a Cox model on rows: adjusted, or with a robust variance."""

import numpy as np

from survaccessor.comparisons.pairs import Pairs
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.regression.cox import CoxFit
from survaccessor.regression.cox_coefficients import coefficient_columns, warn_of_missing_estimates
from survaccessor.regression.cox_residuals import coefficient_covariance

_SHOWN = ("hazard_ratio", "std_error", "ci_lower", "ci_upper", "p_value")


def adjusted_hazard_ratio(fit: CoxFit, confidence: Confidence, reference: int) -> Result:
    """The first terms of the model are the indicators of all levels but the `reference`."""
    model = fit.model
    groups = model.given.groups if model.per_stratum else model.given.groups.each_level
    pairs = Pairs.of(groups, reference)
    level = groups.level[pairs.group, None]
    index = groups.stratum[pairs.group, None], level - (level > reference)
    shown = np.zeros((model.groups.size, len(model.covariates.names)), dtype=bool)
    shown[index] = pairs.reference[:, None] >= 0
    warn_of_missing_estimates(fit, shown)
    columns = coefficient_columns(fit, coefficient_covariance(fit), confidence)
    return pairs.result({name: columns[name][index] for name in _SHOWN})
