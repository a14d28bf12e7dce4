"""The slips that are easy to make with split() and its rows, and the advice that mends them."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalDataError, SurvivalWarning

DAYS = np.arange(1, 41) * 70
PATIENTS = pd.DataFrame(
    {
        "id": range(40),
        "futime": DAYS,
        "died": np.arange(40) % 3 > 0,
        "wait": np.where(np.arange(40) % 2, DAYS // 3, np.nan),
    }
)
BEGUN = pd.Timestamp("2010-01-01")
DATED = PATIENTS.assign(begun=BEGUN, futime=BEGUN + pd.to_timedelta(DAYS, "D"))
SINCE = {"treated": "wait"}


def split(frame=PATIENTS, **keywords):
    return frame.surv("futime", "died", id="id").split(**keywords)


def through_csv(table):
    return pd.read_csv(io.StringIO(table.to_csv(index=False)))


def on_dask(frame):
    pytest.importorskip("survaccessor.dask")
    return pytest.importorskip("dask.dataframe").from_pandas(frame, npartitions=2)


def warning(call, *arguments, **keywords):
    with pytest.warns(SurvivalWarning) as caught:
        call(*arguments, **keywords)
    [only] = caught
    return str(only.message)


def pasted(message, pattern, frame):
    return eval("frame" + re.search(pattern, message)[0], {"frame": frame, "pd": pd})


ROWS = split(since=SINCE)
WITH_OUTCOME = ROWS.merge(PATIENTS[["id"]].assign(time=DAYS, status=PATIENTS["died"]))


@pytest.mark.parametrize("convert", [pd.DataFrame, on_dask])
@pytest.mark.parametrize(
    ("frame", "keywords"),
    [
        (ROWS, {"time": "stop", "status": "event"}),
        (ROWS, {"time": "stop", "status": "event", "cluster": "subject"}),
        (WITH_OUTCOME, {}),
    ],
)
def test_rows_that_are_read_without_their_start_warn(frame, keywords, convert):
    frame = convert(frame)
    message = warning(frame.surv.cox, covariates="treated", **keywords)
    mended = pasted(message, r"\.surv\(.*\)", frame).cox(covariates="treated")
    assert_frame_equal(mended, ROWS.surv.cox(covariates="treated"))


def test_one_row_of_each_subject_and_gap_times_need_no_start():
    assert ROWS.groupby("subject").last().surv.summary("stop", "event")["n"].item() == 40
    gaps = ROWS.assign(gap=(ROWS["stop"] - ROWS["start"]) / 7)
    assert gaps.surv.rates("gap", "event")["person_time"].item() == pytest.approx(DAYS.sum() / 7)


def test_names_that_split_replaced():
    for name in ("time", "futime"):
        with pytest.raises(SurvivalDataError, match="time is called stop"):
            ROWS.surv.cox(covariates=f"treated + treated:log({name})")
    for frame in (ROWS.surv("futime", "died"), WITH_OUTCOME.drop(columns="status").surv):
        with pytest.raises(SurvivalDataError, match=r"\.surv\('stop', 'event', entry="):
            frame.km()


def test_days_that_are_read_as_years_warn():
    keywords = {"since": SINCE, "origin": "begun", "unit": "years"}
    assert "from_unit='days'" in warning(split, DATED, **keywords)
    assert split(DATED, **keywords, from_unit="days")["treated"].sum() == 20
    labs = pd.DataFrame({"id": range(40), "visit": DAYS // 2, "x": 1})
    in_years = PATIENTS.assign(futime=DAYS / 365.25)
    assert "another unit" in warning(split, in_years, updates=labs, on="visit")
    labs = labs.assign(years=labs.pop("visit") / 365.25)
    assert "name says years" in warning(split, updates=labs, on="years", unit="days")


def test_a_window_or_a_late_code_for_never_is_no_other_unit():
    assert split(since=SINCE, until=50)["treated"].sum() == 1
    assert_frame_equal(split(PATIENTS.fillna(9999), since=SINCE), ROWS)


@pytest.mark.parametrize("code", [-1, -99, 999])
def test_a_placeholder_for_never_warns(code):
    patients = PATIENTS.assign(wait=PATIENTS["wait"] // 4)
    coded = patients.fillna(code)
    mended = pasted(warning(split, coded, since=SINCE), r"\.assign\(.*\}\)", coded)
    assert_frame_equal(split(mended, since=SINCE), split(patients, since=SINCE))


def test_times_before_the_start_are_no_placeholders():
    assert split(PATIENTS.assign(wait=-1 - np.arange(40)), since=SINCE)["treated"].all()


@pytest.mark.parametrize("name", ["event", "diagnosis"])
def test_the_advice_for_a_long_table_of_diagnoses_keeps_each_of_them(name):
    long = pd.DataFrame({"id": 0, "day": [10, 10, 30, 50], name: ["htn", "dm", "mi", "dm"]})
    with pytest.raises(SurvivalDataError) as refusal:
        split(updates=long, on="day")
    first = pasted(str(refusal.value), r"\.pivot_table\(.*?\)", long)
    rows = split(PATIENTS.join(first, on="id"), since={each: each for each in first})
    assert rows.query("id == 0")[["start", "htn", "dm", "mi"]].to_numpy().tolist() == [
        [0, False, False, False],
        [10, True, True, False],
        [30, True, True, True],
    ]


def test_a_death_at_time_0_warns_once():
    with pytest.warns(SurvivalWarning, match="Dropped 1 row .* 1 of the 26 .* half a day"):
        rows = split(PATIENTS.assign(futime=np.where(DAYS == 140, 0, DAYS)))
    assert rows.surv.summary()["n"].item() == 39


def test_a_landmark_analysis_leaves_out_the_later_updates():
    labs = pd.DataFrame({"id": np.arange(40).repeat(3), "day": [0, 300, 900] * 40})
    labs["x"] = np.random.default_rng(0).random(120)
    rows = split(updates=labs.query("day <= 730"), on="day")
    known = PATIENTS.merge(labs.query("day == 300")).surv("futime", "died")
    model = {"covariates": "x", "landmark": 730}
    assert_frame_equal(rows.surv.cox(**model), known.cox(**model))


@pytest.mark.parametrize("unit", ["days", "years", "calendar months"])
@pytest.mark.parametrize("convert", [pd.DataFrame.copy, on_dask])
def test_the_rows_keep_their_unit(unit, convert):
    whole = DATED.surv("futime", "died", origin="begun", unit=unit)
    rows = convert(whole.split().surv.split(breaks=5))
    for described in (rows.surv, rows.surv(unit=unit)):
        found = described.km(at="1 year")
        assert_frame_equal(found[["time", "survival"]], whole.km(at="1 year")[["time", "survival"]])
        assert found.attrs["surv"]["unit"] == unit


def test_another_unit_must_be_converted_to():
    rows = split(breaks=100, unit="days")
    with pytest.raises(SurvivalDataError, match="from_unit='days'"):
        rows.surv.km(unit="weeks")
    assert rows.surv.km(unit="weeks", from_unit="days")["time"].max() == 400


def test_rescaled_rows_lose_their_unit():
    rows = split(breaks=100, unit="days")
    rows[["start", "stop"]] /= 7
    assert "unit" not in rows.surv.km().attrs["surv"]
    assert rows.surv.km(unit="weeks")["time"].max() == 400


def test_the_time_axis_is_not_called_stop():
    assert split(unit="days").surv.plot(risk_table=False).get_xlabel() == "Time (days)"
    assert ROWS.surv.km().attrs["surv"]["time_label"] == "futime"
    assert through_csv(ROWS).surv.km().attrs["surv"]["time_label"] == "time"


@pytest.mark.parametrize("last", [2500, 5000])
@pytest.mark.parametrize("convert", [pd.DataFrame, on_dask])
def test_periods_keep_their_order_in_csv(last, convert):
    rows = split(breaks=[365, 1000, last])
    found = convert(through_csv(rows)).surv.rates(by="period")
    assert found["period"].tolist() == rows["period"].unique().tolist()


def test_a_model_of_converted_times_takes_the_rows_that_split_converted():
    whole = PATIENTS.rename(columns={"futime": "days"}).assign(x=np.arange(40) % 4)
    whole = whole.surv("days", "died", from_unit="days", unit="years")
    model = whole.fit_model(covariates="x")
    assert_frame_equal(whole.split().surv.evaluate(model=model), whole.evaluate(model=model))
