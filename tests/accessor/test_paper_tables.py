"""Pairwise comparisons, and the reports of a cause and of a regression, against R."""

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.core.formatting import p_value_text, ratio_text
from survaccessor.datasets import load_colon
from tests import reference

ARMS = ["Lev", "Lev+5FU"]


@pytest.fixture(scope="module")
def deaths():
    colon = load_colon()
    rows, first = (colon[colon["etype"] == k].reset_index(drop=True) for k in (2, 1))
    cause = np.where(first["status"] == 1, 1, 2 * rows["status"])
    return rows.assign(first=first["time"], cause=cause)


@pytest.fixture
def trial(deaths):
    return deaths.surv(by="rx", reference="Obs", missing="drop")


def test_pairwise_logrank_adjusts_for_the_pairs_with_the_reference(deaths, trial):
    table = trial.pairwise_logrank(adjust="bonferroni")
    alone = [deaths[deaths["rx"].isin([x, "Obs"])].surv.logrank(by="rx").p_value[0] for x in ARMS]
    assert table[["group", "reference"]].to_numpy().tolist() == [[x, "Obs"] for x in ARMS]
    np.testing.assert_allclose(table["p_adjusted"], np.minimum(2 * np.array(alone), 1))


def test_a_reference_of_other_columns_leaves_every_pair(deaths):
    assert len(deaths.surv(by="rx", reference={"differ": 2}).pairwise_logrank()) == 3
    assert len(deaths.surv(by="sex", reference=1).pairwise_logrank(by="rx")) == 3
    assert len(deaths.surv(by="rx", reference={"rx": "Lev"}).pairwise_logrank()) == 2


@pytest.mark.parametrize(
    ("case", "keywords"),
    [
        ("plain", {}),
        ("stratified", {"strata": "node4"}),
        ("adjusted", {"covariates": "age + C(differ)"}),
        ("robust", {"robust": True}),
    ],
)
def test_pairwise_ratios_are_those_of_r(trial, case, keywords):
    table = trial.hazard_ratio(pairwise=True, **keywords)
    expected = reference.table("pairwise_ratios").query("case == @case")
    columns = ["hazard_ratio", "std_error"]
    np.testing.assert_allclose(table[columns], expected[columns], rtol=1e-6)
    report = trial.report(pairwise=True, **keywords).filter(like=", pairwise", axis=0)
    texts = [ratio_text(*x) for x in table[["hazard_ratio", "ci_lower", "ci_upper"]].to_numpy()]
    assert report.iloc[0].tolist() == [*texts, "Reference"]


@pytest.mark.parametrize("covariates", [None, ["age", "site"]])
def test_pairwise_ratios_are_those_of_two_groups_alone(deaths, covariates):
    site = np.where(deaths["sex"] == 1, "b", np.where(deaths["rx"] == "Lev", "a", "c"))
    rows = deaths.assign(site=site)  # one pair lacks the first level
    keywords = {"by": "rx", "strata": "node4", "per_stratum": True, "interval": "profile"}
    keywords |= {"reference": "Obs", "covariates": covariates}
    table = rows.surv.hazard_ratio(pairwise=True, **keywords)
    for arm in ARMS:
        alone = rows[rows["rx"].isin([arm, "Obs"])].surv.hazard_ratio(**keywords)
        pd.testing.assert_frame_equal(table[table["group"] == arm].reset_index(drop=True), alone)


def test_a_pair_without_events_has_no_ratio(deaths):
    rows = deaths.assign(status=deaths["status"] * (deaths["rx"] == "Lev"))
    with pytest.warns(UserWarning, match="no events|no maximum|infinite") as caught:
        table = rows.surv.hazard_ratio(by="rx", reference="Obs", covariates="age", pairwise=True)
    assert any("no events in rx=" in str(each.message) for each in caught)
    assert np.isnan(table["hazard_ratio"][1])


@pytest.mark.parametrize("models", ["joint", "pairwise"])
def test_the_report_of_a_cause_is_that_of_cmprsk(trial, models):
    table = trial.report(
        "first", "cause", cause=1, at=1826, covariates="age", pairwise=models == "pairwise"
    )
    for _, row in reference.table("incidence_report").iterrows():
        cells = table[row["group"]]
        assert cells["Events of cause 1, n (%)"].startswith(f"{row['n_cause']} (")
        assert cells["Competing events, n (%)"].startswith(f"{row['n_competing']} (")
        incidence = cells["Cumulative incidence at time 1826, % (95% CI)"]
        assert incidence.startswith(f"{100 * row['incidence']:.1f} (")
        assert cells.filter(like="Subdistribution").item() == ratio_text(*row.filter(like=models))
        assert cells["Gray's p"] == p_value_text(row["p_value"])
        assert table.loc["Gray's p, all groups"].iloc[0] == p_value_text(row["p_all"])


def test_what_cannot_be_combined_is_refused(trial):
    with pytest.raises(SurvivalDataError, match="cannot take pairwise"):
        trial.hazard_ratio(pairwise=True, breaks=[0, 365])
    with pytest.raises(SurvivalDataError, match="one cause"):
        trial.report("first", "cause", cause=[1, 2])
    with pytest.raises(SurvivalDataError, match="two-sided"):
        trial.report("first", "cause", cause=1, alternative="less")
    with pytest.raises(SurvivalDataError, match="interaction"):
        trial.report("first", "cause", cause=1, covariates="rx*age")
    with pytest.raises(SurvivalDataError, match="at= is for the table of a trial"):
        trial.report(kind="regression", at=365)
    with pytest.raises(SurvivalDataError, match="kind='regression'"):
        trial.report(model="weibull")
    with pytest.raises(SurvivalDataError, match="shows one model"):
        trial.report(kind="regression", model="weibull", covariates="age")


