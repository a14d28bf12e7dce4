"""Gray's test, the Fine-Gray model, and the choice of a cause."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from survaccessor import SurvivalWarning
from survaccessor.counting import count
from tests import reference
from tests.support.checks import assert_agrees, printed
from tests.support.pasting import pasted, refusal
from tests.support.samples import groups

MGUS = reference.rows("mgus2")


@pytest.mark.parametrize("case", reference.cases("gray_test"))
def test_grays_test_equals_cmprsk(case):
    s, expected = reference.surv(case)(status="cause"), reference.answers("gray_test", case)
    assert_agrees(s.gray_test(), expected)
    assert_agrees(s.gray_test(cause=2), expected.query("cause == 2"))


def test_it_answers_another_question_than_the_logrank_test():
    s = MGUS.surv(status="cause", by="group")
    assert s.gray_test(cause=1)["p_value"].tolist() == printed("0.022")
    assert s.logrank(event=1)["p_value"].tolist() == printed("0.41")


def test_a_group_that_is_never_at_risk_costs_no_degree_of_freedom():
    rows = groups(a="0.5+ 0.5+", b="2 3 5+ 7", c="2 4+ 6 6 8+")
    found = rows.surv.gray_test(by="group")
    assert_agrees(found, rows.query("group != 'a'").surv.gray_test(by="group").assign(df=1))


@pytest.mark.parametrize("cause", [1, 2])
@pytest.mark.parametrize("case", reference.cases("fine_gray"))
def test_fine_gray_equals_cmprsk(case, cause):
    found = reference.surv(case).fine_gray(
        status="cause", cause=cause, covariates=reference.covariates(case)
    )
    expected = reference.answers("fine_gray", case)
    assert_agrees(found, expected[expected.pop("cause") == cause], rtol=1e-6)


def slow_score(rows, coefficient):
    score = 0
    for _, part in rows.groupby("stratum"):
        time, cause, x, weight = (part[c].to_numpy() for c in ("time", "cause", "x", "weight"))
        hazards = {
            t: weight @ ((time == t) & (cause == 0)) / (weight @ (time >= t)) for t in set(time)
        }
        uncensored = np.array([np.prod([1 - h for u, h in hazards.items() if u < t]) for t in time])
        for row in np.flatnonzero(cause == 1):
            stays = np.where(time >= time[row], 1, (cause > 1) * uncensored[row] / uncensored)
            score += weight[row] * (
                x[row] - np.average(x, weights=weight * stays * np.exp(coefficient * x))
            )
    return score


def test_each_stratum_has_its_own_baseline_and_censoring_curve():
    rows = reference.rows("causes_everything").query("weight > 0")
    s = rows.surv(status="cause", weights="weight", strata="stratum")
    expected = optimize.brentq(lambda b: slow_score(rows, b), -2, 2, xtol=1e-13)
    assert_agrees(s.fine_gray(covariates="x", cause=1), {"coef": [expected]})
    twice = pd.concat([rows.assign(copy=0), rows.assign(copy=1, time=rows["time"] * 3 + 1)])
    found = twice.surv.fine_gray(status="cause", strata="copy", covariates="x", cause=1)
    once = rows.surv.fine_gray(status="cause", covariates="x", cause=1)
    assert_agrees(found, {"coef": once["coef"], "std_error": once["std_error"] / np.sqrt(2)})


def test_with_one_cause_it_is_the_robust_cox_model():
    s = reference.rows("lung_covariates").surv(by="group")
    expected = s.cox(covariates="age", ties="breslow", robust=True)
    assert_agrees(s.fine_gray(covariates="age"), expected.drop(columns="variance"))


def test_a_level_without_the_cause_has_a_ratio_of_zero():
    rows = MGUS.assign(spared=(MGUS["cause"] != 1) & (MGUS.index % 9 == 0))
    with pytest.warns(SurvivalWarning, match="no maximum for 'spared'"):
        found = rows.surv.fine_gray(status="cause", cause=1, covariates=["spared", "sex"])
    assert found["hazard_ratio"][0] == 0
    assert found["converged"].tolist() == [False, True]


@pytest.mark.parametrize("at", [None, [2, 4]])
def test_a_chosen_cause_is_its_rows_of_the_whole_table(at, monkeypatch):
    s = reference.surv("causes_everything")(status="cause")
    expected = s.cuminc(at=at).query("cause != 2").reset_index(drop=True)
    pd.testing.assert_frame_equal(s.cuminc(at=at, cause=[3, 1]), expected)
    monkeypatch.setattr(count, "_CAUSE_COUNTS_AT_ONCE", 1)
    pd.testing.assert_frame_equal(s.cuminc(at=at, cause=[3, 1]), expected)


def test_the_advice_for_one_event_code_keeps_the_others_competing():
    s = MGUS.surv(status="cause")
    with pytest.warns(SurvivalWarning, match="competing cause") as caught:
        s.cuminc(event=1)
    advice = pasted(str(caught[0].message), "cause")
    assert_agrees(s.cuminc(**advice), s.cuminc().query("cause == 1"))


@pytest.mark.parametrize("method", ["cuminc", "gray_test", "fine_gray"])
@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        ({"cause": 1, "event": 1}, "leave out event="),
        ({"cause": 0}, "Choose from 1, 2"),
        ({"cause": []}, "empty"),
    ],
)
def test_a_doubtful_cause_is_refused(method, keywords, named):
    assert named in refusal(getattr(MGUS.surv(status="cause", by="group"), method), **keywords)


def test_fine_gray_needs_one_cause():
    assert "cause=1" in refusal(MGUS.surv.fine_gray, status="cause", by="group")


@pytest.mark.parametrize("method", ["cuminc", "gray_test", "fine_gray"])
def test_too_many_causes_are_refused_in_the_name_of_the_method(method):
    rows = pd.DataFrame({"time": range(1, 207), "status": [*range(103)] * 2, "arm": [0, 1] * 103})
    assert refusal(getattr(rows.surv, method), by="arm").startswith(f"{method}() takes at most")
