"""A row that gets NaN is reported, and does not stop the others."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.datasets import load_lung

START = pd.Timestamp("2020-01-01")
LUNG = load_lung()[["time", "status", "age"]].assign(
    status=lambda d: d["status"] - 1, plan=lambda d: np.array(["a", "b"])[d.index % 2]
)
BOUND = LUNG.surv(covariates="log(age)", by="plan")
MODEL = BOUND.fit_model()
NEW = pd.DataFrame({"age": [50, 60, 70], "plan": "a", "time": 100.0, "status": 0})
AHEAD = {"at": 30, "conditional": True}


@pytest.mark.parametrize(
    ("column", "asked"),
    [("age", {}), ("age", {"at": 30}), ("plan", {"q": 0.2}), ("time", AHEAD), ("status", AHEAD)],
)
def test_missing_is_honoured(column, asked):
    new, message = NEW.copy(), rf"missing in 1 row of .* \('{column}': 1\)"
    new[column] = new[column].where(new.index != 1)
    quiet = MODEL.predict(new, missing="drop", **asked)
    assert pd.DataFrame(quiet).isna().any(axis=1).tolist() == [False, True, False]
    with pytest.warns(SurvivalWarning, match=message):
        assert MODEL.predict(new, **asked).equals(quiet)
    with pytest.raises(SurvivalDataError, match=message):
        MODEL.predict(new, missing="raise", **asked)
    for policy in ("warn", "raise"):  # 0.2.0 answered both
        with pytest.warns(SurvivalWarning, match=message):
            np.testing.assert_allclose(BOUND.predict(new=new, missing=policy, **asked), quiet)


def test_a_row_that_has_had_its_event_may_hold_anything():
    new = NEW.assign(status=[1, 0, 1], plan=["retired", "a", None], age=[50, 60, -1])
    expected = MODEL.predict(NEW.assign(status=[1, 0, 1]), **AHEAD)
    assert_frame_equal(MODEL.predict(new, missing="raise", **AHEAD), expected)
    assert_frame_equal(BOUND.predict(new=new, **AHEAD), expected)
    with pytest.raises(SurvivalDataError, match=r"has not seen in 1 row \('old' at index 1"):
        MODEL.predict(new.assign(plan=["retired", "old", "a"]), **AHEAD)


def test_an_incomplete_row_may_have_an_unseen_level():
    new = NEW.assign(age=[None, 60, 70], plan=["retired", "a", "a"])
    with pytest.warns(SurvivalWarning, match="'age': 1"):
        assert_frame_equal(MODEL.predict(new, at=30)[1:], MODEL.predict(NEW, at=30)[1:])


def test_origin_and_as_of_suffice_for_those_at_risk():
    rows = LUNG.assign(left_on=START + pd.to_timedelta(LUNG["time"], "D")).drop(columns="time")
    model = rows.surv("left_on", origin=START).fit_model(covariates="log(age)", by="plan")
    active, dates = NEW[["age", "plan"]].assign(joined=START), {"origin": "joined"}
    dates |= {"as_of": "2020-04-10", **AHEAD}
    assert_frame_equal(model.predict(active, **dates), MODEL.predict(NEW, **AHEAD))
    ended = active.assign(left_on="2020-04-10")
    with pytest.raises(SurvivalDataError, match="time='left_on'"):
        model.predict(ended, **dates)
    with pytest.warns(SurvivalWarning, match="No row is still at risk.*'left_on'"):
        assert model.predict(ended, time="left_on", **dates)["survival"].isna().all()


@pytest.mark.parametrize("model", [MODEL, LUNG.surv.fit_model(model="km")])
def test_the_rows_past_the_follow_up_are_counted(model):
    with pytest.warns(SurvivalWarning, match="For 2 of 3 rows.*fit the model again"):
        model.predict(NEW.assign(time=[1000, 5, 1000]), **AHEAD)


def test_the_fitted_start_stop_rows_are_predicted_alone():
    rows = LUNG.surv.split(breaks=[100]).surv(covariates="age")
    with pytest.warns(SurvivalWarning, match="predicted alone.*first row as new="):
        rows.predict(at=30)
    assert len(rows.predict(new=rows._frame.drop_duplicates("subject"), at=30)) == len(LUNG)
    assert rows.predict().notna().all()  # a risk score is that of its row


def test_one_row_as_a_series_is_told_the_fix():
    with pytest.raises(SurvivalDataError, match=r"df\.iloc\[\[0\]\]"):
        MODEL.predict(NEW.iloc[0], at=30)
    with pytest.raises(SurvivalDataError, match=r"df\.iloc\[\[0\]\]"):
        BOUND.predict(new=NEW.iloc[0], at=30)


def test_causes_come_in_the_order_given():
    causes = LUNG.assign(status=LUNG["status"] * (1 + LUNG.index % 3)).surv(covariates="age")
    asked = {"new": NEW[:1], "at": 200}
    expected = pd.concat([causes.predict(cause=each, **asked) for each in (3, 1, 2)])
    assert_frame_equal(causes.predict(cause=[3, 1, 2], **asked), expected)
    assert_frame_equal(causes.fit_model(cause=[3, 1, 2]).predict(**asked), expected)
    assert_frame_equal(causes.fit_model(cause=1).predict(cause=[3, 1, 2], **asked), expected)
    legend = expected.surv.plot().get_legend()
    assert [x.get_text()[-1] for x in legend.get_texts()][-3:] == ["3", "1", "2"]


@pytest.mark.parametrize("cause", [None, 1])
def test_a_path_as_the_model_is_told_the_fix(cause):
    with pytest.raises(SurvivalDataError, match=r"read_model\('m.json'\)"):
        LUNG.surv.evaluate(model="m.json", cause=cause, at=30)
