import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung
from tests.support.checks import CI, assert_agrees
from tests.support.pasting import refusal
from tests.support.slow_models import LAWS, bind, drawn, loglik, newton

LUNG = load_lung().surv(event=2)
BASELINES = {
    "exponential": lambda: LAWS["exponential"](1),
    "weibull": lambda sigma: LAWS["weibull"](1 / sigma, 1),
    "lognormal": lambda sigma: LAWS["lognormal"](0, sigma),
    "loglogistic": lambda sigma: LAWS["loglogistic"](1 / sigma, 1),
}
LOG_LINEAR, TIMES = list(BASELINES), ["left", "right", "entry"]


@pytest.mark.parametrize("dist", LOG_LINEAR)
def test_against_a_slow_likelihood_with_entry(dist):
    rows = drawn(LAWS["weibull"](1.5, 1), 120)
    rows["x"] = np.random.default_rng(1).normal(size=len(rows))
    rows[TIMES] = rows[TIMES].mul(np.exp(2 + rows["x"] / 2), axis=0)
    plain = rows[[*TIMES, "weight"]].to_numpy()
    x, exact = rows["x"].to_numpy(), plain[:, 3] * (plain[:, 0] == plain[:, 1])

    def slow(point):
        mu = point[0] + point[1] * x
        scaled = pd.DataFrame(
            plain / np.exp(np.outer(mu, [1, 1, 1, 0])), columns=[*TIMES, "weight"]
        )
        return loglik(BASELINES[dist](*np.exp(point[2:])), scaled) - exact @ mu

    model = bind(rows).regress(covariates="x", dist=dist)
    step, covariance = newton(slow, model["estimate"].to_numpy())
    assert_allclose(step, 0, atol=1e-8)
    assert_allclose(model["std_error"], np.sqrt(np.diag(covariance)), rtol=1e-6)


@pytest.mark.parametrize("dist", LOG_LINEAR)
def test_the_other_columns_follow_from_the_estimates(dist):
    model = LUNG.regress(covariates=["age", "sex"], dist=dist, conf_level=0.9)
    ratios = ["time_ratio", "hazard_ratio"]
    assert list(model) == ["dist", "term", "estimate", *CI, "z", "p_value", *ratios, "converged"]
    b, error = model["estimate"], model["std_error"]
    effect = b.where(model["term"].isin(["age", "sex"]))
    sigma = {"exponential": 1, "weibull": np.exp(b.iloc[-1])}.get(dist, np.nan)
    expected = {
        "term": ["intercept", "age", "sex", "log_sigma"][: 3 if dist == "exponential" else 4],
        "ci_upper": b + stats.norm.isf(0.05) * error,
        "z": b / error,
        "time_ratio": np.exp(effect),
        "hazard_ratio": np.exp(-effect / sigma),
    }
    assert_agrees(model, expected)


@pytest.mark.parametrize(("shift", "factor"), [(20_000, 1), (2e9, 1), (0, 1e9), (0, 1e-9)])
def test_the_scale_of_a_covariate_changes_nothing(shift, factor):
    plain, moved = (
        LUNG(seconds).regress(covariates=[age, "sex"], dist=LOG_LINEAR).query("term != 'intercept'")
        for seconds, age in (
            ("time", "age"),
            (lambda d: d["time"] * 86_400, lambda d: d["age"] * factor + shift),
        )
    )
    assert_allclose(moved["z"], plain["z"], rtol=1e-7)
    factors = np.where(plain["term"] == "age", factor, 1)
    assert_allclose(moved["estimate"] * factors, plain["estimate"], rtol=1e-7)


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        (lambda d: 2 * d["age"] + 20_000, "'x' follows from 'age'."),
        (lambda d: d["age"] / 7 - d["sex"], "'x' follows from 'age', 'sex'"),
        (lambda d: d["sex"].map({1: "m", 2: "f"}), "'x[m]' follows from 'sex'"),
        (0.1, "'x' does not vary"),
        (0, "'x' does not vary"),
    ],
)
def test_collinear_covariates_are_refused_by_name(extra, reason):
    surv = load_lung().assign(x=extra).surv(event=2)
    assert reason in refusal(surv.regress, covariates=["age", "sex", "x"])


def test_a_covariate_that_is_also_the_group():
    assert "within the groups: 'sex' does not" in refusal(LUNG.regress, by="sex", covariates="sex")


def test_collinear_in_one_group_only():
    rows = load_lung().assign(age=lambda d: d["age"].where(d["sex"] == 1, 60))
    with pytest.warns(SurvivalWarning, match="collinear in .*'age' does not vary"):
        model = rows.surv.regress(event=2, by="sex", covariates="age")
    assert model["converged"].tolist() == model["estimate"].notna().tolist() == [1, 1, 1, 0, 0, 0]
    assert_agrees(model[:3], rows.query("sex == 1").surv.regress(event=2, covariates="age"))


@pytest.mark.parametrize("dist", LOG_LINEAR)
def test_a_level_without_events_has_no_maximum(dist):
    with pytest.warns(SurvivalWarning, match="level without events"):
        model = LUNG.regress(covariates=lambda d: (d["status"] == 1) & (d["age"] > 70), dist=dist)
    assert model.index[~model["converged"]].tolist() == [1]


def test_a_table_is_refused():
    assert "needs the rows" in refusal(LUNG.km(by="sex").surv.regress, covariates="sex")
