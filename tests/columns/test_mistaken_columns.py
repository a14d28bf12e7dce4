"""Columns that are probably not what the caller takes them for."""

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung

LUNG = load_lung().assign(senior=lambda d: (d["age"] > 65).astype(int))
PUMPS = pd.DataFrame(
    {"a": [1, 2, 3, 4, 5.0], "b": [2, 4, 5, 4, 7.0], "how": ["failed"] * 3 + ["running"] * 2}
)


@pytest.mark.parametrize("name", ["senior", "sex"])
def test_codes_as_the_time_warn(name):
    with pytest.warns(SurvivalWarning, match=f"look like codes.*by='{name}'"):
        LUNG.surv(event=2, by="sex").km(name)
    assert LUNG.surv.km(name, event=2, unit="years")["n_event"].sum() == 165


@pytest.mark.parametrize(
    "call",
    [
        lambda s: s.fit(left="a", right="b"),
        lambda s: s(left="a", right="b").fit(),
        lambda s: s.turnbull("a", "b"),
    ],
)
def test_a_right_end_in_a_censored_row_warns(call):
    with pytest.warns(SurvivalWarning, match="calls 2 rows .* censored"):
        result = call(PUMPS.surv(status="how", censored="running"))
    pd.testing.assert_frame_equal(result, call(PUMPS.surv))


@pytest.mark.parametrize("bound", [{"censored": "running"}, {}])
def test_a_status_that_agrees_or_cannot_be_read_does_not_warn(bound):
    rows = PUMPS.assign(b=PUMPS["b"].where(PUMPS["how"] == "failed"))
    result = rows.surv(status="how", **bound).fit(left="a", right="b")
    pd.testing.assert_frame_equal(result, rows.surv.fit(left="a", right="b"))


def visits(name):
    """Each patient's follow-up in two rows."""
    whole = LUNG[["time", "status"]].assign(start=0, **{name: [f"p{i}" for i in LUNG.index]})
    first, second = whole.assign(time=whole["time"] // 2, status=1), whole
    return pd.concat([first, second.assign(start=first["time"])]).sort_index(kind="stable")


@pytest.mark.parametrize(
    ("name", "arrange"),
    [
        ("patient_id", lambda d: d),
        ("patient_id", lambda d: d.sample(frac=1, random_state=0)),
        ("SUBJ", lambda d: d.set_index("SUBJ")),
        ("who", lambda d: d),
    ],
)
def test_start_stop_rows_warn(name, arrange):
    with pytest.warns(SurvivalWarning, match=f"start/stop rows.*id='{name}'"):
        arrange(visits(name)).surv.summary(event=2, entry="start")


def test_delayed_entry_at_shared_sites_does_not_warn():
    rows = LUNG.assign(start=np.minimum(LUNG["time"] // 2, 3), site_id=LUNG.index % 20)
    assert rows.surv.summary(event=2, entry="start")["n"].item() == 228


def test_a_subject_twice_in_one_endpoint_warns():
    adtte = pd.DataFrame(
        {"USUBJID": list("abab"), "PARAMCD": ["OS", "OS", "PFS", "PFS"], "AVAL": 5, "CNSR": 0}
    )
    options = {"time": "AVAL", "status": "CNSR", "event": 0, "strata": "PARAMCD"}
    assert adtte.surv.counts(**options)["n_risk"].tolist() == [2, 2]
    with pytest.warns(SurvivalWarning, match="USUBJID repeats .* id='USUBJID'"):
        pd.concat([adtte, adtte[:1]]).surv.counts(**options)


def test_predictions_within_each_endpoint_pool_nothing():
    adtte = pd.DataFrame({"time": [1, 3, 3, 4], "status": 1, "PARAMCD": ["OS", "OS", "PFS", "PFS"]})
    found = adtte.surv.predict(model="km", strata="PARAMCD", at=2)
    assert found["survival"].tolist() == [0.5, 0.5, 1, 1]
