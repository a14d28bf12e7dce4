"""The generalized gamma near q = 0, where its formulas change, and far out in its tails."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from survaccessor.models.parametric import log_gamma
from survaccessor.models.parametric.error_distributions import LOG_GAMMA

Z = np.array([-7, -3, -0.5, 0, 0.001, 1, 4, 7.0])


def log_density(z, q):
    """The definition, which keeps enough digits down to |q| = 0.005."""
    a = q**-2
    return np.log(abs(q)) + a * (np.log(a) + q * z - np.exp(q * z)) - special.gammaln(a)


@pytest.fixture(autouse=True)
def _quiet_as_in_a_public_method():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("size", [0.005, 0.0099999, 0.01, 0.0100001, 0.1, 0.2236, 0.2237, 0.5])
def test_both_sides_of_each_switch(sign, size):
    q = sign * size
    x, gamma = np.exp(q * Z) / q**2, stats.gamma(q**-2)
    survival, failure = (gamma.sf(x), gamma.cdf(x))[::sign]
    logs = log_gamma.log_survival(Z, q)
    assert_allclose([np.exp(logs), -np.expm1(logs)], [survival, failure], rtol=1e-9)
    assert_allclose(log_gamma.density(Z, q)[0], log_density(Z, q), rtol=1e-9)


@pytest.mark.parametrize("q", [0, 1e-200, 1e-12, -1e-12, 1e-7, -1e-7])
def test_next_to_the_normal(q):
    # Edgeworth's first term: the mean is -q/2 and the skewness -q.
    survival = stats.norm.sf(Z) - q * stats.norm.pdf(Z) * (Z**2 + 2) / 6
    assert_allclose(np.exp(log_gamma.log_survival(Z, q)), survival, rtol=1e-9)
    assert_allclose(log_gamma.density(Z, q)[0], stats.norm.logpdf(Z) - q * Z**3 / 6, rtol=1e-9)
    assert log_gamma.log_moment(2, q) == pytest.approx(2 - q - q * 8 / 6, rel=1e-9)


@pytest.mark.parametrize(("q", "z"), [(0.009, 45), (-0.009, 45), (0.1, 30), (-0.1, 90), (-3, 400)])
def test_a_survival_too_small_for_a_float(q, z):
    start = log_density(z, q)
    rest = integrate.quad(lambda x: np.exp(log_density(x, q) - start), z, np.inf, epsabs=0)[0]
    assert log_gamma.log_survival(np.array([z], float), q) == pytest.approx(start + np.log(rest))


def test_the_fit_moves_smoothly_through_zero():
    normal = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    fits = []
    for skew in np.linspace(-0.02, 0.02, 21):
        rows = pd.DataFrame({"time": np.exp(normal - skew * normal**2 / 6), "status": 1})
        # The same censoring every time, with a survival term that feels the switch at 0.01.
        rows = pd.concat([rows, pd.DataFrame({"time": [0.3, 0.6], "status": 0})])
        fits.append(rows.surv.fit(dist="generalized-gamma")[["estimate", "std_error"]].to_numpy())
    fits = np.array(fits)
    assert fits[0, 2, 0] < -0.01 < 0.01 < fits[-1, 2, 0]
    assert abs(np.diff(fits, n=3, axis=0)).max() < 1e-6


@pytest.mark.parametrize(("q", "z"), [(0.1, -90), (-0.1, -30), (-2, -4), (2, -1400)])
def test_the_rate_far_out_in_the_lower_tail(q, z):
    start, rate = log_density(z, q), LOG_GAMMA.tail_hazard(np.array([z], float), q)[0]
    below = integrate.quad(lambda x: np.exp(log_density(z - x / rate, q) - start), 0, 50)[0] / rate
    assert rate == pytest.approx(1 / below, rel=1e-5)
