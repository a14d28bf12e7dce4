import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from scipy import stats

from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.datasets import load_lung
from tests import reference
from tests.support import slow, slow_summaries
from tests.support.checks import CI, assert_agrees, doubtful_data, printed
from tests.support.samples import TEN, groups, observed
from tests.support.strategies import bind, cohorts

TIMES = [0, 0.6, 1, 2, 3.5, 7, 20]


def test_published_lung_means():
    result = load_lung().surv.rmst(event=2, by="sex", tau=730)
    assert list(result) == ["sex", "tau", "rmst", *CI]
    assert result["rmst"].tolist() == printed("311.1178 434.7052")
    assert result["std_error"].tolist() == printed("19.30172 27.24760")


@pytest.mark.parametrize("case", reference.cases("rmst"))
def test_agrees_with_r(case):
    r = reference.answers("rmst", case)
    with doubtful_data():
        result = reference.surv(case).rmst(tau=r["tau"].tolist())
    # R was asked for different times in each group.
    assert_agrees(r.filter(["stratum", "group", "tau"]).astype({"tau": float}).merge(result), r)


@given(cohorts(scales=[1, 0.25]))
def test_equals_the_slow_version(rows):
    with doubtful_data():
        result = bind(rows).rmst(tau=TIMES[1:])
    assert_agrees(result, slow.per_group(slow_summaries.rmst, rows, tau=TIMES[1:]))


@given(cohorts(entry=False, censoring=False, scales=[1]))
def test_the_error_is_that_of_a_mean_and_not_the_spread_of_the_times(rows):
    cut = rows["time"].clip(upper=5)
    assert_agrees(rows.surv.rmst(tau=5), {"rmst": [cut.mean()], "std_error": [cut.sem(ddof=0)]})


def test_the_error_keeps_its_digits_far_from_zero_and_beside_a_larger_group():
    rows = groups(a="1e12 3e12 7e12", b="1000000001 1000000002 1000000006")
    expected = rows.groupby("group")["time"].std(ddof=0).to_numpy() / np.sqrt(3)
    assert_agrees(rows.surv.rmst(by="group", tau=7e12), {"std_error": expected})


def test_limits_are_plain_and_not_clipped():
    result = observed("1 9").surv.rmst(tau=9, conf_level=0.99, conf_type="logit")
    margin = stats.norm.ppf(0.995) * 4 / np.sqrt(2)
    assert_agrees(result, {"ci_lower": [5 - margin], "ci_upper": [5 + margin]})


@pytest.mark.parametrize("key", ["by", "strata"])
def test_tau_defaults_to_the_smallest_last_time(key):
    s = groups(a="1 4+", b="2 9+").surv(**{key: "group"})
    assert_agrees(s.rmst(), {"tau": [4, 4], "rmst": [2.5, 3]})
    with pytest.warns(SurvivalWarning, match="only up to tau=4"):
        assert_agrees(s.residual_life(at=2), {"tau": [4, 4], "mean_residual": [2, 2]})


def test_past_the_last_time_only_a_curve_at_zero_has_a_mean():
    with pytest.warns(SurvivalWarning, match="tau") as caught:
        result = groups(a="1 4+", b="1 3").surv.rmst(by="group", tau=5)
    assert caught[0].filename == __file__
    assert_agrees(result, {"rmst": [nan, 2]})
    assert result[CI].isna().to_numpy().tolist() == [[True] * 3, [False] * 3]
    assert observed("1 3").surv.rmst(tau=5)["rmst"].item() == 2  # And no warning.


@pytest.mark.parametrize("tau", [-1, nan])
def test_an_impossible_tau_is_refused(tau):
    with pytest.raises(SurvivalDataError, match="tau"):
        observed(TEN).surv.rmst(tau=tau)


def test_residual_life_without_censoring_describes_the_survivors():
    result = observed("1 2 4 6 10").surv.residual_life(at=[3, 0, 1, 3, 10])
    expected = {
        "time": [0, 1, 3, 10],
        "tau": 10,
        "mean_residual": [23 / 5, 18 / 4, 11 / 3, nan],
        "median_residual": [4, 4, 3, nan],
    }
    assert list(result) == list(expected)
    assert_agrees(result, expected)


def test_tau_restricts_the_mean_residual_life_but_not_the_median():
    result = observed(TEN).surv.residual_life(at=[7, 8], tau=7)
    assert_agrees(result, {"mean_residual": [0, nan], "median_residual": [9, 8]})


def test_residual_life_warns_of_a_tau_past_the_last_time():
    with pytest.warns(SurvivalWarning, match="tau"):
        result = observed(TEN).surv.residual_life(at=[0, 19], tau=20)
    assert_agrees(result, {"mean_residual": [nan, nan], "median_residual": [9, nan]})


def test_residual_life_needs_times():
    with pytest.raises((SurvivalDataError, TypeError), match=r"\bat\b"):
        observed(TEN).surv.residual_life()


@given(cohorts(scales=[1, 0.25]), st.sampled_from([1, 3.5, 20]))
def test_residual_life_equals_the_slow_version(rows, tau):
    with doubtful_data():
        result = bind(rows).residual_life(at=TIMES, tau=tau)
    assert_agrees(result, slow.per_group(slow_summaries.residual_life, rows, at=TIMES, tau=tau))


def test_a_default_tau_that_most_outlive_warns():
    customers = pd.DataFrame({"time": [10, 40] + [72] * 8, "status": [1, 1] + [0] * 8})
    with pytest.warns(SurvivalWarning, match="up to 100% .* Pass tau=72 "):
        assert customers.surv.residual_life(at=71)["mean_residual"].item() == pytest.approx(1)
    assert customers.surv.residual_life(at=71, tau=72)["mean_residual"].item() == pytest.approx(1)
