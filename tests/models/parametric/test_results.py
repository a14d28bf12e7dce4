"""What fit, compare_fits and fitted_curve return and refuse."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung
from tests import reference
from tests.support.checks import CI, assert_agrees
from tests.support.pasting import refusal
from tests.support.samples import TEN, groups, observed, repeated
from tests.support.slow_models import LAWS

ALL = list(LAWS)
LUNG = load_lung().surv(event=2)


def test_columns_and_order():
    surv = LUNG(by="sex", strata=lambda d: d["age"] > 62)
    fit, dist = surv.fit(dist=["weibull", "exponential"]), ["lognormal", "exponential"]
    assert list(fit) == ["age", "sex", "dist", "term", "estimate", *CI, "converged"]
    assert fit["term"].tolist() == ["shape", "scale", "rate"] * 4
    assert fit["sex"].tolist() == [1, 1, 1, 2, 2, 2] * 2
    curve = surv.fitted_curve(dist=dist, at=[9, 1])
    assert list(curve)[2:] == ["dist", "time", "survival", *CI, "hazard", "cumhaz", "density"]
    assert list(zip(curve["dist"], curve["time"], strict=True)) == 4 * [
        (name, time) for name in dist for time in (1, 9)
    ]
    assert " ".join(LUNG.compare_fits()) == (
        "dist n_params loglik aic bic mean variance median lr_statistic lr_df p_value converged"
    )


def test_every_form_of_the_same_subjects_gives_one_fit():
    rows = reference.rows("ties_everything").query("weight > 0")
    options = {"by": "group", "entry": "entry", "dist": ALL[:5]}
    expected = repeated(rows).surv.fit(**options)
    died, lost = rows["weight"] * rows["status"], rows["weight"] * (1 - rows["status"])
    right = rows["time"].where(rows["status"] == 1)
    assert_frame_equal(rows.surv.fit(weights="weight", **options), expected)
    assert_frame_equal(rows.surv.fit(counts=(died, lost), **options), expected)
    in_intervals = rows.surv.fit(left="time", right=right, weights="weight", **options)
    assert_frame_equal(in_intervals, expected, rtol=1e-6)


def test_the_exponential_is_events_over_exposure():
    rows = observed("0 0 0+ 2 3+ 5")
    expected = {"estimate": [4 / 10], "std_error": [4 / 10 / 2]}
    assert_agrees(rows.surv.fit(dist="exponential"), expected)
    with pytest.warns(SurvivalWarning, match="p_value of NaN"):
        fits = rows.surv.compare_fits(dist="exponential")
    assert_agrees(fits, {"loglik": [4 * np.log(0.4) - 4]})
    late = observed("2 3+ 5", entry=[1, 0, 4]).surv(entry="entry")
    assert_agrees(late.fit(dist="exponential"), {"estimate": [2 / 5]})


@pytest.mark.parametrize("dist", ALL[1:])
def test_only_the_exponential_has_events_at_zero(dist):
    assert f"1 event(s) at 0, which dist={dist!r}" in refusal(observed("0 1 2").surv.fit, dist=dist)


def test_a_censoring_at_zero_adds_nothing():
    with_zero = observed(f"0+ {TEN}").surv.fit(dist=ALL[:5])
    assert_frame_equal(with_zero, observed(TEN).surv.fit(dist=ALL[:5]))


def test_likelihood_ratio_tests():
    fits = LUNG.compare_fits()
    assert fits["dist"].tolist() == ALL
    df = np.array([2, 1, 1, 1, np.nan, np.nan, np.nan])
    statistic = 2 * (fits["loglik"][5] - fits["loglik"]) + 0 * df
    p_value = stats.chi2.sf(statistic, df)
    assert_agrees(fits, {"lr_statistic": statistic, "lr_df": df, "p_value": p_value})
    assert_frame_equal(LUNG.compare_fits(dist=ALL[:2]), fits[:2])


def test_moments_that_do_not_exist():
    times = stats.fisk.ppf((np.arange(50) + 0.5) / 50, [[0.7], [1.5]])
    rows = pd.DataFrame({"time": times.ravel(), "status": 1, "shape": np.repeat([0.7, 1.5], 50)})
    fits = rows.surv.compare_fits(by="shape", dist="loglogistic")
    assert (fits[["mean", "variance"]] == np.inf).to_numpy().tolist() == [[1, 1], [0, 1]]


def test_a_null_tests_only_the_terms_that_it_names():
    fit = LUNG.fit(dist=["weibull", "exponential"], null={"shape": 1})
    model = LUNG.regress(covariates=[])
    assert_allclose(fit["p_value"], [model["p_value"].iloc[-1], np.nan, np.nan])


def test_the_default_times():
    assert_allclose(LUNG.fitted_curve(by="sex")["time"], np.tile(np.linspace(0, 1022, 101), 2))


def test_curves_at_time_zero():
    start = LUNG.fitted_curve(dist=ALL, at=0)
    assert (start[["survival", *CI, "cumhaz"]] == [1, 0, 1, 1, 0]).all(axis=None)
    assert_allclose(start["hazard"], [165 / 69593, 0, 0, 0, 0, 0, 0])
    falling = LUNG(lambda d: d["time"] ** 3).fitted_curve(dist=["weibull", "gamma"], at=0)
    assert (falling[["hazard", "density"]] == np.inf).all(axis=None)


def test_the_hazard_long_after_survival_has_vanished():
    surv, t = observed("52000+ 61000+ 88000+ 99000 104000+").surv, np.array([1.5e5, 2e5, 4e5, 1e7])
    shape, scale = surv.fit()["estimate"]
    assert_allclose(surv.fitted_curve(at=t)["hazard"], shape / t * (t / scale) ** shape, rtol=1e-9)
    dist = ["exponential", "gamma"]  # whose hazards tend to their rates
    rates = LUNG.fit(dist=dist).query("term == 'rate'")["estimate"]
    assert_allclose(LUNG.fitted_curve(dist=dist, at=1e30)["hazard"], rates, rtol=1e-9)


def test_a_curve_that_cannot_be_fitted_is_missing():
    with pytest.warns(SurvivalWarning, match="cannot be fitted"):
        curve = groups(a="1+", b=TEN).surv.fitted_curve(by="group", at=[0, 3])
    assert curve.iloc[:, 3:].isna().mean(axis=1).tolist() == [1, 1, 0, 0]


def test_millers_correction():
    surv, x = observed(TEN).surv, 7 / 83 * np.array([0, 5, 40])
    plain = surv.fitted_curve(dist="exponential", at=[0, 5, 40], conf_type="plain")
    result = surv.fitted_curve(dist="exponential", at=[0, 5, 40], bias_correct=True)
    factor = 1 + (x**2 - 2 * x) / 14
    assert_agrees(result, {"survival": np.exp(-x) / factor, "std_error": plain.std_error / factor})
    assert_agrees(result, plain[["hazard", "cumhaz", "density"]])


def test_the_level_and_scale_of_the_limits():
    curve = LUNG.fitted_curve(at=365, conf_level=0.8, conf_type="plain")
    margin = stats.norm.isf(0.1) * curve["std_error"]
    assert_agrees(curve, {"ci_lower": curve.survival - margin, "ci_upper": curve.survival + margin})


@pytest.mark.parametrize(
    ("method", "options", "reason"),
    [
        ("fit", {"dist": "weibul"}, "'weibull'"),
        ("fit", {"dist": []}, "dist="),
        ("fit", {"null": 1}, "null={'shape': 1}"),
        ("fit", {"null": {"rate": 1}}, "'shape', 'scale'"),
        ("fit", {"null": {"shape": 0}}, "above 0"),
        ("fit", {"null": {"mu": np.nan}, "dist": "lognormal"}, "finite"),
        ("fitted_curve", {"bias_correct": True}, "dist='exponential'"),
        ("fitted_curve", {"at": -1}, "not negative"),
        ("regress", {"covariates": "age", "dist": "gamma"}, "'loglogistic'"),
    ],
)
def test_refusals(method, options, reason):
    assert reason in refusal(getattr(LUNG, method), **options)
