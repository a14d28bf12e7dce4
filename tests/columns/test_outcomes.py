"""Outcomes that are simultaneous, copied, unknown, competing or pooled."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung, load_mgus2
from tests.support.pasting import pasted, refusal

REFERENCE = Path(__file__).parents[1] / "reference"
SEATS = pd.read_csv(REFERENCE / "data/valve_seats.csv").eval("odd = id % 2")
R = pd.read_csv(REFERENCE / "answers/valve_seats.csv").iloc[0]
MGUS = load_mgus2().eval("first = pstat + 2 * death * (1 - pstat)").surv("ptime", "first")
LUNG = load_lung().eval("status = status - 1")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def warned(call, **options):
    with pytest.warns(SurvivalWarning) as caught:
        call(**options)
    (message,) = {str(each.message) for each in caught}
    return message


def repairs(frame=SEATS):
    return frame.surv(entry="start", id="id")


@pytest.mark.parametrize("step", [1, -1])
def test_two_events_at_one_time_both_count(step):
    seats = repairs(SEATS[::step])
    curve = seats.nelson_aalen(at=700).iloc[0]
    assert [curve["cumhaz"], curve["std_error"]] == pytest.approx([R.cumhaz, R.std_error])
    model = seats.cox(covariates="odd").iloc[0]
    assert [model["coef"], model["std_error"]] == pytest.approx([R.coef, R.coef_se])
    assert seats.counts(until=139)["n_event"].sum() == SEATS.query("time <= 139")["status"].sum()


def test_three_events_at_one_time_on_dask():
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("survaccessor.dask")
    frame = pd.concat([SEATS, SEATS.query("start == time")], ignore_index=True)
    lazy = repairs(dd.from_pandas(frame, npartitions=2)).nelson_aalen()
    assert lazy["n_event"].sum() == 50
    pd.testing.assert_frame_equal(lazy, repairs(frame).nelson_aalen())


def test_summary_of_repeated_events():
    row = repairs().summary().iloc[0]
    assert [row["n"], row["n_event"]] == [41, 48]
    assert row["person_time"] == SEATS.groupby("id")["time"].max().sum()
    assert row[["median", "ci_lower", "ci_upper", "median_follow_up"]].isna().all()


def test_the_fit_of_repeated_events_is_drawn():
    ax = repairs().plot(kind="cumhaz", fit="exponential")
    (line,) = [each for each in ax.lines if each.get_label() == "_fit"]
    rate = 48 / SEATS.groupby("id")["time"].max().sum()
    assert len(line.get_xdata()) > 10
    assert line.get_ydata() == pytest.approx(rate * line.get_xdata())


def visits():
    who = np.arange(40).repeat(3)
    start = np.tile([0, 10, 20], 40)
    end = start + 10 + (start == 20) * who
    return pd.DataFrame({"who": who, "t0": start, "t1": end, "died": (who % 4 == 0) * 2})


@pytest.mark.parametrize("keyword", ["id", "cluster"])
def test_a_final_status_on_every_row(keyword):
    s = visits().surv("t1", "died", event=2, entry="t0", **{keyword: "who"})
    message = warned(s.counts)
    assert "30 events are counted for 10 subjects" in message
    assert s.counts(**pasted(message, "status"))["n_event"].sum() == 10


def test_an_event_log_is_first_advised_one_row_for_each_subject():
    message = refusal(visits().surv("t1", "died", event=2, id="who").km)
    assert message.index("one row for each subject") < message.index("cluster=")


def test_report_at_a_landmark_where_subjects_change_group():
    frame = visits().eval("died = died * (t0 == 20)").eval("treated = t0 >= 10 * (who % 3)")
    s = frame.surv("t1", "died", event=2, entry="t0", id="who", by="treated")
    with pytest.warns(SurvivalWarning):  # no untreated subject dies
        table = s.report(landmark=5)
    assert table.iloc[:2].to_numpy().tolist() == [["26", "14"], ["26", "40"]]


def test_a_risk_that_censors_another_cause():
    expected = warned(MGUS.cuminc, event=1)
    assert warned(MGUS.predict, event=1, covariates="age", at=240) == expected
    assert warned(MGUS.plot, event=1, kind="failure") == expected
    assert "incidence" in MGUS.plot(cause=1, kind="failure").figure.axes[0].get_ylabel()
    MGUS.predict(censored=[0, 2], covariates="age", at=240)


def test_grays_test_in_the_panel_of_each_cause():
    axes = MGUS.plot(kind="incidence", by="sex", strata="cause", p_value=True)
    texts = [each.get_text() for each in axes[0].figure.findobj(Text)]
    assert sum("Gray's test" in text for text in texts) == 2


@pytest.mark.parametrize("word", ["Not Reported", "UNK", "unknown cause", "Don't know"])
def test_unknown_outcomes(word):
    s = pd.DataFrame({"time": [1, 2, 3], "status": ["Dead", "Alive", word]}).surv
    both = "event='Dead', censored='Alive'"
    assert both in refusal(s.km)
    assert both in warned(s.km, event="Dead")
    assert both in warned(s.km, censored="Alive")
    assert "Dropped 1 row" in warned(s.km, event="Dead", censored="Alive")
    for method in (s.km, s.cuminc):
        assert method(event="Dead", censored="Alive", missing="drop")["n_risk"].iloc[0] == 2
    assert s.km(event="Dead", censored=["Alive", word])["n_risk"].iloc[0] == 3
    assert "both event= and censored=" in refusal(s.km, event="Dead", censored=["Dead", "Alive"])


def test_endpoints_warn_wherever_they_are_pooled():
    adtte = pd.concat([LUNG.assign(PARAMCD=code) for code in ("OS", "PFS")], ignore_index=True)
    s = adtte.surv(by="sex", strata="PARAMCD")
    for call in (adtte.surv.km, s.logrank, s.cox, s.hazard_ratio, s.report):
        assert 'groupby("PARAMCD").apply' in warned(call)
    assert "pooled" in warned(s.plot, p_value=True)
    assert len(s.summary()) == 4
    assert len(s.logrank(per_stratum=True)) == 2


def test_groups_that_are_the_outcome():
    modes = LUNG.assign(mode=np.where(LUNG["status"], np.where(LUNG["age"] > 60, "A", "B"), "-x"))
    assert "only events or only censorings" in warned(LUNG.surv.logrank, by="status")
    assert "only events or only censorings" in warned(modes.surv.counts, by="mode")


def test_dropped_rows_count_their_events():
    frame = LUNG.assign(age=LUNG["age"].where(LUNG["sex"] == 1))
    assert "90 rows (53 of the 165" in warned(frame.surv.cox, covariates="age")
    assert "competing cause" in warned(MGUS.cuminc, event=1, censored=0)
    assert "2 of the 48" in warned(SEATS.surv.counts, entry="start", cluster="id")


def test_report_refuses_in_its_own_name():
    assert "report()" in refusal(LUNG.surv.report, covariates="age", kind="trial")
    assert "report()" in refusal(LUNG.surv.km(by="sex").surv.report, covariates="age")
