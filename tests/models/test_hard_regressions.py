"""Regressions with outliers, levels without events, and more terms than the data can bear."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung
from tests import reference
from tests.support.checks import assert_agrees
from tests.support.pasting import refusal

LUNG = load_lung().assign(status=lambda d: d["status"] - 1)
SITES = pd.DataFrame(
    {"time": range(1, 10), "status": [0, 1, 1, 0, 1, 1, 1, 0, 1], "site": list("CABABABBA")}
)
DISTRIBUTIONS = ["weibull", "lognormal", "loglogistic", "exponential"]


def from_r(case):
    return reference.table("hard_regressions").set_index("case").loc[[case]]


def simulated(seed, n=80):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, n))
    time, status = rng.exponential(np.exp(-x)), rng.random(n) < 0.7
    rows = pd.DataFrame({"time": time, "status": status, "x": x, "z": z})
    return rows.assign(level=rng.choice(["b", "c"], n), cause=status * rng.choice([1, 1, 2], n))


def warned(call, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(**keywords), " ".join(str(each.message) for each in caught)


def quietly(call, **keywords):
    return warned(call, **keywords)[0]


@pytest.mark.parametrize("age", [99_999, 1e7, 1e12])
def test_a_huge_age_on_the_first_death(age):
    rows = LUNG.assign(age=LUNG["age"].mask(LUNG["time"] == 5, age))
    assert_agrees(quietly(rows.surv.cox, covariates=["age", "sex"]), from_r("outlier"), rtol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_an_outlier_that_the_model_fits_perfectly_is_as_if_left_out(seed):
    rest = simulated(seed)
    size = 10.0 ** (4 + seed // 2)
    first = {"time": 1e-9, "status": True, "cause": 1, "x": size}
    never = {"time": 1.0, "status": False, "cause": 0, "x": -size}
    rows = pd.concat([rest, rest[:1].assign(**(first if seed % 2 else never))], ignore_index=True)
    calls = [("cox", {"robust": True}), ("predict", {"new": rest[:3], "at": 0.5})]
    if seed % 2:  # one more censoring would change the weights of Fine and Gray
        calls.append(("fine_gray", {"status": "cause", "cause": 1}))
    for method, keywords in calls:
        found, expected = (
            quietly(getattr(each.surv, method), covariates=["x", "z"], **keywords)
            for each in (rows, rest)
        )
        assert_agrees(found, expected, rtol=1e-5)
    found, expected = (
        quietly(each.surv.model_tests, covariates=["x", "z"]) for each in (rows, rest)
    )
    assert_agrees(found.query("covariate == 'z'"), expected.query("covariate == 'z'"), rtol=1e-5)


def test_levels_that_fail_one_after_another():
    # R's imotor: Nelson and Hahn (1972), Technometrics 14.
    time = [8064] * 10 + [1764, 2772, 3444, 3542, 3780, 4860, 5196] + [5448] * 3
    time += [408, 408, 1344, 1344, 1440] + [1680] * 5 + [408, 408, 504, 504, 504] + [528] * 5
    status = np.repeat([0, 1, 0, 1, 0, 1, 0], [10, 7, 3, 5, 5, 5, 5])
    rows = pd.DataFrame(
        {"time": time, "status": status, "temp": np.repeat([150, 170, 190, 220], 10)}
    )
    with pytest.warns(SurvivalWarning, match="no maximum"):
        assert rows.surv.cox(by="temp")["hazard_ratio"].tolist() == [np.inf] * 3
    tests = quietly(rows.surv.model_tests, by="temp")
    assert tests["statistic"][0] == pytest.approx(33.56, abs=0.005)  # R


def test_a_level_that_is_never_at_risk():
    with pytest.warns(SurvivalWarning, match=r"do not determine 'site\[C\]'"):
        found = SITES.surv.cox(covariates="site")
    assert_agrees(found[:1], from_r("sites"), rtol=1e-6)
    assert np.isnan(found["coef"][1])


@pytest.mark.parametrize("level", ["A", "C"])
@pytest.mark.parametrize("asked", [{"at": 5}, {"q": 0.3}, {"tau": 6}])
def test_the_other_levels_are_predicted_whichever_is_the_reference(level, asked):
    rows = SITES.replace({"site": {"C": "0"}}) if level == "C" else SITES
    found = quietly(rows.surv.predict, covariates="site", **asked)
    assert found.iloc[0, 1:].isna().all()
    assert_agrees(found[1:], SITES[1:].surv.predict(covariates="site", **asked), rtol=1e-6)


def test_a_term_that_the_baseline_absorbs_is_known_only_while_the_risk_sets_share_it():
    early = LUNG.assign(
        time=LUNG["time"].clip(upper=400), status=LUNG["status"] * (LUNG["time"] <= 400)
    )
    rows = pd.concat([early.assign(entry=0, x=3), LUNG.query("time > 400").assign(entry=400, x=0)])
    new = pd.DataFrame({"age": 60, "x": [3, 0], "time": [0, 400], "status": 0})
    for keywords, known in [({}, [1, 0, 0, 0]), ({"conditional": True}, [1, 0, 1, 1])]:
        keywords |= {"new": new, "at": [200, 450]}
        found = quietly(rows.surv.predict, covariates=["age", "x"], entry="entry", **keywords)
        expected = LUNG.surv.predict(covariates="age", **keywords)
        for column in ("survival", "std_error"):
            np.testing.assert_allclose(found[column], np.where(known, expected[column], np.nan))


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
def test_regress_keeps_the_terms_beside_a_level_without_events(dist):
    rows = LUNG.assign(rare=LUNG.index.isin(LUNG.query("status == 0").index[:3]))
    with pytest.warns(SurvivalWarning, match="no maximum for 'rare"):
        found = rows.surv.regress(covariates=["age", "sex", "rare"], dist=dist)
    assert_agrees(found[:3], from_r(dist).rename(columns={"coef": "estimate"}), rtol=1e-5)
    assert_agrees(found[3:4], {"estimate": [np.inf], "p_value": np.nan, "converged": False})


@pytest.mark.parametrize("seed", range(16))
def test_a_level_without_events_leaves_the_model_of_the_other_rows(seed):
    rest, dist = simulated(seed), DISTRIBUTIONS[seed % 4]
    level = "a" if seed // 4 % 2 else "d"  # the reference, or not
    spared = simulated(seed + 100, 1 + seed % 5).assign(status=False, cause=0, level=level)
    rows, covariates = pd.concat([rest, spared], ignore_index=True), ["x", "level"]

    def both(method, **keywords):
        return (
            quietly(getattr(d.surv, method), covariates=covariates, **keywords)
            for d in (rows, rest)
        )

    for method, keywords in [("cox", {}), ("regress", {"dist": dist, "robust": seed > 7})]:
        found, expected = both(method, **keywords)
        assert_agrees(found.query("term == 'x'"), expected.query("term == 'x'"), rtol=1e-5)
    limits = found.set_index("term")["estimate"].filter(like="level").tolist()
    assert limits == [-np.inf] * 2 if level == "a" else limits[1] == np.inf
    for model in ("cox", dist):
        found, expected = both("model_tests", model=model)
        assert_agrees(found[:3], expected[:3], rtol=1e-4)
        assert found["statistic"][3:6].isna().tolist() == [False, True, False]
    found, expected = both("predict", model=dist, q=0.5)
    assert_agrees(found[: len(rest)], expected, rtol=1e-5)
    assert found["time"][len(rest) :].isna().all()


def test_fractional_frequencies_without_ties():
    s = SITES.assign(b=SITES["site"] == "B", w=SITES["time"] / 4).surv(by="b", weights="w")
    expected = from_r("fractional").eval("hazard_ratio = exp(coef)").drop(columns="coef")
    for method in (s.cox, s.hazard_ratio):
        assert_agrees(quietly(method), expected, rtol=1e-6)


def noise(n_rows, n_terms):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(n_rows, n_terms))).add_prefix("x")
    return rows.assign(time=rng.exponential(size=n_rows), status=rows.index < 51), list(rows)


@pytest.mark.parametrize("method", ["cox", "regress"])
def test_too_many_terms(method):
    rows, terms = noise(20, 30)
    assert "30 terms but only 20 row" in refusal(getattr(rows.surv, method), covariates=terms)
    rows, terms = noise(200, 76)
    call = getattr(rows.surv, method)
    message = warned(call, covariates=terms)[1]
    assert "76 terms for only 51 events" in message
    assert "penalty=" in message
    assert not warned(call, covariates=terms[:15])[1]


@pytest.mark.parametrize("model", [{"covariates": "age"}, {"model": "km"}])
def test_a_quantile_past_the_follow_up_warns(model):
    with pytest.warns(SurvivalWarning, match="quantiles lie past the follow-up.* 1022"):
        assert LUNG.surv.predict(new=LUNG[:1], q=0.99, **model)["time"].isna().all()


@pytest.mark.parametrize("model", ["cox", "weibull"])
def test_predictions_take_memory_in_proportion_to_the_result(model):
    rows, terms = noise(1000, 50)
    s, times = rows.assign(status=1).surv, np.linspace(0.01, 2, 500)
    tracemalloc.start()
    try:
        found = s.predict(covariates=terms, at=times, model=model)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 5 * found.memory_usage().sum()  # repeating the covariates once would take 8
