"""compare_fits where the likelihood of a three-parameter model is highest in a limit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from survaccessor import SurvivalWarning
from tests.support.samples import TEN, groups
from tests.support.slow_models import bind, limit_loglik

LIMITS = {
    "generalized-gamma": ["power function", "pareto"],
    "power-weibull": ["exponential power", "truncated weibull"],
}


def censored(times, end, **columns):
    ends = {"left": np.minimum(times, end), "right": np.where(times <= end, times, np.inf)}
    return pd.DataFrame(ends | {"entry": 0.0, "weight": 1} | columns)


def sample(seed, design):
    """Weighted times with an abrupt end (even seeds) or an abrupt start (odd seeds)."""
    random = np.random.default_rng(seed)
    times = 1 + random.pareto(2, 30) if seed % 2 else random.random(30)
    end = np.quantile(times, 0.9)
    rows = censored(times, end, weight=random.integers(1, 4, 30))
    if design == "intervals":
        rows["left"] = np.floor(rows["left"] / end * 8) * end / 8
        rows["right"] = np.where(times <= end, rows["left"] + end / 8, np.inf)
    if design == "some entries":
        rows["entry"] = rows["left"] * random.random(30) * (random.random(30) < 0.6)
    if design == "all entries":
        rows["entry"] = rows["left"] * random.uniform(0.2, 1, 30)
    return rows


def test_the_tests_use_the_power_function_under_heavy_censoring():
    rows = censored(np.random.default_rng(0).exponential(size=1000), 0.2)
    expected = limit_loglik("power function", rows)
    full = bind(rows).compare_fits(dist="generalized-gamma").iloc[0]
    assert_allclose(
        full[["loglik", "aic", "bic"]].to_numpy(float),
        [expected, 6 - 2 * expected, 3 * np.log(1000) - 2 * expected],
    )
    assert not full["converged"]
    assert full[["mean", "variance", "median"]].isna().all()
    fits = bind(rows).compare_fits(dist=["weibull", "lognormal"])
    assert_allclose(fits["p_value"], stats.chi2.sf(2 * (expected - fits["loglik"]), 1), rtol=1e-6)


@pytest.mark.parametrize("design", ["right", "intervals", "some entries", "all entries"])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_loglik_is_a_limit_or_above_all_limits(seed, design):
    rows = sample(seed, design)
    for fit in bind(rows).compare_fits(dist=list(LIMITS)).itertuples():
        late = design == "all entries" and fit.dist == "generalized-gamma"
        names = LIMITS[fit.dist] + ["exponential integral"] * late
        expected = max(limit_loglik(name, rows) for name in names)
        assert fit.loglik > expected - 1e-7
        assert fit.converged or fit.loglik < expected + 1e-5


def test_a_limit_above_a_local_maximum():
    times = np.random.default_rng(5).lognormal(size=15)
    surv, excess = bind(censored(times, np.inf)), np.log(times / times.min()).mean()
    assert surv.fit(dist="generalized-gamma")["converged"].all()
    fit = surv.compare_fits(dist="generalized-gamma").iloc[0]
    assert not fit["converged"]
    assert_allclose(fit["loglik"], stats.pareto.logpdf(times, 1 / excess, scale=times.min()).sum())


@pytest.mark.parametrize("times", ["4 4 4", "1+ 2+ 5", "0 1 2 4 7"])
@pytest.mark.parametrize("dist", [["exponential"], ["exponential", "generalized-gamma"]])
def test_a_missing_p_value_says_why(times, dist):
    dist = dist[:1] if times.startswith("0") else dist
    surv = groups(bad=times, good=TEN).surv(by="group")
    with pytest.warns(SurvivalWarning, match="p_value of NaN for group='bad', because") as caught:
        fits = surv.compare_fits(dist=dist)
    assert len(caught) == 1
    assert fits.query("dist == 'exponential'")["p_value"].isna().tolist() == [True, False]
    assert surv.fit(dist="exponential")["converged"].all()
