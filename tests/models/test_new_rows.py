"""Predictions from step curves, and how the rows to predict for are read."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung
from tests import reference
from tests.support.checks import CI, CONF_TYPES, assert_agrees, doubtful_data
from tests.support.follow_up import censored_at
from tests.support.pasting import refusal
from tests.support.samples import customers, observed

LUNG = reference.rows("lung_covariates")
COX = partial(LUNG.surv.predict, by="group", covariates=["age", "ecog"])


@pytest.mark.parametrize(
    ("case", "conf_type"),
    [
        *product(reference.cases("kaplan_meier"), CONF_TYPES[:1]),
        # The scales differ in an ordinary curve, and where a curve is 1 or 0.
        *product(["lung", "censored_first", "last_is_event", "all_censored"], CONF_TYPES[1:3]),
    ],
)
def test_km_is_the_curve_of_the_group(case, conf_type):
    s, at, q = reference.surv(case)(conf_type=conf_type), [0, 2, 4.5, 300], [0.2, 0.5, 0.75]
    with doubtful_data():
        predict = partial(s.predict, model="km", new=s.summary().filter(["stratum", "group"]))
        assert_agrees(predict(at=at), s.km(at=at)[["time", "survival", *CI]])
        assert_agrees(predict(q=q), s.quantile(q=q)[["q", "time", "ci_lower", "ci_upper"]])
        assert_agrees(predict(tau=at[1:]), s.rmst(tau=at[1:])[["tau", "rmst"]])


@pytest.mark.parametrize("robust", [False, True])
def test_conditional_km_is_a_landmark_at_the_time_of_the_row(robust):
    s = LUNG.surv(robust=robust)
    new = pd.DataFrame({"time": [0, 107, 300.5]})
    predict = partial(s.predict, model="km", new=new, conditional=True)
    at, q, tau = predict(at=200), predict(q=0.4), predict(tau=200)
    for row, start in enumerate(new["time"]):
        later = s(landmark=start)
        assert_agrees(at.loc[[row]], later.km(at=start + 200)[["survival", *CI]])
        times = later.quantile(q=0.4)[["time", "ci_lower", "ci_upper"]] - start
        assert_agrees(q.loc[[row]], times.rename(columns={"time": "time_ahead"}))
        assert_agrees(tau.loc[[row]], later.rmst(tau=start + 200)[["rmst"]] - start)


def test_the_areas_of_many_cox_curves_equal_their_sums():
    rows = LUNG.assign(wide=LUNG["ecog"] ** 3 + LUNG["age"] / 9)
    times = np.arange(600)
    new = pd.DataFrame({"wide": np.linspace(-60, 90, 50)})
    predict = partial(rows.surv.predict, covariates="wide", new=new)
    expected = predict(at=times)["survival"].groupby(level=0).sum()
    assert_agrees(predict(tau=600), {"rmst": expected}, rtol=1e-8)


def test_the_area_of_a_row_is_the_same_alone_and_among_many():
    predict = partial(COX, tau=[100, 300.5], conditional=True, extend=True)
    assert_agrees(predict(new=LUNG[:3]), predict(new=LUNG)[:6], rtol=1e-8)


@pytest.mark.parametrize("conf_type", CONF_TYPES)
@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("size", [25, 228])
def test_the_limits_of_a_quantile_are_the_first_crossings(conf_type, robust, size):
    rows, shares = LUNG[:size], [0.05, 0.3, 0.5, 0.9]
    s, times = rows.surv(conf_type=conf_type, robust=robust), np.unique(rows["time"])
    predict = partial(s.predict, covariates=["age", "ecog"], new=LUNG[:60], extend=True)
    with doubtful_data():
        curves, found = predict(at=times), predict(q=shares)
    for limit in ("ci_lower", "ci_upper"):
        below = curves[limit].to_numpy().reshape(60, 1, -1) <= 1 - np.array(shares)[:, None]
        expected = np.where(below.any(axis=2), times[below.argmax(axis=2)], np.nan)
        np.testing.assert_array_equal(found[limit], expected.ravel())


def test_a_quantile_does_not_depend_on_the_other_rows():
    predict, many = partial(COX, q=[0.3, 0.9], extend=True), pd.concat([LUNG] * 250)
    alone = predict(new=LUNG)
    np.testing.assert_array_equal(predict(new=many)[-len(alone) :], alone)


@pytest.mark.parametrize("model", ["cox", "km"])
@pytest.mark.parametrize("asked", ["at", "tau"])
def test_past_the_follow_up(model, asked):
    predict = partial(LUNG.surv.predict, model=model, new=LUNG[:1])
    with pytest.warns(SurvivalWarning, match="extend=True"):
        assert predict(**{asked: [1022, 1023]}).iloc[:, 1].isna().tolist() == [False, True]
    last, extended = (
        predict(at=1022)["survival"].item(),
        predict(**{asked: [1022, 1032]}, extend=True),
    )
    assert extended.iloc[:, 1].diff().iloc[1] == pytest.approx(10 * last * (asked == "tau"))


@pytest.mark.parametrize(("asked", "value"), [("at", 200), ("q", 0.2), ("tau", 200)])
def test_a_row_that_needs_an_undetermined_coefficient_has_no_prediction(asked, value):
    # Everyone turns `late` at the same time, so the baseline hazard absorbs its effect.
    before = censored_at(LUNG, 400).assign(entry=0, late=0)
    rows = pd.concat([before, LUNG.query("time > 400").assign(entry=400, late=1)])
    new, when = pd.DataFrame({"age": [50, 50, 70], "late": [0, 1, 0]}), {asked: value}
    with pytest.warns(SurvivalWarning, match="do not determine 'late'"):
        found = rows.surv.predict(covariates=["age", "late"], entry="entry", new=new, **when)
    assert found.iloc[1, 1:].isna().all()
    assert_agrees(found[::2], LUNG.surv.predict(covariates="age", new=new[::2], **when))


def test_rows_keep_their_labels_and_missing_values_give_nan():
    new = pd.DataFrame({"group": ["male", None, "male"], "age": [60, 60, None], "ecog": 1})
    with pytest.warns(SurvivalWarning, match="missing in 2 rows"):
        found = COX(new=new.set_axis(["x", "y", "x"]), at=[300, 100])
    assert found.index.tolist() == ["x", "x", "y", "y", "x", "x"]
    assert found["survival"].notna().tolist() == [True] * 2 + [False] * 4
    assert_agrees(COX(at=100)[:5], COX(new=LUNG[:5].astype({"group": "category"}), at=100))


@pytest.mark.parametrize("model", ["cox", "km", "weibull"])
@pytest.mark.parametrize("asked", [{"at": 9}, {"q": 0.5}, {"tau": 9}], ids=str)
def test_nobody_to_predict_for(model, asked):
    predict = partial(LUNG.surv.predict, model=model, by="group", conditional=True, **asked)
    assert predict(new=LUNG[:0]).empty
    with pytest.warns(SurvivalWarning, match="No row is still at risk"):
        assert predict(new=LUNG.query("status == 1")).iloc[:, 1].isna().all()


def test_only_the_last_row_of_a_living_subject_is_predicted():
    heart = reference.rows("heart").sample(frac=1, random_state=0)
    s = heart.surv(id="id", entry="entry", by="group")
    found = s.predict(covariates="age", at=10, conditional=True, extend=True)
    last = heart.loc[heart.groupby("id")["time"].idxmax()].query("status == 0")
    assert sorted(found.dropna().index) == sorted(last.index)


def test_new_customers_need_only_their_dates():
    rows = customers()
    s = rows.surv("end", origin="start", as_of="2026-01-01", unit="calendar months", by="plan")
    predict = partial(s.predict, model="weibull", tau=12, conditional=True)
    active = rows[rows["end"].isna()][:3]
    assert_agrees(predict(new=active.assign(end=None)), predict().loc[active.index])


@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        ({"conditional": True}, "risk score"),
        ({"at": 1, "q": 0.5}, "at and q"),
        ({"tau": np.inf}, "model='weibull'"),
        ({"tau": 50, "landmark": 90}, "tau=140"),
        ({"at": 1, "model": "km"}, "takes no covariates="),
        ({"at": 1, "new": {"age": 60}}, "pandas DataFrame"),
        ({"at": 1, "new": LUNG[["age", "group"]]}, "'ecog'"),
        ({"at": 1, "new": LUNG.assign(group="other")}, "'other'"),
        ({"at": 1, "new": LUNG.assign(age="60")}, "pd.to_numeric"),
        ({"at": 1, "new": LUNG[:2], "covariates": LUNG["age"]}, "column of both frames"),
        (
            {"at": 1, "new": LUNG[:2], "covariates": lambda d: d["age"] - d["age"].mean()},
            "all rows",
        ),
        ({"at": 1, "new": LUNG[:9], "by": lambda d: pd.qcut(d["age"], 3)}, "all rows"),
    ],
)
def test_refusals(keywords, named):
    assert named in refusal(COX, **keywords)


def test_a_callable_of_each_row_alone_is_read_from_new():
    logs = partial(LUNG.surv.predict, covariates=lambda d: np.log(d["age"]), at=200)
    assert_agrees(logs(new=LUNG[3:6]), logs()[3:6])


def test_an_unseen_combination_is_refused():
    rows = observed("1 2 3 4", a=[0, 0, 1, 1], b=[0, 1, 1, 1])
    new = pd.DataFrame({"a": [1], "b": [0]})
    assert "never have" in refusal(rows.surv.predict, by=["a", "b"], model="km", new=new, at=1)


@pytest.mark.parametrize("freq", ["2QS", "6MS", "200D", "2YS", "2QE"])
def test_new_rows_fall_in_the_fitted_bins_of_several_periods(freq):
    rows = customers()
    churn = rows.surv(
        "end", origin="start", as_of="2026-01-01", by=pd.Grouper(key="start", freq=freq)
    )
    expected = churn.predict(model="km", at=50)
    for label in rows.index[:12]:
        found = churn.predict(model="km", at=50, new=rows.loc[[label]])
        pd.testing.assert_frame_equal(found, expected.loc[[label]])


def test_a_row_before_the_landmark_warns():
    new = pd.DataFrame({"time": [10, 200]})
    with pytest.warns(SurvivalWarning, match="1 row.* landmark=90"):
        found = load_lung().surv.predict(
            event=2, model="km", new=new, at=30, conditional=True, landmark=90
        )
    assert found["survival"].isna().tolist() == [True, False]


def test_a_column_that_new_lacks_is_named():
    lung, new = load_lung().surv(event=2, by="sex"), pd.DataFrame({"age": [50]})
    assert "lacks 'sex'" in refusal(lung.predict, covariates="age", new=new, at=30)
    assert "lacks 'time'" in refusal(lung.predict, new=new.assign(sex=1), at=30, conditional=True)