def test_the_regression_table_is_that_of_r(deaths):
    surv = deaths.surv(covariates="rx + nodes + C(differ)", reference={"rx": "Obs"}, missing="drop")
    table = surv.report()
    references = [("rx", "Obs"), ("differ", "1")]
    for case, expected in reference.table("regression_report").groupby("case"):
        ratios, p_values = table[case].T.to_numpy()[:, :-1]
        is_reference = table.index[:-1].isin(references)
        assert set(ratios[is_reference]) == {"Reference"}
        limits = expected[["ratio", "lower", "upper"]].to_numpy()
        assert ratios[~is_reference].tolist() == [ratio_text(*each) for each in limits]
        assert p_values[~is_reference].tolist() == list(map(p_value_text, expected["p_value"]))
    counts = reference.table("regression_report")[["n", "n_event"]].astype(str).to_numpy()
    assert table.iloc[3, :2].tolist() == counts[2].tolist()  # of nodes alone
    assert table.iloc[-1, :2].tolist() == counts[-1].tolist()


@pytest.mark.parametrize(
    ("keywords", "heading"),
    [
        ({"cause": 1}, "Cause-specific HR"),
        ({"cause": 1, "model": "fine-gray"}, "Subdistribution HR"),
        ({"event": 1, "censored": [0, 2], "model": "weibull"}, "Time ratio"),
    ],
)
def test_the_regression_table_takes_the_models_of_effects(deaths, keywords, heading):
    surv = deaths.surv("first", "cause", covariates="age + sex")
    table, effects = surv.report(**keywords), surv.effects(**keywords)
    limits = effects.filter(regex="_ratio|^ci_").to_numpy()
    assert table["Multivariable", f"{heading} (95% CI)"][:2].tolist() == [
        ratio_text(*each) for each in limits
    ]
    assert table.iloc[-1, 1] == str((deaths["cause"] == 1).sum())


def test_no_label_of_the_regression_table_is_a_formula(deaths):
    rows = deaths.assign(**{"=x": np.where(deaths["sex"] == 1, "=1+1", "=A1")})
    table = rows.surv.report(covariates="`=x` * age")
    labels = [text for pair in table.index for text in pair]
    assert {" =x", " =1+1", "where =x = =A1"} <= set(labels)
    assert not any(text.startswith("=") for text in [*labels, *table.to_numpy().ravel()])


def test_without_groups_or_covariates_the_report_describes_the_cohort(deaths):
    assert deaths.surv.report().columns.tolist() == ["All"]
    assert deaths.surv(covariates="age").report(at=365).columns.tolist() == ["All"]


@pytest.mark.parametrize("model", ["km", "weibull"])
def test_the_table_of_a_trial_ignores_a_bound_model(trial, model):
    pd.testing.assert_frame_equal(trial(model=model).report(), trial.report())


def test_the_regression_table_says_that_all_its_models_are_stratified(deaths):
    table = deaths.surv.report(covariates="age + sex", strata="node4")
    alone = deaths.surv.cox(covariates="age", strata="node4").filter(regex="_ratio|^ci_")
    assert table["Univariable, stratified by node4"].iloc[0, 0] == ratio_text(*alone.iloc[0])
    assert "Multivariable, stratified by node4" in table


def test_a_spline_has_the_p_values_of_its_whole_curve(deaths):
    table = deaths.surv.report(covariates="spline(age)*C(sex)").loc["age"]
    for models, formula in {"Uni": "spline(age)", "Multi": "spline(age)*C(sex)"}.items():
        tests = deaths.surv.model_tests(covariates=formula).query("test == 'wald'")["p_value"]
        cells = table.loc[["spline, overall", "spline, nonlinear"], (f"{models}variable", "p")]
        assert cells.tolist() == list(map(p_value_text, tests[:2]))


@pytest.mark.parametrize(
    "keywords",
    [
        {"by": "sex"},
        {"by": "sex", "covariates": "age"},
        {"covariates": "age + sex", "model": "fine-gray"},
    ],
)
def test_a_report_warns_once_that_it_censors_a_cause(deaths, keywords):
    with pytest.warns(SurvivalWarning, match="cause=1") as caught:
        deaths.surv.report("first", "cause", event=1, **keywords)
    assert len(caught) == 1


def test_the_regression_table_warns_once_of_dropped_rows(deaths):
    with pytest.warns(SurvivalWarning, match="Dropped") as caught:
        deaths.surv.report(covariates="age + nodes")
    assert len(caught) == 1


def test_a_report_says_what_the_covariates_do_not_adjust(deaths):
    model = deaths.surv("first", "cause", covariates="age")
    assert model.report(cause=1, at=365).index.name == "Unadjusted"
    assert deaths.surv.report(by="sex", covariates="age").index.name is None  # as in 0.2.0


def test_a_change_of_group_is_no_censoring():
    patients = pd.DataFrame(
        {"time": [5, 10, 7, 8, 9], "status": [1, 0, 1, 0, 1], "wait": [None, None, 2, 3, 4]}
    )
    table = patients.surv.split(since={"treated": "wait"}).surv.report(by="treated")
    assert table.iloc[:4].to_dict("index") == {
        "Subjects": {"False": "5", "True": "3"},
        "Events, n (%)": {"False": "1 (20.0%)", "True": "2 (66.7%)"},
        "Moved to another group, n (%)": {"False": "3 (60.0%)", "True": "0 (0.0%)"},
        "Censored, n (%)": {"False": "1 (20.0%)", "True": "1 (33.3%)"},
    }
