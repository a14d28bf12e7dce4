"""fit_model() and its Model, against the calls that fit again."""

import io
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import survaccessor
from survaccessor import SurvivalDataError
from survaccessor.datasets import load_lung

LUNG = load_lung()[["time", "status", "age", "sex"]].assign(
    status=lambda d: d["status"] - 1,
    arm=lambda d: np.array(["a", "b", "c"])[d.index % 3],
    family=lambda d: d.index // 2,
    joined=lambda d: pd.Timestamp("2020-01-01") + pd.to_timedelta(d.index * 3, "D"),
)
NEW = LUNG[LUNG["time"].between(100, 300)].iloc[::-5]
MODELS = {
    "cox": {"covariates": "spline(age) + arm*sex"},
    "cox of groups": {"covariates": "age", "by": "arm", "strata": "sex", "reference": "b"},
    "cox without terms": {},
    "robust": {"covariates": "age", "cluster": "family"},
    "landmark": {"covariates": "age", "landmark": 30, "unit": "days"},
    "km": {"model": "km", "by": "sex"},
    "km of bins": {"model": "km", "by": pd.Grouper(key="joined", freq="YS")},
    "regression": {"model": "weibull", "covariates": "age + arm", "reference": {"arm": "c"}},
    "regressions": {"model": "exponential", "covariates": "age", "by": "sex"},
    "distribution": {"model": "gamma", "by": "sex"},
}
REQUESTS = [{"at": [50, 200]}, {"q": 0.3}, {"tau": 100}, {"tau": 100, "conditional": True}]


@pytest.mark.parametrize("name", MODELS)
def test_predictions_equal_those_of_a_refit(name):
    bound = LUNG.surv(**MODELS[name])
    model = bound.fit_model()
    copies = (
        pickle.loads(pickle.dumps(model)),
        survaccessor.read_model(io.StringIO(model.to_json())),
    )
    for request in REQUESTS:
        expected = bound.predict(new=NEW, **request)
        rows = NEW if "conditional" in request else NEW.drop(columns=["time", "status"])
        for each in (model, *copies):
            found = each.predict(rows, **request)
            assert_frame_equal(found, expected, rtol=1e-12)
            assert found.attrs == expected.attrs
        assert_frame_equal(bound.predict(model=model, new=NEW, **request), expected, rtol=1e-12)
    for each in copies:
        assert repr(each) == repr(model)
        assert_frame_equal(each.covariance, model.covariance)
        assert_frame_equal(each.baseline, model.baseline)


@pytest.mark.parametrize(
    ("name", "method", "keywords"),
    [
        ("cox of groups", "cox", {}),
        ("robust", "cox", {}),
        ("regression", "regress", {}),
        ("regressions", "regress", {"dist": "exponential"}),
        ("distribution", "fit", {"dist": "gamma"}),
    ],
)
def test_its_tables_are_those_of_the_methods(name, method, keywords):
    bound = LUNG.surv(**MODELS[name])
    model, table = bound.fit_model(), getattr(bound, method)(**keywords)
    assert_frame_equal(model.coefficients, table)
    terms = model.covariance.index.get_level_values("term")
    variances = [model.covariance[term].iloc[i] for i, term in enumerate(terms)]
    np.testing.assert_allclose(variances, table["std_error"] ** 2)
    assert (model.n, model.n_event) == (228, 165)


def test_risk_score_and_baseline_give_the_curve():
    bound = LUNG.surv(covariates="age + arm", reference={"arm": "b"})
    model, score = bound.fit_model(), bound.predict()
    age, a, c = model.coefficients["coef"]
    by_hand = age * LUNG["age"] + a * (LUNG["arm"] == "a") + c * (LUNG["arm"] == "c")
    assert_series_equal(score, by_hand.rename("risk_score"))
    assert_series_equal(model.predict(LUNG), score)
    time, cumhaz = model.baseline.loc[50, ["time", "cumhaz"]]
    np.testing.assert_allclose(np.exp(-cumhaz * np.exp(score)), bound.predict(at=time)["survival"])


def test_a_distribution_scores_minus_its_linear_predictor():
    model = LUNG.surv.fit_model(covariates="age", model="lognormal")
    intercept, age, _ = model.coefficients["estimate"]
    scores = model.predict(pd.DataFrame({"age": [60, np.nan]}), missing="drop")
    np.testing.assert_allclose(scores, [-intercept - 60 * age, np.nan])
    assert model.baseline["time"][49] == pytest.approx(np.exp(intercept))


def test_the_baseline_of_kaplan_meier_is_its_curve_and_plots():
    bound = LUNG.surv(by="sex", conf_level=0.9)
    baseline, curve = bound.fit_model(model="km").baseline, bound.km()
    assert_frame_equal(baseline[["sex", "time", "survival"]], curve[["sex", "time", "survival"]])
    np.testing.assert_allclose(np.exp(-baseline["ci_upper"]), curve["ci_lower"])
    axes = baseline.surv.plot()
    lines = np.concatenate([line.get_ydata() for line in axes.lines])
    bands = np.concatenate([each.get_paths()[0].vertices[:, 1] for each in axes.collections])
    assert np.isin(baseline["cumhaz"], lines).all()
    assert np.isin(baseline["ci_upper"][:100], bands).all()


