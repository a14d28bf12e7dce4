"""The four ways to say what `evaluate` and `calibration` judge."""

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.datasets import load_lung

LUNG = load_lung()[["time", "age", "sex"]].assign(
    status=load_lung()["status"] - 1, fold=np.arange(228) % 3, ward=np.arange(228) // 2
)
CAUSES = LUNG.assign(status=LUNG["status"] * (1 + (LUNG.index % 4 == 0)))
TERMS = "spline(age) + sex"


def estimates(table):
    return table.set_index("metric")["estimate"]


def test_a_score_keeps_its_sign():
    # survival::concordance(Surv(time, status) ~ sex, lung, reverse = TRUE)
    table = LUNG.surv.evaluate(risk="sex")
    assert estimates(table)["concordance"] == pytest.approx(0.4214, abs=1e-4)
    with pytest.raises(AttributeError, match="evaluate"):
        _ = LUNG.surv.concordance


def test_what_is_bound_does_not_get_in_the_way_of_a_score():
    expected = LUNG.surv.evaluate(risk="age")
    model = LUNG.surv.fit_model(covariates="sex")
    for bound in ({"covariates": "sex", "penalty": 1}, {"model": model}, {"model": "weibull"}):
        pd.testing.assert_frame_equal(LUNG.surv(**bound).evaluate(risk="age"), expected)


@pytest.mark.parametrize("name", ["cox", "weibull"])
@pytest.mark.parametrize("window", [{}, {"landmark": 60}])
def test_a_model_is_judged_by_its_predictions(name, window):
    model = LUNG[::2].surv.fit_model(covariates=TERMS, model=name, **window)
    test = LUNG[1::2]
    columns = {at: model.predict(test, at=at)["survival"] for at in (200, 365)}
    table, s = test.surv.evaluate(model=model, at=[200, 365]), test.surv(**window)
    timed = table.dropna(subset="time").reset_index(drop=True)
    pd.testing.assert_frame_equal(timed, s.evaluate(survival=columns).dropna(subset="time"))
    assert table["estimate"][0] == s.evaluate(risk=model.predict(test))["estimate"][0]
    pd.testing.assert_frame_equal(
        test.surv.calibration(model=model, at=200, bins=3),
        s.calibration(incidence=1 - columns[200], at=200, bins=3),
    )


def test_a_model_brings_its_unit():
    model = LUNG.surv.fit_model(covariates=TERMS, unit="days")
    hours = LUNG.assign(time=pd.to_timedelta(LUNG["time"] * 24, "h"))
    pd.testing.assert_frame_equal(
        hours.surv.evaluate(model=model, at=200),
        LUNG.surv.evaluate(covariates=TERMS, at=200, folds=0),
    )
    with pytest.raises(SurvivalDataError, match="unit='years'"):
        LUNG.surv.evaluate(model=model, unit="years")


@pytest.mark.parametrize(
    ("frame", "fit"),
    [
        (LUNG, {"covariates": TERMS}),
        (LUNG, {"covariates": TERMS, "model": "lognormal"}),
        (LUNG, {"covariates": "age", "strata": "sex"}),
        (LUNG, {"covariates": "age", "by": "sex"}),
        (LUNG, {"covariates": TERMS, "penalty": 0.05, "l1_ratio": 0.5}),
        (LUNG, {"model": "km", "by": "sex"}),
        (CAUSES, {"covariates": TERMS, "cause": 1}),
        (CAUSES, {"covariates": TERMS, "cause": 1, "model": "fine-gray"}),
    ],
)
def test_cross_validation_equals_a_loop_over_the_folds(frame, fit):
    tables, held_out, scores = [], [], []
    for fold, test in frame.groupby("fold"):
        model = frame[frame["fold"] != fold].surv.fit_model(**fit)
        tables.append(estimates(test.surv.evaluate(model=model, at=200)))
        predicted = model.predict(test, at=200)
        if "calibration-slope" in tables[-1]:
            scores.append(model.predict(test))
        held_out.append(predicted["incidence"] if "cause" in fit else 1 - predicted["survival"])
    table = frame.surv.evaluate(**fit, at=200, folds="fold")
    expected = pd.concat(tables, axis=1).mean(axis=1)
    incidence = pd.concat(held_out).sort_index()
    pooled = estimates(frame.surv.evaluate(incidence=incidence, at=200, cause=fit.get("cause")))
    expected.update(pooled[["brier", "scaled-brier", "observed/expected"]])
    if scores:
        strata = ["fold", "sex"] if "strata" in fit else "fold"
        slope = frame.assign(score=pd.concat(scores)).surv.cox(covariates="score", strata=strata)
        expected["calibration-slope"] = slope["coef"].item()
    np.testing.assert_allclose(table["estimate"], expected)
    pd.testing.assert_frame_equal(
        frame.surv.calibration(**fit, at=200, folds="fold", bins=3),
        frame.surv.calibration(incidence=incidence, at=200, bins=3, cause=fit.get("cause")),
    )


