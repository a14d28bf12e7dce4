from io import BytesIO

import pandas as pd
import pytest

from survaccessor.core.formatting import p_value_text, ratio_text
from survaccessor.datasets import load_colon
from tests.support.checks import doubtful_data
from tests.support.samples import groups

DEATHS = load_colon().query("etype == 2")
TRIAL = DEATHS.query("rx != 'Lev'").surv(by="rx", strata="node4", from_unit="days", unit="months")


def test_the_colon_trial_as_r_prints_it():
    """From survfit(conf.type = "log-log"), coxph and survdiff, with time / 30.4375."""
    assert TRIAL.report(at=60, reference="Obs").T.to_dict("list") == {
        "Subjects": ["304", "315"],
        "Events, n (%)": ["123 (40.5%)", "168 (53.3%)"],
        "Censored, n (%)": ["181 (59.5%)", "147 (46.7%)"],
        "Median, months (95% CI)": ["NE (89.5, NE)", "68.4 (50.9, 83.8)"],
        "25th percentile, months (95% CI)": ["32.4 (24.2, 42.9)", "25.0 (21.8, 30.4)"],
        "75th percentile, months (95% CI)": ["NE", "NE"],
        "Survival at 60 months, % (95% CI)": ["63.4 (57.7, 68.5)", "52.6 (46.9, 57.9)"],
        "Number at risk at 60 months": ["187", "160"],
        "Hazard ratio (95% CI), stratified by node4": ["0.69 (0.54, 0.87)", "Reference"],
        "Log-rank p, stratified by node4": ["0.001", ""],
    }


def test_three_groups_get_a_test_each_and_one_of_all():
    table = DEATHS.surv.report(by="rx", reference="Obs")
    assert table.loc["Log-rank p"].tolist() == ["0.81", "0.002", ""]
    assert table.loc["Log-rank p, all groups"].tolist() == ["0.003", "", ""]


def test_the_labels_say_what_was_done():
    options = {"covariates": "age", "alternative": "less", "conf_level": 0.9, "robust": True}
    assert TRIAL.report(reference="Obs", **options).index[-2:].tolist() == [
        "Hazard ratio (90% robust CI), stratified by node4, adjusted for age",
        "Log-rank p (robust), one-sided for a lower hazard, stratified by node4",
    ]


def test_one_group_has_no_comparison():
    table = DEATHS.surv.report()
    assert table.columns.tolist() == ["All"]
    assert not table.index.str.contains("Hazard|Log-rank").any()


def test_what_cannot_be_estimated_is_ne():
    with doubtful_data():
        table = groups(a="1 2 3 4", b="5+ 6+").surv.report(by="group", at=9)
    assert table["b"].filter(regex="Median|Survival|Hazard").tolist() == ["NE"] * 3


def test_it_can_be_exported():
    table = groups(**{"<b> & $1": "1 2 3+ 4", "50%": "2 3 5+ 6"}).surv.report(by="group")
    assert "&lt;b&gt; &amp; $1" in table.to_html()
    assert r"50\%" in table.to_latex(escape=True)
    table.to_excel(file := BytesIO())
    read = pd.read_excel(file, index_col=0, dtype=str).fillna("")
    assert read.to_dict() == table.to_dict()


@pytest.mark.parametrize(
    ("p", "text"),
    [
        (0.0004, "<0.001"),
        (0.0496, "0.050"),
        (0.412, "0.41"),
        (0.999, ">0.99"),
        (float("nan"), "NE"),
    ],
)
def test_p_values(p, text):
    assert p_value_text(p) == text


def test_a_narrow_interval_gets_more_decimals():
    assert ratio_text(1.0004, 1.0001, 1.0007) == "1.0004 (1.0001, 1.0007)"


def test_it_says_how_many_subjects_the_adjusted_ratio_has():
    table = DEATHS.surv.report(by="rx", covariates="nodes", missing="drop")
    known = DEATHS.groupby("rx")["nodes"].count()
    assert table.loc["Subjects with all covariates"].tolist() == list(map(str, known))
    assert table.loc["Subjects"].tolist() == ["310", "304", "315"]


def test_survival_is_labelled_conditional_and_has_no_estimate_before_the_landmark():
    table = TRIAL.report(landmark=12, at=6).filter(like=" at 6 months", axis=0)
    assert "among those at risk after 12 months" in table.index[0]
    assert table.to_numpy().tolist() == [["NE", "NE"]] * 2


def test_no_heading_is_a_formula_to_a_spreadsheet():
    names = ["+", "+ve", "-1", "-ve", "=<20", "@home", "{=1}"]
    rows = pd.DataFrame({"time": range(1, 71), "status": 1, "=age": names * 10})
    report = rows.surv.report(by="=age")
    assert report.columns.tolist() == ["+", "+ve", "-1", "-ve", " =<20", "@home", " {=1}"]
    assert report.columns.name == " =age"
