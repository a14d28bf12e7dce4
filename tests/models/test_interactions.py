"""Splines and interactions against R, and the terms that an interaction makes redundant."""

import re
from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from survaccessor import SurvivalDataError
from survaccessor.tables.notes import Notes
from tests import reference

ROWS, NEW = reference.rows("formulas"), reference.rows("formulas_new")
ANSWERS = reference.table("formulas")


def cases(quantity):
    own = ANSWERS.loc[ANSWERS["quantity"] == quantity, ["case", "model"]]
    return list(own.drop_duplicates().itertuples(index=False, name=None))


def answer(case, model, quantity):
    own = ANSWERS.query("case == @case and model == @model and quantity == @quantity")
    return own.set_index("name")["value"]


def described(case):
    formula, strata = re.fullmatch(r"(.*?)(?: \+ strata\((\w+)\))?", case).groups()
    return {"covariates": formula, "strata": strata}


def has_empty_cell(case):
    return "grade" in case or "kind" in case


def redundant():
    return pytest.warns(UserWarning, match="The interaction has no estimate")


def warnings_of(case):
    return redundant() if has_empty_cell(case) or case == "arm:stage" else nullcontext()


@pytest.mark.parametrize(("case", "model"), cases("coef"))
def test_coefficients(case, model):
    with warnings_of(case):
        table = (ROWS.surv.cox if model == "cox" else ROWS.surv.regress)(**described(case))
    table = table[table["term"] != "log_sigma"]
    expected = answer(case, model, "coef").rename({"(Intercept)": "intercept"})
    assert list(table["term"]) == list(expected.index)
    assert_allclose(table["coef" if model == "cox" else "estimate"], expected, rtol=1e-6)
    assert_allclose(table["std_error"], answer(case, model, "coef_se"), rtol=1e-6)


@pytest.mark.parametrize(("case", "model"), cases("fit"))
def test_likelihood_and_predictions(case, model):
    asked = {"at": [15]} if model == "cox" else {"q": [0.5]}
    with warnings_of(case):
        summary = ROWS.surv.model_summary(model=model, **described(case))
    with warnings_of(case):
        table = ROWS.surv.predict(model=model, new=NEW, **asked, **described(case))
    assert_allclose(summary[["loglik", "n_params"]].iloc[0], answer(case, model, "fit"), rtol=1e-9)
    if model == "cox":
        found = table["survival"], table["std_error"]
    else:
        found = np.log(table["time"]), np.log(table["ci_upper"] / table["time"]) / norm.ppf(0.975)
    for values, quantity in zip(found, ("prediction", "prediction_se"), strict=True):
        expected = answer(case, model, quantity).to_numpy(copy=True)
        if has_empty_cell(case):
            expected[-1] = np.nan  # R predicts as if the missing coefficient were 0
        assert_allclose(values, expected, rtol=1e-6)


@pytest.mark.parametrize(("case", "model"), cases("zph"))
def test_proportional_hazards_by_term(case, model):
    with warnings_of(case):
        table = ROWS.surv.ph_test(**described(case)).query("df > 0")
    expected = answer(case, model, "zph")
    assert list(table["covariate"]) == list(expected.index)
    assert_allclose(table["statistic"], expected, rtol=1e-6)
    assert_allclose(table["df"], answer(case, model, "zph_df"))


@pytest.mark.parametrize(("case", "model"), cases("wald"))
def test_joint_tests(case, model):
    table = ROWS.surv.model_tests(covariates=case, model=model).query("test == 'wald'")
    expected = answer(case, model, "wald")
    expected = expected.rename({"spline(age) nonlinear": "spline(age), nonlinear"})
    assert list(table["covariate"]) == list(expected.index)
    assert_allclose(table["statistic"], expected, rtol=1e-6)
    assert_allclose(table["df"], answer(case, model, "wald_df"))


@pytest.mark.parametrize(("case", "model"), cases("ratio"))
def test_tests_leave_out_an_empty_cell(case, model):
    with redundant():
        table = ROWS.surv.model_tests(covariates=case, model=model)
    assert list(table["df"]) == list(np.repeat([2, 3, 1, 1, 5], 3))
    assert table["p_value"].notna().all()
    ratios = table.query("test == 'likelihood-ratio'").set_index("covariate")["statistic"]
    expected = answer(case, model, "ratio")
    assert_allclose(ratios[expected.index], expected, rtol=1e-6)


