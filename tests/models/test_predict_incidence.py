"""Predicted incidences of competing causes, against R and against numerical derivatives."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survaccessor import SurvivalDataError, SurvivalWarning, read_model
from survaccessor.datasets import load_mgus2
from tests import reference

NEW = pd.DataFrame({"group": ["a", "b"], "x": [-0.5, 1]})
AT = [2, 3, 5]


def study(case="causes_untied"):
    rows = reference.rows(case)
    weights = {"weights": "weight"} if "weight" in rows else {}
    return rows.surv("time", "cause", by="group", covariates="x", **weights)


def simulated(n, seed=1):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    times = rng.exponential([4 + 0 * x, 3 * np.exp(-0.5 * x), 3 * np.exp(0.3 * x)])
    columns = {"time": times.min(axis=0), "status": times.argmin(axis=0), "x": x}
    return pd.DataFrame(columns).assign(site=np.arange(n) % 2)


@pytest.mark.parametrize("case", reference.cases("absolute_risk"))
@pytest.mark.parametrize("cause", [1, 2])
def test_incidences_are_those_of_r(case, cause):
    expected = reference.answers("absolute_risk", case).query("cause == @cause")
    cox = study(case).predict(cause=cause, ties="breslow", new=NEW, at=AT)
    assert list(cox) == ["cause", "time", "incidence", "std_error", "ci_lower", "ci_upper"]
    assert cox.index.tolist() == expected.row.tolist()
    assert_allclose(cox.incidence, expected.cox, rtol=1e-6)
    efron = study(case).predict(cause=cause, new=NEW, at=AT)
    assert_allclose(efron.incidence, expected.efron, rtol=1e-6)
    later = study(case).predict(
        cause=cause, ties="breslow", new=NEW.assign(time=1.5), at=[0.5, 1.5, 3.5], conditional=True
    )
    assert_allclose(later.incidence, expected.cox_after, rtol=1e-6)
    fine_gray = study(case).predict(cause=cause, model="fine-gray", new=NEW, at=AT)
    assert_allclose(fine_gray.incidence, expected.fine_gray, rtol=1e-6)


def test_incidences_and_survival_add_to_one():
    rows, call = simulated(200), {"covariates": "x", "strata": "site", "at": 2}
    total = rows.surv.predict(cause=[1, 2], **call).incidence.groupby(level=0).sum()
    free = [rows.assign(status=rows.status == k).surv.predict(**call).survival for k in (1, 2)]
    assert_allclose(total + free[0] * free[1], 1, rtol=1e-12)


@pytest.mark.parametrize("since", [0, 0.4])
def test_the_standard_error_is_the_delta_method(since):
    """In the coefficients and baseline jumps of a Poisson likelihood, by numerical derivatives."""
    rows = simulated(60)
    x, at_risk = rows.x.to_numpy(), rows.time.to_numpy() >= rows.time.to_numpy()[:, None]
    events = np.flatnonzero(rows.status)
    events = events[np.argsort(rows.time.to_numpy()[events])]
    cause, time = rows.status.to_numpy()[events] - 1, rows.time.to_numpy()[events]
    coef = rows.surv.fit_model(cause=1, covariates="x").coefficients.coef.to_numpy()
    risk = at_risk[events] * np.exp(coef[cause, None] * x)
    jumps = 1 / risk.sum(axis=1)
    design = np.eye(2)[cause]
    cross = design * (jumps * (risk @ x))[:, None]
    information = np.block(
        [[np.diag(design.T @ (jumps * (risk @ x**2))), cross.T], [cross, np.eye(len(jumps))]]
    )

    def incidence(point):
        hazard = np.exp(point[2:] + 0.7 * point[cause]) * (time > since) * (time <= since + 1.5)
        return -np.diff(np.exp(-np.append(0, hazard.cumsum())))[cause == 0].sum()

    point = np.append(coef, np.log(jumps))
    moves = 1e-5 * np.eye(len(point))
    gradient = np.array([incidence(point + h) - incidence(point - h) for h in moves]) / 2e-5
    new = pd.DataFrame({"x": [0.7], "time": since})
    found = rows.surv.predict(cause=1, covariates="x", new=new, at=1.5, conditional=since > 0)
    assert_allclose(found.std_error**2, gradient @ np.linalg.solve(information, gradient), 1e-6)


def test_with_ties_one_cause_alone_has_the_error_of_survival():
    rows = simulated(100).assign(
        time=lambda x: x.time.round(1), status=lambda x: x.status.clip(0, 1)
    )
    call = {"covariates": "x", "strata": "site", "at": [0, 1, 2]}
    found, expected = rows.surv.predict(cause=1, **call), rows.surv.predict(**call)
    assert_allclose(found.incidence, 1 - expected.survival, atol=1e-12)
    assert_allclose(found.std_error, expected.std_error, atol=1e-9)


@pytest.mark.parametrize("strata", [None, "site"])
def test_the_fine_gray_error_is_the_jackknife(strata):
    rows, new = simulated(80), pd.DataFrame({"x": [0.7], "site": 1})
    rows["time"] = rows.time.round(1)
    call = {"cause": 1, "model": "fine-gray", "covariates": "x", "strata": strata}

    def predict(weights):
        return rows.assign(w=weights).surv.predict(**call, weights="w", new=new, at=[0.8, 2])

    moved = np.array([predict(10**6 + more).incidence for more in np.eye(len(rows), dtype=int)])
    found = predict(1)
    jackknife = 1e6 * np.linalg.norm(moved - found.incidence.to_numpy(), axis=0)
    assert_allclose(found.std_error, jackknife, rtol=1e-5)


@pytest.mark.parametrize("model", ["cox", "fine-gray"])
def test_a_saved_model_predicts_the_same_also_on_dask(model):
    dd = pytest.importorskip("dask.dataframe")
    import survaccessor.dask  # noqa: F401

    rows = simulated(120)
    rows["status"] = rows.status.map({0: "none", 1: "relapse", 2: "death"})
    call = {"cause": "relapse", "censored": "none", "model": model, "covariates": "x"}
    lazy = dd.from_pandas(rows, npartitions=3)
    saved = read_model(io.StringIO(lazy.surv.fit_model(**call, strata="site").to_json()))
    questions = [{"at": [1, 2]}, {}]
    if model == "cox":
        questions.append({"at": 0.1, "conditional": True, "extend": True})
    for question in questions:
        expected = pd.DataFrame(rows.surv.predict(**call, strata="site", **question))
        on_dask = saved.predict(lazy, censored="none", **question).compute()
        for found in saved.predict(rows, censored="none", **question), on_dask:
            pd.testing.assert_frame_equal(pd.DataFrame(found), expected, check_dtype=False)
    coef = saved.coefficients.set_index("cause").coef["relapse"]
    assert_allclose(saved.predict(rows), coef * rows.x)


def test_a_model_gives_its_other_causes():
    model = study().fit_model(cause=1)
    expected = study().predict(cause=2, new=NEW, at=AT)
    pd.testing.assert_frame_equal(model.predict(NEW, cause=2, at=AT), expected)
    assert model.covariance.index.names == ["cause", "term"]
    assert list(model.baseline)[:3] == ["cause", "time", "cumhaz"]
    with pytest.raises(SurvivalDataError, match="not a cause of this model"):
        model.predict(NEW, cause=9, at=AT)


def test_a_row_with_any_event_has_no_outlook():
    asked = {"cause": 1, "at": 1, "conditional": True}
    found = study().predict(new=NEW.assign(time=1, cause=[0, 2]), **asked)
    assert found.incidence.isna().tolist() == [False, True]
    with pytest.warns(SurvivalWarning, match="No row is still at risk"):
        found = study().predict(new=NEW.assign(time=1, cause=[1, 2]), **asked)
    assert found.incidence.isna().tolist() == [True, True]


def test_following_the_warning_gives_the_incidence():
    rows = load_mgus2().eval("first = pstat + 2 * death * (1 - pstat)")
    mgus = rows.surv("ptime", "first", covariates=["age", "sex"])
    woman = pd.DataFrame({"age": [70], "sex": "F"})
    with pytest.warns(UserWarning, match="cause=1"):
        assert mgus.predict(event=1, new=woman, at=240).survival.round(3).item() == 0.773
    assert mgus.predict(cause=1, new=woman, at=240).incidence.round(3).item() == 0.122


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"model": "weibull", "at": 1}, "model='weibull' has no competing"),
        ({"model": "km", "at": 1}, "model='km' has no competing"),
        ({"q": 0.5}, "not q="),
        ({"cause": [1, 2]}, "of one cause"),
        ({"model": "fine-gray", "cause": None, "at": 1}, "models one cause"),
        ({"model": "fine-gray", "at": 1, "conditional": True}, "free of every cause"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(SurvivalDataError, match=message):
        study().predict(**{"cause": 1} | call)


def test_what_is_unknown_is_nan_with_a_warning():
    with pytest.warns(UserWarning, match="past the follow-up"):
        assert study().predict(cause=1, new=NEW, at=1e6).incidence.isna().all()
    with pytest.warns(UserWarning, match="robust variance"):
        robust = study().predict(cause=1, new=NEW, at=AT, robust=True)
    assert robust.std_error.isna().all()
    assert_allclose(robust.incidence, study().predict(cause=1, new=NEW, at=AT).incidence)


def test_the_table_plots_a_curve_for_each_row_and_cause():
    table = study().predict(cause=[1, 2], new=NEW, at=AT)
    for drawn in table, pd.read_csv(io.StringIO(table.to_csv())):
        ends = [line.get_ydata()[-1] for line in drawn.surv.plot().lines if len(line.get_ydata())]
        plt.close("all")
        assert all(np.isclose(ends, x).any() for x in table.query("time == 5").incidence)
