"""The rank tests on study data: robust variance, subjects of several rows, windows of time."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from survaccessor import SurvivalWarning, set_limits
from tests import reference
from tests.support import slow_comparisons
from tests.support import slow_robust_ranks as slow
from tests.support.checks import assert_agrees, doubtful_data, printed
from tests.support.pasting import refusal
from tests.support.strategies import bind, cohorts

TESTS = ["logrank", "gehan", "tarone-ware", "peto", "modified-peto", "fh(1,0)", "fh(0.5,2)"]
METHODS = ["logrank", "observed_expected", "pairwise_logrank", "trend_test", "max_combo"]
SMALL = ["study_weights", "study_clusters_weights", "study_repeated", "study_everything"]


def study(rows, **options):
    roles = {name: name for name in ("id", "cluster") if name in rows}
    return bind(rows, **{"robust": True} | roles | options)


def rows_for(method, case):
    rows = reference.rows(case)
    return rows.assign(group=rows["group"] == "a") if method == "max_combo" else rows


def run(method, rows, **options):
    return getattr(study(rows, **options), method)(test=TESTS)


@pytest.mark.parametrize("case", reference.cases("robust_logrank"))
def test_logrank_equals_the_robust_score_test_of_r(case):
    result = reference.study(case).logrank()
    assert_agrees(result, reference.answers("robust_logrank", case))
    assert result.iloc[0, -1] == result["variance"].item() == "robust"


def test_propensity_weights_on_the_rotterdam_data():
    study = reference.study("rotterdam")
    assert study.logrank()["p_value"].tolist() == printed("0.04386")  # R's robust score test
    assert study.logrank(robust=False)["p_value"].item() < 1e-12


@pytest.mark.parametrize("case", reference.cases("robust_logrank_per_stratum"))
def test_each_stratum_equals_r_though_clusters_span_the_strata(case):
    result = reference.study(case).logrank(per_stratum=True)
    assert_agrees(result, reference.answers("robust_logrank_per_stratum", case))


@pytest.mark.parametrize("case", reference.cases("robust_pairwise"))
def test_pairs_and_trend_equal_r(case):
    s = reference.study(case)
    assert_agrees(s.pairwise_logrank(), reference.answers("robust_pairwise", case))
    trend = s.trend_test(scores=[0, 1, 5]).assign(statistic=lambda t: t["z"] ** 2, df=1)
    assert_agrees(trend, reference.answers("robust_trend", case))


@pytest.mark.parametrize("case", SMALL)
@pytest.mark.parametrize("test", TESTS)
def test_weightings_equal_a_jackknife(case, test):
    rows, s = reference.rows(case), reference.study(case)
    excess, derivatives = slow.jackknife(rows, test)
    variance = (derivatives**2).sum(axis=1)
    assert_agrees(s.logrank(test=test), slow.logrank(rows, test))
    expected = {"robust_variance": variance, "chi2_variance": excess**2 / variance}
    assert_agrees(s.observed_expected(test=test), expected | {"chi2_expected": np.nan})
    doses = np.array([3, -1, 10])
    z = doses @ excess / np.linalg.norm(doses @ derivatives)
    assert_agrees(s.trend_test(test=test, scores=doses), {"z": [z]})
    pair = slow.logrank(rows[rows["group"] != "a"], test)
    assert_agrees(s.pairwise_logrank(test=test).tail(1), pair)


@pytest.mark.parametrize("case", SMALL)
def test_max_combo_equals_a_jackknife(case):
    rows = rows_for("max_combo", case)
    result = study(rows).max_combo()
    jackknives = [slow.jackknife(rows, test) for test in result["test"][:-1]]
    excess, derivatives = (np.array(each)[:, 1] for each in zip(*jackknives, strict=True))
    z = excess / np.linalg.norm(derivatives, axis=1)
    assert_agrees(result[:-1], {"z": z})
    p_value = slow_comparisons.largest_exceeds(np.abs(z).max(), derivatives @ derivatives.T)
    assert result["p_value"].iloc[-1] == pytest.approx(p_value, abs=1e-4)


@given(cohorts(min_groups=3), st.sampled_from([2, 3, 5, 100]), st.sampled_from(TESTS))
def test_degenerate_cohorts_equal_a_jackknife_in_their_degrees_of_freedom(rows, clusters, test):
    rows = rows.assign(cluster=rows.index % clusters, weight=rows["weight"] / 3)
    with doubtful_data():
        result = study(rows).logrank(test=test)
    assert_agrees(result, slow.logrank(rows, test)[["statistic", "df"]])


@pytest.mark.parametrize("case", ["study_weights", "study_everything"])
def test_per_stratum_equals_a_call_for_each(case):
    rows = reference.rows(case).assign(stratum=lambda d: d.index % 2)
    alone = pd.concat(run("logrank", part) for _, part in rows.groupby("stratum"))
    assert_agrees(study(rows).logrank(test=TESTS, per_stratum=True), alone)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [1e-9, 20, 1e9 / 7])  # 20 makes them whole
def test_the_scale_of_sampling_weights_changes_no_test(method, factor):
    rows = rows_for(method, "study_everything")
    scaled = run(method, rows.assign(weight=rows["weight"] * factor))
    assert_agrees(scaled, run(method, rows).filter(regex="^(statistic|df|z|p_.*|chi2_.*)$"))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("robust", [True, False])
def test_splitting_rows_changes_nothing(method, robust):
    rows = rows_for(method, "study_everything" if robust else "study_subjects")
    cut = rows["entry"] + 0.5
    pieces = pd.concat([rows.assign(entry=cut), rows.assign(time=cut, status=0)], ignore_index=True)
    assert_agrees(run(method, pieces, robust=robust), run(method, rows, robust=robust))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", ["study_weights", "study_subjects", "study_everything"])
def test_landmark_and_until_equal_the_filter_by_hand(method, case):
    rows, robust = rows_for(method, case), case != "study_subjects"
    entry = rows.get("entry", 0 * rows["time"])
    by_hand = rows.assign(
        entry=entry.clip(lower=2),
        time=rows["time"].clip(upper=6),
        status=rows["status"] * (rows["time"] <= 6),
    ).query("entry < time")
    result = run(method, rows, robust=robust, landmark=2, until=6)
    assert_agrees(result, run(method, by_hand, robust=robust))


@pytest.mark.parametrize("method", METHODS)
def test_whole_weights_with_clusters_equal_repeated_rows(method):
    rows = rows_for(method, "study_clusters").assign(weight=lambda d: 1 + d.index % 3)
    repeated = rows.loc[rows.index.repeat(rows["weight"])].drop(columns="weight")
    assert_agrees(run(method, rows, robust=None), run(method, repeated, robust=None))


def test_counts_with_sampling_weights_equal_their_rows():
    rows = reference.rows("study_weights").assign(alive=lambda d: 1 - d["status"])
    table = rows.groupby(["group", "time", "weight"], as_index=False)[["status", "alive"]].sum()
    table = table.rename(columns={"status": "dead"})
    assert_agrees(run("logrank", table, counts=("dead", "alive")), run("logrank", rows))


@pytest.mark.parametrize("robust", [True, False])
def test_a_subject_in_two_groups_or_strata_counts_once(robust):
    rows = reference.rows("heart").assign(stratum=lambda d: d["time"] > 60)
    s = study(rows, robust=robust)
    assert s.logrank()["n"].item() == 103
    for table, key in (s.logrank(per_stratum=True), "stratum"), (s.observed_expected(), "group"):
        assert table["n"].tolist() == rows.groupby(key)["id"].nunique().tolist()
    assert s.observed_expected(by=rows["id"] % 2)["n"].sum() == 103


def test_repeated_events_are_tested_robustly_by_default():
    result = study(reference.rows("cgd"), robust=None).logrank()
    assert_agrees(result, reference.answers("robust_logrank", "cgd").assign(n=128, n_event=76))


@pytest.mark.parametrize("method", ["logrank", "pairwise_logrank", "trend_test", "max_combo"])
def test_twins_with_equal_outcomes_leave_no_variance(method):
    rows = reference.rows("study_weights").assign(cluster=lambda d: d.index)
    twins = pd.concat([rows.assign(group=0), rows.assign(group=1, weight=rows["weight"] * 0.3)])
    with pytest.warns(SurvivalWarning, match="variance is 0"):
        assert run(method, twins)["p_value"].isna().all()


def test_many_groups_of_many_rows_are_refused():
    row = np.arange(120_000)
    rows = pd.DataFrame({"time": row + 1.0, "status": 1, "group": row % 1000})
    with set_limits(memory="1 GB"):
        assert "1,000 groups x 240,000 clusters and times" in refusal(study(rows).logrank)
