"""Labels, ticks and marks say what they seem to say, and later adjustments are kept."""

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalDataError
from survaccessor.plotting.text import Markup, as_typed
from tests.support.figures import (
    assert_tidy,
    curves,
    labelled,
    legend_texts,
    melanoma,
    risk_table,
    simulated,
    visible_ticks,
)

CAUSES = pd.DataFrame(
    {"time": [1, 2, 3, 4, 1, 3, 9, 9], "status": [1, 0, 1, 2, 1, 2, 1, 2], "g": list("aaaabbbb")}
).surv.cuminc(by="g")


def test_a_trend_test_says_so(ax):
    rows = melanoma()(by="sex")
    assert rows.plot(p_value=rows.trend_test(), ax=ax).texts[0].get_text()[:14] == "Log-rank trend"


def test_a_table_without_tests_gets_advice_that_works(ax):
    rows = melanoma()(by="sex")
    with pytest.raises(SurvivalDataError, match=r"table of tests.*plot\(p_value=True\)"):
        rows.plot(p_value=rows.hazard_ratio())
    assert rows.plot(p_value=True, ax=ax).texts[0].get_text().startswith("Log-rank p")


def test_a_panel_per_cause():
    axes = CAUSES.surv.plot(by="g", strata="cause", risk_table=True, xticks=[0, 5, 10])
    assert [ax.get_title() for ax in axes] == ["cause = 1", "cause = 2"]
    for ax in axes:
        assert len(curves(ax)) == 2
        assert risk_table(ax) == {"At risk": ["4 0 0", "4 2 0"]}


def test_one_cause_whose_last_subject_has_another(ax):
    CAUSES.query("cause == 1").surv.plot(risk_table=True, xticks=[0, 5, 9], ax=ax)
    assert risk_table(ax) == {"At risk": ["4 0 0", "4 2 2"]}
    assert legend_texts(ax) == ["a", "b"]
    assert ax.get_legend().get_title().get_text() == "g (Cause: 1)"


def test_too_many_incidence_curves_are_refused_before_they_are_estimated(monkeypatch):
    monkeypatch.delattr("survaccessor.accessor.plot_tables.incidence_table")
    rows = pd.DataFrame({"time": range(62), "status": [1, 2] * 31, "g": np.arange(62) // 2})
    with pytest.raises(SurvivalDataError, match="at most 60 curves"):
        rows.surv.plot(kind="incidence", event=[1, 2], by="g")


def test_marks_of_a_trial_are_thinned_unless_asked_for(ax):
    rows = simulated([0], n=2000)
    thinned, every = labelled(rows.surv.plot(ax=rows.surv.plot(ax=ax), censors=True), "_censors")
    assert 50 < len(thinned.get_xdata()) < len(every.get_xdata()) == (~rows.status).sum()


@pytest.mark.parametrize("ends", [(6700, 28100), (1000, 1010), (0.001, 1e7), (2e6, 9e7)])
def test_log_ticks_stay_apart(ax, ends):
    pd.DataFrame({"time": np.geomspace(*ends, 30), "status": 1}).surv.plot(kind="log-log", ax=ax)
    assert_tidy(ax.figure)
    assert len(visible_ticks(ax)) >= 3


def test_subplots_adjust_is_kept():
    ax = melanoma().plot()
    ax.figure.subplots_adjust(left=0.3, top=0.7)
    for _ in range(2):
        ax.figure.draw_without_rendering()
        assert (ax.get_position().x0, ax.get_position().y1) == pytest.approx((0.3, 0.7))


def test_cleared_axes_get_their_size_back(ax):
    before = ax.get_position().bounds
    melanoma().plot(risk_table=True, ax=ax).clear()
    assert ax.get_position().bounds == pytest.approx(before)
    assert_tidy(melanoma().plot(risk_table=True, ax=ax).figure)


@pytest.mark.parametrize(
    "text", ["Price ($) and cost ($)", "US$/kg or CA$/kg", "[$] by [$]", "$5k plans in US$"]
)
def test_dollars_are_not_a_formula(text):
    assert not isinstance(as_typed(text), Markup)


def test_a_formula_beside_dollars():
    assert as_typed(r"$\hat S(t)$ by price ($)") == r"$\hat S(t)$ by price (\$)"
