"""A fitted model notices times and covariates in other units than those it was fitted to."""

import io

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalDataError, SurvivalWarning, read_model
from survaccessor.datasets import load_lung

LUNG = load_lung()[["time", "status", "age", "sex"]].assign(status=lambda d: d["status"] - 1)
IN_YEARS = {"from_unit": "days", "unit": "years"}
AHEAD = {"at": 0.5, "conditional": True}
NEW = pd.DataFrame({"age": [60], "time": [1]})


def saved(frame=LUNG, *columns, **keywords):
    model = frame.surv.fit_model(*columns, covariates="age", **keywords)
    return read_model(io.StringIO(model.to_json()))


def test_a_column_that_the_fit_converted_needs_its_unit():
    model, early = saved(**IN_YEARS), LUNG.query("time < 150").surv
    for call in (lambda: model.predict(NEW, **AHEAD), lambda: early.evaluate(model=model)):
        with pytest.raises(SurvivalDataError, match=r"from_unit='days' .* from_unit='years'"):
            call()
    refit = LUNG.surv(**IN_YEARS).predict(covariates="age", new=NEW, **AHEAD)
    assert_frame_equal(model.predict(NEW, from_unit="days", **AHEAD), refit)
    assert_frame_equal(model.predict(NEW / [1, 365.25], from_unit="years", **AHEAD), refit)
    assert model.predict(LUNG, at=1)["survival"].notna().all()  # which reads no times


@pytest.mark.parametrize("method", ["predict", "evaluate", "calibration", "adjusted_curve"])
def test_a_call_in_another_unit_than_a_model_without_one(method):
    call = getattr(LUNG.surv(**IN_YEARS), method)
    with pytest.raises(SurvivalDataError, match="pass unit='days'"):
        call(model=saved(), at=1)
    assert len(call(model=saved(), at=365, unit="days"))
    with pytest.raises(SurvivalDataError, match="whose times are in days"):
        call(model=saved(LUNG.rename(columns={"time": "days"}), "days"), at=1)
    with pytest.warns(SurvivalWarning) as caught:
        call(model=saved(LUNG.rename(columns={"time": "t"}), "t"), at=1)
    assert "plain numbers of up to 1,022" in str(caught[0].message)


@pytest.mark.parametrize("factor", [12, 1 / 30])
def test_follow_up_on_another_scale_warns(factor):
    other = LUNG.assign(time=LUNG["time"] * factor)
    with pytest.warns(SurvivalWarning, match="fitted to ends at 1,022 days"):
        other.surv.evaluate(model=saved(unit="days"))


def test_a_study_that_is_only_shorter_or_longer_does_not_warn():
    assert len(LUNG.surv.evaluate(model=saved(), until=100))
    assert len(LUNG.surv.evaluate(model=saved(until=100)))


def test_plain_numbers_for_a_model_in_calendar_months():
    start = pd.Timestamp("2020-01-01")
    dated = LUNG.assign(time=start + pd.to_timedelta(LUNG["time"], "D"))
    model = saved(dated, origin=start, unit="calendar months", model="weibull")
    days = NEW.assign(time=487)
    with pytest.raises(SurvivalDataError, match=r"unit='months' and .* from_unit='days'"):
        model.predict(days, **AHEAD)
    with pytest.warns(SurvivalWarning, match="median time in this frame is 487"):
        model.predict(days, unit="months", **AHEAD)
    expected = model.predict(NEW.assign(time=16), unit="months", **AHEAD)
    assert_frame_equal(model.predict(days, from_unit="days", **AHEAD), expected)
    assert_frame_equal(model.predict(days, unit="months", from_unit="days", **AHEAD), expected)


@pytest.mark.parametrize("method", ["predict", "evaluate", "adjusted_curve"])
def test_a_covariate_far_outside_the_fitted_range_warns(method):
    with pytest.warns(SurvivalWarning, match="'age' from 39 to 82"):
        getattr(LUNG.assign(age=LUNG["age"] * 6).surv, method)(model=saved(), at=10)


def test_ordinary_extrapolation_does_not_warn():
    assert saved().predict(pd.DataFrame({"age": [0, 120]})).notna().all()


def test_a_saved_distribution_predicts_nothing_for_an_empty_cell():
    rows = LUNG.assign(arm=np.where((LUNG["sex"] == 1) & (LUNG.index % 2 == 0), "b", "a"))
    with pytest.warns(SurvivalWarning):
        model = rows.surv.fit_model(model="weibull", covariates="arm*C(sex)")
    new = pd.DataFrame({"arm": "b", "sex": [1, 2]})
    found = read_model(io.StringIO(model.to_json())).predict(new, at=100)
    assert found["survival"].isna().tolist() == [False, True]


def test_some_of_the_rows_of_split_are_not_taken_for_the_unit_of_the_model():
    model = saved(unit="days")
    rows = LUNG.surv(unit="months", from_unit="days").split(breaks=[6])
    early, last = rows.query("stop <= 6"), rows.groupby("subject").tail(1).drop(columns="subject")
    ahead = {"at": 30, "conditional": True}
    for call in (
        lambda: model.predict(early, **ahead),
        lambda: model.predict(last, "stop", "event", entry="start", **ahead),
        lambda: early.surv.evaluate(model=model),
    ):
        with pytest.raises(SurvivalDataError, match=r"split\(\) made these rows in months"):
            call()
    in_days = early.assign(stop=early["stop"] * 30.4375)
    assert_frame_equal(
        model.predict(early, from_unit="months", **ahead),
        model.predict(in_days, from_unit="days", **ahead),
    )


def test_a_model_without_a_unit_is_offered_that_of_the_rows():
    rows = LUNG.surv(unit="months", from_unit="days").split(breaks=[6])
    model = rows.query("stop <= 6").surv.fit_model(covariates="age", model="weibull")
    with pytest.raises(SurvivalDataError, match="such as unit='months'"):
        rows.surv.evaluate(model=model, at=3)
