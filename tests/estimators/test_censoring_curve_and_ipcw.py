"""The censoring curve, and the weights that undo censoring."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan

from survaccessor import SurvivalDataError, SurvivalWarning
from tests import reference
from tests.support import slow, slow_summaries
from tests.support.checks import CI, CONF_TYPES, COUNTS, assert_agrees, doubtful_data
from tests.support.samples import TEN, groups, observed
from tests.support.strategies import bind, cohorts

KEYS = ["stratum", "group"]


@pytest.mark.parametrize("case", reference.cases("censoring_curve"))
def test_curve_agrees_with_r(case):
    r = reference.answers("censoring_curve", case)
    r.loc[r["uncensored"] == 1, ["ci_lower", "ci_upper"]] = 1
    result = reference.surv(case).censoring_curve()
    assert_agrees(r.filter([*KEYS, "time"]).astype({"time": result["time"].dtype}).merge(result), r)


def test_curve_swaps_plainly_but_keeps_the_counts():
    result = observed("1 1+ 1+ 2").surv.censoring_curve()
    assert list(result) == [*COUNTS, "uncensored", *CI]
    assert_agrees(result, {"n_event": [1, 1], "n_censor": [2, 0], "uncensored": [0.5, 0.5]})


@given(
    cohorts(entry=False, scales=[1, 0.25]),
    st.sampled_from([None, [0, 0.6, 1, 3, 20]]),
    st.booleans(),
    st.sampled_from(CONF_TYPES),
)
def test_curve_equals_the_slow_version(rows, at, extend, conf_type):
    options = {"at": at, "extend": extend} if at else {}
    result = bind(rows).censoring_curve(conf_type=conf_type, **options)
    curve = slow.per_group(slow.kaplan_meier, slow_summaries.swapped(rows), **options)
    margins = 1.959963984540054 * curve["std_error"] / curve["survival"]
    curve[["ci_lower", "ci_upper"]] = [
        slow_summaries.confidence_interval(s, margin, conf_type)
        for s, margin in zip(curve["survival"], margins, strict=True)
    ]
    assert_agrees(result, curve.rename(columns={"survival": "uncensored"}))
    counts = (
        slow.per_group(slow.counts_at, rows, at=at) if at else slow.per_group(slow.counts, rows)
    )
    assert_agrees(result, counts)


@pytest.mark.parametrize("method", ["censoring_curve", "ipcw"])
def test_entry_is_refused(method):
    with pytest.raises(SurvivalDataError, match="entry"):
        getattr(bind(observed("2 3+", entry=[0, 1])), method)()


def test_weights_are_the_published_redistributed_masses():
    rows = observed(TEN)
    masses = (rows.surv.ipcw() / 10).groupby(rows["time"]).sum()
    expected = [2 / 10, 0, 8 / 70, 24 / 175, 24 / 175, 48 / 175, 0]
    np.testing.assert_allclose(masses, expected, rtol=1e-9)


@given(cohorts(entry=False, scales=[1]), st.sampled_from([None, 1, 2.5, 4]))
def test_weights_equal_redistribution_to_the_right(rows, tau):
    with doubtful_data():
        result = bind(rows).ipcw(tau=tau)
    for _, part in rows.groupby(KEYS):
        expected = slow_summaries.redistributed(part, tau or np.inf)
        if tau and not slow_summaries.Curve(part).known(tau):
            expected *= nan
        np.testing.assert_allclose(result[part.index], expected, rtol=1e-9)


@given(cohorts(entry=False, scales=[1]), st.sampled_from([1, 2.5, 4, 7]))
def test_weights_give_the_jumps_and_the_restricted_mean_under_ties(rows, tau):
    with doubtful_data():
        rows = rows.assign(w=bind(rows).ipcw(tau=tau))
    for _, part in rows.groupby(KEYS):
        curve = slow_summaries.Curve(part)
        if not curve.known(tau):
            assert part["w"].isna().all()
            continue
        mass = part["w"] * part["weight"] / part["weight"].sum()
        assert mass @ part["time"].clip(upper=tau) == pytest.approx(curve.area(0, tau), rel=1e-9)
        for t in set(part["time"][part["time"] < tau]):
            jump = float(curve.s(t - 0.5) - curve.s(t))
            assert mass[part["time"] == t].sum() == pytest.approx(jump, rel=1e-9)


@pytest.mark.parametrize(
    ("tau", "expected"),
    [(None, [1, 0, 0, 3]), (1, [1, 1, 1, 1]), (2, [1, 0, 1.5, 1.5]), (9, [1, 0, 0, 3])],
)
def test_a_row_censored_at_tau_counts_as_observed(tau, expected):
    np.testing.assert_allclose(observed("1 1+ 2+ 3").surv.ipcw(tau=tau), expected, rtol=1e-9)


def test_weights_keep_the_index_and_dropped_rows_are_missing():
    rows = observed("3 nan 1+ 2 2", weight=[1, 1, 1, 1, 0]).set_axis(list("zaazb"))
    expected = pd.Series([1.5, nan, 0, 1.5, nan], rows.index)
    pd.testing.assert_series_equal(bind(rows).ipcw(missing="drop"), expected, check_names=False)


def test_weights_are_unknown_past_a_censored_last_time():
    with pytest.warns(SurvivalWarning, match="tau"):
        result = groups(a="1 2 2+", b="1+ 2").surv.ipcw(by="group", tau=3)
    np.testing.assert_allclose(result, [nan, nan, nan, 0, 2], rtol=1e-9)


def test_weights_need_a_row_for_each_outcome():
    with pytest.raises(SurvivalDataError, match="counts"):
        pd.DataFrame({"time": [1], "d": [2], "c": [1]}).surv.ipcw(counts=("d", "c"))
    with pytest.raises(SurvivalDataError, match=r"table|rows"):
        observed(TEN).surv.km().surv.ipcw()
