"""Cure models, and fits with terms held at given values."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_genfan
from tests import reference
from tests.support.checks import assert_agrees
from tests.support.pasting import pasted, refusal
from tests.support.samples import observed

UNCURED = {
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
}


def conversions(n=1500, converting=0.12, end=200, seed=0):
    rng = np.random.default_rng(seed)
    time = np.where(rng.random(n) < converting, 20 * rng.weibull(1.3, n), np.inf)
    followed = rng.uniform(0, end, n)
    return pd.DataFrame({"time": np.minimum(time, followed), "status": time < followed})


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("dist", UNCURED)
def test_a_cure_model_equals_a_direct_maximisation(dist, late):
    rows = conversions().assign(entry=lambda d: late * (d.index % 3)).query("time > entry")

    def negative_loglik(logs):
        frozen, cured = UNCURED[dist](*np.exp(logs[:-1])), special.expit(logs[-1])
        survival = [np.log1p((cured - 1) * frozen.cdf(rows[c])) for c in ("time", "entry")]
        density = np.log1p(-cured) + frozen.logpdf(rows["time"])
        return -(np.where(rows["status"], density, survival[0]) - survival[1]).sum()

    s = rows.surv(entry="entry" if late else None)
    fit = s.fit(dist=f"cure-{dist}")
    start = np.append(np.log(fit["estimate"][:-1]) + 0.1, 1.7)
    with np.errstate(all="ignore"):  # the search tries extreme values
        best = optimize.minimize(negative_loglik, start, jac="3-point", tol=1e-7)
    expected = np.append(np.exp(best.x[:-1]), special.expit(best.x[-1]))
    assert_agrees(fit, {"estimate": expected, "converged": True}, rtol=1e-5)
    assert fit["term"].iloc[-1] == "cured"
    assert_agrees(s.compare_fits(dist=f"cure-{dist}"), {"loglik": [-best.fun], "mean": np.inf})
    steps = 1e-3 * np.eye(len(start))
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    information = [
        [
            sum(i * j * negative_loglik(best.x + i * a + j * b) for i, j in signs) / 4e-6
            for a in steps
        ]
        for b in steps
    ]
    scale = np.append(expected[:-1], expected[-1] * (1 - expected[-1]))
    assert_agrees(fit, {"std_error": scale * np.sqrt(np.diag(np.linalg.inv(information)))}, 1e-3)


def test_the_forecast_levels_off():
    s = conversions(20_000).surv
    assert 1 - s.fitted_curve(dist="cure-weibull", at=5000)["survival"][0] == pytest.approx(
        0.12, abs=0.01
    )
    quantiles = s.quantile(dist=["cure-weibull", "cure-gamma"], q=[0.06, 0.5])
    assert quantiles["time"].tolist() == pytest.approx([15.1, np.inf] * 2, rel=0.07)


def test_a_cured_fraction_that_runs_to_zero_gives_the_plain_model():
    s = reference.rows("lung").surv(by="group")
    with pytest.warns(SurvivalWarning, match="runs to 0") as caught:
        found = s.fit(dist="cure-lognormal")
    assert_agrees(found.query("term == 'cured'"), {"estimate": [0, 0], "std_error": np.nan})
    plain = s.fit(**pasted(str(caught[0].message).replace(" for that", ""), "dist"))
    assert_agrees(found.query("term != 'cured'"), plain.drop(columns="dist"))
    calls = [
        ("quantile", {}),
        ("residual_life", {"at": 100}),
        ("fitted_curve", {}),
        ("compare_fits", {}),
    ]
    for method, keywords in calls:
        with pytest.warns(SurvivalWarning, match="runs to 0"):
            found = getattr(s, method)(dist="cure-lognormal", **keywords)
        expected = getattr(s, method)(dist="lognormal", **keywords)
        assert_agrees(found, expected.filter(regex="^(time|ci_.*|survival|me.*|loglik)$"))


def test_short_follow_up_warns():
    with pytest.warns(SurvivalWarning, match="too short"):
        conversions(5000, converting=0.5, end=22).surv.fit(dist="cure-weibull")


def test_cure_models_are_not_compared_by_default_and_take_no_covariates():
    s = conversions().assign(x=lambda d: d.index % 2).surv
    assert not s.compare_fits()["dist"].str.startswith("cure").any()
    assert "covariates=" in refusal(s.predict, model="cure-weibull", covariates="x", at=1)
    assert "between 0 and 1" in refusal(s.fit, dist="cure-weibull", fixed={"cured": 1})


def test_a_fixed_shape_equals_r():
    s, expected = reference.rows("genfan").surv, reference.answers("survreg_fixed", "genfan")
    scale, std_error = expected.pop("scale")[0], expected.pop("log_std_error")[0]
    fit = {"estimate": [2, scale], "std_error": [0, scale * std_error], "converged": True}
    assert_agrees(s.fit(fixed={"shape": 2}), fit, rtol=1e-7)
    assert_agrees(s.quantile(dist="weibull", q=[0.1, 0.5], fixed={"shape": 2}), expected, rtol=1e-7)


@pytest.mark.parametrize("shape", [0.05, 1, 3.5, 200])
def test_one_failure_is_enough_with_any_fixed_shape(shape):
    scale = 900 * ((np.array([100, 500, 900]) / 900) ** shape).sum() ** (1 / shape)
    found = observed("100+ 500 900+").surv.fit(fixed={"shape": shape})
    assert_agrees(found, {"estimate": [shape, scale]})


@pytest.mark.parametrize(
    ("dist", "fixed", "nested"),
    [
        ("generalized-gamma", {"q": 0}, "lognormal"),
        ("power-weibull", {"power": 1}, "weibull"),
        ("cure-weibull", {"cured": 1e-12}, "weibull"),
    ],
)
def test_a_fixed_third_term_gives_the_nested_model(dist, fixed, nested):
    s = reference.rows("lung").surv
    expected = s.fit(dist=nested).drop(columns="dist")
    assert_agrees(s.fit(dist=dist, fixed=fixed)[:2], expected, rtol=1e-6)


@pytest.mark.parametrize("level", [0.63, 0.9])
def test_without_failures_a_fixed_shape_gives_the_one_sided_bound(level):
    rows = pd.concat([observed("300+ 500+ 500+ 800+", lot="a"), observed("200 700+", lot="b")])
    s, held = rows.surv(by="lot", conf_level=level), {"fixed": {"shape": 2}}
    bound = np.sqrt(2 * (300**2 + 2 * 500**2 + 800**2) / stats.chi2.ppf(level, 2))
    open_ended = {"estimate": [np.inf], "ci_lower": bound, "ci_upper": np.inf, "converged": False}
    assert_agrees(s.fit(**held)[1:2], open_ended)
    assert s.fit(**held)["estimate"][3] == pytest.approx(np.hypot(200, 700))
    b10 = {"time": [np.inf], "ci_lower": bound * np.sqrt(-np.log(0.9)), "ci_upper": np.inf}
    assert_agrees(s.quantile(dist="weibull", q=0.1, interval="wald", **held)[:1], b10)
    curve = {"ci_lower": [np.exp(-((400 / bound) ** 2))], "ci_upper": 1}
    assert_agrees(s.fitted_curve(at=400, **held)[:1], curve)
    rate = s.fit(dist="gamma", fixed={"shape": 1})[1:2]
    assert_agrees(rate, {"estimate": [0], "ci_lower": 0, "ci_upper": -np.log1p(-level) / 2100})


@pytest.mark.parametrize("fixed", [{"slope": 2}, {"shape": 0}, {"shape": "2"}, 2, {}])
def test_bad_values_are_refused(fixed):
    assert "fixed=" in refusal(observed("1 2 3+").surv.fit, fixed=fixed)


def test_a_plateau_that_rests_on_few_failures_warns():
    with pytest.warns(SurvivalWarning, match="too short"):
        load_genfan().surv.fit("hours", dist="cure-weibull")


def test_the_advice_for_no_failures_gives_the_bound():
    running = pd.DataFrame({"time": [4000] * 20, "status": 0}).surv
    with pytest.warns(SurvivalWarning, match="one-sided bound") as caught:
        running.fit(dist="exponential")
    advice = pasted(str(caught[0].message), "dist") | pasted(str(caught[0].message), "fixed")
    assert running.fit(**advice)["ci_lower"].iloc[1] == pytest.approx(80_000 / -np.log(0.05))
    with pytest.warns(SurvivalWarning, match="no events"):
        running.residual_life(at=1000, **advice)
