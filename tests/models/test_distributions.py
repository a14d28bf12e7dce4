"""Quantiles, remaining life and predictions from fitted distributions."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_bcdeter
from tests import reference
from tests.models.parametric.test_cure_and_fixed import conversions
from tests.models.parametric.test_diagnostics import LOG_LINEAR, LUNG, answers
from tests.support import checks
from tests.support.pasting import pasted, refusal

assert_agrees = partial(checks.assert_agrees, rtol=1e-7)
ALL = [*LOG_LINEAR, "gamma", "generalized-gamma", "power-weibull"]


@pytest.mark.parametrize("dist", LOG_LINEAR)
class TestAgainstR:
    @pytest.mark.parametrize("case", reference.cases("survreg_quantile"))
    def test_quantile(self, case, dist):
        found = reference.rows(case).surv.quantile(dist=dist, q=[0.1, 0.5])
        assert_agrees(found, answers("survreg_quantile", case, dist))
        assert list(found) == ["dist", "q", "time", "ci_lower", "ci_upper"]

    @pytest.mark.parametrize("case", reference.cases("survreg_predict"))
    def test_predicted_quantiles(self, case, dist):
        rows, covariates = reference.rows(case), reference.covariates(case)
        found = rows.surv.predict(model=dist, covariates=covariates, new=rows[:3], q=[0.1, 0.5])
        assert_agrees(found, answers("survreg_predict", case, dist))


def area(s, dist, start, end):
    """By Simpson's rule in log time, from the fitted curve."""
    logs = np.linspace(np.log(start or 1e-9), np.log(min(end, 1e30)), 40_001)
    survival = s.fitted_curve(dist=dist, at=np.exp(logs))["survival"].to_numpy()
    return integrate.simpson(survival * np.exp(logs), x=logs) / (survival[0] if start else 1)


@pytest.mark.parametrize("tau", [None, 2500])
@pytest.mark.parametrize("dist", [*ALL, "cure-weibull", "cure-gamma"])
def test_residual_life_equals_numerical_integration(dist, tau):
    is_cure = dist.startswith("cure")
    s, at = (conversions(converting=0.9) if is_cure else LUNG).surv, [0, 5, 30, 2000]
    found = s.residual_life(dist=dist, at=at, tau=tau)
    means = [np.inf if is_cure and not tau else area(s, dist, t, tau or np.inf) for t in at]
    assert_agrees(found, {"mean_residual": means, "tau": tau or np.inf})
    halved = s.fitted_curve(dist=dist, at=[5, 5 + found["median_residual"][1]])["survival"]
    assert halved[1] == pytest.approx(halved[0] / 2)


@pytest.mark.parametrize("dist", ALL)
def test_a_quantile_inverts_the_curve_and_its_interval_is_the_delta_method(dist):
    s = LUNG.surv(landmark=60)
    found = s.quantile(dist=dist, q=0.3, null=300).iloc[0]
    curve = s.fitted_curve(dist=dist, at=found["time"]).iloc[0]
    assert curve["survival"] == pytest.approx(0.7)
    std_error = curve["std_error"] / curve["density"] / (found["time"] - 60)
    assert found["ci_upper"] == pytest.approx(
        60 + (found["time"] - 60) * np.exp(1.959964 * std_error)
    )
    z = np.log((found["time"] - 60) / 240) / std_error
    assert found["p_value"] == pytest.approx(2 * stats.norm.sf(abs(z)))


def test_conditional_predictions_of_a_regression():
    intercept, slope, log_sigma = LUNG.surv.regress(covariates="age")["estimate"]
    predict = partial(LUNG.surv.predict, model="weibull", covariates="age", conditional=True)
    found = predict(at=100), predict(q=0.25), predict(tau=365), predict(tau=np.inf)
    assert [each.columns[:2].tolist() for each in found[:3]] == [
        ["time_ahead", "survival"],
        ["q", "time_ahead"],
        ["tau_ahead", "rmst"],
    ]
    values = pd.concat([each.iloc[:, 1] for each in found], axis=1)
    assert values.isna().all(axis=1).tolist() == (LUNG["status"] == 1).tolist()
    for label, row in LUNG.query("status == 0")[::8].iterrows():
        frozen = stats.weibull_min(np.exp(-log_sigma), scale=np.exp(intercept + slope * row["age"]))
        time, alive = row["time"], frozen.sf(row["time"])
        areas = [integrate.quad(frozen.sf, time, time + tau)[0] / alive for tau in (365, 20_000)]
        expected = [frozen.sf(time + 100) / alive, frozen.isf(0.75 * alive) - time, *areas]
        np.testing.assert_allclose(values.loc[label], expected, rtol=1e-8)


def test_far_in_the_tail_an_exponential_forgets_its_past():
    rate = LUNG.surv.fit(dist="exponential")["estimate"][0]
    new = pd.DataFrame({"time": [0, 1e-6, 500, 1e6]})
    found = LUNG.surv.predict(
        model="exponential", new=new, tau=[1e-3, 400, np.inf], conditional=True
    )
    assert_agrees(
        found, {"rmst": -np.expm1(-rate * found["tau_ahead"].to_numpy()) / rate}, rtol=1e-5
    )


def test_the_mean_and_a_landmark_agree_with_compare_fits():
    s = LUNG.surv(by="group", landmark=90)
    found = s.predict(
        model="lognormal", new=pd.DataFrame({"group": ["female", "male"]}), tau=np.inf
    )
    assert_agrees(found, {"rmst": s.compare_fits(dist="lognormal")["mean"].to_numpy()})


def test_a_group_without_a_fit_does_not_reach_the_others():
    rows = pd.concat([LUNG.assign(lot=1), LUNG[:5].assign(lot=0, status=0)], ignore_index=True)
    with pytest.warns(SurvivalWarning, match="lot=0"):
        found = rows.surv.residual_life(by="lot", dist="gamma", at=50)
    assert found["mean_residual"].isna().tolist() == [True, False]
    assert_agrees(found[1:], LUNG.surv.residual_life(dist="gamma", at=50))


def test_the_advice_on_a_restricted_residual_life_extrapolates():
    s = LUNG.surv(until=300)
    with pytest.warns(SurvivalWarning, match="outlive") as caught:
        s.residual_life(at=100)
    advice = pasted(str(caught[0].message).replace(" to extrapolate with a model", ""), "dist")
    assert s.residual_life(at=100, **advice)["mean_residual"][0] == pytest.approx(
        area(s, "weibull", 100, np.inf)
    )


def test_interval_censored_quantiles_are_turnbulls():
    s = load_bcdeter().surv(left="lower", right="upper", by="treat")
    expected = s.turnbull().query("survival_end <= 0.6").groupby("treat")["end"].first()
    assert_agrees(s.quantile(q=0.4), {"time": expected.to_numpy(), "ci_lower": np.nan})
    assert "dist=" in refusal(s.quantile, null=20)
    exact = LUNG.assign(right=LUNG["time"].where(LUNG["status"] == 1)).surv
    shares = [0.1, 0.5, 0.99]
    assert_agrees(
        exact.quantile(left="time", right="right", q=shares), exact.quantile(q=shares)[["time"]]
    )
