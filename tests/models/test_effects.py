"""`effects` and `effect_curve` against contrasts of R's fits, and against rms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.datasets import load_lung
from tests import reference

MODEL = "C(sex)*C(ecog) + age"


@pytest.fixture
def lung():
    rows = load_lung().dropna(subset=["ph.ecog", "inst"])
    dead = rows["status"] - 1
    return rows.assign(
        status=dead,
        ecog=rows["ph.ecog"].clip(upper=2).astype(int),
        w=1 + rows["age"] % 3 / 2,
        cause=dead * (1 + rows["age"] % 2),
    )


def assert_as_in_r(table, case):
    answers = reference.table("effects").query("case == @case")
    table = table.dropna(subset="std_error")
    ratio = table.filter(like="_ratio").iloc[:, 0]
    assert_allclose(ratio, np.exp(answers["estimate"]), rtol=1e-6)
    assert_allclose(table["std_error"], answers["std_error"], rtol=1e-6)


@pytest.mark.parametrize(
    ("case", "keywords"),
    [
        ("cox", {}),
        ("cox", {"by": "sex"}),
        ("breslow", {"ties": "breslow"}),
        ("cause", {"status": "cause", "cause": 2}),
        ("fine-gray", {"status": "cause", "cause": 2, "model": "fine-gray"}),
        *[(x, {"model": x}) for x in ("weibull", "exponential", "lognormal", "loglogistic")],
    ],
)
def test_effects_within_levels_are_r_s_contrasts(lung, case, keywords):
    assert_as_in_r(lung.surv.effects(covariates=MODEL, **keywords), case)


def test_sampling_weights_and_clusters_give_r_s_sandwich(lung):
    with pytest.warns(SurvivalWarning, match="only 18 clusters"):
        table = lung.surv.effects(covariates=MODEL, weights="w", cluster="inst", robust=True)
    assert_as_in_r(table, "robust")


def test_levels_have_their_counts_and_a_reference_row(lung):
    table = lung.surv.effects("time", "cause", covariates=MODEL, cause=2, reference={"sex": 2})
    cells = (lung["cause"] == 2).groupby([lung["ecog"], lung["sex"]])
    assert table["n"].tolist()[:6] == cells.size().tolist()
    assert table["n_event"].tolist()[:6] == cells.sum().tolist()
    assert table.loc[1, ["level", "within", "hazard_ratio"]].tolist() == ["2", "ecog = 0", 1]
    assert table.loc[1, "std_error":].isna().all()


def test_groups_that_interact_have_effects_where_hazard_ratio_has_none(lung):
    model = lung.surv(by="sex", covariates="sex*spline(age)")
    with pytest.raises(SurvivalDataError, match="effects"):
        model.hazard_ratio()
    assert_as_in_r(model.effects(), "spline")


def test_curves_are_those_of_rms_and_move_every_term_of_the_column(lung):
    model = lung.surv(covariates="C(sex) + spline(age)")
    curve = model.effect_curve(of="age", at=[40, 55, 70, 85], reference={"age": 60})
    assert_as_in_r(curve, "curve")
    curve = model.effect_curve(of="age", covariates="log(age) + I(age^2)", at=[50, 75])
    assert_as_in_r(curve, "functions")


def test_a_curve_has_keys_for_what_it_interacts_with(lung):
    model = lung.surv(by="sex", covariates="sex*spline(age)")
    lower, upper = lung["age"].quantile([0.25, 0.75])
    curve = model.effect_curve(of="age", at=upper, reference={"age": lower})
    assert curve["sex"].tolist() == [1, 2]
    assert_allclose(curve["ci_upper"], model.effects()["ci_upper"].iloc[-2:])


def test_univariable_models_use_the_rows_that_have_the_covariate():
    lung = load_lung().surv(event=2, by="sex", missing="drop")
    table = lung.effects(covariates="age + log(meal.cal)", univariable=True, adjust="bonferroni")
    assert_as_in_r(table, "univariable")
    assert table["n"].tolist() == [138, 90, 228, 181]
    assert_allclose(table["p_adjusted"], np.minimum(3 * table["p_value"], 1))


@pytest.mark.parametrize("model", ["cox", "weibull"])
@pytest.mark.parametrize("empty", [(1, 0), (2, 0), (2, 2)])
def test_only_contrasts_with_an_empty_cell_are_nan(lung, model, empty):
    rows = lung[(lung["sex"] != empty[0]) | (lung["ecog"] != empty[1])]
    with pytest.warns(SurvivalWarning, match="interaction has no estimate"):
        table = rows.surv.effects(covariates="C(sex)*C(ecog)", model=model)
    cells = rows.assign(cell=10 * rows["ecog"] + rows["sex"])
    for ecog, ratio in enumerate(table.iloc[[1, 3, 5], 5]):
        if ecog == empty[1]:
            assert np.isnan(ratio)
            continue
        own = cells.surv.effects(
            covariates="C(cell)", model=model, reference={"cell": 10 * ecog + 1}
        )
        assert_allclose(ratio, own[own["level"] == str(10 * ecog + 2)].iloc[0, 5], rtol=1e-6)


def test_a_level_without_events_leaves_the_others_standing(lung):
    rows = lung.assign(status=lung["status"] * (lung["ecog"] != 2))
    with pytest.warns(SurvivalWarning, match="no maximum"):
        table = rows.surv.effects(covariates="C(ecog)")
    rest = rows[rows["ecog"] != 2].surv.cox(covariates="C(ecog)")
    assert_allclose(table["hazard_ratio"], [1, rest["hazard_ratio"][0], 0], rtol=1e-6)


def test_frequencies_and_split_rows_count_subjects(lung):
    model = {"covariates": "C(sex)*spline(age)"}
    counted = lung.assign(w=1 + lung["age"] % 3)
    repeated = counted.loc[counted.index.repeat(counted["w"])]
    table = counted.surv.effects(weights="w", **model)
    pd.testing.assert_frame_equal(table, repeated.surv.effects(**model))
    split = lung.surv.split(breaks=[100, 300]).surv.effects(**model)
    pd.testing.assert_frame_equal(split, lung.surv.effects(**model))


def test_a_distribution_has_effects_in_each_group(lung):
    table = lung.surv.effects(by="sex", covariates="C(ecog)", model="weibull")
    women = lung[lung["sex"] == 2].surv.effects(covariates="C(ecog)", model="weibull")
    pd.testing.assert_frame_equal(table.iloc[3:, 1:].reset_index(drop=True), women)


def test_what_cannot_be_answered_is_refused_by_name(lung):
    model = lung.surv(covariates="log(age) + C(sex)")
    for message, call in {
        "fitted model=": lambda: model.effects(model=model.fit_model()),
        "time column": lambda: model.effects(covariates="age + age:log(time)"),
        "cannot take cause=": lambda: model.effects(status="cause", cause=1, model="weibull"),
        "one cause": lambda: model.effects(status="cause", cause=[1, 2]),
        "has levels": lambda: model.effect_curve(of="sex"),
        "of= must be": lambda: model.effect_curve(of="inst"),
        "not a finite number": lambda: model.effect_curve(of="age", at=0),
    }.items():
        with pytest.raises(SurvivalDataError, match=message):
            call()


@pytest.mark.parametrize("robust", [False, True])
def test_a_constant_column_does_not_stop_a_univariable_screen(robust):
    lung = load_lung().assign(flat=1.0).surv(event=2, robust=robust)
    with pytest.warns(SurvivalWarning, match="'flat'"):
        table = lung.effects(covariates=["flat", "age"], univariable=True)
    expected = [np.nan, lung.cox(covariates="age")["hazard_ratio"].item()]
    np.testing.assert_allclose(table["hazard_ratio"], expected)


@pytest.mark.parametrize("formula", ["age:period", "I(age - 50):period", "age*period"])
def test_periods_have_no_ratio_of_their_own(lung, formula):
    rows = lung.surv.split(breaks=[250])
    table = rows.surv.effects(covariates=formula)
    alone = [own.surv.cox(covariates="age") for _, own in rows.groupby("period", observed=True)]
    assert table["within"].tolist() == ["period = (0, 250]", "period = (250, inf)"]
    columns = ["hazard_ratio", "std_error"]
    assert_allclose(table[columns], pd.concat(alone)[columns], rtol=1e-6)
    assert "period" not in rows.surv.report(covariates=formula).index.get_level_values(0)


def test_strata_have_no_ratio_of_their_own(lung):
    model = lung.surv(covariates="age:sex", strata="sex")
    assert model.effects()["covariate"].tolist() == ["age", "age"]
    with pytest.raises(SurvivalDataError, match="baseline hazard"):
        model.effect_curve(of="sex")


def test_levels_that_are_never_at_risk_together_have_no_ratio(lung):
    rows = lung.assign(site=10 * lung["sex"] + lung["ecog"].clip(upper=1))
    table = rows.surv.effects(covariates="age:C(site)", strata="sex").query("covariate == 'site'")
    assert table["hazard_ratio"].isna().tolist() == table["level"].isin(["20", "21"]).tolist()


def test_only_a_period_that_interacts_needs_no_warning(lung):
    rows = lung.surv.split(breaks=[250, 500]).surv
    assert rows.cox(covariates="age*period")["coef"].isna().tolist() == [0, 1, 1, 0, 0]
    with pytest.warns(SurvivalWarning, match="do not determine"):
        rows.cox(covariates="age + period")


def test_tests_count_only_what_the_periods_leave_to_estimate(lung):
    rows = lung.surv.split(breaks=[250]).surv
    tests = rows.model_tests(covariates="C(sex)*period").set_index(["covariate", "test"])
    assert_allclose(tests.loc["period"], tests.loc["sex:period"], rtol=1e-6)
    with pytest.warns(SurvivalWarning, match=r"write a\*b"):
        nested = rows.model_tests(covariates="C(sex) + C(sex):period")
    nested = nested.query("covariate == 'global' and test != 'wald'")
    expected = tests.loc["global"].drop(index="wald")
    assert_allclose(nested[["statistic", "df"]], expected[["statistic", "df"]], rtol=1e-6)


def test_two_values_are_subgroups_and_quartiles_are_not(lung):
    table = lung.surv.effects(covariates="C(ecog)*sex").query("covariate == 'ecog'")
    cells = lung.groupby(["sex", "ecog"])["status"]
    assert table["n"].tolist() == cells.size().tolist()
    assert table["n_event"].tolist() == cells.sum().tolist()
    table = lung.surv.effects(covariates="C(sex)*age")
    assert table["n"].isna().tolist() == (table["covariate"] == "sex").tolist()
    assert "nan" not in "".join(text.get_text() for text in table.surv.plot().texts)


@pytest.mark.parametrize(
    ("term", "levels"),
    [("flag", ["False", "True"]), ("I(sex == 2)", ["False", "True"]), ("one", ["1"])],
)
def test_an_indicator_counts_the_exposed(lung, term, levels):
    rows = lung.assign(flag=lung["sex"] == 2, one=lung["sex"] - 1)
    table = rows.surv.effects(covariates=term)
    expected = rows.surv.effects(covariates="C(sex)").iloc[-len(levels) :]
    assert table["level"].tolist() == levels
    assert_allclose(table.loc[:, "n":], expected.loc[:, "n":])


def test_values_are_shown_in_the_column_s_own_units(lung):
    quartiles = lung["age"].quantile([0.25, 0.5, 0.75]).tolist()
    model = lung.surv(covariates="C(sex)*(log(age) + I(age / 10))")
    table = model.effects(reference={"age": 50}).query("level == '2'")
    assert table["within"].tolist() == [f"age = {each:g}" for each in [50, *quartiles]]
    ages = np.array([50, *quartiles])
    main, of_log, of_tenth = model.cox()["coef"].to_numpy()[[0, 3, 4]]
    assert_allclose(
        np.log(table["hazard_ratio"]), main + of_log * np.log(ages) + of_tenth * ages / 10
    )


def test_a_spline_compares_its_quartiles_with_the_reference(lung):
    model = lung.surv(covariates="spline(log(age))", reference={"age": 50})
    quartiles = lung["age"].quantile([0.25, 0.75]).tolist()
    table, curve = model.effects(), model.effect_curve(of="age", at=quartiles)
    assert table["covariate"].tolist() == ["age", "age"]
    assert table["level"].tolist() == [f"{each:g} vs 50" for each in quartiles]
    assert table["n"].tolist() == [len(lung)] * 2
    assert_allclose(table["ci_upper"], curve["ci_upper"])


def test_the_reference_leads_levels_that_have_no_order(lung):
    rows = lung.assign(size=lung["ecog"].map({0: "<=20", 1: "20-50", 2: ">50"}))
    table = rows.surv.effects(covariates="size", reference={"size": "<=20"})
    assert table["level"].tolist() == ["<=20", "20-50", ">50"]
    assert_allclose(table.loc[:, "n":], rows.surv.effects(covariates="C(ecog)").loc[:, "n":])


def test_the_grid_has_the_reference_and_follows_a_skewed_covariate(lung):
    rows = lung.assign(x=np.exp((lung["age"] - 60) / 4))
    curve = rows.surv.effect_curve(of="x", covariates="log(x)", reference={"x": 1.234})
    at_reference = curve.loc[curve["value"] == 1.234, ["ci_lower", "ci_upper"]]
    assert at_reference.to_numpy().tolist() == [[1, 1]]
    assert (curve["value"] < rows["x"].median()).sum() > 15
    assert curve["value"].diff().max() < curve["value"].max() / 40


def test_slips_with_numbers_name_the_way_that_works(lung):
    model = lung.surv(by="sex", covariates="age")
    for message, call in {
        r"reference=\{'age': 50\}": lambda: model.effect_curve(of="age", reference=50),
        r"effect_curve\(of='age'\)": lambda: model.effects(reference={"age": 50}),
        r"C\(sex\)": lambda: model.effects(by=[], covariates="age*sex", reference={"sex": 2}),
        "one less than the number of knots": lambda: model.cox(covariates="rcs(age, 4)"),
        "degrees of freedom or the knots": lambda: model.cox(covariates="spline(age, 4)"),
    }.items():
        with pytest.raises(SurvivalDataError, match=message):
            call()


@pytest.mark.parametrize(
    ("method", "keywords"),
    [
        ("report", {}),
        ("effects", {"univariable": True}),
        ("effect_curve", {"of": "time"}),
        ("hazard_ratio", {"by": "sex", "breaks": [250]}),
    ],
)
def test_a_formula_in_time_is_sent_to_periods(lung, method, keywords):
    with pytest.raises(SurvivalDataError, match=rf"^{method}.*split.*'x\*period' to effects"):
        getattr(lung.surv, method)(covariates="age + age:log(time)", **keywords)


def test_forest_plots_name_the_cause_and_the_column_that_is_compared(lung):
    table = lung.surv.effects("time", "cause", covariates="age", cause=2)
    assert "Cause-specific hazard ratio for cause 2" in table.surv.plot().get_xlabel()
    table = lung.assign(old=lung["age"] > 65).surv.hazard_ratio(by="old", breaks=[250])
    assert table.surv.plot().get_xlabel() == "Hazard ratio, old"
