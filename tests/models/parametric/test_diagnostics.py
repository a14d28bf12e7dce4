"""Summaries, tests, residuals and robust variance of the parametric models."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_bcdeter
from tests import reference
from tests.support import checks, jackknife
from tests.support.pasting import refusal
from tests.support.strategies import bind

assert_agrees = partial(checks.assert_agrees, rtol=1e-6)  # both sides iterate
LUNG = reference.rows("lung_covariates")
LOG_LINEAR = ["exponential", "weibull", "lognormal", "loglogistic"]


def answers(topic, case, dist):
    table = reference.answers(topic, case)
    return table[table.pop("dist") == dist]


@pytest.mark.parametrize("dist", LOG_LINEAR)
@pytest.mark.parametrize("case", reference.cases("survreg_summary"))
def test_summary_and_tests_equal_r(case, dist):
    s, model = reference.rows(case).surv, {"covariates": reference.covariates(case), "model": dist}
    assert_agrees(s.model_summary(**model), answers("survreg_summary", case, dist))
    with checks.doubtful_data():  # for bilirubin the null is too far away for a score test
        tests = s.model_tests(**model).query("test != 'score'")
    assert_agrees(tests, answers("survreg_tests", case, dist))


@pytest.mark.parametrize("dist", LOG_LINEAR)
def test_clusters_equal_r(dist):
    s = reference.rows("retinopathy").surv(cluster="cluster")
    found = s.regress(covariates=["group", "risk"], dist=dist)
    assert_agrees(found, answers("survreg_robust", "retinopathy", dist))


@pytest.mark.parametrize(
    "call",
    [
        lambda s: s.fit(dist=["weibull", "gamma", "exponential"]),
        lambda s: s.fit(fixed={"shape": 2}),
        lambda s: s.fitted_curve(at=[2, 4], dist="lognormal", landmark=1),
        lambda s: s.regress(covariates="x"),
    ],
)
def test_robust_variance_equals_the_jackknife(call):
    rows = reference.rows("study_everything").assign(cluster=lambda d: d["cluster"] % 6)

    def table(rows):
        return call(bind(rows, id="id", cluster="cluster", robust=True, strata=[]))

    with checks.doubtful_data():
        found = table(rows)
        name = "survival" if "survival" in found else "estimate"
        expected = jackknife.std_errors(lambda moved: table(moved)[name], rows)
    np.testing.assert_allclose(found["std_error"], expected, rtol=1e-4, atol=1e-9)


def loglik(frozen, rows=LUNG):
    return np.where(rows["status"], frozen.logpdf(rows["time"]), frozen.logsf(rows["time"])).sum()


def score_statistic(function, point):
    """U'I^-1 U, by numerical derivatives."""
    steps = np.diag(2e-4 * np.maximum(np.abs(point), 1e-3))
    gradient = np.array([function(point + a) - function(point - a) for a in steps]) / 2
    corners = [(1, 1, -1), (1, -1, 1), (-1, 1, 1), (-1, -1, -1)]
    information = [
        [sum(s * function(point + i * a + j * b) for i, j, s in corners) / 4 for a in steps]
        for b in steps
    ]
    return gradient @ np.linalg.solve(information, gradient)


MODELS = {
    "weibull": (lambda p: loglik(stats.weibull_min(p[0], scale=p[1])), [1.3, 430]),
    "gamma": (lambda p: loglik(stats.gamma(p[0], scale=1 / p[1])), [1.5, 0.0036]),
    "lognormal": (lambda p: loglik(stats.lognorm(p[1], scale=np.exp(p[0]))), [5.7, 1.0]),
}


