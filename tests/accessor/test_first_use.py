"""The slips that come naturally with clinical tables, churn tables and habits from R."""

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.datasets import load_lung
from tests.support.pasting import pasted, refusal

ADTTE = pd.DataFrame(
    {
        "PARAMCD": ["OS"] * 3 + ["PFS"] * 3,
        "AVAL": [487, 974, 1461, 100, 200, 300],
        "AVALU": "DAYS",
        "CNSR": [0, 1, 2, 0, 0, 0],
    }
)
OS = ADTTE.query("PARAMCD == 'OS'")


def test_pooled_endpoints_get_a_warning():
    with pytest.warns(SurvivalWarning, match="several endpoints.*'OS', 'PFS'"):
        ADTTE.surv.km("AVAL", "CNSR", event=0)
    assert ADTTE.surv.summary("AVAL", "CNSR", event=0, strata="PARAMCD")["n"].tolist() == [3, 3]


@pytest.mark.parametrize("time", ["AVAL", "days"])
def test_a_unit_that_would_only_relabel_is_refused_with_the_conversion(time):
    bound = OS.assign(days=OS["AVAL"]).surv(time, "CNSR", event=0, unit="months")
    assert bound.km(**pasted(refusal(bound.km), "from_unit"))["time"].tolist() == [16, 32, 48]
    assert bound.km(unit="days")["time"].tolist() == [487, 974, 1461]


def test_a_second_reason_for_censoring_is_not_quietly_an_event():
    with pytest.warns(SurvivalWarning, match="pass event=0 instead"):
        OS.surv.km("AVAL", "CNSR", censored=1)
    assert OS.surv.summary("AVAL", "CNSR", censored=[1, 2])["n_event"].item() == 1


@pytest.mark.parametrize(
    "rows",
    [{"time": [3, 5, np.nan], "status": [1, 1, 0]}, {"time": [3, 5, 9], "status": [1, 1, None]}],
)
def test_dropping_all_who_are_still_at_risk_is_pointed_out(rows):
    with pytest.warns(SurvivalWarning, match="censored and must stay"):
        pd.DataFrame(rows).surv.km()


@pytest.mark.parametrize(
    "names",
    [["Control", "Low dose", "High dose"], ["0 mg", "5 mg", "10 mg"], ["Placebo", "1 mg", "2 mg"]],
)
def test_a_trend_in_the_order_of_the_alphabet_gets_a_warning(names):
    rows = pd.DataFrame({"time": range(1, 10), "status": 1, "arm": np.repeat(names, 3)})
    with pytest.warns(SurvivalWarning, match="order of the alphabet"):
        rows.surv.trend_test(by="arm")
    by_name = rows.surv.trend_test(by="arm", scores=dict(zip(names, range(3), strict=True)))
    ordered = rows.astype({"arm": pd.CategoricalDtype(names)}).surv.trend_test(by="arm")
    pd.testing.assert_frame_equal(by_name, ordered)


@pytest.mark.parametrize(
    ("method", "keyword", "hint"),
    [
        ("km", "times", "Did you mean at="),
        ("summary", "times", "at= is for .*kaplan_meier"),
        ("logrank", "rho", "rho= is for fleming_harrington"),
        ("logrank", "pairwise", "Use pairwise_logrank"),
        ("km", "start", "Did you mean origin="),
    ],
)
def test_a_keyword_from_elsewhere_leads_to_the_right_call(method, keyword, hint):
    with pytest.raises(TypeError, match=hint):
        getattr(load_lung().surv, method)(**{keyword: 1})


def test_a_method_from_elsewhere_leads_to_the_right_one():
    with pytest.raises(AttributeError, match="Use cox"):
        load_lung().surv.coxph()


def test_pooled_curves_can_show_a_stratified_test():
    lung = load_lung().surv(event=2, by="sex")
    ax = lung.plot(p_value=lung.logrank(strata="inst", missing="drop"))
    assert ax.texts[0].get_text().endswith("stratified by inst")


def test_a_fit_runs_on_to_the_end_of_xlim():
    ax = load_lung().surv.plot(event=2, fit="weibull", xlim=(0, 2000))
    assert max(line.get_xdata()[-1] for line in ax.lines) == 2000


def test_a_list_of_dashes_goes_to_the_groups():
    ax = load_lung().surv.plot(event=2, by="sex", color="k", linestyle=[":", "--"], censors=False)
    assert [line.get_linestyle() for line in ax.lines] == [":", "--"]


@pytest.mark.parametrize(
    ("reasons", "keyword"),
    [
        (["price", None, "moved", None], "status"),
        (["price", "still active", "moved", "still active"], "censored"),
    ],
)
def test_the_fix_for_a_column_of_reasons_keeps_those_who_stay(reasons, keyword):
    bound = pd.DataFrame({"time": [1, 2, 3, 4], "status": reasons}).surv
    table = bound.cuminc(at=3, **pasted(refusal(bound.cuminc), keyword))
    assert dict(zip(table["cause"], table["incidence"], strict=True)) == {
        "price": 1 / 4,
        "moved": 3 / 8,
    }


def test_a_refusal_has_only_the_callers_line_in_its_traceback():
    with pytest.raises(SurvivalDataError) as caught:
        load_lung().surv.km("tmie", event=2)
    assert [str(entry.path) for entry in caught.traceback] == [__file__]


@pytest.mark.parametrize(
    ("method", "advice"),
    [
        ("fit", "compare_fits"),
        ("turnbull", "with left= and right="),
        ("logrank", "frame that it was made from"),
    ],
)
def test_a_result_without_counts_says_what_to_call(method, advice):
    result = getattr(load_lung().surv(event=2, by="sex"), method)()
    with pytest.raises(SurvivalDataError, match=advice):
        result.surv.quantile()
