"""A bound model gives what the same keywords give in each call, and nothing where it is no use."""

import inspect

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import chi2

from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.datasets import load_lung
from tests import reference

LEVELS = {"sex": 2, "stage": "II"}
MODEL = {"covariates": "age + stage", "reference": LEVELS, "model": "cox", "ties": "breslow"}
CALLS = {
    "km": {},
    "logrank": {"alternative": "less"},
    "compare_rmst": {"tau": 365},
    "compare_survival": {"at": 365},
    "hazard_ratio": {},
    "cox": {},
    "ph_test": {},
    "report": {},
    "subgroups": {"factors": "stage"},
    "fit": {},
    "regress": {},
    "compare_fits": {},
    "model_summary": {},
    "model_tests": {},
    "residuals": {"kind": "schoenfeld"},
    "predict": {"at": 365},
}


@pytest.fixture
def df():
    lung = load_lung()[["time", "status", "sex", "age"]]
    row = np.arange(len(lung))
    stage = np.array(["I", "II", "III"])[row % 3]
    return lung.assign(stage=stage, site=row % 2 + 1, gaps=np.where(row % 5, row, np.nan))


@pytest.fixture
def s(df):
    yield df.surv(event=2, by="sex")
    plt.close("all")


@pytest.mark.parametrize("name", CALLS)
def test_a_bound_value_reaches_the_methods_that_take_it(s, name):
    takes = inspect.signature(getattr(s, name)).parameters
    own = {keyword: value for keyword, value in MODEL.items() if keyword in takes}
    expected = getattr(s, name)(**CALLS[name], **own)
    assert_frame_equal(getattr(s(**MODEL), name)(**CALLS[name]), expected)


@pytest.mark.parametrize("name", ["km", "hazard_ratio", "cox", "report", "compare_fits"])
def test_dask_binds_alike(df, s, name):
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("survaccessor.dask")
    lazy = dd.from_pandas(df, npartitions=2).surv(event=2, by="sex", **MODEL)
    assert_frame_equal(getattr(lazy, name)(), getattr(s(**MODEL), name)(), check_dtype=False)


@pytest.mark.parametrize("name", ["odds_ratio", "compare_rates", "compare_quantiles"])
@pytest.mark.parametrize("on_dask", [False, True])
def test_a_contrast_that_cannot_adjust_ignores_the_covariates_and_says_so(df, s, name, on_dask):
    if on_dask:
        pytest.importorskip("survaccessor.dask")
        df = pytest.importorskip("dask.dataframe").from_pandas(df, npartitions=2)
    own = {"n_boot": 20, "seed": 1} if name == "compare_quantiles" else {}
    bound, expected = df.surv(event=2, by="sex", **MODEL), getattr(s, name)(reference=2, **own)
    with pytest.warns(SurvivalWarning, match="not adjusted for the bound covariates"):
        assert_frame_equal(getattr(bound, name)(**own), expected, check_dtype=False)
    assert_frame_equal(getattr(bound(covariates=[]), name)(**own), expected, check_dtype=False)


def test_a_calls_own_value_wins_though_it_is_the_default(s):
    bound = s(**MODEL | {"model": "weibull"})
    assert_frame_equal(bound.cox(covariates=[], reference={}, ties="efron"), s.cox())
    assert_frame_equal(
        bound(covariates=[]).model_summary(model="cox", ties="efron"), s.model_summary()
    )
    assert_frame_equal(bound.compare_fits(covariates=[]), s.compare_fits())
    assert "ties='breslow'" in repr(bound)


def test_unused_covariates_drop_no_rows(s):
    bound = s(covariates="gaps", reference=2, missing="raise")
    assert_frame_equal(bound.km(), s.km())
    assert_frame_equal(bound.report(by=[], kind="trial"), s.report(by=[]))
    assert_frame_equal(bound.predict(model="km", at=365), s.predict(model="km", at=365))
    for one, other in zip(bound.plot().lines, s.plot(ax=plt.subplots()[1]).lines, strict=True):
        assert_allclose(one.get_xydata(), other.get_xydata())
    with pytest.raises(SurvivalDataError, match="not the curves"):
        bound.plot(covariates="gaps")