@pytest.mark.parametrize("held", [(0,), (1,), (0, 1)])
@pytest.mark.parametrize("dist", MODELS)
def test_a_null_hypothesis_equals_a_direct_maximisation(dist, held):
    function, values = MODELS[dist]
    fit, point = LUNG.surv.fit(dist=dist), np.array(values)
    null = {fit["term"][term]: values[term] for term in held}
    if len(held) == 1:
        free = np.eye(2)[1 - held[0]] * point
        moved = optimize.minimize_scalar(
            lambda x: -function(point + x * free), (-0.01, 0.01), tol=1e-12
        )
        point = point + moved.x * free
    found = LUNG.surv.model_tests(model=dist, null=null).set_index("test")
    ratio = 2 * (function(fit["estimate"].to_numpy()) - function(point))
    assert found.loc["likelihood-ratio", "statistic"] == pytest.approx(ratio, rel=1e-6)
    assert found.loc["score", "statistic"] == pytest.approx(
        score_statistic(function, point), rel=1e-4
    )
    assert found["df"].tolist() == [len(held)] * 3
    if len(held) == 1:
        wald = LUNG.surv.fit(dist=dist, null=null)["p_value"][held[0]]
        assert found.loc["wald", "p_value"] == pytest.approx(wald)
        assert_agrees(LUNG.surv.fit(dist=dist, fixed=null), {"estimate": point})


def test_the_score_test_of_a_covariate():
    def function(p):
        return loglik(stats.weibull_min(np.exp(-p[2]), scale=np.exp(p[0] + p[1] * LUNG["ecog"])))

    shape, scale = LUNG.surv.fit()["estimate"]
    expected = score_statistic(lambda p: function(p - [0, 1, 0]), np.log([scale, np.e, 1 / shape]))
    found = LUNG.surv.model_tests(model="weibull", covariates="ecog").query("test == 'score'")
    assert found["statistic"].tolist() == pytest.approx([expected] * 2, rel=1e-4)


def test_a_score_test_far_from_the_estimate_is_nan():
    with pytest.warns(SurvivalWarning, match="not positive definite"):
        found = LUNG.surv.model_tests(model="weibull", null={"shape": 1, "scale": 4000})
    assert found["statistic"].isna().tolist() == [False, False, True]


def test_tests_within_groups_say_how_to_compare_them():
    with pytest.warns(SurvivalWarning, match=r"by=\[\] and add them to covariates=\['group'\]"):
        within = LUNG.surv.model_tests(by="group", model="weibull", covariates="age")
    quiet = LUNG.surv.model_tests(by=[], strata=["group"], model="weibull", covariates="age")
    pd.testing.assert_frame_equal(within, quiet)
    assert "covariates=" in refusal(LUNG.surv.model_tests, model="weibull")


def test_residuals_come_from_the_fitted_cumulative_hazard():
    rows = LUNG.assign(entry=LUNG["time"] // 3)
    model = {"covariates": "age", "entry": "entry"}
    intercept, slope, log_sigma = rows.surv.regress(**model)["estimate"]
    frozen = stats.weibull_min(np.exp(-log_sigma), scale=np.exp(intercept + slope * rows["age"]))
    expected = frozen.logsf(rows["entry"]) - frozen.logsf(rows["time"])
    residuals = partial(rows.surv.residuals, model="weibull", **model)
    np.testing.assert_allclose(residuals(kind="cox-snell"), expected)
    np.testing.assert_allclose(residuals(), rows["status"] - expected)
    squares = 2 * (expected - rows["status"] * (1 + np.log(expected)))
    np.testing.assert_allclose(residuals(kind="deviance") ** 2, squares, atol=1e-12)
    assert "model='cox'" in refusal(residuals, kind="schoenfeld")


def test_an_interval_has_the_expected_residual():
    rows = load_bcdeter()
    s = rows.surv(left="lower", right="upper")
    shape, scale = s.fit()["estimate"]
    frozen, row = stats.weibull_min(shape, scale=scale), rows.query("0 < lower < upper").iloc[0]
    ends = row["lower"], row["upper"]
    expected = integrate.quad(lambda t: -frozen.logsf(t) * frozen.pdf(t), *ends)[0]
    found = s.residuals(model="weibull", kind="cox-snell")
    assert found[row.name] == pytest.approx(expected / np.diff(frozen.cdf(ends))[0])
    assert s.residuals(model="weibull").sum() == pytest.approx(0, abs=1e-7)  # the score equation
    assert np.isnan(s.model_summary(model="weibull")["concordance"].item())
