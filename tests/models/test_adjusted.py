"""Adjusted curves and their contrasts, against riskRegression::ate and a numerical jackknife."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survaccessor import SurvivalDataError, SurvivalWarning
from tests import reference

VETERAN = reference.table("adjusted_curves_rows")
AT = [30, 100, 300]
MODELS = {
    "plain": {"covariates": "karno + age"},
    "interaction": {"covariates": "arm * karno + age"},
    "strata": {"covariates": "karno", "strata": "prior"},
}


def cohort(n=48):
    rng = np.random.default_rng(3)
    x, arm = rng.normal(size=n), np.arange(n) % 2
    time = rng.exponential(np.exp(-0.5 * x - 0.3 * arm)) + 0.05
    return pd.DataFrame(
        {
            "time": time,
            "status": 1 * (rng.random(n) < 0.85),
            "entry": time * rng.random(n) * (rng.random(n) < 0.3),
            "arm": arm,
            "x": x,
            "site": np.arange(n) // 2 % 2,
            "family": rng.permutation(n) % 8,
            "weight": rng.integers(1, 4, n),
        }
    )


@pytest.mark.parametrize("case", MODELS)
def test_against_ate(case):
    bound, expected = VETERAN.surv(by="arm"), reference.table("adjusted_curves")
    curves = bound.adjusted_curve(at=AT, **MODELS[case])[["survival", "std_error"]]
    contrast = bound.compare_survival(at=AT, **MODELS[case])[["difference", "std_error"]]
    expected = expected.loc[expected["case"] == case, ["estimate", "std_error"]]
    assert_allclose(np.vstack([curves, contrast]), expected, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:The robust variance rests on only")
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("cox", {"strata": "site", "entry": "entry"}),
        ("cox", {"landmark": 0.15}),
        ("weibull", {"strata": "site", "entry": "entry"}),
        ("lognormal", {"landmark": 0.15}),
    ],
)
def test_standard_errors_are_the_jackknife_of_clusters(model, options):
    rows = cohort()

    def estimates(weight):
        bound = rows.assign(w=weight).surv(
            by="arm", weights="w", cluster="family", robust=True, covariates="x", model=model
        )(**options)
        curve = bound.adjusted_curve(at=0.6)[["survival", "std_error"]]
        means = bound.compare_rmst(tau=0.9)[["estimate", "std_error"]].to_numpy(copy=True)
        means[1, 0] = np.log(means[1, 0])
        return np.vstack([curve, means])

    found, step = estimates(rows["weight"]), 1e-5
    moved = [estimates(rows["weight"] * (1 + step * (rows["family"] == k))) for k in range(8)]
    slopes = (np.array(moved)[:, :, 0] - found[:, 0]) / step
    assert_allclose(found[:, 1], np.sqrt((slopes**2).sum(axis=0)), rtol=1e-4)


@pytest.mark.parametrize("model", ["cox", "weibull"])
def test_the_estimates_are_averaged_predictions(model):
    rows = cohort().assign(time=lambda d: d["time"].round(1) + 0.1)
    bound = rows.surv(by="arm", strata="site", covariates="x", model=model)
    curves = [bound.predict(new=rows.assign(arm=k), at=0.6)["survival"].mean() for k in (0, 1)]
    means = [bound.predict(new=rows.assign(arm=k), tau=0.9)["rmst"].mean() for k in (0, 1)]
    assert_allclose(bound.adjusted_curve(at=0.6)["survival"], curves)
    assert_allclose(
        bound.compare_rmst(tau=0.9)["estimate"], [means[1] - means[0], means[1] / means[0]]
    )


def test_without_covariates_the_curves_are_the_groups_own():
    bound = VETERAN.surv(by="arm")
    adjusted = bound.adjusted_curve(model="weibull", at=AT)
    own = bound.fitted_curve(at=AT, robust=True)
    assert_allclose(adjusted[["survival", "std_error"]], own[["survival", "std_error"]], rtol=1e-6)
    pooled = VETERAN.surv.adjusted_curve(at=AT)
    assert_allclose(pooled["survival"], np.exp(-VETERAN.surv.nelson_aalen(at=AT)["cumhaz"]))
    assert set(pooled["adjusted_for"]) == {"nothing"}


def test_the_area_starts_where_that_of_kaplan_meier_does():
    bound = VETERAN.surv(by="arm", landmark=100)
    first = VETERAN.loc[VETERAN["time"] > 100, "time"].min()
    adjusted = bound.compare_rmst(tau=first + 1, covariates="age")["estimate"]
    ratio = bound.compare_rmst(tau=first + 1)["estimate"]
    areas = [each[0] / (each[1] - 1) for each in (adjusted, ratio)]  # of the reference
    assert_allclose(*areas, atol=0.2)


@pytest.mark.parametrize("model", ["cox", "weibull"])
def test_a_fitted_model_needs_only_the_covariates_and_has_no_intervals(model):
    bound = cohort().surv(by="arm", strata="site", weights="weight", covariates="x", model=model)
    new = cohort()[["x", "site", "weight"]].surv(weights="weight", model=bound.fit_model())
    for method, own, column in [
        ("adjusted_curve", {"at": [0.3, 0.6]}, "survival"),
        ("compare_survival", {"at": 0.6, "reference": 1}, "difference"),
        ("compare_rmst", {"tau": 0.9}, "estimate"),
    ]:
        found, expected = getattr(new, method)(**own), getattr(bound, method)(**own)
        assert list(found) == list(expected)
        assert_allclose(found[column], expected[column])
        assert found["std_error"].isna().all()


def test_a_fitted_model_leaves_out_incomplete_rows_with_a_warning():
    model = VETERAN.surv.fit_model(by="arm", covariates="age")
    with pytest.warns(SurvivalWarning, match="1 row"):
        found = pd.DataFrame({"age": [60, np.nan]}).surv.adjusted_curve(model=model, at=100)
    expected = model.predict(pd.DataFrame({"age": 60, "arm": [1, 2]}), at=100)
    assert_allclose(found["survival"], expected["survival"])


def test_bound_covariates_reach_the_contrasts_and_can_be_unbound():
    plain, bound = VETERAN.surv(by="arm"), VETERAN.surv(by="arm", covariates="age", model="cox")
    assert bound.compare_survival(at=100)["adjusted_for"].item() == "age"
    pd.testing.assert_frame_equal(bound.compare_rmst(covariates=[]), plain.compare_rmst())
    with pytest.raises(SurvivalDataError, match=r"bootstrap.*unbinds"):
        bound.compare_survival(at=100, method="bootstrap")


def test_the_default_times_span_the_follow_up():
    curve = VETERAN.surv.adjusted_curve(by="arm", covariates="age").query("arm == 1")
    assert curve["time"].iloc[[0, -1]].tolist() == [0, VETERAN["time"].max()]
    assert curve["survival"].iloc[0] == 1
    assert curve["survival"].is_monotonic_decreasing


def test_past_the_end_of_a_stratum_the_curve_is_unknown():
    with pytest.warns(SurvivalWarning, match="follow-up of a stratum ends"):
        curve = VETERAN.surv.adjusted_curve(strata="prior", covariates="age", at=[100, 900])
    assert curve["survival"].isna().tolist() == [False, True]


@pytest.mark.parametrize("column", ["x", "arm"])
def test_a_change_within_a_subject_is_refused(column):
    rows = cohort().assign(id=range(48), entry=0.0)
    early = rows.assign(time=rows["time"] / 2, status=0, **{column: 1 - rows[column]})
    both = pd.concat([early, rows.assign(entry=early["time"])], ignore_index=True)
    with pytest.raises(SurvivalDataError, match=f"'{column}' changes within a subject"):
        both.surv.adjusted_curve(by="arm", covariates="x", id="id", entry="entry")


def test_a_distribution_needs_each_group_in_each_stratum():
    rows = VETERAN.query("arm == 1 or prior == 0")
    with pytest.raises(SurvivalDataError, match="arm=2 is absent from a stratum"):
        rows.surv.adjusted_curve(by="arm", strata="prior", covariates="age", model="weibull")


CAUSES = VETERAN.assign(status=VETERAN["status"] * (1 + (VETERAN.index % 3 == 0)))


@pytest.mark.parametrize("model", ["cox", "fine-gray"])
def test_incidences_are_averaged_predictions(model):
    bound = CAUSES.surv(by="arm", covariates="karno", model=model)
    own = {"cause": 2, "at": 100}
    expected = [bound.predict(new=CAUSES.assign(arm=k), **own)["incidence"].mean() for k in (1, 2)]
    curve = bound.adjusted_curve(**own)
    assert list(curve)[:4] == ["arm", "cause", "time", "incidence"]
    assert curve["cause"].tolist() == [2, 2]
    assert_allclose(curve["incidence"], expected, rtol=1e-6)
    assert_allclose(bound.compare_survival(**own)["difference"], np.diff(expected), rtol=1e-5)
    saved = CAUSES[["karno"]].surv.adjusted_curve(model=bound.fit_model(cause=2), at=100)
    assert_allclose(saved["incidence"], expected, rtol=1e-6)


def test_several_causes_have_curves_but_no_contrast():
    bound = CAUSES.surv(by="arm", covariates="karno")
    assert bound.adjusted_curve(cause=[1, 2], at=100)["cause"].tolist() == [1, 2, 1, 2]
    with pytest.raises(SurvivalDataError, match="one cause"):
        bound.compare_survival(cause=[1, 2], at=100)


def test_a_cause_alone_compares_the_groups_own_incidences():
    bound = CAUSES.surv(by="arm")
    expected = np.diff(bound.cuminc(cause=2, at=100)["incidence"])
    assert_allclose(bound.compare_survival(cause=2, at=100)["difference"], expected)


def test_groups_that_hardly_overlap_get_a_warning():
    apart = VETERAN.assign(age=VETERAN["age"] + 60 * VETERAN["arm"])
    with pytest.warns(SurvivalWarning, match=r"hardly overlap.*'age'"):
        apart.surv.adjusted_curve(by="arm", covariates="age", at=100)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_with_ties_the_standard_error_is_the_jackknife_of_coxph(ties):
    tied = VETERAN.assign(time=np.ceil(VETERAN["time"] // 1 / 20) * 20)
    found = tied.surv.compare_survival(by="arm", covariates="karno", ties=ties, at=100)
    expected = reference.table("adjusted_curves_tied").set_index("ties").loc[ties]
    assert_allclose(found[["difference", "std_error"]].iloc[0], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("method", "keyword", "own"),
    [
        ("adjusted_curve", "at", {"event": [1, 2]}),
        ("compare_survival", "at", {"event": [1, 2]}),
        ("compare_survival", "at", {"cause": 1}),
        ("compare_rmst", "tau", {"event": [1, 2]}),
    ],
)
def test_a_time_past_the_follow_up_of_a_group_warns(method, keyword, own):
    call = getattr(CAUSES.surv(by="arm", covariates="karno"), method)
    end = CAUSES.query("arm == 1")["time"].max()
    call(**{keyword: end}, **own)
    with pytest.warns(SurvivalWarning, match=f"arm=1 ends at 553.*earlier {keyword}="):
        call(**{keyword: [100, end + 1]}, **own)


def test_an_effect_in_time_is_refused_with_advice_that_works():
    bound = VETERAN.surv(by="arm", covariates="age")
    with pytest.raises(SurvivalDataError, match=r"pass it in strata=.*model='weibull'"):
        bound.compare_survival(at=100, covariates="age + karno * log(time)")
    for own in ({"strata": pd.cut(VETERAN["karno"], [0, 60, 100])}, {"model": "weibull"}):
        assert bound.compare_survival(at=100, **own)["std_error"].item() > 0


def test_other_groups_than_a_fitted_models_are_refused_with_advice_that_works():
    model = VETERAN.surv.fit_model(covariates="karno")
    with pytest.raises(SurvivalDataError, match=r"on its rows alone.*calibration\(by="):
        VETERAN.surv.adjusted_curve(by="arm", model=model)
    first = VETERAN.query("arm == 1").surv.adjusted_curve(model=model, at=100)
    groups = VETERAN.surv.calibration(by="arm", model=model, at=100, bins=1)
    assert_allclose(1 - first["survival"], groups["predicted"].iloc[0])
