"""Mixture cure models: S = cured + (1 - cured) S0. Their last shape is the logit of `cured`."""

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.parametric.error_distributions import ErrorDistribution, softplus

NOBODY_CURED = -1e300  # finite, so that 0 times it is 0


def with_cure(base: ErrorDistribution) -> ErrorDistribution:
    def density(z: Floats, *shapes: Floats) -> tuple[Floats, Floats, Floats]:
        log_density, first, second = base.density(z, *shapes[:-1])
        return log_density - softplus(shapes[-1]), first, second

    def log_survival(z: Floats, *shapes: Floats) -> Floats:
        log_cured, log_uncured = -softplus(-shapes[-1]), -softplus(shapes[-1])
        own = base.log_survival(z, *shapes[:-1])
        failed = -np.exp(log_uncured) * np.expm1(own)
        return np.where(failed < 0.5, np.log1p(-failed), np.logaddexp(log_cured, log_uncured + own))

    def log_moment(x: Floats, *shapes: Floats) -> Floats:
        return np.where(shapes[-1] > NOBODY_CURED, np.inf, base.log_moment(x, *shapes[:-1]))

    def inverse(cumhaz: Floats, *shapes: Floats) -> Floats:
        assert base.inverse is not None
        # 1 - S0 = (1 - S)(1 + odds), so S0 = S (1 - odds (1/S - 1)).
        lost = np.where(shapes[-1] > NOBODY_CURED, np.exp(shapes[-1]) * np.expm1(cumhaz), 0)
        return np.where(lost >= 1, np.inf, base.inverse(cumhaz - np.log1p(-lost), *shapes[:-1]))

    return ErrorDistribution(
        density,
        log_survival,
        log_moment,
        base.n_shapes + 1,
        base.inverse and inverse,
        base.shape_is_spread,
    )