def test_a_robust_conditional_interval_needs_the_rows():
    bound = LUNG.surv(**MODELS["robust"])
    found = bound.fit_model().predict(NEW, at=50, conditional=True)
    assert_series_equal(
        found["survival"], bound.predict(new=NEW, at=50, conditional=True)["survival"]
    )
    assert found["ci_lower"].isna().all()


def test_units_are_converted_or_refused():
    model = LUNG.surv.fit_model(covariates="age", unit="weeks", from_unit="days")
    rows, ahead = pd.DataFrame({"age": [60], "time": [10]}), {"at": 5, "conditional": True}
    expected, days = model.predict(rows, from_unit="weeks", **ahead), rows.assign(time=70)
    assert expected["survival"].notna().all()
    assert_frame_equal(model.predict(days, from_unit="days", **ahead), expected)
    spans = rows.assign(time=pd.Timedelta(days=70))
    assert_frame_equal(model.predict(spans, **ahead), expected)
    dates = rows.assign(start=pd.Timestamp("2024-01-01"), time=pd.NaT)
    assert_frame_equal(model.predict(dates, origin="start", as_of="2024-03-11", **ahead), expected)
    with pytest.raises(SurvivalDataError, match="as_of"):
        model.predict(dates, origin="start", **ahead)
    with pytest.raises(SurvivalDataError, match="from_unit='days'"):
        model.predict(days, unit="days", **ahead)
    with pytest.raises(SurvivalDataError, match="from_unit='days'"):
        model.predict(days.rename(columns={"time": "days"}), "days", **ahead)
    with pytest.raises(SurvivalDataError, match="fitted to plain numbers"):
        LUNG.surv.fit_model(covariates="age").predict(spans, **ahead)


@pytest.mark.parametrize(
    ("rows", "keywords", "message"),
    [
        (NEW, {"covariates": "sex"}, "own terms"),
        (NEW, {"ties": "breslow"}, "own terms"),
        (NEW, {"by": "sex"}, "own groups"),
        (NEW, {"landmark": 10}, "own landmark"),
        (NEW, {"conditional": True}, "risk score"),
        (NEW, {"status": "dead", "conditional": True, "at": 1}, "'dead'"),
        (NEW.drop(columns="age"), {}, "lacks 'age'"),
        (NEW.assign(arm="z"), {}, "has not seen"),
        ({"age": 60}, {}, "takes a DataFrame"),
    ],
)
def test_refusals(rows, keywords, message):
    with pytest.raises(SurvivalDataError, match=message):
        LUNG.surv.fit_model(covariates="age", by="arm").predict(rows, **keywords)


def test_callables_predict_but_are_not_saved():
    bound = LUNG.surv(covariates=["sex", lambda d: d["age"] / 10])
    assert_series_equal(bound.fit_model().predict(NEW), bound.predict(new=NEW))
    for model in (bound.fit_model(), LUNG.surv.fit_model(by=LUNG["age"] > 60)):
        with pytest.raises(SurvivalDataError, match="formula"):
            model.to_json()


@pytest.mark.parametrize(
    "term", [lambda d: d["age"] * 2, lambda d: lambda e: e["age"] - e["age"].mean()]
)
def test_it_holds_no_rows(term):
    many = pd.concat([LUNG] * 50, ignore_index=True)
    few, model = (d.surv.fit_model(covariates=term(d), by="arm") for d in (LUNG, many))
    assert len(pickle.dumps(model)) < 1.01 * len(pickle.dumps(few))
    with pytest.raises(SurvivalDataError, match="column of both frames"):
        model.predict(NEW)


def test_it_cannot_be_changed():
    model = LUNG.surv.fit_model(covariates="age")
    before, table = repr(model), model.coefficients
    table.loc[0, "coef"] = 9.0
    with pytest.raises(AttributeError):
        model.n = 1
    assert repr(model) == before


def test_text_is_escaped_in_jupyter():
    rows = LUNG.rename(columns={"age": "<i>age", "sex": "<u>sex"})
    shown = rows.surv.fit_model(covariates=["<i>age"], strata="<u>sex")._repr_html_()
    assert "&lt;i&gt;age" in shown
    assert "&lt;u&gt;sex" in shown


def test_a_saved_model_scores_in_another_process(tmp_path):
    model, path = LUNG.surv.fit_model(covariates="spline(age)"), tmp_path / "model.json"
    model.to_json(path)
    code = (
        "import sys, pandas as pd, survaccessor as s;"
        "assert 'survaccessor.accessor' not in sys.modules;"
        "print(s.read_model(sys.argv[1]).predict(pd.DataFrame({'age': [60]})).item())"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, path], text=True)
    assert float(printed) == model.predict(pd.DataFrame({"age": [60]})).item()
