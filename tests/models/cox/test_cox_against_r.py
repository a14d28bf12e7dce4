"""The Cox model, its tests, residuals and predictions, against R's survival package."""

from contextlib import nullcontext
from functools import partial

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalWarning
from tests import reference
from tests.support import checks

assert_agrees = partial(checks.assert_agrees, rtol=1e-7)  # both sides iterate
INDEPENDENT = reference.cases("cox_ph")


@pytest.fixture(params=["efron", "breslow"])
def ties(request):
    return request.param


def call(method, case, ties, **keywords):
    study = reference.study(case)
    study = study(robust=False) if case in INDEPENDENT else study
    return getattr(study, method)(covariates=reference.covariates(case), ties=ties, **keywords)


def answers(topic, case, ties):
    table = reference.answers(topic, case)
    return table[table.pop("ties") == ties].reset_index(drop=True)


@pytest.mark.parametrize("case", reference.cases("cox"))
def test_coefficients(case, ties):
    expected = answers("cox", case, ties)
    assert_agrees(call("cox", case, ties), expected)
    ratios = call("hazard_ratio", case, ties)
    expected["hazard_ratio"] = np.exp(expected.pop("coef"))
    assert_agrees(ratios, expected[: reference.rows(case)["group"].nunique() - 1])


@pytest.mark.parametrize("case", reference.cases("cox_summary"))
def test_summary(case, ties):
    expected = answers("cox_summary", case, ties)
    if case not in INDEPENDENT:
        expected[["aic", "bic"]] = np.nan
    assert_agrees(call("model_summary", case, ties), expected)


@pytest.mark.parametrize("transform", ["km", "rank", "identity", "log"])
@pytest.mark.parametrize("case", INDEPENDENT)
def test_proportional_hazards(case, ties, transform):
    expected = answers("cox_ph", case, ties)
    result = call("ph_test", case, ties, transform=transform)
    assert_agrees(result, expected[expected.pop("transform") == transform])
    assert result["covariate"].tolist() == ["group", *reference.covariates(case), "global"]


@pytest.mark.parametrize("case", INDEPENDENT)
def test_tests(case, ties):
    result = call("model_tests", case, ties)
    assert_agrees(result, answers("cox_tests", case, ties))
    assert result["test"][:3].tolist() == ["likelihood-ratio", "wald", "score"]


@pytest.mark.parametrize("case", reference.cases("cox_robust_tests"))
def test_robust_tests(case, ties):
    result = call("model_tests", case, ties).query("covariate == 'global'")
    assert_agrees(result, answers("cox_robust_tests", case, ties).assign(test=["wald", "score"]))


@pytest.mark.parametrize("case", reference.cases("cox_residuals"))
def test_residuals(case, ties):
    expected = answers("cox_residuals", case, ties)
    found = {kind: call("residuals", case, ties, kind=kind).dropna() for kind in expected}
    assert_agrees(pd.DataFrame(found)[: len(expected)], expected)
    status = reference.rows(case)["status"]
    cox_snell = call("residuals", case, ties, kind="cox-snell")
    np.testing.assert_allclose((status - cox_snell).dropna(), found["martingale"], atol=1e-12)


@pytest.mark.parametrize("case", reference.cases("cox_schoenfeld"))
def test_schoenfeld_residuals(case, ties):
    result = call("residuals", case, ties, kind="schoenfeld")
    sums = result.groupby(["term", "time"], observed=True)["residual"].sum()
    first = sums.groupby("term", observed=True).head(5).reset_index()
    assert_agrees(first, answers("cox_schoenfeld", case, ties))
    rows = reference.rows(case).loc[result.index]
    assert rows["status"].all()
    assert rows["time"].tolist() == result["time"].tolist()


@pytest.mark.parametrize("case", INDEPENDENT)
def test_predictions(case, ties):
    expected, rows = answers("cox_predict", case, ties), reference.rows(case)
    new, (early, late) = rows[rows.get("weight", rows["time"]) > 0][:3], expected["time"][:2]
    predict = partial(call, "predict", case, ties)
    survival = predict(new=new, at=[early, late])
    assert_agrees(survival, expected.loc[:, :"ci_upper"])
    assert survival.index.equals(new.index.repeat(2))
    quantiles = expected.filter(like="quantile").set_axis(["time", "ci_lower", "ci_upper"], axis=1)
    not_reached = quantiles["time"].isna().any()
    with (
        pytest.warns(SurvivalWarning, match="past the follow-up") if not_reached else nullcontext()
    ):
        assert_agrees(predict(new=new, q=[0.3, 0.55]), quantiles)
    assert_agrees(predict(new=new, tau=[early, late]), expected[["rmst"]])
    alive = new.drop(columns=["entry", "id"], errors="ignore").assign(time=early + 0.25, status=0)
    later = expected[["later", "later_std_error"]][::2].set_axis(["survival", "std_error"], axis=1)
    assert_agrees(predict(new=alive, at=late - early - 0.25, conditional=True), later)