@pytest.mark.parametrize("case", ["arm*stage", "arm*kind + age", "arm + arm:spline(age)"])
def test_a_column_of_by_is_the_same_term(case):
    with warnings_of(case):
        table = ROWS.surv.predict(by="arm", covariates=case, new=NEW[:3], at=[15])
    assert_allclose(table["survival"], answer(case, "cox", "prediction")[:3], rtol=1e-6)
    assert_allclose(table["std_error"], answer(case, "cox", "prediction_se")[:3], rtol=1e-6)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("fine_gray", {"cause": 1}),
        ("cox", {"robust": True}),
        ("cox", {"interval": "profile"}),
        ("regress", {"robust": True}),
        ("regress", {"interval": "profile", "dist": "lognormal"}),
        ("regress", {"dist": "exponential", "strata": "site"}),
    ],
)
def test_the_rest_is_the_model_without_the_redundant_column(method, options):
    rows = ROWS.assign(cell=(ROWS["arm"] == "B") & (ROWS["kind"] == "k2"))
    if method == "fine_gray":
        rows["status"] *= 1 + rows["flag"]
    fit = getattr(rows.surv, method)
    with redundant():
        table = fit(covariates="arm*kind", **options)
    is_left_out, columns = table["term"] == "arm[B]:kind[k3]", ["std_error", "ci_lower", "ci_upper"]
    assert table.loc[is_left_out, columns].isna().all(axis=None)
    by_hand = fit(covariates=["arm", "kind", "cell"], **options)
    assert_allclose(table.loc[~is_left_out, columns], by_hand[columns], rtol=1e-6)


def test_an_empty_cell_beside_one_without_events():
    rows = ROWS.assign(cell=(ROWS["arm"] == "B") & (ROWS["grade"] == "g2"))
    rows.loc[rows["cell"], "status"] = 0
    with pytest.warns(UserWarning, match="no estimate for|no maximum for") as caught:
        table = rows.surv.regress(covariates="arm*grade")
    others = rows[~rows["cell"]].surv.regress(covariates="arm + grade")["estimate"].to_numpy()
    assert len(caught) == 2
    assert_allclose(table["estimate"], [*others[:-1], np.inf, np.nan, others[-1]], rtol=1e-6)


def test_a_term_that_is_constant_in_each_group_has_no_test():
    with redundant():
        table = ROWS.surv.model_tests(covariates="age*arm", strata="arm", model="weibull")
    absent = table["covariate"].isin(["arm", "age:arm"])
    assert (table["df"] == ~absent).all()
    assert (table["p_value"].isna() == absent).all()


@pytest.mark.parametrize("method", ["cox", "regress"])
@pytest.mark.parametrize("formula", ["months + age*arm", "age*arm + months", "age*arm + one"])
def test_collinear_columns_are_still_refused(method, formula):
    rows = ROWS.assign(months=12 * ROWS["age"], one=1)
    with pytest.raises(SurvivalDataError, match="collinear"):
        getattr(rows.surv, method)(covariates=formula)


def test_an_interaction_that_repeats_the_groups_is_refused():
    rows = ROWS.assign(both=ROWS["flag"] * (ROWS["site"] == "y"), y=ROWS["site"] == "y")
    with pytest.raises(SurvivalDataError, match="collinear"):
        rows.surv.hazard_ratio(by="both", covariates="flag*y")


def test_groups_that_interact_have_no_single_ratio():
    surv = ROWS.surv(by="arm")
    with pytest.raises(SurvivalDataError, match=r"effects\(\)"):
        surv.hazard_ratio(covariates="arm*age")
    with pytest.raises(SurvivalDataError, match=r"effects\(\)"):
        surv.subgroups(covariates="arm*age", factors="site")


def test_a_ratio_names_the_terms_that_it_is_adjusted_for():
    table = ROWS.surv.hazard_ratio(by="arm", covariates="arm + spline(age) + stage*log(dose)")
    assert Notes.of(table).adjusted_for == ["spline(age)", "stage", "log(dose)", "stage:log(dose)"]