def test_cross_validated_noise_scores_a_half():
    rng, honest, apparent = np.random.default_rng(0), [], []
    for _ in range(8):
        noise = pd.DataFrame(rng.normal(size=(400, 20))).add_prefix("x")
        s = noise.assign(time=rng.exponential(size=400)).surv(status=True, covariates=list(noise))
        honest.append(s.evaluate(folds=5)["estimate"][0])
        apparent.append(s.evaluate(folds=0)["estimate"][0])
    assert np.mean(honest) == pytest.approx(0.5, abs=0.02)
    assert np.mean(apparent) > 0.54


def test_copies_in_a_cluster_stay_in_one_fold():
    once = LUNG.assign(copy=LUNG.index)
    one, two = (
        each.surv.evaluate(covariates="age + sex", cluster="copy", ties="breslow", folds=4)
        for each in (once, pd.concat([once, once]))
    )
    np.testing.assert_allclose(two["estimate"], one["estimate"])


def test_the_seed_draws_the_folds():
    first, again, other = (LUNG.surv.evaluate(covariates="age", seed=x) for x in (0, 0, 1))
    assert first.equals(again)
    assert not first.equals(other)


def test_a_fold_that_cannot_be_fitted_is_reported():
    frame = LUNG.assign(twin=LUNG["age"] + (LUNG["fold"] == 2) * LUNG["sex"])
    with pytest.warns(SurvivalWarning, match="without fold 2, so the result rests on 2 of the 3"):
        frame.surv.evaluate(covariates="age + twin", folds="fold")


def test_a_fold_that_cannot_be_scored_is_reported():
    frame = LUNG.assign(status=LUNG["status"] * (LUNG["fold"] != 1))
    with pytest.warns(SurvivalWarning, match="could not be scored"):
        table = frame.surv.evaluate(covariates="age", folds="fold")
    assert table["estimate"].notna().all()


def test_a_level_that_only_one_fold_has_is_reported():
    frame = LUNG.assign(site=np.where(LUNG.index == 0, "c", np.where(LUNG["sex"] == 1, "a", "b")))
    with pytest.warns(SurvivalWarning, match="Left out 1 row in fold 0"):
        frame.surv.evaluate(covariates="age + site", folds="fold")


def test_a_missing_prediction_drops_its_row():
    frame = LUNG.assign(score=LUNG["age"].where(LUNG.index > 4))
    with pytest.warns(SurvivalWarning, match="Dropped 5 rows"):
        table = frame.surv.evaluate(risk="score")
    pd.testing.assert_frame_equal(table, LUNG[5:].surv.evaluate(risk="age"))