def test_an_annotation_is_adjusted(s):
    def texts(ax):
        return [each.get_text() for each in ax.figure.findobj(plt.Text)]

    own = {"covariates": "age", "reference": 2}
    expected = texts(s.plot(annotate="hazard_ratio", **own))
    assert texts(s(**own).plot(annotate="hazard_ratio")) == expected
    assert texts(s.plot(annotate="hazard_ratio", reference=2)) != expected


def test_a_bound_group_stays_with_its_column(s):
    bound = s(reference=2)
    assert_frame_equal(bound.cox(by=[], covariates="age"), s.cox(by=[], covariates="age"))
    assert_frame_equal(bound.hazard_ratio(by="site"), s.hazard_ratio(by="site"))
    assert_frame_equal(bound(by="site").compare_rates(), s.compare_rates(by="site"))
    assert_frame_equal(bound(by="site").compare_rates(by="sex"), s.compare_rates(reference=2))
    assert_frame_equal(bound.cox(by=["sex", "site"]), s.cox(by=["sex", "site"], reference=(2, 1)))
    assert bound.cox(by=[], covariates="C(sex)")["term"].tolist() == ["sex[1]"]
    assert bound.cox(by=[], covariates="sex")["term"].tolist() == ["sex"]
    assert bound.cox(by=lambda d: d["sex"])["term"].tolist() == ["sex[1]"]


def test_a_dict_may_name_unused_columns_but_not_unknown_ones(s):
    assert_frame_equal(s.compare_rates(reference=LEVELS), s.compare_rates(reference=2))
    assert_frame_equal(s.counts().surv.odds_ratio(reference=LEVELS), s.odds_ratio(reference=2))
    assert_frame_equal(s(reference=LEVELS).cox(by="site"), s.cox(by="site"))
    with pytest.raises(SurvivalDataError, match="names 'sx'"):
        s(reference={"sx": 2}).compare_rates()
    with pytest.raises(SurvivalDataError, match=r"C\(x\)"):
        s(reference={"site": 2}).cox(covariates="site")


def test_what_cannot_adjust_refuses_and_says_how_to_unbind(s):
    table = s.km().surv(covariates="age")
    assert table.plot().lines
    with pytest.raises(SurvivalDataError, match=r"covariates=\[\] unbinds"):
        table.hazard_ratio()
    with pytest.raises(SurvivalDataError, match=r"covariates=\[\] unbinds"):
        s(covariates="age").compare_fits(dist="gamma")


def test_regress_takes_a_reference(df, s):
    ordered = df.assign(
        stage=df["stage"].astype("category").cat.reorder_categories(["II", "I", "III"])
    )
    expected = ordered.surv.regress(event=2, by="sex", covariates="stage")
    assert_frame_equal(s.regress(covariates="stage", reference=LEVELS), expected)


def test_a_null_value_is_against_the_bound_reference(s):
    bound = s(**MODEL)
    p_value = bound.cox().set_index("term").loc["stage[III]", "p_value"]
    tests = bound.model_tests(null={"stage[III]": 0}).set_index("test")
    assert tests.loc["wald", "p_value"] == pytest.approx(p_value)


@pytest.mark.parametrize("case", reference.cases("survreg_summary"))
def test_compare_fits_with_covariates_matches_survreg(case):
    expected = reference.answers("survreg_summary", case)
    bound = reference.rows(case).surv(covariates=reference.covariates(case))
    table = bound.compare_fits()
    assert table["dist"].tolist() == expected["dist"].tolist()
    columns = ["n_params", "loglik", "aic"]
    assert_allclose(table[columns], expected[columns], rtol=1e-8)
    p_value = chi2.sf(2 * (expected["loglik"][1] - expected["loglik"][0]), 1)
    assert_allclose(table["p_value"], [p_value, np.nan, np.nan, np.nan], rtol=1e-6)
    assert_frame_equal(bound.compare_fits(dist="exponential"), table.head(1))
