"""Where to start a refit under constraints."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.models.likelihood.inference import of_contrasts
from survaccessor.models.likelihood.newton import Maxima


def one_step_estimate(full: Maxima, contrasts: Floats, values: Floats) -> Floats:
    """The maximum with ``contrasts @ parameters = values``, if the log-likelihood were quadratic.

    The covariance of `full` is the inverse information. The result is NaN without a maximum.
    """
    contrasts, covariance = np.nan_to_num(contrasts), np.nan_to_num(full.covariance)
    distance = contrasts @ full.parameters[:, :, None] - values[:, :, None]
    inverse = np.linalg.pinv(of_contrasts(contrasts, covariance), hermitian=True)
    shift = covariance @ contrasts.swapaxes(1, 2) @ inverse @ distance
    return np.asarray(full.parameters - shift[:, :, 0])