def test_a_score_that_changes_within_a_subject_is_refused():
    rows = LUNG.surv.split(breaks=[100])
    with pytest.raises(SurvivalDataError, match="change between their rows"):
        rows.surv.evaluate(risk="start")
    pd.testing.assert_frame_equal(rows.surv.evaluate(risk="age"), LUNG.surv.evaluate(risk="age"))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "nothing to judge"),
        ({"risk": "age", "survival": "age"}, "one prediction"),
        ({"risk": ["age", "sex"]}, "Call it for each"),
        ({"model": {"a": "cox", "b": "weibull"}}, "Call it for each"),
        ({"risk": "age", "covariates": "sex"}, "cannot take covariates="),
        ({"risk": "age", "folds": 5}, "cannot take folds="),
        ({"risk": "age", "cause": 1}, "Pass at="),
        ({"survival": "age", "at": 100}, "outside 0 to 1"),
        ({"survival": LUNG["age"] / 100}, "one time"),
        ({"survival": {100: LUNG["age"] / 100}, "at": 50}, "no column for at=50"),
        ({"survival": "age", "cause": 1}, "incidence="),
        ({"covariates": "age", "folds": 1}, "folds=1"),
        ({"covariates": "age", "folds": 300}, "more than the 228"),
        ({"covariates": "age", "folds": "fold", "cluster": "ward"}, "another fold"),
        ({"covariates": "age", "weights": "sex"}, "several subjects"),
        ({"covariates": lambda d: d["age"] - d["age"].mean()}, "inside the folds"),
        ({"model": "km", "by": "sex"}, "no risk score"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(SurvivalDataError, match=message):
        LUNG.surv.evaluate(**keywords)


def test_an_incidence_among_several_causes_needs_its_cause():
    frame = CAUSES.assign(status=CAUSES["status"].map({0: "none", 1: "a", 2: "b"}))
    s, keywords = frame.surv(censored="none"), {"incidence": LUNG["age"] / 200, "at": 200}
    for method in (s.evaluate, s.calibration):
        with pytest.raises(SurvivalDataError, match=r"cause='a'.*event=\['a', 'b'\]"):
            method(**keywords)
    assert s.evaluate(**keywords, cause="a").equals(CAUSES.surv.evaluate(**keywords, cause=1))
    of_any_cause = LUNG.surv.evaluate(**keywords)
    assert s.evaluate(**keywords, event=["a", "b"]).equals(of_any_cause)
    assert LUNG.surv.evaluate(**keywords, censored=0).equals(of_any_cause)


def test_causes_without_a_time_point_to_the_concordance_of_the_hazard():
    model, censored = CAUSES.surv.fit_model(covariates="age", cause=1), CAUSES["status"] == 1
    for keywords in ({"covariates": "age"}, {"risk": "age"}, {"model": model}):
        with pytest.raises(SurvivalDataError, match=r"Pass at=.*event=1"):
            CAUSES.surv.evaluate(**keywords, cause=1)
    for keywords in ({"covariates": "age"}, {"risk": model.predict(CAUSES)}):
        table = CAUSES.surv.evaluate(**keywords, event=1)
        assert table.equals(CAUSES.surv.evaluate(status=censored, **keywords))
    with pytest.warns(SurvivalWarning, match="overstates the incidence"):
        CAUSES.surv.evaluate(covariates="age", event=1, at=365)


@pytest.mark.parametrize("fit", [{"cause": "b"}, {"cause": "b", "strata": "sex"}])
def test_folds_do_not_depend_on_how_labels_sort(fit):
    def table(other, sexes, sign):
        frame = CAUSES.assign(
            status=CAUSES["status"].map({0: "none", 1: "b", 2: other}),
            sex=CAUSES["sex"].map(sexes),
            ward=sign * CAUSES["ward"],
        )
        s = frame.surv(censored="none", cluster="ward", covariates="age + fold")
        return s.evaluate(**fit, at=200, folds=3)

    pd.testing.assert_frame_equal(table("a", {1: "M", 2: "F"}, 1), table("c", {1: "M", 2: "W"}, -1))


def test_unequal_folds_warn():
    frame = LUNG.assign(site=np.where(LUNG.index < 8, "small", LUNG["fold"].astype(str)))
    with pytest.warns(SurvivalWarning, match="41 events on average, but fold 'small' has 6"):
        frame.surv.evaluate(covariates="age", folds="site")


@pytest.mark.parametrize(
    ("keywords", "message", "advised"),
    [
        ({"until": 100}, "only 31 events between", 3),
        ({"at": 100}, "only 31 events by 100", 3),
        ({"at": 500}, "only 41 subjects without the event at 500", 4),
    ],
)
def test_small_folds_warn_and_the_advised_number_does_not(keywords, message, advised):
    s = LUNG.surv(covariates="age + sex")
    with pytest.warns(SurvivalWarning) as caught:
        s.evaluate(**keywords)
    assert message in str(caught[0].message)
    assert f"folds={advised}." in str(caught[0].message)
    s.evaluate(**keywords | {"folds": advised})


def test_probabilities_that_are_all_0_or_all_1_warn_of_the_unit():
    model = LUNG[LUNG["time"] > 100].surv.fit_model(covariates="age")
    with pytest.warns(SurvivalWarning, match="by 90 is 0, though.*same unit"):
        table = LUNG.surv.evaluate(model=model, at=90).set_index("metric")
    assert table.loc["auc", ["std_error", "ci_lower", "ci_upper"]].isna().all()
    with pytest.warns(SurvivalWarning, match="by 90 is 0"):
        LUNG.surv.calibration(model=model, at=90)
    with pytest.warns(SurvivalWarning, match="by 90 is 1"):
        LUNG.surv.evaluate(survival=LUNG["age"] * 0, at=90)


@pytest.mark.parametrize(
    "keywords", [{"risk": "sex", "by": "sex"}, {"covariates": "age", "penalty": 9, "l1_ratio": 1}]
)
def test_equal_scores_warn_and_get_no_interval(keywords):
    with pytest.warns(SurvivalWarning, match="rank nobody"):
        table = LUNG.surv.evaluate(**keywords).query("metric == 'concordance'")
    np.testing.assert_allclose(table["estimate"], 0.5)
    assert table["ci_lower"].isna().all()


def test_a_model_without_terms_is_a_quiet_benchmark():
    table = LUNG.surv.evaluate(model="km", at=365, folds=0)
    assert estimates(table)["scaled-brier"] == pytest.approx(0, abs=1e-12)
    table = LUNG.surv.evaluate(model="km", at=365)
    assert estimates(table)["scaled-brier"] == pytest.approx(0, abs=0.02)


def test_rows_that_a_model_cannot_predict_are_dropped_by_their_columns():
    model = LUNG.surv.fit_model(covariates="log(age) + spline(age, df=2)", by="fold", strata="sex")
    gaps = {"age": [0, 1, 2], "sex": [2, 3], "fold": [4]}
    frame = LUNG.assign(**{name: LUNG[name].drop(rows) for name, rows in gaps.items()})
    with pytest.warns(SurvivalWarning, match=r"5 rows.*\('age': 3, 'sex': 2, 'fold': 1\)"):
        table = frame.surv.evaluate(model=model, at=200)
    pd.testing.assert_frame_equal(table, LUNG[5:].surv.evaluate(model=model, at=200))
